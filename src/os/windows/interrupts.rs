//! The console events that end the runner. Each has the number of the corresponding Unix signal.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;
use std::{io, thread};

use rspec_worker::os::exit_now;
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};

use super::calls::check;
use crate::os::Notice;

/// The interrupt number for a reader that has closed its pipe.
pub const BROKEN_PIPE: i32 = 13;
/// The interrupt number for Ctrl-C and Ctrl-Break.
pub const CTRL_C: i32 = 2;
pub(super) const TERMINATE: i32 = 15;
const HANG_UP: i32 = 1;

/// The runner exits at most this long after an interrupt, even if a report's reader has stopped reading.
const LAST_RESORT: Duration = Duration::from_secs(20);

static INTERRUPT: AtomicI32 = AtomicI32::new(0);
static NOTICES: OnceLock<Sender<Notice>> = OnceLock::new();

/// Records the first event for [`interrupt`], and lets a second Ctrl-C end the process at once.
pub fn handle_interrupts() -> io::Result<()> {
    // Runs on a new thread for each event. When the window is closed, the process ends as soon as the handler returns.
    extern "system" fn handler(event: u32) -> i32 {
        let number = if [CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event) { CTRL_C } else { HANG_UP };
        raise(number);
        if number == HANG_UP {
            thread::sleep(LAST_RESORT);
        }
        1
    }
    // SAFETY: the handler has the right type, and lives as long as the process.
    check(unsafe { SetConsoleCtrlHandler(Some(handler), 1) })
}

/// For a `Detached` child, which gets no Ctrl-C but would still get Ctrl-Break, like every process on the console.
pub fn ignore_keyboard_interrupts() {
    extern "system" fn handler(event: u32) -> i32 {
        (event == CTRL_BREAK_EVENT).into()
    }
    // SAFETY: the handler has the right type, and lives as long as the process.
    unsafe { SetConsoleCtrlHandler(Some(handler), 1) };
}

pub(super) fn raise(number: i32) {
    if let Some(notices) = NOTICES.get() {
        let _ = notices.send(Notice::Interrupt(number));
    } else if INTERRUPT.compare_exchange(0, number, SeqCst, SeqCst).is_ok() {
        thread::spawn(move || {
            thread::sleep(LAST_RESORT);
            exit_now(128 + number)
        });
    } else if number == CTRL_C {
        exit_now(128 + number);
    }
}

/// The interrupt that asked the run to end.
pub fn interrupt() -> Option<i32> {
    Some(INTERRUPT.load(SeqCst)).filter(|&number| number != 0)
}

/// Ends the run as if that interrupt had arrived.
pub fn interrupt_as(number: i32) {
    let _ = INTERRUPT.compare_exchange(0, number, SeqCst, SeqCst);
}

/// A console cannot suspend a program.
pub fn handle_suspension() -> io::Result<()> {
    Ok(())
}

/// See [`handle_suspension`].
pub fn suspended_time() -> Duration {
    Duration::ZERO
}

/// The interrupts from now on, as they happen.
pub fn notices() -> io::Result<impl Iterator<Item = Notice> + Send> {
    let (sender, receiver) = mpsc::channel();
    NOTICES.get_or_init(|| sender);
    handle_interrupts().map(|()| receiver.into_iter())
}
