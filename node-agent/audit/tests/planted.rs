//! Histories written by hand, with and without stale reads.

use node_agent_audit::{Audit, Verdict, load};
use serde_json::{Value, json};

fn start(t: f64, node: &str, delta: f64, p: f64) -> Value {
    let role = if node.starts_with("source") { "source" } else { "cache" };
    let promise = json!({"delta": delta, "p": p});
    json!({"t": t, "node": node, "event": "start", "format": 1, "role": role, "scheme": "x", "promise": promise})
}

fn holds(t: f64, version: u64) -> Value {
    json!({"t": t, "node": "source", "event": "holds", "key": "k", "version": version})
}

/// Version 1 from 1 s, and version 2 from 10 s.
fn source() -> Vec<Value> {
    let update = json!({"t": 10, "node": "source", "event": "update", "key": "k", "version": 2, "asked": 9});
    vec![start(1.0, "source", 0.0, 1.0), holds(1.0, 1), update]
}

fn query(t: f64, node: &str) -> Value {
    json!({"t": t, "node": node, "event": "query", "id": 1, "key": "k"})
}

/// A cache's history of reads, each as the times asked and answered, and the version.
fn cache(node: &str, delta: f64, p: f64, reads: &[(f64, f64, u64)]) -> Vec<Value> {
    let reads = reads.iter().flat_map(|&(asked, t, version)| {
        [
            query(asked, node),
            json!({"t": t, "node": node, "event": "answer", "id": 1, "version": version, "hit": asked == t}),
        ]
    });
    [start(0.0, node, delta, p)].into_iter().chain(reads).collect()
}

fn text(histories: &[Vec<Value>]) -> String {
    histories.iter().flatten().map(|record| format!("{record}\n")).collect()
}

fn audit_text(text: &str, from: f64) -> Result<Audit, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("history.jsonl"), text).unwrap();
    load(&[folder.path().into()]).and_then(|records| Audit::of(&records, from)).map_err(|error| error.to_string())
}

fn audit(histories: &[Vec<Value>]) -> Audit {
    audit_text(&text(histories), 0.0).unwrap()
}

#[test]
fn a_read_is_judged_from_delta_before_it_was_asked_until_it_was_answered() {
    for (delta, read, verdict) in [
        (0.0, (9.9, 9.9, 1), Verdict::Pass),
        (0.0, (10.1, 10.1, 1), Verdict::Fail),
        (0.0, (9.9, 12.0, 1), Verdict::Pass),
        (0.0, (9.0, 10.1, 2), Verdict::Pass),
        (5.0, (14.9, 20.0, 1), Verdict::Pass),
        (5.0, (15.1, 15.1, 1), Verdict::Fail),
        (0.0, (0.5, 0.6, 0), Verdict::Pass),
        (0.0, (2.0, 2.0, 0), Verdict::Fail),
    ] {
        assert_eq!(audit(&[source(), cache("a", delta, 1.0, &[read])]).verdict, verdict, "δ = {delta}, {read:?}");
    }
}

#[test]
fn a_version_that_the_source_had_not_had_breaks_any_promise() {
    for read in [(9.0, 9.5, 2), (20.0, 20.0, 3)] {
        assert_eq!(audit(&[source(), cache("a", 100.0, 0.0, &[read])]).verdict, Verdict::Fail);
    }
}

#[test]
fn each_promise_is_judged_by_itself() {
    let fresh = cache("a", 5.0, 0.6, &[(20.0, 20.0, 2); 99]);
    let audit = audit(&[source(), fresh, cache("b", 5.0, 0.9, &[(20.0, 20.0, 1)])]);
    assert_eq!(audit.figures.actual_p, Some(0.99));
    assert_eq!(audit.promises.iter().map(|kept| kept.verdict).collect::<Vec<_>>(), [Verdict::Pass, Verdict::Fail]);
    assert_eq!((audit.verdict, audit.broken_promises), (Verdict::Fail, 1));
}

#[test]
fn no_answered_read_is_no_pass() {
    assert_eq!(audit(&[source()]).verdict, Verdict::Unknown);
    assert_eq!(audit(&[source(), cache("a", 5.0, 0.0, &[]), vec![query(3.0, "a")]]).verdict, Verdict::Unknown);
}

