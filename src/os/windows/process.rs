//! This process, and the ordinary children that it starts.

pub use std::env::{current_exe as own_path, current_exe as program_file};
use std::os::windows::io::AsHandle;
use std::path::Path;
use std::process::{Child, Command, ExitCode};
use std::time::Duration;
use std::{env, fs, io, thread};

use rspec_worker::ThreadTracker;
use rspec_worker::os::{Event, Lender, wait_for_any};
use windows_sys::Win32::Foundation::{HANDLE_FLAG_INHERIT, SetHandleInformation};
use windows_sys::Win32::System::Console::{GetStdHandle, STD_ERROR_HANDLE, STD_INPUT_HANDLE, STD_OUTPUT_HANDLE};
use windows_sys::Win32::System::Threading::CREATE_NEW_PROCESS_GROUP;

use super::job::Job;
pub use super::replace::replace_with;
use super::{interrupts, terminal};

/// A safe limit on the size of one command's arguments. A command line has at most 32,767 characters.
pub const MAX_ARGUMENT_BYTES: usize = 20_000;
/// The environment variable through which a [`Dependent`] gets the event that asks it to end.
const PARENT_VARIABLE: &str = "RSPEC_RUN_PARENT";
const PANICKED: u8 = 101;

/// Prepares the process, and calls `main`.
pub fn run_main(main: fn() -> ExitCode) -> ExitCode {
    // Otherwise every child would inherit these handles and hold them open, whatever streams it is given.
    for stream in [STD_INPUT_HANDLE, STD_OUTPUT_HANDLE, STD_ERROR_HANDLE] {
        // SAFETY: it changes only a flag, and fails if there is no such stream.
        unsafe { SetHandleInformation(GetStdHandle(stream), HANDLE_FLAG_INHERIT, 0) };
    }
    terminal::allow_escapes();
    // On Windows the main thread's stack is an eighth of the size on Unix, so run `main` on a larger one.
    let roomy = thread::Builder::new().name("main".into()).stack_size(rspec_worker::os::main_stack_bytes());
    roomy.spawn(main).map_or_else(|_| main(), |thread| thread.join().unwrap_or(PANICKED.into()))
}

/// Always `None`: on Windows we cannot tell whether a thread that panicked was joined.
pub fn thread_tracker() -> Option<&'static dyn ThreadTracker> {
    None
}

/// A command that runs this program.
pub fn this_program() -> io::Result<Command> {
    own_path().map(Command::new)
}

/// A child that Ctrl-C does not reach.
pub struct Detached {
    pub child: Child,
    job: Job,
}

impl Detached {
    pub fn start(command: &mut Command) -> io::Result<Detached> {
        Job::start(command, CREATE_NEW_PROCESS_GROUP, 0).map(|(job, child)| Detached { child, job })
    }

    /// Kills the child and everything that it started.
    pub fn kill(&self) {
        self.job.kill();
    }
}

/// A child that calls [`end_with_parent`].
pub struct Dependent {
    pub child: Child,
    end: Event,
}

impl Dependent {
    pub fn start(command: &mut Command) -> io::Result<Dependent> {
        let end = Event::new()?;
        Ok(Dependent { child: command.env(PARENT_VARIABLE, Lender::offer(&[end.0.as_handle()])).spawn()?, end })
    }

    /// Asks the child to shut down as it would for Ctrl-C.
    pub fn ask_to_end(&self) {
        self.end.set();
    }
}

/// Interrupts this process when its parent ends, or asks it to end.
pub fn end_with_parent() {
    let offer = env::var(PARENT_VARIABLE).unwrap_or_default();
    // SAFETY: Windows has a lock for the environment.
    unsafe { env::remove_var(PARENT_VARIABLE) };
    thread::spawn(move || {
        if let Ok((parent, [end])) = Lender::accept(&offer) {
            wait_for_any([parent.0.as_handle(), end.as_handle()], Duration::MAX);
        }
        interrupts::raise(interrupts::TERMINATE);
    });
}

/// Kills cargo. That kills everything that cargo started too, since it keeps its children in its own job object.
pub fn kill_cargo(cargo: &mut Child) {
    let _ = cargo.kill();
}

/// Makes this program available as `name` in `folder`.
pub fn link_this_program(folder: &Path, name: &str) -> io::Result<()> {
    let this = program_file()?;
    let link = folder.join(format!("{name}.exe"));
    // Creating a symlink needs a privilege.
    fs::hard_link(&this, &link).or_else(|_| fs::copy(&this, &link).map(drop))
}
