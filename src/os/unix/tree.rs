//! A process and its descendants.

use std::process::Command;

use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::system::extras;

pub fn pid(process: u32) -> Option<Pid> {
    Pid::from_raw(i32::try_from(process).ok()?)
}

pub fn signal(process: u32, signal: Signal) {
    // Ignore errors: the process may have ended already.
    let _ = pid(process).map(|pid| kill_process(pid, signal));
}

/// Safe to call in a signal handler.
pub fn signal_group(leader: u32, signal: Signal) {
    let _ = pid(leader).map(|pid| kill_process_group(pid, signal));
}

/// Each process with its parent. Empty if there is no `ps`.
fn parents() -> Vec<(u32, u32)> {
    let listed = Command::new("ps").args(["-A", "-o", "pid=", "-o", "ppid="]).output();
    let text = listed.ok().and_then(|listed| String::from_utf8(listed.stdout).ok()).unwrap_or_default();
    let pair = |line: &str| {
        let mut numbers = line.split_whitespace().map_while(|number| number.parse().ok());
        numbers.next().zip(numbers.next())
    };
    text.lines().filter_map(pair).collect()
}

/// `process`, its children, their children, and so on.
pub fn with_descendants(process: u32) -> Vec<u32> {
    let mut found = vec![process];
    let mut listed = if extras().is_none() { parents() } else { Vec::new() };
    let mut next = 0;
    while let Some(&parent) = found.get(next) {
        found.extend(extras().map(|extras| extras.children(parent)).unwrap_or_default());
        found.extend(listed.extract_if(.., |(_, own)| *own == parent).map(|(child, _)| child));
        next += 1;
    }
    found
}
