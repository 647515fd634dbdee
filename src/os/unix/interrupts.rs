//! The signals that end or suspend the runner.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use libc::{SIGCONT, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGSTOP, SIGTERM, SIGTSTP};
use rustix::process::Signal;
use signal_hook::low_level;

use super::tree;
use crate::os::Notice;

/// The interrupt number for a reader that has closed its pipe.
pub const BROKEN_PIPE: i32 = SIGPIPE;
/// The interrupt number for Ctrl-C.
pub const CTRL_C: i32 = SIGINT;
const ENDING: [i32; 4] = [SIGINT, SIGTERM, SIGHUP, SIGQUIT];

/// The most workers that can run at once.
const MAX_GROUPS: usize = 1024;

/// The runner exits at most this long after an interrupt, even if a report's reader has stopped reading.
const LAST_RESORT_SECONDS: u32 = 20;

static INTERRUPT: AtomicI32 = AtomicI32::new(0);
static SUSPENDED_MICROS: AtomicU64 = AtomicU64::new(0);
/// The ids of the process groups, in slots that a signal handler can read without a lock. 0 marks a free slot.
static GROUPS: [AtomicI32; MAX_GROUPS] = [const { AtomicI32::new(0) }; MAX_GROUPS];
/// Whether the group in the same slot was stopped along with us, and waits to be continued.
static STOPPED: [AtomicBool; MAX_GROUPS] = [const { AtomicBool::new(false) }; MAX_GROUPS];

/// Records the first terminating signal for [`interrupt`], and lets a second Ctrl-C end the process at once.
pub fn handle_interrupts() -> io::Result<()> {
    for signal in ENDING {
        // Under `nohup` the user has asked that a hang-up be ignored.
        if signal == SIGHUP && is_ignored(signal) {
            continue;
        }
        let note = move || {
            let is_second = INTERRUPT.compare_exchange(0, signal, Ordering::SeqCst, Ordering::SeqCst).is_err();
            // `timeout` and some CI systems send one SIGTERM to the process and another to its group.
            if is_second && matches!(signal, SIGINT | SIGQUIT) {
                low_level::exit(128 + signal);
            }
            if !is_second {
                // SAFETY: async-signal-safe.
                unsafe { libc::alarm(LAST_RESORT_SECONDS) };
            }
        };
        // SAFETY: the handler uses only atomics, `alarm` and `_exit`.
        unsafe { low_level::register(signal, note)? };
    }
    let give_up = || low_level::exit(128 + interrupt().unwrap_or(libc::SIGALRM));
    // SAFETY: as above.
    unsafe { low_level::register(libc::SIGALRM, give_up).map(drop) }
}

/// For a child that was started as `Detached`. On Unix, keyboard signals never reach its process group anyway.
pub fn ignore_keyboard_interrupts() {}

fn is_ignored(signal: i32) -> bool {
    // SAFETY: a null action only reads the current one into zeroed memory of the right type.
    unsafe {
        let mut current: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut current) == 0 && current.sa_sigaction == libc::SIG_IGN
    }
}

/// The signal that asked the run to end.
pub fn interrupt() -> Option<i32> {
    Some(INTERRUPT.load(Ordering::SeqCst)).filter(|&signal| signal != 0)
}

/// Ends the run as if `signal` had arrived.
pub fn interrupt_as(signal: i32) {
    let _ = INTERRUPT.compare_exchange(0, signal, Ordering::SeqCst, Ordering::SeqCst);
}

/// Makes Ctrl-Z also stop the workers, which the terminal cannot signal, and adds up the time spent suspended.
pub fn handle_suspension() -> io::Result<()> {
    let suspend = || {
        let since = Instant::now();
        let groups =
            || GROUPS.iter().map(|group| group.load(Ordering::SeqCst)).zip(&STOPPED).filter(|(id, _)| *id != 0);
        for (id, _) in groups() {
            tree::signal_group(id as u32, Signal::STOP);
        }
        let _ = low_level::raise(SIGSTOP);
        SUSPENDED_MICROS.fetch_add(since.elapsed().as_micros() as u64, Ordering::SeqCst);
        for (_, stopped) in groups() {
            stopped.store(true, Ordering::SeqCst);
        }
    };
    // SAFETY: the handler uses only atomics, `clock_gettime`, `kill` and `raise`.
    unsafe { low_level::register(SIGTSTP, suspend).map(drop) }
}

/// How long the runner has been suspended in all.
pub fn suspended_time() -> Duration {
    Duration::from_micros(SUSPENDED_MICROS.load(Ordering::SeqCst))
}

/// A process group that is suspended along with the runner.
pub(super) struct Member(Option<usize>);

impl Member {
    pub fn new(leader: u32) -> Member {
        let claim =
            |slot: &AtomicI32| slot.compare_exchange(0, leader as i32, Ordering::SeqCst, Ordering::SeqCst).is_ok();
        Member(GROUPS.iter().position(claim))
    }

    /// Whether the group awaits SIGCONT. Its owner sends that, after telling the worker how long it was suspended.
    pub fn take_stopped(&self) -> bool {
        self.0.is_some_and(|slot| STOPPED[slot].swap(false, Ordering::SeqCst))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        if let Some(slot) = self.0 {
            GROUPS[slot].store(0, Ordering::SeqCst);
        }
    }
}

/// The interrupts and resumptions from now on, as they happen.
pub fn notices() -> io::Result<impl Iterator<Item = Notice> + Send> {
    let mut signals = signal_hook::iterator::Signals::new(ENDING.iter().chain(&[SIGCONT]))?;
    let notice = |signal: i32| if signal == SIGCONT { Notice::Resumed } else { Notice::Interrupt(signal) };
    Ok(std::iter::from_fn(move || signals.forever().next()).map(notice))
}