#[test]
fn the_figures_add_up() {
    let reads = cache("a", 5.0, 0.5, &[(2.0, 2.25, 1), (3.0, 3.0, 1), (17.0, 17.0, 1), (30.0, 30.75, 1)]);
    let failed = json!({"t": 45, "node": "a", "event": "fail", "id": 1, "reason": "deadline"});
    let sent = json!({"t": 40, "node": "a", "event": "sent", "message": "request", "bytes": 60});
    let crashed = vec![query(40.0, "a"), sent, failed, query(50.0, "a"), start(60.0, "a", 5.0, 0.5)];
    let histories = [source(), reads, crashed];
    let json = serde_json::to_value(audit(&histories)).unwrap();
    let expected = json!({
        "verdict": "pass", "queries": 6, "answered": 4, "interrupted": 1, "stale_reads": 2, "updates": 1,
        "answered_ratio": 4.0 / 6.0, "hit_ratio": 2.0 / 6.0, "actual_p": 0.5, "query_delay_ms": 250.0,
        "update_delay_ms": 1000.0, "staleness_s": {"p50": 0.0, "p90": 20.0, "p99": 20.0, "max": 20.0},
        "bytes_per_query": 10.0, "uplinks_per_query": 1.0 / 6.0, "sent": {"request": {"messages": 1, "bytes": 60}},
    });
    expected.as_object().unwrap().iter().for_each(|(name, value)| assert_eq!(&json[name], value, "{name}"));
    let worst = json!([["a", "k", 30.0, "1", 20.0, 5.0], ["a", "k", 17.0, "1", 7.0, 5.0]]);
    assert_eq!(json["report"]["tables"][2]["rows"], worst);
    assert_eq!(audit_text(&text(&histories), 20.0).unwrap().figures.queries, 3);
}

#[test]
fn a_restart_of_the_source_changes_only_what_it_lost() {
    let kept = vec![start(20.0, "source", 0.0, 1.0), holds(20.0, 2)];
    let stale =
        |restart: &[Value], read| audit(&[source(), restart.into(), cache("a", 0.0, 1.0, &[read])]).figures.stale_reads;
    assert_eq!(stale(&kept, (21.0, 21.0, 2)), 0);
    assert_eq!(stale(&kept, (19.0, 21.0, 0)), 1);
    assert_eq!(stale(&kept[..1], (21.0, 21.0, 2)), 1);
}

#[test]
fn only_a_torn_last_line_is_forgiven() {
    let whole = text(&[source(), cache("a", 0.0, 1.0, &[(2.0, 2.0, 1)])]);
    assert_eq!(audit_text(&format!("{whole}{{\"t\":3,\"no"), 0.0).unwrap().verdict, Verdict::Pass);
    assert!(audit_text(&format!("{whole}{{\"t\":3,\"no\n"), 0.0).unwrap_err().contains("line 7"));
    assert!(audit_text(&whole.replace("\"format\":1", "\"format\":2"), 0.0).unwrap_err().contains("format 2"));
}

#[test]
fn histories_that_do_not_belong_together_are_refused() {
    let error = |histories: &[Vec<Value>]| audit_text(&text(histories), 0.0).unwrap_err();
    assert!(error(&[cache("a", 0.0, 1.0, &[(2.0, 2.0, 1)])]).contains("add the source's history"));
    assert!(error(&[source(), vec![start(0.0, "source2", 0.0, 1.0)]]).contains("both source and source2"));
    assert!(error(&[source(), vec![query(1.0, "a")]]).contains("start record"));
}

#[test]
fn the_ideal_scheme_misses_only_new_and_written_items() {
    // The history's own cache misses on all four reads, and takes 0.5 s over each.
    let reads = cache("a", 5.0, 1.0, &[(2.0, 2.5, 1), (5.0, 5.5, 1), (11.0, 11.5, 2), (12.0, 12.5, 2)]);
    let histories = [source(), reads];
    let whole = audit(&histories);
    assert_eq!((whole.figures.miss_ratio, whole.ideal.miss_ratio), (Some(1.0), Some(0.5)));
    assert_eq!(whole.ideal.query_delay_ms, Some(250.0));
    assert_eq!(audit_text(&text(&histories), 4.0).unwrap().ideal.miss_ratio, Some(1.0 / 3.0));
}

