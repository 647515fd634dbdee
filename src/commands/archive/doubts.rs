//! Reports tests as not run when their result may be due to a path of the build machine, compiled into the test binary.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use rspec_engine::event::{Id, Status};
use rspec_engine::{Event, NodeId, Tree};
use rspec_reporters::text;

use crate::archive::Doubt;
use crate::library::TestUnit;

const ADVICE: &str = "read the variable at run time with std::env::var, or use the same checkout path on both machines";

#[derive(Clone, Default)]
pub struct Doubts {
    by_program: HashMap<PathBuf, Doubt>,
    /// Keyed by the file that identifies the unit.
    by_unit: HashMap<PathBuf, Doubt>,
    /// The titles of the units that each doubt affects.
    titles: BTreeMap<Doubt, Vec<String>>,
    by_test: HashMap<Id, Doubt>,
}

impl Doubts {
    pub(super) fn new(by_program: Vec<(PathBuf, Doubt)>) -> Doubts {
        Doubts { by_program: by_program.into_iter().collect(), ..Doubts::default() }
    }

    /// Records that the unit identified by `file` runs the test binaries `programs`.
    pub(super) fn note_unit<'a>(&mut self, file: &Path, programs: impl IntoIterator<Item = &'a PathBuf>, title: &str) {
        if let Some(doubt) = programs.into_iter().filter_map(|program| self.by_program.get(program)).max() {
            self.by_unit.insert(file.to_owned(), doubt.clone());
            self.titles.entry(doubt.clone()).or_default().push(title.to_owned());
        }
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        self.titles.iter().map(|(doubt, titles)| {
            let (path, effect): (&PathBuf, &str) = match doubt {
                Doubt::OtherCheckout(path) => (path, "Their tests read that checkout, and not this one"),
                Doubt::Missing(path) => (path, "It does not exist here, so their failures count as not run"),
                Doubt::OtherContents(path) => (path, "Other files are there now, so their tests count as not run"),
            };
            format!("{} is compiled into {}. {effect}; {ADVICE}", path.display(), titles.join(", "))
        })
    }

    /// The doubts about the selected `tests`.
    pub fn about(&self, tests: &[NodeId], tree: &Tree, units: &[TestUnit]) -> Doubts {
        let doubt = |&test: &NodeId| {
            Some((tree[test].id, self.by_unit.get(&units[test.library as usize].file.lasting_path)?.clone()))
        };
        let by_test = if self.by_unit.is_empty() { HashMap::new() } else { tests.iter().filter_map(doubt).collect() };
        Doubts { by_test, ..Doubts::default() }
    }

    /// Changes an untrustworthy result to "not run", with the cause.
    pub fn review(&self, event: &mut Event) {
        let (Event::TestEnd(result), false) = (event, self.by_test.is_empty()) else { return };
        let (path, state): (&PathBuf, &str) = match (self.by_test.get(&result.test.id), result.status) {
            (Some(Doubt::Missing(path)), Status::Failed) => (path, "does not exist here"),
            (Some(Doubt::OtherContents(path)), Status::Failed | Status::Passed) => (path, "holds other files here"),
            _ => return,
        };
        let mut reason = format!("its test binary has the path {} compiled in, which {state}", path.display());
        if let Some(failure) = result.failure.take() {
            reason += &format!(". It failed with: {}", text::shortened(&failure.message, 500));
        }
        result.status = Status::NotRun;
        result.reason = Some(reason);
    }
}
