//! Has a worker load a library: for the first time, to get its tree, or again after a restart.

use std::hash::{DefaultHasher, Hasher};
use std::os::unix::ffi::OsStringExt;

use rspec_engine::event::{Failure, FailureKind, Fault, Output, Subject};
use rspec_engine::{Event, Library, LibraryBuilder, Outcome, Role};

use super::Options;
use super::control::Control;
use super::worker::{News, Worker};
use crate::library::SpecLibrary;
use crate::protocol::Command;

/// How a load went. After any failure the worker may be gone, or hold half a library, and is not used again.
pub enum Loaded<T> {
    Done(T),
    Failed(Box<Failure>),
    Interrupted,
}

impl<T> Loaded<T> {
    fn and_then<U>(self, next: impl FnOnce(T) -> Loaded<U>) -> Loaded<U> {
        match self {
            Loaded::Done(value) => next(value),
            Loaded::Failed(failure) => Loaded::Failed(failure),
            Loaded::Interrupted => Loaded::Interrupted,
        }
    }
}

pub struct Loader<'a> {
    pub index: u32,
    pub library: &'a SpecLibrary,
    pub options: &'a Options,
    pub control: &'a Control,
}

impl Loader<'_> {
    /// The library's tree, the hash of its declarations, and what it printed.
    pub fn first(&self, worker: &mut Worker) -> (Loaded<(Library, u64)>, String) {
        let locate = |file: &str| self.library.locate(file);
        let mut builder = self.builder(&locate);
        let (loaded, output) = self.exchange(worker, &mut |nodes| add_nodes(&mut builder, nodes));
        let loaded =
            loaded.and_then(|hash| builder.finish().map_or_else(refused, |library| Loaded::Done((library, hash))));
        (loaded, output)
    }

    /// Loads it in a new worker, and tells that worker which of its nodes are which of `known`.
    pub fn again(&self, worker: &mut Worker, known: &Library, known_hash: u64) -> (Loaded<()>, String) {
        let mut encoded = Vec::new();
        let (loaded, output) = self.exchange(worker, &mut |nodes| {
            encoded.extend_from_slice(nodes);
            Ok(())
        });
        let loaded = loaded.and_then(|hash| {
            if hash == known_hash {
                return Loaded::Done(());
            }
            let locate = |file: &str| self.library.locate(file);
            let mut builder = self.builder(&locate);
            add_nodes(&mut builder, &encoded).and_then(|()| builder.finish()).map_or_else(refused, |reloaded| {
                let numbers = known.numbers_in(&reloaded);
                worker.send(&Command::Renumber { library: self.index, numbers }, self.control);
                Loaded::Done(())
            })
        });
        (loaded, output)
    }

    /// What stands in the tree for a library that did not load.
    pub fn empty(&self) -> Library {
        self.builder(&|file| file.into()).finish().expect("an empty library has no order to get wrong")
    }

    fn builder<'b>(&self, locate: &'b dyn Fn(&str) -> std::sync::Arc<str>) -> LibraryBuilder<'b> {
        LibraryBuilder::new(
            &self.library.name,
            &crate::paths::shown(&self.library.file.path),
            self.library.role,
            locate,
        )
    }

    fn exchange(
        &self,
        worker: &mut Worker,
        on_nodes: &mut dyn FnMut(&[u8]) -> Result<(), String>,
    ) -> (Loaded<u64>, String) {
        let (file, timeout_ms) = (&self.library.file, self.options.load_timeout_ms);
        let command = Command::Load {
            library: self.index,
            path: file.load_path().into_os_string().into_vec(),
            symbols: file.symbols_path().to_string_lossy().into_owned(),
            is_support: self.library.role == Role::Support,
            timeout_ms,
        };
        worker.send(&command, self.control);
        worker.begin(timeout_ms);
        let mut hasher = DefaultHasher::new();
        let mut stray = None;
        let (finished, output) = loop {
            match worker.news() {
                None => worker.wait(self.control),
                Some(News::Nodes(nodes)) => {
                    hasher.write(&nodes);
                    if let Err(problem) = on_nodes(&nodes) {
                        return (refused(problem), worker.capture.take_rest());
                    }
                }
                Some(News::Finished(finished, output)) => break (finished, output),
                Some(News::Lost(loss)) => break (loss.finished, loss.output),
                Some(News::Stray { failure, caught: false, .. }) => stray = Some(*failure),
                Some(_) => {}
            }
        };
        let report = worker.report(finished, output, Some(self.library));
        let stray = stray.map(|failure| Box::new(worker.failure(failure, Some(self.library))));
        let loaded = match (report.end.outcome, report.failure.or(stray)) {
            (Outcome::Interrupted, _) => Loaded::Interrupted,
            (_, Some(mut failure)) => {
                if failure.kind == FailureKind::Timeout {
                    failure.message = format!(
                        "Timeout of {timeout_ms}ms exceeded while loading. If it needs longer, use --load-timeout."
                    );
                }
                Loaded::Failed(failure)
            }
            (Outcome::Passed, None) => {
                worker.loaded.insert(self.index);
                Loaded::Done(hasher.finish())
            }
            (_, None) => refused("its `declare` function failed without a message".to_owned()),
        };
        (loaded, report.output)
    }
}

