//! Loads declarations into a tree, and runs tests of it.

use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use rspec_abi::TEST_SCOPE;
use rspec_engine::event::{Failure, FailureKind};
use rspec_engine::select::{self, Focus, Order};
use rspec_engine::{
    Action, Declaration, Defaults, Event, Kind, LibraryBuilder, Narrator, NodeId, Outcome, Plan, Policy, Role,
    TestProgress, Tree,
};

use super::host::{self, LocalHost};
use crate::runtime::host::Ending;
use crate::runtime::{self, panics, registry};
use crate::{CurrentTest, Status};

/// The runtime's state is the process's, so runs take turns.
static TURN: Mutex<()> = Mutex::new(());

pub struct Session {
    pub tree: Tree,
    _turn: MutexGuard<'static, ()>,
}

impl Session {
    pub fn load(declarations: &mut dyn FnMut()) -> Result<Session, Box<Failure>> {
        assert!(!panics::is_catching(), "a Runner cannot be started from inside a spec");
        static INSTALL: Once = Once::new();
        INSTALL.call_once(|| {
            assert!(
                runtime::host::install(&LocalHost),
                "a Runner cannot be started in a library that rspec-run loaded"
            );
            panics::install_hook();
        });
        let mut session = Session { tree: Tree::default(), _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner) };
        if let Some(failure) = host::observe(0, None, &mut || registry::load(declarations)).failure {
            return Err(failure);
        }
        session.build_tree()?;
        Ok(session)
    }

    /// Takes the `skip` mark from all that has something to run.
    pub fn unskip(&mut self) -> Result<(), Box<Failure>> {
        registry::with_nodes(|nodes| {
            let runnable = nodes.iter_mut().filter(|node| node.kind == Kind::Suite || node.body.is_some());
            runnable.filter_map(|node| node.marks.as_mut()).for_each(|marks| marks.skip = None);
        });
        self.build_tree()
    }

    fn build_tree(&mut self) -> Result<(), Box<Failure>> {
        let library = registry::with_nodes(|nodes| {
            let mut builder = LibraryBuilder::new("specs", "", Role::Specs, &|file| file.into());
            for node in nodes {
                builder.add(Declaration {
                    kind: node.kind,
                    parent: node.parent,
                    title: node.title.as_str().into(),
                    file: Some(node.location.file().to_owned()),
                    line: node.location.line(),
                    column: node.location.column(),
                    origin: None,
                    marks: node.marks.clone(),
                })?;
            }
            builder.finish()
        });
        self.tree.libraries = vec![library.map_err(|problem| Failure::new(FailureKind::Error, problem))?];
        Ok(())
    }

    pub fn all_tests(&self) -> Vec<NodeId> {
        select::in_order(&self.tree, Order::Declared(&|_| 0))
    }

    /// The effect of `only`, which is refused in CI as rspec-run refuses it.
    pub fn focus(&self) -> Result<Focus, Box<Failure>> {
        let focus = Focus::new(&self.tree, &|_| true);
        match focus.marked().first() {
            Some(&marked) if select::is_ci(std::env::var_os("CI").as_deref()) => {
                let mut failure = Failure::new(FailureKind::Error, "`only` is forbidden when CI is set; remove it");
                failure.location = Some(self.tree[marked].location.clone());
                Err(failure.into())
            }
            _ => Ok(focus),
        }
    }

    pub fn run(&self, tests: &[NodeId], defaults: Defaults, policy: Policy, on_event: &mut dyn FnMut(Event)) {
        let plan = Plan::new(&self.tree, tests, defaults, policy);
        let mut narrator = Narrator::start(&self.tree, &plan, defaults, 0, None);
        loop {
            narrator.events.drain(..).for_each(&mut *on_event);
            let Some(step) = narrator.step() else { return };
            let test = step.test.map(|test| self.describe(test));
            narrator.advance(host::observe(step.timeout_ms, test, &mut || match step.action {
                Action::Call(node) => runtime::run(node.number),
                Action::LeaveTest => runtime::leave(TEST_SCOPE),
                Action::LeaveSuite(Some(suite)) => runtime::leave(suite.number),
                Action::LeaveSuite(None) => Ending::Passed,
            }));
        }
    }

    fn describe(&self, test: TestProgress) -> CurrentTest {
        let subject = self.tree.subject(test.node);
        let status = test.outcome.map(|outcome| match outcome {
            Outcome::Passed => Status::Passed,
            Outcome::Skipped => Status::Pending,
            Outcome::Failed | Outcome::Interrupted => Status::Failed,
        });
        CurrentTest {
            title: subject.title.to_string(),
            full_title: subject.full_title(),
            attempt: test.attempt,
            status,
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        registry::clear();
        host::remove_scratch();
    }
}
