//! The steps that the supervisor has sent ahead.

use std::collections::VecDeque;
use std::sync::Arc;

use rspec_engine::{Action, Step};

use super::channel::{self, Commands};
use crate::protocol::{Command, Finished, Record, SharedState};
use crate::state;
use crate::worker::{Steps, Worker};

pub struct Script {
    shared_state: Arc<SharedState>,
    number: u32,
    has_ended: bool,
    steps: VecDeque<Step>,
    cleanup_is_due: bool,
}

impl Script {
    pub fn new(shared_state: Arc<SharedState>) -> Script {
        Script { shared_state, number: 0, has_ended: true, steps: VecDeque::new(), cleanup_is_due: false }
    }

    pub fn extend(&mut self, number: u32, steps: Vec<Step>) {
        if std::mem::replace(&mut self.number, number) != number {
            self.has_ended = false;
        }
        if !self.has_ended {
            self.steps.extend(steps);
        }
    }

    /// Takes steps until a command of another kind comes.
    pub fn run(&mut self, worker: &mut Worker, commands: &mut Commands) {
        while let Some(step) = self.steps.front() {
            let library = step.owner().map(|owner| owner.library);
            let mut sequence = StepSequence { script: self, commands, library };
            worker.on_thread_of(library.unwrap_or(u32::MAX), &mut |worker| worker.run(&mut sequence));
        }
    }

    fn end(&mut self) {
        self.has_ended = true;
        self.steps.clear();
    }
}

/// Consecutive steps that run on one library's thread.
struct StepSequence<'a> {
    script: &'a mut Script,
    commands: &'a mut Commands,
    library: Option<u32>,
}

impl Steps for StepSequence<'_> {
    fn next_step(&mut self) -> Option<Step> {
        let script = &mut *self.script;
        loop {
            let Some(&step) = script.steps.front() else {
                // An error is ignored here, since the caller's own `wait` will get it again.
                match self.commands.wait().ok()? {
                    Command::Steps { script: number, steps } => script.extend(number, steps),
                    other => {
                        self.commands.put_back(other);
                        return None;
                    }
                }
                continue;
            };
            if step.owner().map(|owner| owner.library) != self.library {
                return None;
            }
            script.steps.pop_front();
            if step.action == Action::LeaveTest && !script.cleanup_is_due {
                continue;
            }
            if script.shared_state.is_cancelled(script.number) {
                state::lock().record(Record::Stopped);
                script.end();
                continue;
            }
            return Some(step);
        }
    }

    fn finished(&mut self, finished: Finished) {
        self.script.cleanup_is_due = finished.leaves_cleanup_due(self.script.cleanup_is_due);
        if finished.ends_script {
            self.script.end();
        }
        channel::finish(finished);
    }
}
