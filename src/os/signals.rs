//! The signals that end or suspend the runner.

use std::io;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use libc::{SIGHUP, SIGQUIT, SIGSTOP, SIGTSTP};
pub use libc::{SIGINT, SIGPIPE, SIGTERM};
use signal_hook::low_level;

use super::process::{self, Signal};

/// The most workers that can run at once.
pub const MOST_GROUPS: usize = 1024;

/// After an interrupt the program ends by this time, even if a report's reader has stopped reading.
const LAST_RESORT_SECONDS: u32 = 20;

static INTERRUPT: AtomicI32 = AtomicI32::new(0);
static SUSPENDED_MICROS: AtomicU64 = AtomicU64::new(0);
/// Slots that a handler can read without a lock. 0 is free.
static GROUPS: [AtomicI32; MOST_GROUPS] = [const { AtomicI32::new(0) }; MOST_GROUPS];
/// Whether the group in the same slot was stopped along with us, and waits to be continued.
static STOPPED: [AtomicBool; MOST_GROUPS] = [const { AtomicBool::new(false) }; MOST_GROUPS];

/// Turns the first ending signal into [`interrupt`], and lets a second Ctrl-C end the process at once.
pub fn handle_interrupts() -> io::Result<()> {
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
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

/// Makes Ctrl-Z stop the workers too, which the terminal cannot reach, and keeps count of the time that takes.
pub fn handle_suspension() -> io::Result<()> {
    let suspend = || {
        let since = Instant::now();
        let groups =
            || GROUPS.iter().map(|group| group.load(Ordering::SeqCst)).zip(&STOPPED).filter(|(id, _)| *id != 0);
        groups().for_each(|(id, _)| process::signal_group(id as u32, Signal::STOP));
        let _ = low_level::raise(SIGSTOP);
        SUSPENDED_MICROS.fetch_add(since.elapsed().as_micros() as u64, Ordering::SeqCst);
        groups().for_each(|(_, stopped)| stopped.store(true, Ordering::SeqCst));
    };
    // SAFETY: the handler uses only atomics, `clock_gettime`, `kill` and `raise`.
    unsafe { low_level::register(SIGTSTP, suspend).map(drop) }
}

/// How long the runner has been suspended in all.
pub fn suspended_time() -> Duration {
    Duration::from_micros(SUSPENDED_MICROS.load(Ordering::SeqCst))
}

/// A process group that is suspended along with the runner.
pub struct Member(Option<usize>);

impl Member {
    pub fn new(leader: u32) -> Member {
        let claim =
            |slot: &AtomicI32| slot.compare_exchange(0, leader as i32, Ordering::SeqCst, Ordering::SeqCst).is_ok();
        Member(GROUPS.iter().position(claim))
    }

    /// Whether the group waits to be continued. That is left to its owner, who must first tell it the time it lost.
    pub fn take_stopped(&self) -> bool {
        self.0.is_some_and(|slot| STOPPED[slot].swap(false, Ordering::SeqCst))
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.0.into_iter().for_each(|slot| GROUPS[slot].store(0, Ordering::SeqCst));
    }
}

/// Has the kernel send SIGTERM when the thread that started this process ends.
pub fn end_with_parent() {
    let _ = rustix::process::set_parent_process_death_signal(Some(Signal::TERM));
}
