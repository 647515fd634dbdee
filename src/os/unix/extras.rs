//! What a system may offer beyond POSIX. Each use has a portable way too, or is an extra that docs/platforms.md lists.

use std::fs::File;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use rspec_worker::ThreadTracker;
use rustix::process::Pid;

use crate::os::OpenEvents;

pub type WriteCounter = Box<dyn Fn() -> Option<u64> + Send>;

pub trait Extras {
    /// A path that starts this very program, even if its file has been replaced since.
    fn own_path(&self) -> &'static Path;

    /// Names a process that was started by [`Extras::own_path`].
    fn name_this_process(&self);

    /// An empty file that lives in memory for as long as someone has it open.
    fn memory_file(&self, name: &str) -> io::Result<File>;

    /// A path that leads to what this process has open, whatever has become of its name. A child can use it too.
    fn shared_path(&self, open: BorrowedFd<'_>) -> PathBuf;

    /// Becomes readable when `child` ends.
    fn exit_notice(&self, child: Pid) -> Option<OwnedFd>;

    /// Has the kernel kill a process group when these close, which they do however this process ends.
    fn lifeline(&self, leader: u32) -> io::Result<[OwnedFd; 2]>;

    /// Starts a child that makes a process group and ends at once. Others can join the group until it is reaped.
    fn start_empty_group(&self) -> io::Result<u32>;

    /// Has this process asked to end when the thread that started it ends.
    fn end_with_parent(&self);

    /// Says whether the orphans of our descendants become our children.
    fn adopt_orphans(&self, adopts: bool);

    /// What counts the bytes that the first thread of `process` has written to any file, until that is reaped.
    fn main_thread_writes(&self, process: u32) -> Option<WriteCounter>;

    fn open_events(&self) -> io::Result<Box<dyn OpenEvents>>;

    fn name_of(&self, process: u32) -> Option<String>;

    fn children(&self, process: u32) -> Vec<u32>;

    /// What tells whether a thread that panicked was joined.
    fn thread_tracker(&self) -> Option<&'static dyn ThreadTracker>;
}
