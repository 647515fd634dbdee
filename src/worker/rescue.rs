//! What can still be saved when a body is stuck or has crashed.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use super::state::{self, State};
use crate::os::crash::{self, Crash};
use crate::os::{self, stack, threads};
use crate::protocol::Record;

const STACK_PATIENCE: Duration = Duration::from_millis(100);

/// The life of the worker's second thread.
pub fn stand_by(state: &State, requests: &Path) -> io::Result<()> {
    let (mut requests, mut anyway) = (File::open(requests)?, [0]);
    loop {
        requests.read_exact(&mut anyway)?;
        rescue(state, anyway == [1]);
    }
}

/// Returns only if the body turns out not to be stuck.
fn rescue(state: &State, anyway: bool) {
    let tell = |record: Record| {
        let mut shared = state.lock();
        shared.journal.write(&record);
        shared.journal.ring();
    };
    let mut shared = state.lock();
    shared.rescuing = anyway || shared.call.as_ref().is_some_and(|call| state.time_left(call, state.now()).is_zero());
    let is_stuck = shared.rescuing;
    drop(shared);
    if !is_stuck {
        return tell(Record::NotStuck);
    }
    tell(Record::Stuck(crash::main_thread_stack(STACK_PATIENCE)));
    // Specs first, then the `--require` libraries around them.
    let tables = state.tables.read().map(|tables| tables.clone()).unwrap_or_default();
    tables.iter().rev().filter_map(|table| table.rescue).for_each(|rescue| rescue());
    tell(Record::Rescued);
    flush(state);
    os::worker::exit_now(1)
}

/// Runs in a signal handler, so the note comes first and what could go wrong comes last.
pub fn on_crash(Crash { signal, is_stack_overflow }: Crash) {
    let Some(state) = state::installed().filter(|state| state.process == std::process::id()) else {
        return;
    };
    state.board.note_crash(signal, is_stack_overflow, threads::current_owner().unwrap_or(0));
    stack::walk(&mut |depth, address| state.board.note_crash_frame(depth, address));
    flush(state);
}

fn flush(state: &State) {
    if let Ok(tables) = state.tables.try_read() {
        tables.iter().filter_map(|table| table.flush).for_each(|flush| flush());
    }
}
