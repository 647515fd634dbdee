//! The worker of `--in-process`: specs run in the runner's own process, without capture or time limits.

use std::iter::Peekable;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{env, io, thread};

use rspec_engine::{Action, Role, Step, limits};
use rspec_worker::protocol::{Finished, Record};
use rspec_worker::{Link, Steps, Threading, Worker};

use super::transport::{LostWorker, Script, Transport, WorkerUpdate};
use super::unit::{SpecUnit, remove_scratch, setup};
use crate::backend::{Control, Launch, Settings, StopRequest};
use crate::os;

struct Mailbox {
    sender: Sender<WorkerUpdate>,
    /// The size of the current load's nodes. They queue up until the load ends, so an endless load must be stopped.
    node_bytes: usize,
}

impl Link for Mailbox {
    fn record(&mut self, _: u32, record: Record) {
        let news = match record {
            Record::Nodes(nodes) => {
                self.node_bytes += nodes.len();
                assert!(self.node_bytes < 4 * limits::TOTAL_TEXT_BYTES, "a library declares nodes without end");
                WorkerUpdate::Nodes(nodes)
            }
            Record::Warning(node, message) => WorkerUpdate::Warning(node, message),
            Record::Env(name, value) => WorkerUpdate::Env(name, value),
            Record::ThreadPanicked(panic) => WorkerUpdate::ThreadPanicked(panic.into()),
            Record::ThreadFate(number, status) => WorkerUpdate::ThreadFate(number, status),
            // The other records matter only if the worker's process dies, and here that is the runner's own.
            _ => return,
        };
        let _ = self.sender.send(news);
    }
}

pub struct InProcess {
    worker: Worker,
    news: (Sender<WorkerUpdate>, Receiver<WorkerUpdate>),
    steps: Peekable<Box<dyn Iterator<Item = Step> + Send>>,
    despite: Option<StopRequest>,
    is_job: bool,
    cleanup_is_due: bool,
    known_modules: usize,
    scratch: PathBuf,
}

impl InProcess {
    pub fn start(launch: &Launch, settings: &Settings) -> io::Result<InProcess> {
        for (name, value) in &launch.env {
            rspec_worker::os::set_env(name, value);
        }
        if let Some(folder) = &launch.folder {
            env::set_current_dir(folder)?;
        }
        let news = mpsc::channel();
        let setup = setup(settings, launch, &[]);
        let link = Mailbox { sender: news.0.clone(), node_bytes: 0 };
        let scratch = setup.scratch.clone();
        let settings = rspec_worker::Settings {
            setup,
            restores_surroundings: true,
            thread_tracker: os::process::thread_tracker(),
        };
        let nothing: Box<dyn Iterator<Item = Step> + Send> = Box::new(std::iter::empty());
        Ok(InProcess {
            worker: Worker::new(Box::new(link), settings, Threading::Own),
            news,
            steps: nothing.peekable(),
            despite: None,
            is_job: false,
            cleanup_is_due: false,
            known_modules: 0,
            scratch,
        })
    }

    fn tell(&self, news: WorkerUpdate) {
        let _ = self.news.0.send(news);
    }

    fn take(&mut self, step: Step) -> Finished {
        let mut single = SingleStep { step: Some(step), finished: Finished::default() };
        self.worker.run(&mut single);
        single.finished
    }
}

struct SingleStep {
    step: Option<Step>,
    finished: Finished,
}

impl Steps for SingleStep {
    fn next_step(&mut self) -> Option<Step> {
        self.step.take()
    }

    fn finished(&mut self, finished: Finished) {
        self.finished = finished;
    }
}

impl Transport for InProcess {
    fn load(&mut self, number: u32, unit: &SpecUnit, role: Role, timeout_ms: u64) {
        let path = unit.file.load_path();
        let mut open = || os::library::open_specs(path.as_os_str().as_encoded_bytes());
        let finished = self.worker.load(number, role == Role::Support, timeout_ms, &mut open);
        let modules = rspec_worker::os::modules().split_off(self.known_modules);
        self.known_modules += modules.len();
        self.tell(WorkerUpdate::Modules(modules));
        self.tell(WorkerUpdate::Finished(finished, String::new()));
    }

    fn run(&mut self, script: Script) {
        self.steps = script.steps.peekable();
        self.despite = script.despite;
        self.is_job = script.is_job;
    }

    fn exit(&mut self, timeout_ms: u64) {
        let finished = self.worker.finish(timeout_ms);
        let is_clean = finished.failures.is_empty();
        self.tell(WorkerUpdate::Lost(Box::new(LostWorker {
            finished,
            output: String::new(),
            is_clean,
            thread_of: None,
        })));
    }

    fn news(&mut self) -> Option<WorkerUpdate> {
        self.news.1.try_recv().ok()
    }

    fn wait(&mut self, control: &Control) {
        // Nothing is captured, so the report must keep in step with what the specs print.
        let is_ahead = self.is_job && !control.is_all_reported();
        let Some(step) = self.steps.next_if(|_| !is_ahead) else { return thread::sleep(Duration::from_micros(100)) };
        if self.is_job && control.stop_request() > self.despite {
            return self.tell(WorkerUpdate::Stopped);
        }
        let mut finished = match step.action {
            // The global hooks share this worker, and their values must outlive every job.
            Action::LeaveSuite(None) if self.is_job => Finished::passed(),
            _ => self.take(step),
        };
        self.cleanup_is_due = finished.leaves_cleanup_due(self.cleanup_is_due);
        self.steps.next_if(|step| step.action == Action::LeaveTest && !self.cleanup_is_due);
        finished.ends_script |= self.steps.peek().is_none();
        self.tell(WorkerUpdate::Finished(finished, String::new()));
    }
}

impl Drop for InProcess {
    fn drop(&mut self) {
        remove_scratch(&self.scratch);
    }
}
