//! From a sweep file to a design: its points, plots and expectations, all checked before the first run.

mod expectation;
mod file;
mod grid;
mod plot;
mod point;
mod select;
pub(crate) mod values;

#[cfg(test)]
pub(crate) mod tests;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::mem::take;
use std::path::Path;

use hoptap_input::{InputError, KeyPath, TomlFile, quoted};

pub(crate) use self::expectation::Expectation;
use self::file::{GridEntry, SweepFile};
pub use self::file::{bundled, bundled_text};
use self::grid::Setting;
pub(crate) use self::plot::{Line, Model, Plot};
pub(crate) use self::point::Point;
use self::point::Resolver;
use self::select::Checker;
use crate::args::{Shard, SweepArgs};
use crate::error::Cause;

/// More runs than this are a mistake.
const MOST_RUNS: usize = 100_000;

#[derive(Default)]
pub(crate) struct Design {
    pub name: String,
    pub description: String,
    pub seeds: Vec<u64>,
    /// The keys that points set, which are the first columns of every table.
    pub keys: Vec<String>,
    /// No two have the same fingerprint.
    pub points: Vec<Point>,
    pub grids: Vec<Grid>,
    /// The metrics to show, if the file chooses them.
    pub metrics: Vec<String>,
    pub plots: Vec<Plot>,
    pub expectations: Vec<Expectation>,
}

/// Some of the points, under a name.
pub(crate) struct Grid {
    pub name: String,
    pub points: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Run {
    pub point: usize,
    pub seed: u64,
}

impl Design {
    pub fn read(args: &SweepArgs) -> Result<Self, Cause> {
        let (toml, base) = file::find(&args.sweep)?;
        let mut file = SweepFile::parse(&toml)?;
        let mut design = Self {
            name: Path::new(&args.sweep).file_stem().unwrap_or_default().to_string_lossy().into_owned(),
            description: take(&mut file.description),
            seeds: seeds(&toml, args.seeds.map(|count| count.get().into()).or(file.seeds.take()))?,
            metrics: take(&mut file.metrics),
            ..Self::default()
        };

        let scenario = [("scenario".to_owned(), file.scenario.clone().into())].into_iter().collect();
        let arguments: Vec<_> = args.set.iter().map(|text| Setting::from_argument(text)).collect::<Result<_, _>>()?;
        let root = KeyPath::default();
        let fixed = [grid::settings(&toml, &root, &scenario), grid::settings(&toml, &root.key("set"), &file.set)];
        let mut resolver = Resolver {
            toml: &toml,
            base: &base,
            fixed: [fixed.concat(), arguments.clone()].concat(),
            watched: file.watch.iter().map(|path| base.join(path)).collect(),
            digests: HashMap::new(),
        };
        design.add_points(&mut resolver, &mut file)?;
        if let Some(Setting { key, origin, .. }) = arguments.iter().find(|setting| design.keys.contains(&setting.key)) {
            let error = InputError::new(format!("the sweep varies {}, so it cannot be fixed", quoted(key)));
            return Err(error.fix("change its values in a copy of the sweep file").in_file(origin).into());
        }

        let checker = Checker { toml: &toml, design: &design };
        for (i, metric) in design.metrics.iter().enumerate() {
            checker.expression(&root.key("metrics").index(i), metric)?;
        }
        (design.plots, design.expectations) = (checker.plots(&file.plots)?, checker.expectations(&file.expect)?);
        Ok(design)
    }

    fn add_points(&mut self, resolver: &mut Resolver, file: &mut SweepFile) -> Result<(), Cause> {
        let toml = resolver.toml;
        let top = GridEntry { axes: take(&mut file.axes), points: take(&mut file.points), ..GridEntry::default() };
        let top = (file.grids.is_empty() || !top.axes.is_empty() || !top.points.is_empty()).then_some(&top);
        let named = file.grids.iter().enumerate().map(|(i, entry)| (KeyPath::of("grids").index(i), entry));
        let (mut places, mut names) = (HashMap::new(), HashSet::new());
        for (at, entry) in top.map(|entry| (KeyPath::default(), entry)).into_iter().chain(named) {
            if self.grids.iter().any(|grid| grid.name == entry.name) {
                return Err(toml.error(&at.key("name"), "another grid has this name").fix("rename one").into());
            }
            let listed = grid::expand(toml, &at, entry)?;
            if (self.points.len() + listed.len()) * self.seeds.len() > MOST_RUNS {
                let error = toml.error(&at.key("axes"), format!("the sweep has more than {MOST_RUNS} runs"));
                return Err(error.fix("use fewer values or seeds, or split it into several files").into());
            }
            let (mut points, mut seen) = (Vec::new(), HashSet::new());
            for settings in listed {
                let (mut point, mut keys) = resolver.point(&settings)?;
                keys.retain(|key| !self.keys.contains(key));
                self.keys.extend(keys);
                let place = *places.entry(point.fingerprint.clone()).or_insert(self.points.len());
                if place == self.points.len() {
                    // In lower case, since some file systems tell no difference.
                    if !names.insert(point.name.to_lowercase()) {
                        point.name = format!("{}-{}", point.name, &point.fingerprint[..8]);
                    }
                    self.points.push(point);
                }
                points.extend(seen.insert(place).then_some(place));
            }
            self.grids.push(Grid { name: entry.name.clone(), points });
        }
        self.points.iter_mut().for_each(|point| point.fill_in(&self.keys));
        Ok(())
    }

    /// The runs of a shard, or all. Every point has its first seed before any has its second, so that a sweep that is
    /// stopped early already shows its shape.
    pub fn runs(&self, shard: Option<Shard>) -> Vec<Run> {
        let Shard { number, of } = shard.unwrap_or(Shard { number: 1, of: 1 });
        let all = self.seeds.iter().flat_map(|&seed| (0..self.points.len()).map(move |point| Run { point, seed }));
        all.skip(number - 1).step_by(of).collect()
    }

    /// A run's name, which is also its path below `runs/`.
    pub fn name_of(&self, run: Run) -> String {
        format!("{}/seed-{}", self.points[run.point].name, run.seed)
    }

    /// The remarks on the scenario, each once.
    pub fn notes(&self) -> BTreeSet<&String> {
        self.points.iter().flat_map(|point| &point.notes).collect()
    }

    pub fn folder_name(&self) -> String {
        format!("sweep-{}", values::file_name(&self.name))
    }

    /// How many different values `key` has among `points`.
    pub fn spread(&self, key: &String, points: &[usize]) -> usize {
        points.iter().map(|&point| self.points[point].signature([key])).collect::<HashSet<_>>().len()
    }
}

fn seeds(toml: &TomlFile, written: Option<serde_json::Value>) -> Result<Vec<u64>, InputError> {
    let at = KeyPath::of("seeds");
    let seeds: Vec<u64> = match written {
        None => vec![1],
        Some(list) if list.is_array() => toml.deserialize(&at, list)?,
        Some(count) => (1..=toml.deserialize(&at, count)?).take(MOST_RUNS + 1).collect(),
    };
    if !(1..=MOST_RUNS).contains(&seeds.len()) || seeds.iter().collect::<HashSet<_>>().len() < seeds.len() {
        let error = toml.error(&at, format!("a sweep needs from 1 to {MOST_RUNS} seeds, all different"));
        return Err(error.fix("write a count such as 5, or a list such as [3, 7]"));
    }
    Ok(seeds)
}
