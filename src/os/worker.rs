//! What a process does to itself to become a worker.

use std::ffi::OsStr;
use std::fs::{File, OpenOptions};
use std::io;
use std::os::fd::{AsFd, AsRawFd, IntoRawFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::io::{FdFlags, fcntl_setfd};

/// Not in the libc crate for every target.
const F_SETSIG: libc::c_int = 10;

/// Leaves the terminal, so that no spec can read it or change its mode, and starts a process group.
///
/// Returns the socket that came as standard input, which now reads as empty, and a copy of the output pipe.
pub fn detach() -> io::Result<(UnixStream, OwnedFd)> {
    rustix::process::setsid()?;
    let socket = io::stdin().as_fd().try_clone_to_owned()?;
    rustix::stdio::dup2_stdin(File::open("/dev/null")?)?;
    unsafe extern "C" {
        static stdout: *mut libc::FILE;
    }
    // C's `printf` would hold a test's output back until some later test.
    // SAFETY: nothing has used the stream yet.
    unsafe { libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IONBF, 0) };
    Ok((socket.into(), io::stdout().as_fd().try_clone_to_owned()?))
}

/// Has the kernel kill this process group when the other end of `pipe` closes, however its holder ends.
///
/// Unlike a thread that watches for it, this also works on a process that is stopped or broken.
pub fn die_with(pipe: &Path) -> io::Result<()> {
    let lifeline = OpenOptions::new().read(true).custom_flags(libc::O_NONBLOCK).open(pipe)?;
    // It must outlast an `exec` by a spec.
    fcntl_setfd(&lifeline, FdFlags::empty())?;
    let group = -(std::process::id() as i32);
    for (request, value) in [(libc::F_SETOWN, group), (F_SETSIG, libc::SIGKILL), (libc::F_SETFL, libc::O_ASYNC)] {
        // SAFETY: each request takes an integer, on a descriptor that we own.
        if unsafe { libc::fcntl(lifeline.as_raw_fd(), request, value) } == -1 {
            return Err(io::Error::last_os_error());
        }
    }
    let _ = lifeline.into_raw_fd();
    Ok(())
}

/// Ends the process without running exit handlers.
pub fn exit_now(status: i32) -> ! {
    signal_hook::low_level::exit(status)
}

/// Sets a variable for this process.
pub fn set_env(name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) {
    // SAFETY: the runner's own threads read the environment only through std, which locks. Specs' threads could
    // race with this, but it is called before any spec is loaded, or when a global set-up asks for it.
    unsafe { std::env::set_var(name, value) };
}

/// While this lives, a call to `exit` cannot end the process as a success.
pub struct ExitGuard;

static GUARDED: AtomicBool = AtomicBool::new(false);

impl ExitGuard {
    pub fn arm() -> ExitGuard {
        extern "C" fn on_exit() {
            if GUARDED.load(Ordering::SeqCst) {
                let _ =
                    rustix::io::write(io::stderr(), b"error: a spec called `exit`, which ends an --in-process run\n");
                exit_now(1);
            }
        }
        GUARDED.store(true, Ordering::SeqCst);
        // SAFETY: the handler is a plain function of this program.
        unsafe { libc::atexit(on_exit) };
        ExitGuard
    }
}

impl Drop for ExitGuard {
    fn drop(&mut self) {
        GUARDED.store(false, Ordering::SeqCst);
    }
}