fn refused<T>(problem: String) -> Loaded<T> {
    Loaded::Failed(Failure::new(FailureKind::Error, problem).into())
}

fn add_nodes(builder: &mut LibraryBuilder<'_>, mut encoded: &[u8]) -> Result<(), String> {
    while !encoded.is_empty() {
        let (declaration, rest) =
            postcard::take_from_bytes(encoded).map_err(|_| "its tree arrived damaged".to_owned())?;
        builder.add(declaration)?;
        encoded = rest;
    }
    Ok(())
}

/// The event for something that a library did outside any step, such as "loading": a failure, or just output.
pub fn library_event(library: &Library, doing: &str, failure: Option<Box<Failure>>, output: String) -> Option<Event> {
    let mut subject: Subject = library.subject(0);
    subject.title = format!("{doing} {}", subject.location.file).into();
    match failure {
        Some(failure) => Some(Event::Fault(Fault::new(subject, *failure, output))),
        None => (!output.is_empty()).then(|| Event::Output(Output::new(subject, output))),
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use rspec_engine::select::{self, Order};
    use rspec_engine::{Declaration, Defaults, Kind, Marks, Narrator, Plan, Policy, StepEnd, StepReport, Tree};

    use super::*;

    fn declaration() -> impl Strategy<Value = Vec<u8>> {
        let kind = proptest::sample::select(vec![
            Kind::Suite,
            Kind::Suite,
            Kind::Test,
            Kind::Test,
            Kind::Before,
            Kind::AfterEach,
        ]);
        let parent = prop_oneof![6 => Just(0), 3 => 0..4_u32, 1 => any::<u32>()];
        (kind, parent, vec(0..6_u32, 0..2), any::<(bool, bool, u64)>()).prop_map(
            |(kind, parent, needs, (marked, steps, ms))| {
                let marks = Marks { needs, steps, timeout_ms: Some(ms), slow_ms: Some(ms), ..Marks::default() };
                let marks = marked.then(|| marks.into());
                let node = Declaration {
                    kind,
                    parent,
                    title: "t".into(),
                    file: None,
                    line: 1,
                    column: 1,
                    origin: None,
                    marks,
                };
                postcard::to_stdvec(&node).unwrap()
            },
        )
    }

    proptest! {
        #![proptest_config(crate::seeded(4000))]

        #[test]
        fn any_tree_is_refused_or_runs_to_its_end(nodes in vec(declaration(), 1..7), damage in vec(any::<(usize, u8)>(), 0..2)) {
            let mut bytes = nodes.concat();
            let length = bytes.len();
            damage.into_iter().for_each(|(at, byte)| bytes[at % length] = byte);
            let mut builder = LibraryBuilder::new("lib", "lib", Role::Specs, &|file| file.into());
            if let Ok(library) = add_nodes(&mut builder, &bytes).and_then(|()| builder.finish()) {
                let tree = Tree { libraries: vec![library] };
                let tests = select::in_order(&tree, Order::Random(1));
                let plan = Plan::new(&tree, &tests, Defaults::default(), Policy::default());
                let mut narrator = Narrator::start(&tree, &plan, Defaults::default(), 0, None);
                while narrator.step().is_some() {
                    let end = StepEnd { outcome: Outcome::Passed, ..StepEnd::default() };
                    narrator.advance(StepReport { end, ..StepReport::default() });
                }
                let results = narrator.events.iter().filter(|event| matches!(event, Event::TestEnd(_)));
                prop_assert_eq!(results.count(), tests.len());
            }
        }
    }
}
