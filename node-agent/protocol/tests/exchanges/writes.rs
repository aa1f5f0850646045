//! Conditions, deletions and a full disk.

use node_agent_protocol::{Change, Preconditions, Versions};
use node_agent_wire::Metadata;

use super::*;

fn outcomes(outputs: &[Output]) -> Vec<Result<u64, Failure>> {
    let outcome = |output: &Output| match *output {
        Output::Written(_, version) => Some(Ok(version)),
        Output::Fail(_, failure) => Some(Err(failure)),
        _ => None,
    };
    outputs.iter().filter_map(outcome).collect()
}

#[test]
fn of_two_writes_that_wait_on_one_version_only_the_first_takes_effect() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    let mut write_if = |version| {
        let preconditions = Preconditions { if_match: Some(Versions::Listed(vec![version])), ..Default::default() };
        source.handle(1.0, Input::Write(1, key("a"), Write { preconditions, ..Write::put(Bytes::new()) }))
    };
    assert_eq!(write_if(7), [Output::Fail(1, Failure::Precondition)], "no cache is disturbed");
    let [recall, _] = [1, 1].map(write_if);
    assert_eq!(outcomes(&source.exchange(1.0, recall, &mut cache)), [Ok(2), Err(Failure::Precondition)]);
}

#[test]
fn a_deleted_item_is_recalled_and_comes_back_with_a_higher_version() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    cache.fetch(0.0, "a", &mut source);
    let recall = source.handle(1.0, Input::Write(1, key("a"), Write::delete()));
    assert_eq!(outcomes(&source.exchange(1.0, recall, &mut cache)), [Ok(0)]);
    assert_eq!(cache.fetch(2.0, "a", &mut source).version, 0);
    assert_eq!(outcomes(&source.handle(2.0, Input::Write(1, key("a"), Write::delete()))), [Err(Failure::Absent)]);
    assert_eq!(outcomes(&source.write(3.0)), [Ok(2)]);
}

#[test]
fn no_two_versions_share_a_date_that_has_passed() {
    let mut source = source();
    let dates = [100, 100, 100, 101, 105].map(|modified| {
        let metadata = Metadata { modified, content_type: None, content_encoding: None }.into();
        match &source.handle(0.0, Input::Write(1, key("a"), Write { metadata, ..Write::put(Bytes::new()) }))[0] {
            Output::Store(Change::Item(_, item)) => item.metadata.0.as_ref().unwrap().modified,
            other => panic!("{other:?}"),
        }
    });
    assert_eq!(dates, [100, 101, 101, 102, 105]);
}

#[test]
fn on_a_full_disk_reads_go_on_and_nothing_is_stored() {
    let (mut source, mut cache) = (source(), cache("callback", setup(1)));
    source.handle(0.0, Input::DiskSpace(0));
    assert_eq!(source.write(0.0), [Output::Fail(1, Failure::DiskFull)]);
    let request = cache.read(0.0, "a");
    let outputs = cache.exchange(0.0, request, &mut source);
    assert!(answered(&outputs) == Some(1) && !outputs.iter().any(|output| matches!(output, Output::Store(_))));
    assert!(!cache.hits(0.1, "a"));
}
