//! The steps that a worker has been sent and has not answered, and those that are still to be sent.

use std::collections::VecDeque;

use rspec_engine::{Action, Step};
use rspec_worker::protocol::{Command, Finished};

use crate::backend::StopRequest;
use crate::specs::transport::Script;

/// A script is sent in parts. The first is small, since a failure discards the steps that were sent ahead.
const FIRST_PART: usize = 16;
/// The command ring has room for six parts of this many steps: three of this script, and three of the previous one.
const LARGEST_PART: usize = 1024;

#[derive(Default)]
pub struct Queue {
    number: u32,
    script: Option<Script>,
    sent: VecDeque<Step>,
    part: usize,
    is_all_sent: bool,
    is_cancelled: bool,
    cleanup_is_due: bool,
}

impl Queue {
    pub fn start(&mut self, script: Script) {
        let Queue { number, cleanup_is_due, .. } = *self;
        *self =
            Queue { number: number + 1, script: Some(script), part: FIRST_PART, cleanup_is_due, ..Queue::default() };
    }

    /// The next part to send, if the worker could otherwise run out of steps.
    pub fn next_part(&mut self) -> Option<Command> {
        if self.is_all_sent || self.sent.len() >= 2 * self.part {
            return None;
        }
        let script = self.script.as_mut()?;
        let steps: Vec<Step> = script.steps.by_ref().take(self.part).collect();
        self.is_all_sent = steps.len() < self.part;
        self.sent.extend(&steps);
        (!steps.is_empty()).then_some(Command::Steps { script: self.number, steps })
    }

    /// The step that the worker is in, or about to begin.
    pub fn current(&self) -> Option<Step> {
        self.sent.front().copied()
    }

    /// Moves past the current step, and sets `finished.ends_script` if no other step follows.
    pub fn advance(&mut self, finished: &mut Finished) {
        self.sent.pop_front();
        self.part = (self.part + 1).min(LARGEST_PART);
        self.cleanup_is_due = finished.leaves_cleanup_due(self.cleanup_is_due);
        self.sent.pop_front_if(|step| step.action == Action::LeaveTest && !self.cleanup_is_due);
        finished.ends_script |= self.sent.is_empty();
        if finished.ends_script {
            self.end();
        }
    }

    pub fn end(&mut self) {
        self.script = None;
        self.sent.clear();
    }

    /// The number of the current script if a stop request has cancelled it, or else 0.
    pub fn cancelled(&mut self, request: Option<StopRequest>) -> u32 {
        self.is_cancelled |= self.script.as_ref().is_some_and(|script| script.is_job && request > script.despite);
        if self.is_cancelled { self.number } else { 0 }
    }
}
