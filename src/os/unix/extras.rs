//! Features beyond POSIX. Each use has a portable fallback, or is an extra that docs/platforms.md lists.

use std::fs::File;
use std::io;
use std::os::fd::{BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};

use rspec_worker::ThreadTracker;
use rustix::process::Pid;

use crate::os::OpenEvents;

pub type WriteCounter = Box<dyn Fn() -> Option<u64> + Send>;

pub trait Extras {
    /// A path that starts this same executable, even if its file has since been replaced.
    fn own_path(&self) -> &'static Path;

    /// Sets the process name, which would be wrong in a process started through [`Extras::own_path`].
    fn name_this_process(&self);

    /// An empty file that lives in memory for as long as someone has it open.
    fn memory_file(&self, name: &str) -> io::Result<File>;

    /// A path to the open file that works even after a rename or an unlink. A child can use it too.
    fn shared_path(&self, open: BorrowedFd<'_>) -> PathBuf;

    /// A descriptor that becomes readable when `child` ends.
    fn exit_notice(&self, child: Pid) -> Option<OwnedFd>;

    /// Makes the kernel kill `leader`'s group when the returned descriptors close, even if this process crashes.
    fn lifeline(&self, leader: u32) -> io::Result<[OwnedFd; 2]>;

    /// Starts a child that creates a process group and exits at once. The group lasts until the child is reaped.
    fn start_empty_group(&self) -> io::Result<u32>;

    /// Makes the kernel send this process SIGTERM when the thread that started it ends.
    fn end_with_parent(&self);

    /// Sets whether the orphans of our descendants become our children.
    fn adopt_orphans(&self, adopts: bool);

    /// Counts the bytes that the main thread of `process` has written to any file, until the process is reaped.
    fn main_thread_writes(&self, process: u32) -> Option<WriteCounter>;

    fn open_events(&self) -> io::Result<Box<dyn OpenEvents>>;

    fn name_of(&self, process: u32) -> Option<String>;

    fn children(&self, process: u32) -> Vec<u32>;

    /// The tracker that knows whether a thread that panicked was joined.
    fn thread_tracker(&self) -> Option<&'static dyn ThreadTracker>;
}
