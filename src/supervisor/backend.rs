//! The one way in which the supervisor meets whatever runs specs.

use std::time::Duration;

use rspec_engine::{NodeId, Step};
use rspec_worker::os::Module;
use rspec_worker::protocol::{Finished, PanicStatus, ThreadPanic};

use super::control::{Control, StopRequest};
use crate::library::TestUnit;

/// Gives trees and runs plans. Selection, retries, bail and reporting are all done above this.
///
/// Each request returns at once, and is answered through [`Backend::news`]. The next one may be made when the answer
/// has come: [`WorkerUpdate::Lost`], [`WorkerUpdate::Stopped`], or a [`WorkerUpdate::Finished`] that ends the script.
pub trait Backend: Send {
    /// Asks for the nodes of `library`, which steps will know by `number`.
    fn load(&mut self, number: u32, library: &TestUnit, timeout_ms: u64);

    /// Asks for the steps of `script` to be taken, until one does not pass.
    fn run(&mut self, script: Script);

    /// Asks it to end, as a program does when its `main` returns.
    fn exit(&mut self, timeout_ms: u64);

    /// The next thing that it has to tell, without waiting.
    fn news(&mut self) -> Option<WorkerUpdate>;

    /// The tests and hooks that are running, and for how long each has been.
    fn running(&self) -> Vec<(NodeId, Duration)> {
        Vec::new()
    }

    /// Call this when there is no news. It lets the work go on for a little, and holds it to its time limit.
    fn wait(&mut self, control: &Control);
}

/// Steps to take.
pub struct Script {
    /// There is at least one. A test's clean-up is left out if the test asked for none.
    pub steps: Box<dyn Iterator<Item = Step> + Send>,
    /// These steps go on despite this request, and any lesser one.
    pub despite: Option<StopRequest>,
    /// Whether the main thread is delivering messages meanwhile.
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
    /// The back end is gone.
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
    /// How that ends the step that it was in.
    pub finished: Finished,
    pub output: String,
    /// Whether it ended as [`Backend::exit`] asks.
    pub is_clean: bool,
    /// If it crashed on a thread that a spec started: whose.
    pub thread_of: Option<NodeId>,
}
