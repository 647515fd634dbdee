//! The processes that tests leave behind. Killing a worker's group misses a daemon, which has a group of its own.
//!
//! POSIX has no way to adopt orphans, so without a system's extras none is found.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use rustix::process::{self as sys, Pid, Signal, WaitId, WaitIdOptions, WaitOptions};

use super::system::extras;
use super::tree;

const PEEK: WaitIdOptions = WaitIdOptions::EXITED.union(WaitIdOptions::NOHANG).union(WaitIdOptions::NOWAIT);

/// The children that we started, whose status someone waits for.
static OWN: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());
/// Shared by those who are starting a child that is not in [`OWN`] yet.
static STARTING: RwLock<()> = RwLock::new(());

fn own() -> MutexGuard<'static, BTreeSet<u32>> {
    OWN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Keeps the child that `start` starts from being taken for an orphan, until [`disown`].
pub fn start_own(start: impl FnOnce() -> io::Result<u32>) -> io::Result<u32> {
    let _starting = STARTING.read();
    start().inspect(|&child| _ = own().insert(child))
}

pub fn disown(child: u32) {
    own().remove(&child);
}

fn children() -> Vec<u32> {
    // An error means that there are none, which is the usual case and saves a walk through /proc.
    let extras = extras().filter(|_| sys::waitid(WaitId::All, PEEK).is_ok());
    extras.map(|extras| extras.children(std::process::id())).unwrap_or_default()
}

fn adopt(adopts: bool) {
    if let Some(extras) = extras() {
        extras.adopt_orphans(adopts);
    }
}

fn orphans() -> Vec<Pid> {
    let (children, own) = (children(), own());
    children.into_iter().filter(|child| !own.contains(child)).filter_map(tree::pid).collect()
}

/// Reaps the orphans that have ended, as `init` would, since a test may be waiting for one to be gone.
pub fn reap_ended() {
    if let (Ok(Some(_)), Ok(_none_starting)) = (sys::waitid(WaitId::All, PEEK), STARTING.try_write()) {
        for orphan in orphans() {
            let _ = sys::waitpid(Some(orphan), WaitOptions::NOHANG);
        }
    }
}

/// Dropping this kills every child that we have gained since it was made.
pub struct Reaper(());

impl Reaper {
    /// If it `adopts`, the orphans of our descendants become our children.
    pub fn start(adopts: bool) -> Reaper {
        adopt(adopts);
        let spared = children();
        own().extend(spared);
        Reaper(())
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        adopt(true);
        // Each round can orphan another generation.
        for _ in 0..100 {
            let mut killed = orphans();
            killed.retain(|&orphan| sys::kill_process(orphan, Signal::KILL).is_ok());
            if killed.is_empty() {
                break;
            }
            for orphan in killed {
                let _ = sys::waitpid(Some(orphan), WaitOptions::empty());
            }
        }
        adopt(false);
    }
}
