//! The sweep file as it is written, and the bundled ones.

use std::path::{Path, PathBuf};

use hoptap_input::{InputError, KeyPath, TomlFile, nearest, quoted};
use include_dir::{Dir, include_dir};
use serde::Deserialize;
use serde_json::{Map, Value};

static BUNDLED: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../scenarios/sweeps");

pub(super) type Settings = Map<String, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SweepFile {
    #[serde(rename = "version")]
    _version: u32,
    #[serde(default)]
    pub description: String,
    pub scenario: String,
    /// A count or a list.
    pub seeds: Option<Value>,
    #[serde(default)]
    pub watch: Vec<PathBuf>,
    #[serde(default)]
    pub metrics: Vec<String>,
    #[serde(default)]
    pub set: Settings,
    #[serde(default)]
    pub axes: Settings,
    #[serde(default)]
    pub points: Vec<Settings>,
    #[serde(default)]
    pub grids: Vec<GridEntry>,
    #[serde(default)]
    pub plots: Vec<PlotEntry>,
    /// Each is an expression or an [`ExpectEntry`].
    #[serde(default)]
    pub expect: Vec<Value>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GridEntry {
    pub name: String,
    #[serde(default)]
    pub set: Settings,
    #[serde(default)]
    pub axes: Settings,
    #[serde(default)]
    pub points: Vec<Settings>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct PlotEntry {
    pub name: Option<String>,
    pub title: Option<String>,
    pub grid: Option<String>,
    pub r#where: Option<String>,
    pub x: String,
    /// An expression, a list of them, or a table of them by their labels.
    pub y: Value,
    /// A key or a list of them.
    pub lines: Option<Value>,
    pub label: Option<String>,
    pub x_label: Option<String>,
    pub y_label: Option<String>,
    #[serde(default)]
    pub x_log: bool,
    #[serde(default)]
    pub y_log: bool,
    pub x_range: Option<[f64; 2]>,
    pub y_range: Option<[f64; 2]>,
    #[serde(default)]
    pub models: Vec<ModelEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ModelEntry {
    pub y: String,
    pub label: Option<String>,
    pub r#where: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ExpectEntry {
    pub name: Option<String>,
    pub that: String,
    pub grid: Option<String>,
    pub r#where: Option<String>,
    pub against: Option<Settings>,
    pub along: Option<String>,
}

impl SweepFile {
    pub fn parse(toml: &TomlFile) -> Result<Self, InputError> {
        let value = toml.value();
        // A later version may have keys that this one refuses, so the version is looked at first.
        if value.get("version").and_then(Value::as_u64).is_some_and(|version| version != 1) {
            let error = toml.error(&KeyPath::of("version"), "this hoptap reads only version 1 of sweep files");
            return Err(error.fix("write `version = 1`, or upgrade hoptap"));
        }
        if value.get("nodes").is_some() && value.get("scenario").is_none() {
            let error = toml.error(&KeyPath::of("nodes"), "this is a scenario, not a sweep");
            return Err(error.fix("use `hoptap run`, or write a sweep file that names it in `scenario`"));
        }
        toml.deserialize(&KeyPath::default(), value)
    }
}

/// Reads the file at `name`, or else the bundled sweep. Also gives the folder that its paths start from.
pub(super) fn find(name: &str) -> Result<(TomlFile, PathBuf), InputError> {
    let path = Path::new(name);
    if let Some(text) = bundled_text(name).filter(|_| !path.is_file()) {
        return Ok((TomlFile::parse(name, text)?, PathBuf::new()));
    }
    if !path.exists() && !name.contains(['/', '.']) {
        let fix = match nearest(name, bundled_texts().map(|(name, _)| name)) {
            Some(near) => format!("did you mean `{near}`?"),
            None => "`hoptap list` shows the bundled sweeps".into(),
        };
        return Err(InputError::new(format!("{} is neither a file nor a bundled sweep", quoted(name))).fix(fix));
    }
    Ok((TomlFile::read(path)?, path.parent().unwrap_or(path).to_owned()))
}

fn bundled_texts() -> impl Iterator<Item = (&'static str, &'static str)> {
    BUNDLED.files().filter_map(|file| Some((file.path().to_str()?.strip_suffix(".toml")?, file.contents_utf8()?)))
}

/// The file of the bundled sweep with this name.
pub fn bundled_text(name: &str) -> Option<&'static str> {
    bundled_texts().find(|(bundled, _)| *bundled == name).map(|(_, text)| text)
}

/// The name and the description of each bundled sweep.
pub fn bundled() -> Vec<(String, String)> {
    let description = |name, text| Some(SweepFile::parse(&TomlFile::parse(name, text).ok()?).ok()?.description);
    bundled_texts().map(|(name, text)| (name.to_owned(), description(name, text).unwrap_or_default())).collect()
}
