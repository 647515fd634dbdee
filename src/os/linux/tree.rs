//! A process and those below it.

use std::fs;

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

pub fn pid(process: u32) -> Option<Pid> {
    Pid::from_raw(i32::try_from(process).ok()?)
}

pub fn signal(process: u32, signal: Signal) {
    // It may have ended already, which is as good.
    let _ = pid(process).map(|pid| kill_process(pid, signal));
}

/// Safe to call in a signal handler.
pub fn signal_group(leader: u32, signal: Signal) {
    let _ = pid(leader).map(|pid| kill_process_group(pid, signal));
}

pub fn children(process: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists: Vec<String> =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
    lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|child| child.parse().ok()).collect()
}

/// `process`, its children, their children, and so on.
pub fn with_descendants(process: u32) -> Vec<u32> {
    let mut found = vec![process];
    let mut next = 0;
    while let Some(&parent) = found.get(next) {
        found.extend(children(parent));
        next += 1;
    }
    found
}
