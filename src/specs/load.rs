//! Loads a library in a worker: first to get its tree, and again in each new worker.

use std::hash::{DefaultHasher, Hasher};

use rspec_engine::event::{Failure, FailureKind};
use rspec_engine::{Library, LibraryBuilder, NodeId, Outcome, StepReport};
use rspec_worker::protocol::declarations;

use super::context::{Context, Known};
use super::worker::{Answer, Worker};
use crate::backend::{Hosting, Outbox};

/// Why a load produced no tree. The worker may be gone, or may hold a partly loaded library.
pub enum NotLoaded {
    Failed(Box<Failure>),
    Interrupted,
}

fn refused(problem: String) -> NotLoaded {
    NotLoaded::Failed(Failure::new(FailureKind::Error, problem).into())
}

pub struct Loader<'a> {
    number: u32,
    context: Context<'a>,
    outbox: &'a Outbox,
    /// What the library has printed.
    pub output: String,
}

impl<'a> Loader<'a> {
    pub fn new(number: u32, context: Context<'a>, outbox: &'a Outbox) -> Loader<'a> {
        Loader { number, context, outbox, output: String::new() }
    }

    fn known(&self) -> &'a Known {
        &self.context.units[&self.number]
    }

    /// The library's tree, and the hash of its declarations.
    pub fn first(&mut self, worker: &mut Worker) -> Result<(Library, u64), NotLoaded> {
        let mut hash: Result<u64, NotLoaded> = Err(NotLoaded::Interrupted);
        let tree = self.known().identity.tree(|builder| {
            hash = self.exchange(worker, &mut |nodes| add_nodes(builder, nodes));
            Ok(())
        });
        hash.and_then(|hash| Ok((tree.map_err(refused)?, hash)))
    }

    /// Loads the library in a new worker, and maps the tree's nodes to those that the library declares there.
    pub fn again(&mut self, worker: &mut Worker) -> Result<(), NotLoaded> {
        let mut encoded = Vec::new();
        let hash = self.exchange(worker, &mut |nodes| {
            encoded.extend_from_slice(nodes);
            Ok(())
        })?;
        if hash != self.known().hash {
            let reloaded = self.known().identity.tree(|builder| add_nodes(builder, &encoded)).map_err(refused)?;
            let numbers = self.context.tree.libraries[self.number as usize].numbers_in(&reloaded);
            worker.renumber(self.number, numbers.into());
        }
        Ok(())
    }

    /// Returns the hash of the declarations.
    fn exchange(
        &mut self,
        worker: &mut Worker,
        on_nodes: &mut dyn FnMut(&[u8]) -> Result<(), String>,
    ) -> Result<u64, NotLoaded> {
        let Loader { number, ref context, outbox, .. } = *self;
        let timeout_ms = context.settings.load_timeout_ms;
        worker.load(number, self.known(), timeout_ms);
        let mut hasher = DefaultHasher::new();
        let mut accepted = Ok(());
        let StepReport { end, failure, output, .. } = loop {
            match worker.await_answer(Some(NodeId { library: number, number: 0 }), context, outbox) {
                Answer::Nodes(nodes) => {
                    hasher.write(&nodes);
                    accepted = accepted.and_then(|()| on_nodes(&nodes));
                    // Give up at once on a worker process, which may be declaring without end and can be dropped. An
                    // in-process worker is kept, so its updates must be read to the end.
                    if context.settings.hosting != Hosting::InProcess {
                        accepted.clone().map_err(refused)?;
                    }
                }
                Answer::Ended { report, .. } => break report,
                Answer::Pending | Answer::Stopped | Answer::Exited(_) => {}
            }
        };
        self.output = output;
        accepted.map_err(refused)?;
        match (end.outcome, failure) {
            (Outcome::Interrupted, _) => Err(NotLoaded::Interrupted),
            (_, Some(mut failure)) => {
                if failure.kind == FailureKind::Timeout {
                    let advice = "If it needs longer, use --load-timeout.";
                    failure.message = format!("Timeout of {timeout_ms}ms exceeded while loading. {advice}");
                }
                Err(NotLoaded::Failed(failure))
            }
            (Outcome::Passed, None) => {
                worker.mark_loaded(number);
                Ok(hasher.finish())
            }
            (_, None) => Err(refused("its `declare` function failed without a message".to_owned())),
        }
    }
}

fn add_nodes(builder: &mut LibraryBuilder<'_>, encoded: &[u8]) -> Result<(), String> {
    declarations(encoded, &mut |node| builder.add(node))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use rspec_engine::select::{self, Order};
    use rspec_engine::{Declaration, Defaults, Event, EventBuilder, Kind, Marks, Plan, Policy, Role, StepEnd, Tree};
    use rspec_worker::protocol::Wire;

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
                let mut bytes = Vec::new();
                node.write(&mut bytes);
                bytes
            },
        )
    }

    proptest! {
        #![proptest_config(crate::seeded(4000))]

        #[test]
        fn any_tree_is_refused_or_runs_to_its_end(nodes in vec(declaration(), 1..7), damage in vec(any::<(usize, u8)>(), 0..2)) {
            let mut bytes = nodes.concat();
            let length = bytes.len();
            for (at, byte) in damage {
                bytes[at % length] = byte;
            }
            let mut builder = LibraryBuilder::new("lib", "lib", Role::Specs, &|file| file.into());
            if let Ok(library) = add_nodes(&mut builder, &bytes).and_then(|()| builder.finish()) {
                let tree = Tree { libraries: vec![library] };
                let tests = select::in_order(&tree, Order::Random(1));
                let plan = Plan::new(&tree, &tests, Defaults::default(), Policy::default());
                let mut event_builder = EventBuilder::start(&tree, &plan, Defaults::default(), 0, None);
                while event_builder.step().is_some() {
                    let end = StepEnd { outcome: Outcome::Passed, ..StepEnd::default() };
                    event_builder.advance(StepReport { end, ..StepReport::default() });
                }
                let results = event_builder.events.iter().filter(|event| matches!(event, Event::TestEnd(_)));
                prop_assert_eq!(results.count(), tests.len());
            }
        }
    }
}
