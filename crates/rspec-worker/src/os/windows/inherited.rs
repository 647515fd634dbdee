//! What a worker is given by its supervisor.

use std::ffi::OsString;
use std::fs::File;
use std::os::windows::io::{AsHandle, BorrowedHandle, OwnedHandle};
use std::time::Duration;
use std::{env, io, ptr};

use super::c;
use super::handles::{Event, Lender, unread_bytes, wait_for_any};

/// Holds the highest protocol version that the supervisor supports, and its offer of handles.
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
    /// The environment variable that passes `handles` to a worker: the shared state, the worker's doorbell event, the
    /// supervisor's doorbell event, and the read ends of the rescue and output pipes.
    pub fn variable(version: u32, handles: [BorrowedHandle<'_>; 5]) -> (OsString, OsString) {
        (VARIABLE.into(), [format!("{version};").into(), Lender::offer(&handles)].into_iter().collect())
    }

    /// `None` unless a supervisor has started this process.
    pub(crate) fn claim() -> Option<io::Result<Inherited>> {
        let text = env::var(VARIABLE).ok()?;
        // SAFETY: Windows has a lock for the environment, and nothing has used the stream yet.
        unsafe {
            env::remove_var(VARIABLE);
            // Otherwise C's `printf` would buffer a test's output until some later test.
            for stream in [1, 2] {
                c::setvbuf(c::__acrt_iob_func(stream), ptr::null_mut(), c::_IONBF, 0);
            }
        }
        let Some((Ok(version), offer)) = text.split_once(';').map(|(version, offer)| (version.parse(), offer)) else {
            return Some(Err(io::Error::other(format!("{VARIABLE} is for rspec-run's own use, on the same system"))));
        };
        Some(Lender::accept(offer).map(|(supervisor, [shared_state, own, theirs, rescue, output])| Inherited {
            version,
            shared_state: shared_state.into(),
            doorbell: Doorbell { own: Event(own), theirs: Event(theirs), supervisor },
            rescue_requests: rescue.into(),
            output: OutputPipe(output),
        }))
    }
}

/// A pair of events through which the worker and the supervisor wake each other.
pub struct Doorbell {
    own: Event,
    theirs: Event,
    supervisor: Lender,
}

impl Doorbell {
    pub(crate) fn ring(&self) {
        self.theirs.set();
    }

    /// Fails if the supervisor is gone.
    pub(crate) fn wait(&self, limit: Duration) -> io::Result<()> {
        match wait_for_any([self.own.0.as_handle(), self.supervisor.0.as_handle()], limit) {
            Some(1) => Err(io::ErrorKind::UnexpectedEof.into()),
            _ => Ok(()),
        }
    }
}

/// The pipe behind the original stdout and stderr.
pub struct OutputPipe(OwnedHandle);

impl OutputPipe {
    /// The number of bytes in the pipe that the supervisor has not read.
    pub(crate) fn unread_bytes(&self) -> u64 {
        unread_bytes(&self.0).unwrap_or(0)
    }
}
