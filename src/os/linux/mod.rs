//! Linux with glibc.

pub mod crash;
mod elf;
pub mod files;
pub mod interrupts;
pub mod library;
mod orphans;
pub mod pipes;
pub mod process;
mod session;
pub mod symbols;
pub mod terminal;
pub mod test_process;
#[cfg(feature = "follow-threads")]
mod threads;
mod tree;
pub mod worker;

/// What tells whether a thread that panicked was joined.
pub fn thread_tracker() -> Option<&'static dyn rspec_worker::ThreadTracker> {
    #[cfg(feature = "follow-threads")]
    return Some(&threads::Tracker);
    #[cfg(not(feature = "follow-threads"))]
    return None;
}