fn update(t: f64, version: u64) -> Value {
    json!({"t": t, "node": "source", "event": "update", "key": "k", "version": version, "asked": t})
}

fn resumed(mut start: Value, after: &str) -> Value {
    start["after"] = after.into();
    start
}

#[test]
fn a_version_that_is_given_out_twice_fails_the_audit() {
    let restored = |version| vec![start(20.0, "source", 0.0, 1.0), holds(20.0, 1), update(21.0, version)];
    let judged = |version| audit(&[source(), restored(version), cache("a", 0.0, 1.0, &[(22.0, 22.0, version)])]);
    assert_eq!((judged(2).verdict, judged(2).reused_versions, judged(2).broken_promises), (Verdict::Fail, 1, 1));
    assert_eq!(judged(3).verdict, Verdict::Pass);
}

#[test]
fn a_deleted_item_is_absent_until_it_is_written_again() {
    let stale = |read| {
        audit(&[source(), vec![update(20.0, 0), update(30.0, 3)], cache("a", 0.0, 1.0, &[read])]).figures.stale_reads
    };
    assert_eq!([(21.0, 21.0, 0), (21.0, 21.0, 2), (31.0, 31.0, 0)].map(stale), [0, 1, 1]);
}

#[test]
fn the_lowest_p_is_that_of_the_worst_prefix_at_any_one_node() {
    let reads = [(2.0, 2.0, 1), (20.0, 20.0, 1), (21.0, 21.0, 2), (22.0, 22.0, 2)];
    let audit = audit(&[source(), cache("a", 0.0, 0.7, &reads), cache("b", 0.0, 0.7, &[(2.0, 2.0, 1); 9])]);
    assert_eq!((audit.verdict, audit.lowest_p), (Verdict::Pass, Some(0.5)));
}

#[test]
fn a_query_may_have_a_promise_of_its_own() {
    let mut reads = cache("a", 100.0, 1.0, &[(20.0, 20.0, 1), (21.0, 21.0, 1)]);
    reads[3]["promise"] = json!({"delta": 1, "p": 1});
    let verdicts: Vec<_> = audit(&[source(), reads]).promises.iter().map(|kept| kept.verdict).collect();
    assert_eq!(verdicts, [Verdict::Fail, Verdict::Pass]);
}

#[test]
fn sources_of_different_items_are_judged_together() {
    let other = |key| {
        vec![
            start(15.0, "source2", 0.0, 1.0),
            json!({"t": 15, "node": "source2", "event": "holds", "key": key, "version": 1}),
        ]
    };
    let judged = |key| audit_text(&text(&[source(), other(key), cache("a", 0.0, 1.0, &[(20.0, 20.0, 2)])]), 0.0);
    assert_eq!(judged("other").unwrap().verdict, Verdict::Pass);
    assert!(judged("k").unwrap_err().contains("both source and source2"));
}

#[test]
fn a_history_whose_beginning_was_rotated_away_is_judged_from_where_it_begins() {
    let rest = vec![resumed(start(30.0, "source", 0.0, 1.0), "rotation"), holds(30.0, 2)];
    let judged = |first: Vec<Value>, read| audit(&[first, rest.clone(), cache("a", 5.0, 1.0, &[(2.0, 2.0, 1), read])]);
    let (good, old) = ((40.0, 40.0, 2), (40.0, 40.0, 1));
    assert_eq!((judged(vec![], good).verdict, judged(vec![], good).unjudged), (Verdict::Pass, 1));
    assert_eq!((judged(source(), good).verdict, judged(source(), good).unjudged), (Verdict::Pass, 0));
    assert_eq!(judged(vec![], old).verdict, Verdict::Fail);
}

#[test]
fn lost_records_give_no_pass() {
    let later = cache("a", 0.0, 1.0, &[(31.0, 31.0, 2)]);
    let gap = vec![resumed(start(30.0, "a", 0.0, 1.0), "gap"), later[2].clone()];
    let text = text(&[source(), cache("a", 0.0, 1.0, &[(2.0, 2.0, 1)]), gap, later[1..].into()]);
    assert_eq!([0.0, 30.5].map(|from| audit_text(&text, from).unwrap().verdict), [Verdict::Unknown, Verdict::Pass]);
}
