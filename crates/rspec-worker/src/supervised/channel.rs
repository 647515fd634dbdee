//! The worker's ends of the two rings.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use crate::link::Link;
use crate::os::{Doorbell, OutputPipe};
use crate::protocol::{Command, Corrupt, Direction, Finished, Reader, Record, SharedState, Writer};
use crate::state;

/// How often an idle worker polls without a doorbell, in case a spec has overwritten the shared state.
const NAP: Duration = Duration::from_millis(100);

pub struct Journal {
    shared_state: Arc<SharedState>,
    writer: Writer,
    doorbell: Arc<Doorbell>,
    output: OutputPipe,
}

impl Journal {
    pub fn new(shared_state: Arc<SharedState>, doorbell: Arc<Doorbell>, output: OutputPipe) -> Journal {
        Journal { writer: Writer::new(shared_state.clone(), Direction::Journal), shared_state, doorbell, output }
    }
}

impl Link for Journal {
    fn record(&mut self, turn: u32, record: Record) {
        let is_awaited = matches!(record, Record::Nodes(_) | Record::NotStuck | Record::Stuck(_) | Record::Rescued);
        self.writer.write(&(turn, record), &|| self.doorbell.ring());
        if is_awaited {
            self.doorbell.ring();
        }
    }

    fn repeat(&self) {
        self.writer.publish();
    }

    fn stalled(&self) -> Duration {
        self.shared_state.stalled()
    }

    fn is_interrupted(&self) -> bool {
        self.shared_state.is_interrupted()
    }

    fn printed(&self) -> u64 {
        let mut tries: u32 = 0;
        loop {
            match self.shared_state.printed(|| self.output.unread_bytes()) {
                Some(bytes) => return bytes,
                None if tries < 100 => std::thread::yield_now(),
                None => std::thread::sleep(Duration::from_millis(1)),
            }
            tries = tries.saturating_add(1);
        }
    }
}

/// Records how a load or a step ended, and starts the next turn.
pub fn finish(finished: Finished) {
    let mut state = state::lock();
    state.record(Record::Finished(finished));
    state.turn = state.turn.wrapping_add(1);
}

pub struct Commands {
    reader: Reader,
    doorbell: Arc<Doorbell>,
    /// A command that was read and then put back.
    held: Option<Command>,
}

impl Commands {
    pub fn new(shared_state: Arc<SharedState>, doorbell: Arc<Doorbell>) -> Commands {
        Commands { reader: Reader::new(shared_state, Direction::Commands), doorbell, held: None }
    }

    /// Wakes the supervisor to read the records so far, and waits for its next command.
    pub fn wait(&mut self) -> io::Result<Command> {
        if let Some(command) = self.held.take() {
            return Ok(command);
        }
        self.doorbell.ring();
        loop {
            match self.reader.refill().and_then(|_| self.reader.read()) {
                Ok(Some(command)) => return Ok(command),
                Ok(None) => self.doorbell.wait(NAP)?,
                Err(Corrupt) => {
                    state::lock().record(Record::Corrupt);
                    return Err(io::ErrorKind::InvalidData.into());
                }
            }
            state::lock().link.repeat();
        }
    }

    /// Makes `command` the next one again.
    pub fn put_back(&mut self, command: Command) {
        self.held = Some(command);
    }
}
