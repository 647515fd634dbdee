//! Reports and cleans up when a body is stuck or has crashed.

use std::fs::File;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crate::call::Call;
use crate::link::ThreadTracker;
use crate::os::{self, Crash};
use crate::protocol::{Record, SharedState};
use crate::state::{self, TABLES};

/// How long a stuck thread has to show its stack.
const STACK_TIME: Duration = Duration::from_millis(100);

static FOR_CRASHES: OnceLock<(Arc<SharedState>, Option<&dyn ThreadTracker>)> = OnceLock::new();

/// Installs the crash handler, and spawns a thread that answers each byte of `requests`.
///
/// A byte means that the current step seems stuck. If the step has timed out, or the byte is 1, the worker reports the
/// stuck stack, runs the deferred clean-ups, and exits.
pub fn stand_by(
    shared_state: Arc<SharedState>,
    mut requests: File,
    tracker: Option<&'static dyn ThreadTracker>,
) -> io::Result<()> {
    FOR_CRASHES.get_or_init(|| (shared_state, tracker));
    os::handle_crashes(on_crash);
    // The new thread inherits the mask, so it never receives a signal that a spec meant for its own thread.
    let _blocked = os::BlockedSignals::new();
    let started = thread::Builder::new().name("rspec-run".into()).spawn(move || {
        let mut anyway = [0];
        while requests.read_exact(&mut anyway).is_ok() {
            rescue(anyway == [1]);
        }
        // Do not close the descriptor: a spec may have closed it already.
        std::mem::forget(requests);
    });
    started.map(drop)
}

/// Treats the exit handlers as a step, so that they can time out.
pub fn expect_exit(timeout_ms: u64) {
    os::mark_busy_thread();
    let mut state = state::lock();
    let since = state.time_at(Instant::now());
    state.call = Some(Call { since, timeout_ms: state.limit(timeout_ms), ..Call::default() });
}

/// Returns only if the body turns out not to be stuck.
fn rescue(anyway: bool) {
    let mut state = state::lock();
    state.is_rescuing = anyway || state.time_left() == Some(Duration::ZERO);
    if !state.is_rescuing {
        return state.record(Record::NotStuck);
    }
    drop(state);
    let stack = os::busy_thread_stack(STACK_TIME);
    state::lock().record(Record::Stuck(stack));
    // Specs first, then the `--require` libraries around them.
    let tables = TABLES.read().map(|tables| tables.clone()).unwrap_or_default();
    for rescue in tables.iter().rev().filter_map(|table| table.rescue) {
        rescue();
    }
    state::lock().record(Record::Rescued);
    flush();
    os::exit_now(1)
}

/// Runs in a signal handler, so it writes the note first and does the risky work last.
fn on_crash(crash: Crash) {
    let Some((shared_state, tracker)) = FOR_CRASHES.get() else { return };
    shared_state.note_crash(crash, tracker.map_or(0, |tracker| tracker.label()));
    os::walk_stack(&mut |depth, address| shared_state.note_crash_frame(depth, address));
    flush();
}

fn flush() {
    if let Ok(tables) = TABLES.try_read() {
        for flush in tables.iter().filter_map(|table| table.flush) {
            flush();
        }
    }
}
