//! Checks that each spec source was compiled into a spec target.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use crate::cargo::LibraryExample;
use crate::specs::{Source, Via, declares_libtest_tests, declares_specs};
use crate::support::error::{Result, bail};
use crate::support::paths;

/// What the spec targets were compiled from.
#[derive(Default)]
pub struct Compiled<'a> {
    pub has_spec_target: bool,
    pub files: BTreeSet<PathBuf>,
    /// The subset of `files` whose `#[test]` functions cargo runs.
    pub under_libtest: BTreeSet<PathBuf>,
    /// The examples whose `required-features` are off.
    pub skipped: Vec<LibraryExample<'a>>,
}

impl Compiled<'_> {
    /// Returns the sources that were compiled, and adds warnings about the specs and tests that will not run.
    pub fn check(&self, sources: Vec<Source>, warnings: &mut Vec<String>) -> Result<Vec<Source>> {
        warnings.extend(self.skipped.iter().map(lacks_features));
        let mut seen: HashSet<PathBuf> = HashSet::new();
        let mut compiled: Vec<Source> = Vec::new();
        for source in sources {
            let is_new = seen.insert(source.path.clone());
            if self.files.contains(&source.path) {
                if is_new && !self.under_libtest.contains(&source.path) && declares_libtest_tests(&source.path) {
                    warnings.push(tests_never_run(&source));
                }
                compiled.push(source);
                continue;
            }
            let skipped = self.skipped.iter().find(|example| source.path.starts_with(paths::folder_of(&example.root)));
            if source.via == Via::Name {
                bail!("{}", skipped.map_or_else(|| self.not_compiled(&source), lacks_features));
            } else if is_new && skipped.is_none() && declares_specs(&source.path) {
                warnings.push(self.not_compiled(&source));
            }
        }
        Ok(compiled)
    }

    fn not_compiled(&self, source: &Source) -> String {
        let name = |path: &Path| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let module =
            if source.path.ends_with("mod.rs") { name(paths::folder_of(&source.path)) } else { name(&source.path) };
        let advice = if self.has_spec_target {
            format!("it needs a `mod {module};` line in its parent module, and any feature that gates that line")
        } else {
            "`rspec-run init` adds a spec target".to_owned()
        };
        format!("no spec target compiles {}, so its specs did not run: {advice}", paths::shown(&source.path))
    }
}

fn lacks_features(example: &LibraryExample<'_>) -> String {
    let features = example.target.required_features.join(",");
    format!(
        "the spec target `{}` is left out, since its required-features are off; add --features {features}",
        example.name()
    )
}

fn tests_never_run(source: &Source) -> String {
    let file = paths::shown(&source.path);
    format!("nothing runs the #[test] functions of {file}; make each an `it`, or move them to tests/")
}
