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

/// It holds the highest version of the protocol that the supervisor speaks, and the numbers of the descriptors.
const VARIABLE: &str = "RSPEC_RUN_WORKER";

/// The ends of all that connects a worker to its supervisor.
pub struct Inherited {
    pub(crate) version: u32,
    pub(crate) shared_state: File,
    pub(crate) doorbell: Doorbell,
    pub(crate) rescue_requests: File,
    pub(crate) output: OutputPipe,
}

impl Inherited {
    /// The variable that tells a worker of the shared state, the doorbell's socket, and the read ends of the pipes for
    /// rescue requests and output. Workers before version 3 ignore the last.
    pub fn variable(version: u32, descriptors: [BorrowedFd<'_>; 4]) -> (OsString, OsString) {
        let numbers = descriptors.map(|descriptor| descriptor.as_raw_fd().to_string());
        (VARIABLE.into(), format!("{version},{}", numbers.join(",")).into())
    }

    /// `None` unless a supervisor has started this process.
    pub(crate) fn claim() -> Option<io::Result<Inherited>> {
        let text = env::var(VARIABLE).ok()?;
        // A test binary may have other threads by now, which may be reading the environment.
        remove_env(VARIABLE);
        // C's `printf` would hold a test's output back until some later test.
        // SAFETY: the stream lives for good and has a lock, and it is given no buffer.
        unsafe { c::setvbuf(c::stdout, ptr::null_mut(), c::_IONBF, 0) };
        let numbers: Vec<RawFd> = text.split(',').map_while(|number| number.parse().ok()).collect();
        let [version, shared_state, doorbell, rescue, ref later @ ..] = numbers[..] else {
            return Some(Err(io::Error::other(format!("{VARIABLE} is for rspec-run's own use"))));
        };
        let claim = || {
            // An older supervisor passes none, and is refused for its version.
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
    // SAFETY: the supervisor has passed the one for us alone, and the other is new.
    unsafe {
        c::close(inherited);
        Ok(OwnedFd::from_raw_fd(copy))
    }
}

/// Wakes the supervisor, and is woken by it. A spec that closes the socket only makes both look a little later.
pub struct Doorbell(ManuallyDrop<UnixStream>);

impl Doorbell {
    pub(crate) fn ring(&self) {
        let _ = (&*self.0).write(&[0]);
    }

    /// Fails if the supervisor is gone.
    pub(crate) fn wait(&self, limit: Duration) -> io::Result<()> {
        // macOS refuses the option as invalid once the other end is closed, and then the read does not wait.
        if self.0.set_read_timeout(Some(limit)).is_err_and(|error| error.kind() != io::ErrorKind::InvalidInput) {
            thread::sleep(Duration::from_micros(500));
        } else if let Ok(0) = (&*self.0).read(&mut [0; 64]) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        Ok(())
    }
}

/// The read end of the pipe that standard output and error were at the start. On macOS the write end is always empty.
pub struct OutputPipe(RawFd);

impl OutputPipe {
    /// How many bytes wait in it.
    pub(crate) fn unread_bytes(&self) -> u64 {
        let mut bytes: c_int = 0;
        // If a spec has closed our copy, standard output may still be the pipe, which on Linux does as well.
        // SAFETY: the request writes one integer.
        let _ = [self.0, 1].into_iter().find(|&pipe| unsafe { c::ioctl(pipe, c::FIONREAD, &raw mut bytes) } == 0);
        bytes.try_into().unwrap_or(0)
    }
}
