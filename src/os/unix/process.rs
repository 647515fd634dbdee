//! This process, and the ordinary children that it starts.

use std::io;
use std::os::unix::process::{CommandExt, parent_id};
use std::path::Path;
use std::process::{Child, Command, ExitCode};
use std::time::Duration;

use rspec_worker::ThreadTracker;
use rustix::process::Signal;

pub use super::own_program::{own_path, program_file, this_program};
pub use super::replace::replace_with;
use super::system::extras;
use super::{sentinel, tree};

/// A safe limit on the size of one command's arguments. macOS allows 1 MiB, including the environment.
pub const MAX_ARGUMENT_BYTES: usize = 500_000;
const PARENT_CHECK: Duration = Duration::from_millis(250);

/// Prepares the process, and calls `main`.
pub fn run_main(main: fn() -> ExitCode) -> ExitCode {
    if let Some(extras) = extras() {
        extras.name_this_process();
    }
    // Our parent may have left signals blocked, or SIGCHLD ignored, which would discard children's exit statuses.
    // SAFETY: the set is initialised before it is used, and the default action needs no handler.
    unsafe {
        let mut none: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut none);
        libc::pthread_sigmask(libc::SIG_SETMASK, &none, std::ptr::null_mut());
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
    }
    sentinel::serve_if_asked();
    main()
}

/// The tracker that knows whether a thread that panicked was joined.
pub fn thread_tracker() -> Option<&'static dyn ThreadTracker> {
    extras()?.thread_tracker()
}

/// A child that Ctrl-C does not reach.
pub struct Detached {
    pub child: Child,
}

impl Detached {
    pub fn start(command: &mut Command) -> io::Result<Detached> {
        Ok(Detached { child: command.process_group(0).spawn()? })
    }

    /// Kills the child and everything that it started.
    pub fn kill(&self) {
        tree::signal_group(self.child.id(), Signal::KILL);
    }
}

/// A child that calls [`end_with_parent`].
pub struct Dependent {
    pub child: Child,
}

impl Dependent {
    pub fn start(command: &mut Command) -> io::Result<Dependent> {
        Ok(Dependent { child: command.spawn()? })
    }

    /// Asks the child to shut down as it would for Ctrl-C.
    pub fn ask_to_end(&self) {
        tree::signal(self.child.id(), Signal::TERM);
    }
}

/// Makes this process receive SIGTERM when its parent ends.
pub fn end_with_parent() {
    if let Some(extras) = extras() {
        return extras.end_with_parent();
    }
    let parent = parent_id();
    std::thread::spawn(move || {
        while parent_id() == parent {
            std::thread::sleep(PARENT_CHECK);
        }
        tree::signal(std::process::id(), Signal::TERM);
    });
}

/// Kills cargo and all that it started.
pub fn kill_cargo(cargo: &mut Child) {
    for member in tree::with_descendants(cargo.id()) {
        tree::signal(member, Signal::KILL);
    }
}

/// Makes this program available as `name` in `folder`.
pub fn link_this_program(folder: &Path, name: &str) -> io::Result<()> {
    std::os::unix::fs::symlink(program_file()?, folder.join(name))
}
