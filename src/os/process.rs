//! Starting, watching and ending other processes.

use std::collections::HashSet;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus};
use std::time::Duration;
use std::{fs, io};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
pub use rustix::process::Signal;
use rustix::process::{self as sys, Pid, PidfdFlags, WaitId, WaitIdOptions, WaitOptions};

/// A command that runs this very program, even if its file has been replaced since.
pub fn this_program() -> Command {
    let mut command = Command::new("/proc/self/exe");
    command.arg0("rspec-run");
    command
}

/// Gives a process started by [`this_program`] its name back, which would be `exe`.
pub fn name_this_process() {
    let _ = rustix::thread::set_name(c"rspec-run");
}

/// Has the allocator take memory in large steps. By default a second thread's heap grows a page at a time, and each
/// step interrupts the other cores. Workers are left as they are: their allocator is the specs' too.
pub fn prefer_speed_to_memory() {
    #[cfg(target_env = "gnu")]
    for (setting, value) in [(libc::M_ARENA_MAX, 1), (libc::M_TOP_PAD, 4 << 20), (libc::M_MMAP_THRESHOLD, 4 << 20)] {
        // SAFETY: it only sets a number in the allocator.
        unsafe { libc::mallopt(setting, value) };
    }
}

/// A child that leads a process group. Dropping it kills the group.
pub struct Group {
    child: Child,
    exit: Option<OwnedFd>,
    status: Option<ExitStatus>,
}

impl Group {
    pub fn spawn(command: &mut Command) -> io::Result<Group> {
        let child = command.spawn()?;
        let exit = sys::pidfd_open(Pid::from_child(&child), PidfdFlags::empty()).ok();
        Ok(Group { child, exit, status: None })
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Becomes readable when the leader ends. Older kernels have no such thing.
    pub fn exit_notice(&self) -> Option<BorrowedFd<'_>> {
        self.exit.as_ref().map(AsFd::as_fd)
    }

    pub fn signal(&self, signal: Signal) {
        if self.status.is_none() {
            signal_group(self.id(), signal);
        }
    }

    /// Whether the leader has ended. It is not reaped, so that its id still names its group and no other.
    pub fn has_ended(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        self.status.is_some() || !matches!(sys::waitid(WaitId::Pid(Pid::from_child(&self.child)), options), Ok(None))
    }

    /// Kills whatever is left of the group, and says how the leader ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.signal(Signal::KILL);
        *self.status.get_or_insert_with(|| self.child.wait().unwrap_or(ExitStatus::from_raw(libc::SIGKILL)))
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.finish();
    }
}

/// Waits until a child has ended, and leaves it to be reaped.
pub fn wait_for_end(child: u32) {
    let Some(child) = pid(child) else { return };
    while sys::waitid(WaitId::Pid(child), WaitIdOptions::EXITED | WaitIdOptions::NOWAIT)
        .is_err_and(|error| error == rustix::io::Errno::INTR)
    {}
}

pub fn signal(process: u32, signal: Signal) {
    // It may have ended already, which is as good.
    let _ = pid(process).map(|pid| sys::kill_process(pid, signal));
}

/// Signals a group, and its leader too in case it has yet to start the group.
pub fn signal_group(leader: u32, signal: Signal) {
    let _ = pid(leader).map(|pid| sys::kill_process_group(pid, signal));
    self::signal(leader, signal);
}

fn pid(process: u32) -> Option<Pid> {
    Pid::from_raw(i32::try_from(process).ok()?)
}

fn children(process: u32) -> Vec<u32> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists: Vec<String> =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
    lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|child| child.parse().ok()).collect()
}

/// The children of `process`, their children, and so on.
pub fn descendants(process: u32) -> Vec<u32> {
    let mut found = children(process);
    let mut next = 0;
    while let Some(&parent) = found.get(next) {
        found.extend(children(parent));
        next += 1;
    }
    found
}

/// Ends `process` and all that it started.
pub fn signal_tree(process: u32, signal: Signal) {
    let descendants = descendants(process);
    std::iter::once(process).chain(descendants).for_each(|member| self::signal(member, signal));
}

/// How many writing system calls `process` and its finished children have made.
pub fn write_calls(process: u32) -> Option<u64> {
    let counters = fs::read_to_string(format!("/proc/{process}/io")).ok()?;
    counters.lines().find_map(|line| line.strip_prefix("syscw: ")?.parse().ok())
}

/// While this lives, orphans of our descendants become our children. Dropping it kills them.
///
/// Killing a worker's group misses a daemon that a test started, since that has a group of its own.
pub struct Reaper {
    spared: HashSet<u32>,
}

impl Reaper {
    pub fn start() -> Reaper {
        let _ = sys::set_child_subreaper(Some(sys::getpid()));
        Reaper { spared: own_children().into_iter().collect() }
    }
}

fn own_children() -> Vec<u32> {
    let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    // An error means that there are none, which is the usual case and saves a walk through /proc.
    if sys::waitid(WaitId::All, options).is_err() { Vec::new() } else { children(std::process::id()) }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        // Each round can orphan another generation.
        for _ in 0..100 {
            let orphans = own_children().into_iter().filter(|child| !self.spared.contains(child)).filter_map(pid);
            let killed: Vec<Pid> = orphans.filter(|&orphan| sys::kill_process(orphan, Signal::KILL).is_ok()).collect();
            if killed.is_empty() {
                break;
            }
            killed.into_iter().for_each(|orphan| _ = sys::waitpid(Some(orphan), WaitOptions::empty()));
        }
        let _ = sys::set_child_subreaper(None);
    }
}

/// Waits until one of `files` can be read or `timeout` passes, and says which can.
pub fn wait_readable<const N: usize>(files: [Option<BorrowedFd<'_>>; N], timeout: Duration) -> [bool; N] {
    let mut polled: Vec<PollFd<'_>> = files.iter().flatten().map(|file| PollFd::new(file, PollFlags::IN)).collect();
    // An interruption only makes the wait shorter.
    let _ = poll(&mut polled, Timespec::try_from(timeout).ok().as_ref());
    let mut results = polled.iter().map(|file| !file.revents().is_empty());
    files.map(|file| file.is_some() && results.next() == Some(true))
}

/// Makes reads of `file` return at once.
pub fn set_nonblocking(file: impl AsFd) -> io::Result<()> {
    Ok(rustix::io::ioctl_fionbio(file, true)?)
}

/// How many bytes wait in a pipe. Either end can ask.
pub fn unread_bytes(pipe: impl AsFd) -> u64 {
    rustix::io::ioctl_fionread(pipe).unwrap_or(0)
}

/// "exited with status 3", or "was killed by SIGSEGV".
pub fn describe_end(status: ExitStatus) -> String {
    match status.signal() {
        Some(signal) => format!("was killed by {}", signal_name(signal)),
        None => format!("exited with status {}", status.code().unwrap_or_default()),
    }
}

pub fn signal_name(signal: i32) -> String {
    signal_hook::low_level::signal_name(signal).map_or_else(|| format!("signal {signal}"), str::to_owned)
}
