//! The way to a worker, which is in a process of its own or in this one.

use std::time::Duration;

use rspec_engine::{NodeId, Role, Step};
use rspec_worker::os::Module;
use rspec_worker::protocol::{Finished, PanicStatus, ThreadPanic};

use super::unit::SpecUnit;
use crate::backend::{Control, StopRequest};

/// Loads libraries and runs their steps. Selection, retries, bail and reporting are all done in the layers above.
///
/// Each request returns at once, and is answered through [`Transport::news`]. Make the next request only after the
/// answer: [`WorkerUpdate::Lost`], [`WorkerUpdate::Stopped`], or a [`WorkerUpdate::Finished`] that ends the script.
pub trait Transport: Send {
    /// Asks the worker to load `unit` and send its nodes. Later steps refer to the library by `number`.
    fn load(&mut self, number: u32, unit: &SpecUnit, role: Role, timeout_ms: u64);

    /// Asks the worker to run the steps of `script`, until one does not pass.
    fn run(&mut self, script: Script);

    /// Asks the worker to exit, as a program does when its `main` returns.
    fn exit(&mut self, timeout_ms: u64);

    /// The next update, without waiting.
    fn news(&mut self) -> Option<WorkerUpdate>;

    /// The tests and hooks that are running, each with its elapsed time.
    fn running(&self) -> Vec<(NodeId, Duration)> {
        Vec::new()
    }

    /// Waits briefly for progress, and enforces the timeout. Call this when there is no news.
    fn wait(&mut self, control: &Control);
}

/// The steps to run, as long as each one passes.
pub struct Script {
    /// Never empty. A test's clean-up step is skipped if the test registered no clean-up.
    pub steps: Box<dyn Iterator<Item = Step> + Send>,
    /// The steps run in spite of this stop request, and of any weaker one.
    pub despite: Option<StopRequest>,
    /// Whether the script is part of a job, during which the main thread delivers messages.
    pub is_job: bool,
}

pub enum WorkerUpdate {
    /// See [`rspec_worker::protocol::declarations`].
    Nodes(Vec<u8>),
    Modules(Vec<Module>),
    /// A load or a step has ended, with this output.
    Finished(Finished, String),
    /// The next step has not begun, because of a [`StopRequest`].
    Stopped,
    /// The worker is gone.
    Lost(Box<LostWorker>),
    /// Output that is not to be captured.
    Printed(Vec<u8>),
    Env(String, String),
    ThreadPanicked(Box<ThreadPanic>),
    ThreadFate(u32, PanicStatus),
    OutputLost,
    Warning(Option<NodeId>, String),
}

pub struct LostWorker {
    /// The result of the step that the worker was in.
    pub finished: Finished,
    pub output: String,
    /// Whether the worker exited normally, as it should after [`Transport::exit`].
    pub is_clean: bool,
    /// If the worker crashed on a thread that a test or hook started, that test or hook.
    pub thread_of: Option<NodeId>,
}
