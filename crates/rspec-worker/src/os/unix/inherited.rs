//! What a worker inherits from its supervisor.

use std::ffi::{OsString, c_int};
use std::fs::File;
use std::io::{self, Read, Write};
use std::mem::ManuallyDrop;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, IntoRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{env, ptr, thread};

use super::c;
use super::environment::remove_env;
use super::streams::private_copy;

/// Holds the highest protocol version that the supervisor supports, and the numbers of the descriptors.
const VARIABLE: &str = "RSPEC_RUN_WORKER";

/// The worker's end of each connection to its supervisor.
pub struct Inherited {
    pub(crate) version: u32,
    pub(crate) shared_state: File,
    pub(crate) doorbell: Doorbell,
    pub(crate) rescue_requests: File,
    pub(crate) output: OutputPipe,
}

impl Inherited {
    /// The environment variable that passes `descriptors` to a worker: the shared state, the doorbell socket, and the
    /// read ends of the rescue and output pipes. Workers before version 3 ignore the output pipe.
    pub fn variable(version: u32, descriptors: [BorrowedFd<'_>; 4]) -> (OsString, OsString) {
        let numbers = descriptors.map(|descriptor| descriptor.as_raw_fd().to_string());
        (VARIABLE.into(), format!("{version},{}", numbers.join(",")).into())
    }

    /// `None` unless a supervisor has started this process.
    pub(crate) fn claim() -> Option<io::Result<Inherited>> {
        let text = env::var(VARIABLE).ok()?;
        // A test binary may have other threads by now, which may be reading the environment.
        remove_env(VARIABLE);
        // Otherwise C's `printf` would buffer a test's output until some later test.
        // SAFETY: the stream lives for good and has a lock, and it is given no buffer.
        unsafe { c::setvbuf(c::stdout, ptr::null_mut(), c::_IONBF, 0) };
        let numbers: Vec<RawFd> = text.split(',').map_while(|number| number.parse().ok()).collect();
        let [version, shared_state, doorbell, rescue, ref later @ ..] = numbers[..] else {
            return Some(Err(io::Error::other(format!("{VARIABLE} is for rspec-run's own use"))));
        };
        let claim = || {
            // An older supervisor passes no output pipe, and is refused later because of its version.
            let output = later.first().map(|&output| adopt(output)).transpose()?;
            Ok(Inherited {
                version: version as u32,
                shared_state: adopt(shared_state)?.into(),
                doorbell: Doorbell(ManuallyDrop::new(adopt(doorbell)?.into())),
                rescue_requests: adopt(rescue)?.into(),
                output: OutputPipe(output.map_or(1, IntoRawFd::into_raw_fd)),
            })
        };
        Some(claim())
    }
}

fn adopt(inherited: RawFd) -> io::Result<OwnedFd> {
    let copy @ 0.. = private_copy(inherited) else { return Err(io::Error::last_os_error()) };
    // SAFETY: the supervisor passed `inherited` to us alone, and `copy` is new.
    unsafe {
        c::close(inherited);
        Ok(OwnedFd::from_raw_fd(copy))
    }
}

/// A socket through which the worker and the supervisor wake each other. If a spec closes it, both fall back to
/// polling.
pub struct Doorbell(ManuallyDrop<UnixStream>);

impl Doorbell {
    pub(crate) fn ring(&self) {
        let _ = (&*self.0).write(&[0]);
    }

    /// Fails if the supervisor is gone.
    pub(crate) fn wait(&self, limit: Duration) -> io::Result<()> {
        // macOS rejects the timeout as invalid once the other end is closed, and then the read does not block.
        if self.0.set_read_timeout(Some(limit)).is_err_and(|error| error.kind() != io::ErrorKind::InvalidInput) {
            thread::sleep(Duration::from_micros(500));
        } else if let Ok(0) = (&*self.0).read(&mut [0; 64]) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }
}

/// The read end of the pipe behind the original stdout and stderr. On macOS the write end always reports no unread
/// bytes.
pub struct OutputPipe(RawFd);

impl OutputPipe {
    /// The number of bytes in the pipe that the supervisor has not read.
    pub(crate) fn unread_bytes(&self) -> u64 {
        let mut bytes: c_int = 0;
        // If a spec has closed our copy, stdout may still be the pipe, and on Linux the write end works too.
        // SAFETY: the request writes one integer.
        let _ = [self.0, 1].into_iter().find(|&pipe| unsafe { c::ioctl(pipe, c::FIONREAD, &raw mut bytes) } == 0);
        bytes.try_into().unwrap_or(0)
    }
}
