//! The fuzz targets on seeded mutations of sound input, as a part of every test run.

use std::fs;
use std::path::Path;

use clap::ValueEnum;
use hoptap_scenario::Source;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

const ODD_VALUES: [&str; 24] = [
    "0",
    "-1",
    "1",
    "0.5",
    "1e-300",
    "1e300",
    "nan",
    "inf",
    "65536",
    "9223372036854775807",
    "true",
    "''",
    "'a'",
    "'é'",
    "'1e99h'",
    "[]",
    "[0, 0]",
    "[[]]",
    "['a', 'a']",
    "{}",
    "1979-05-27",
    "'{{ 1 / 0 }}'",
    "'{{ x }}'",
    "'{%'",
];

fn samples(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let mut files: Vec<_> = entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()).collect();
    files.sort();
    files.iter().map(|file| fs::read_to_string(file).unwrap()).collect()
}

fn scenarios() -> impl Strategy<Value = String> {
    prop_oneof![3 => select(samples("seeds/scenario")), 1 => select(samples("../scenarios"))]
}

fn damaged(samples: impl Strategy<Value = String>) -> impl Strategy<Value = Vec<u8>> {
    (samples, any::<Index>(), 0..8_usize, vec(any::<u8>(), 0..3)).prop_map(|(sample, at, cut, noise)| {
        let mut bytes = sample.into_bytes();
        let at = at.index(bytes.len());
        bytes.splice(at..bytes.len().min(at + cut), noise);
        bytes
    })
}

#[test]
fn the_seeds_are_sound() {
    for text in samples("seeds/scenario") {
        Source::parse("seed", &text, Path::new("/")).and_then(|source| source.plan()).unwrap_or_else(|e| panic!("{e}"));
    }
    let read = |text: &String| hoptap_traces::parse("seed", text.as_bytes(), &Default::default());
    let formats: Vec<_> =
        samples("seeds/trace").iter().map(|text| read(text).unwrap_or_else(|e| panic!("{e}")).format).collect();
    for format in hoptap_traces::Format::value_variants() {
        assert!(formats.contains(format), "no seed is read as {format}");
    }
}

#[test]
fn any_value_in_any_key_of_a_scenario() {
    for text in samples("seeds/scenario") {
        for (line, (key, _)) in text.lines().filter_map(|line| Some((line, line.split_once(" = ")?))) {
            for value in ODD_VALUES {
                println!("{key} = {value}");
                hoptap_fuzz::scenario(text.replacen(line, &format!("{key} = {value}"), 1).as_bytes());
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_scenario(bytes in damaged(scenarios())) {
        hoptap_fuzz::scenario(&bytes);
    }

    #[test]
    fn a_scenario_with_its_lines_astray(text in scenarios(), swaps in vec(any::<[Index; 2]>(), 1..3)) {
        let mut lines: Vec<_> = text.lines().collect();
        let count = lines.len();
        swaps.iter().for_each(|[a, b]| lines.swap(a.index(count), b.index(count)));
        hoptap_fuzz::scenario(lines.join("\n").as_bytes());
    }

    #[test]
    fn a_damaged_trace(bytes in damaged(select(samples("seeds/trace")))) {
        hoptap_fuzz::trace(&bytes);
    }

    #[test]
    fn any_frame(choice in any::<u8>(), kind in select(vec![[8, 0, 0x45], [0x86, 0xdd, 0x60]]), rest in vec(any::<u8>(), 0..80)) {
        hoptap_fuzz::frame(&[&[choice][..], &[2; 6], &kind, &rest].concat());
    }
}
