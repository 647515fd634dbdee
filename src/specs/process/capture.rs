//! Divides what a worker prints among its steps, in bounded memory.
//!
//! Standard output and error are one pipe. Each step's record says how many bytes had gone into it by the step's end,
//! so the worker never waits for us to catch up.

use std::collections::VecDeque;
use std::io::Read;

use rspec_worker::protocol::SharedState;

use crate::backend::ClippedOutput;
use crate::os::MAX_PIPE_BYTES;
use crate::os::pipes::ReadEnd;

const PIPE_BYTES: u64 = 64 * 1024;

#[derive(Default)]
pub struct Capture {
    /// `None` once every writer has closed the pipe.
    pub pipe: Option<ReadEnd>,
    /// Whether output goes to `streamed` instead of to the current step.
    pub is_streaming: bool,
    streamed: Vec<u8>,
    drained: u64,
    /// Output that has been read, but may belong to a step whose record we have not seen yet.
    unassigned: VecDeque<u8>,
    clip: ClippedOutput,
}

impl Capture {
    pub fn new(pipe: ReadEnd) -> Capture {
        Capture { pipe: Some(pipe), ..Capture::default() }
    }

    pub fn take_streamed(&mut self) -> Option<Vec<u8>> {
        (!self.streamed.is_empty()).then(|| std::mem::take(&mut self.streamed))
    }

    pub fn publish(&self, shared_state: &SharedState) {
        shared_state.set_drained(self.drained, false);
    }

    /// Reads what the pipe holds. The journal must be read next, before [`Capture::assign_all`].
    ///
    /// Returns whether the pipe was less than half full.
    pub fn read(&mut self, shared_state: &SharedState) -> bool {
        let before = self.drained;
        self.read_up_to(shared_state, PIPE_BYTES);
        self.drained - before < PIPE_BYTES / 2
    }

    /// Reads what is left in the pipe after the worker has ended.
    pub fn read_rest(&mut self, shared_state: &SharedState) {
        self.read_up_to(shared_state, MAX_PIPE_BYTES);
    }

    fn read_up_to(&mut self, shared_state: &SharedState, max: u64) {
        let Some(pipe) = &self.pipe else { return };
        let mut bytes = Vec::new();
        shared_state.set_drained(self.drained, true);
        // An empty non-blocking pipe gives an error, so a short read without an error means end-of-file.
        let ended = pipe.take(max).read_to_end(&mut bytes).is_ok_and(|length| (length as u64) < max);
        self.drained += bytes.len() as u64;
        self.publish(shared_state);
        self.unassigned.extend(bytes);
        self.pipe.take_if(|_| ended);
    }

    fn assign(&mut self, count: usize) {
        let bytes = &self.unassigned.make_contiguous()[..count];
        if self.is_streaming {
            self.streamed.extend(bytes)
        } else {
            self.clip.push(bytes)
        }
        self.unassigned.drain(..count);
    }

    /// Assigns all the output read so far to the current step.
    pub fn assign_all(&mut self) {
        self.assign(self.unassigned.len());
    }

    /// The output of the current step, which ended when `printed` bytes had been printed in all.
    pub fn end_step(&mut self, shared_state: &SharedState, printed: u64) -> String {
        if printed > self.drained {
            self.read_up_to(shared_state, (printed - self.drained).min(MAX_PIPE_BYTES));
        }
        if self.unassigned.is_empty() && self.clip.is_empty() {
            return String::new();
        }
        let later = self.drained.saturating_sub(printed) as usize;
        self.assign(self.unassigned.len().saturating_sub(later));
        self.clip.take()
    }

    /// All output that no step has taken.
    pub fn take_rest(&mut self) -> String {
        self.assign_all();
        self.clip.take()
    }
}
