//! The processes that tests leave behind. Killing a worker's group misses a daemon, which has a group of its own.
//!
//! POSIX has no way to adopt orphans, so they are found only on a system with extras.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use rustix::process::{self as sys, Pid, Signal, WaitId, WaitIdOptions, WaitOptions};

use super::system::extras;
use super::tree;

const PEEK: WaitIdOptions = WaitIdOptions::EXITED.union(WaitIdOptions::NOHANG).union(WaitIdOptions::NOWAIT);

/// The children that we started ourselves. Other code waits for their exit status.
static OWN: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());
/// Locked for reading while a thread starts a child that is not in [`OWN`] yet.
static STARTING: RwLock<()> = RwLock::new(());

/// The names of the processes that were killed along with a worker.
static KILLED: Mutex<Vec<String>> = Mutex::new(Vec::new());
/// A guard for each released process group. The group lives until its guard is dropped.
static RELEASED: Mutex<Vec<Box<dyn Send>>> = Mutex::new(Vec::new());

fn lock<T>(mutex: &'static Mutex<T>) -> MutexGuard<'static, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn own() -> MutexGuard<'static, BTreeSet<u32>> {
    lock(&OWN)
}

/// Calls `start`, and keeps the new child from being mistaken for an orphan until [`disown`].
pub fn start_own(start: impl FnOnce() -> io::Result<u32>) -> io::Result<u32> {
    let _starting = STARTING.read();
    start().inspect(|&child| _ = own().insert(child))
}

pub fn disown(child: u32) {
    own().remove(&child);
}

fn children() -> Vec<u32> {
    // `waitid` fails if there are no children. That is the usual case, and saves a walk through /proc.
    match extras() {
        Some(extras) if sys::waitid(WaitId::All, PEEK).is_ok() => extras.children(std::process::id()),
        _ => Vec::new(),
    }
}

fn adopt(adopts: bool) {
    if let Some(extras) = extras() {
        extras.adopt_orphans(adopts);
    }
}

fn orphans() -> Vec<Pid> {
    let children = children();
    let own = own();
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

/// "NAME (ID)" for each orphan that is still running in `group`, or in any group if that is `None`.
pub fn running_in(group: Option<u32>) -> Vec<String> {
    let is_meant = |orphan: &Pid| {
        matches!(sys::waitid(WaitId::Pid(*orphan), PEEK), Ok(None))
            && group.is_none_or(|group| sys::getpgid(Some(*orphan)).ok() == tree::pid(group))
    };
    let ids = orphans().into_iter().filter(is_meant).map(|orphan| orphan.as_raw_nonzero().get().unsigned_abs());
    ids.filter_map(|id| Some(format!("{} ({id})", extras()?.name_of(id)?))).collect()
}

/// "NAME (ID)" for each process that still runs after its parent has ended.
pub fn running_orphans() -> Vec<String> {
    running_in(None)
}

/// Records what still runs in `group`, whose leader has ended. Call this before killing the group.
pub fn note_leftovers(group: u32) {
    let names = running_in(Some(group));
    lock(&KILLED).extend(names);
}

/// Drops `group` along with the [`Reaper`].
pub fn keep_until_the_end(group: Box<dyn Send>) {
    let mut released = lock(&RELEASED);
    released.push(group);
    // Each holds a lifeline and an output pipe.
    super::files::allow_open_files(3 * released.len());
}

/// Dropping the reaper kills every child that we have gained since it was started.
pub struct Reaper(());

impl Reaper {
    /// If it `adopts`, the orphans of our descendants become our children.
    pub fn start(adopts: bool) -> Reaper {
        adopt(adopts);
        let spared = children();
        own().extend(spared);
        Reaper(())
    }

    /// The processes that tests have left behind, which have been killed or are about to be.
    pub fn leftovers(&self) -> Vec<String> {
        let mut names = std::mem::take(&mut *lock(&KILLED));
        names.extend(running_orphans());
        names.sort();
        names.dedup();
        names
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        adopt(true);
        let released = std::mem::take(&mut *lock(&RELEASED));
        drop(released);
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
