//! What every unit has, whichever back end runs it.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::event::{Failure, Fault, Output};
use rspec_engine::{Defaults, Event, Library, LibraryBuilder, NodeId, Role, Tree};
use rspec_reporters::text;
use rspec_worker::protocol::RawFailure;

use super::compiled_path::CompiledPath;
use super::layout;
use crate::os::Program;
use crate::support::observer::Activity;
use crate::support::paths;

pub type Variables = Vec<(OsString, OsString)>;

/// How the processes of a unit are started.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Launch {
    pub folder: Option<PathBuf>,
    pub env: Variables,
    /// The target runner and its arguments, such as valgrind.
    pub runner: Vec<OsString>,
}

impl Launch {
    /// How to start `command` in this folder and environment, through the target runner.
    pub fn program(&self, command: &[OsString], exported: &[(OsString, OsString)]) -> Program {
        let arguments: Vec<OsString> = [&self.runner, command].concat();
        let env: Variables = [&self.env, exported].concat();
        Program { path: arguments[0].clone(), arguments, env, folder: self.folder.clone(), input: None }
    }
}

/// Defaults for a unit's tests, which a test or a rule can override. Each package of a workspace can have its own.
#[derive(Clone, Copy, Debug, Default)]
pub struct UnitDefaults {
    pub limits: Defaults,
    pub forbid_pending: bool,
}

/// What a unit is called, and where it comes from.
#[derive(Clone)]
pub struct Identity {
    /// The name that the ids of its tests derive from.
    pub name: String,
    /// The spec library or test binary. For doctests, the root file of their library.
    pub file: PathBuf,
    pub role: Role,
    /// The folder that the compiler ran in, if we know.
    pub compiled_in: Option<PathBuf>,
    pub compiled_path: Option<CompiledPath>,
    /// Begin this activity whenever the unit's code may run, so that the files it reads count as its inputs.
    pub activity: Activity,
}

impl Identity {
    /// The path that reports show for a source file that the compiler called `file`.
    fn locate(&self, file: &str) -> Arc<str> {
        let guesses = self.file.ancestors().skip(1).chain([paths::start()]);
        let mut candidates = self.compiled_in.as_deref().into_iter().chain(guesses).map(|root| root.join(file));
        candidates.find(|path| path.is_file()).map_or_else(|| file.into(), |path| paths::shown_source(&path))
    }

    /// The unit's tree, with the nodes that `declare` adds.
    pub fn tree(&self, declare: impl FnOnce(&mut LibraryBuilder<'_>) -> Result<(), String>) -> Result<Library, String> {
        let locate = |file: &str| self.locate(file);
        let mut builder = LibraryBuilder::new(&self.name, &paths::shown(&self.file), self.role, &locate);
        declare(&mut builder).and_then(|()| builder.finish())
    }

    /// The placeholder for a unit that did not load.
    pub fn empty_tree(&self) -> Library {
        self.tree(|_| Ok(())).expect("an empty tree has no order to get wrong")
    }

    /// Prepares one of the unit's failures for reports: resolves its path, and lays its values out for a diff.
    pub fn failure(&self, mut raw: RawFailure) -> Failure {
        if let Some(values) = raw.values.as_mut().filter(|values| values.are_from_message) {
            values.actual = layout::over_lines(&values.actual);
            values.expected = layout::over_lines(&values.expected);
            values.are_from_message = false;
        }
        if let Some(location) = &mut raw.location {
            location.file = self.locate(&location.file);
        }
        let mut failure = Failure::from(raw);
        failure.message = text::without_colors(&failure.message);
        failure
    }
}

/// The event for what a unit did outside any test, such as "loading": a fault if it failed, or else its output.
pub fn unit_event(tree: &Tree, unit: u32, doing: &str, failure: Option<Box<Failure>>, output: String) -> Option<Event> {
    let mut subject = tree.subject(NodeId { library: unit, number: 0 });
    subject.title = format!("{doing} {}", subject.location.file).into();
    match failure {
        Some(failure) => Some(Event::Fault(Fault::new(subject, *failure, output))),
        None => (!output.is_empty()).then(|| Event::Output(Output::new(subject, output))),
    }
}
