//! Errors point at the right line, and overrides keep the rest of the file.

use hoptap_input::{InputError, KeyPath, Seconds, TomlFile};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde::Deserialize;
use serde_json::json;

#[derive(Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
struct File {
    duration: Seconds,
    nodes: Vec<Node>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
struct Node {
    count: u32,
    mobility: Option<Model>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(tag = "model", rename_all = "kebab-case", deny_unknown_fields)]
enum Model {
    RandomWalk { speed: f64, pause: Option<Seconds>, span: Option<[u8; 2]> },
}

const TEXT: &str = r#"duration = "1min" # long enough
[[nodes]]
count = 1
[[nodes]]
count = 2
[nodes.mobility]
model = "random-walk"
speed = 1
pause = 2
"#;

fn load(file: &TomlFile) -> Result<File, InputError> {
    file.deserialize(&KeyPath::default(), file.value())
}

#[test]
fn errors_point_at_the_key_in_users_words() {
    for (from, to, line, words) in [
        ("duration", "duraton", 1, "did you mean `duration`?"),
        ("count = 2", "count = {}", 5, "`nodes[1].count` must be a whole number from 0 to 4294967295, not a table"),
        ("count = 2", "", 4, "`nodes[1]` lacks the key `count`"),
        ("random-walk", "random_walk", 7, "did you mean `random-walk`?"),
        ("pause", "puase", 9, "unknown key `puase` in `nodes[1].mobility`"),
        ("speed = 1", "speed = 'fast'", 8, "`nodes[1].mobility.speed` must be a number, not the text \"fast\""),
        ("pause = 2", "pause = -2", 9, "is negative"),
        ("pause = 2", "span = [1]", 9, "`nodes[1].mobility.span` must be a list of 2, not a list of 1"),
        ("speed = 1", "speed = nan", 8, "not finite"),
        ("speed = 1", "speed = 0,5", 8, "decimal point"),
        ("pause = 2", "pause = 30s", 9, "unit in quotes"),
        ("count = 2", "count = {{ n }}", 5, "template in quotes"),
        ("\"1min\"", "“1min”", 1, "curly quotes"),
        ("\"random-walk\"", "random-walk", 7, "text in quotes"),
    ] {
        let error = TomlFile::parse("s.toml", &TEXT.replace(from, to)).and_then(|file| load(&file)).unwrap_err();
        let shown = error.to_string();
        assert!(shown.contains(&format!("s.toml:{line}:")) && shown.contains(words), "{to}:\n{shown}");
    }
}

#[test]
fn overrides_keep_comments_and_survive_the_text() {
    let mut file = TomlFile::parse("s.toml", TEXT).unwrap();
    for (path, value) in [
        ("duration", json!(5)),
        ("seed", json!(3)),
        ("radio.loss.mean", json!(0.5)),
        ("nodes[0].mobility.speed", json!([1, 2])),
        ("nodes[1].mobility", json!({"model": "static"})),
    ] {
        file.set(&KeyPath::of(path), &value, "--set").unwrap();
    }
    let nodes = json!([{"count": 1, "mobility": {"speed": [1, 2]}}, {"count": 2, "mobility": {"model": "static"}}]);
    assert_eq!(file.value(), json!({"duration": 5, "seed": 3, "radio": {"loss": {"mean": 0.5}}, "nodes": nodes}));
    assert!(file.text().starts_with("duration = 5 # long enough\n"));
    assert_eq!(TomlFile::parse("again", &file.text()).unwrap().value(), file.value());
}

#[test]
fn a_bad_override_is_named_in_the_error() {
    for path in ["nodes[1].count", "nodez.count", "nodes[2].count", "nodes.count", "duration.x", "nodes[1]"] {
        let mut file = TomlFile::parse("s.toml", TEXT).unwrap();
        let error = file.set(&KeyPath::of(path), &json!("x"), "--set it").and_then(|()| load(&file)).unwrap_err();
        assert!(error.to_string().contains("--set it") && error.line().is_none(), "{error}");
    }
}

#[test]
fn deep_nesting_is_refused() {
    for text in [format!("a = {}", "[".repeat(100_000)), format!("{}b = 1", "a.".repeat(40))] {
        let error = TomlFile::parse("s.toml", &text).unwrap_err();
        assert!(error.message().contains("nested"), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_file_loads_or_gives_an_error_that_shows(at in 0..TEXT.len(), junk in "[\\[\\]{}=.,\"'\\\\\n\t\r é語\u{301}\u{1b}a1]{0,8}") {
        let text = format!("{}{junk}{}", &TEXT[..at], &TEXT[at..]);
        if let Err(error) = TomlFile::parse("s.toml", &text).and_then(|file| load(&file)) {
            let shown = error.to_string();
            prop_assert!(shown.starts_with("error: ") && !shown.contains('\u{1b}'), "{}", shown);
        }
    }
}
