//! Standard input, output and error, and the worker's private copies of descriptors.

use std::fs::File;
use std::os::fd::{IntoRawFd, RawFd};

use super::c;

/// A spec that closes descriptors that it does not own, and then opens files, gets the low numbers.
const FIRST_PRIVATE: RawFd = 200;

/// A copy that a child does not inherit, out of the way of specs. Negative if `descriptor` is closed.
pub(super) fn private_copy(descriptor: RawFd) -> RawFd {
    // SAFETY: the request takes an integer, and only makes a new descriptor.
    let copy = |lowest: RawFd| unsafe { c::fcntl(descriptor, c::F_DUPFD_CLOEXEC, lowest) };
    match copy(FIRST_PRIVATE) {
        ..0 => copy(3),
        high => high,
    }
}

/// The three standard streams, as they were at some time.
///
/// These are plain numbers, since a spec may close them, which std takes for a bug in what it owns.
pub struct Streams([RawFd; 3]);

impl Streams {
    /// Saves them as they are now.
    pub fn save() -> Streams {
        Streams([0, 1, 2].map(private_copy))
    }

    /// Puts them back. Returns false if an output stream and its copy were both closed, so that it now leads nowhere.
    pub fn restore(&mut self) -> bool {
        let mut is_whole = true;
        let mut lost = [false; 3];
        for stream in 0..3 {
            let saved = self.0[stream as usize];
            // SAFETY: the standard streams belong to nobody in particular, and stay open.
            if saved < 0 || unsafe { c::dup2(saved, stream) } >= 0 {
                continue;
            }
            lost[stream as usize] = true;
            // SAFETY: it only asks.
            if unsafe { c::fcntl(stream, c::F_GETFD) } < 0 {
                is_whole &= stream == 0;
                open_nowhere(stream);
            }
        }
        // Only now, or a new copy could take the number of an old one that is yet to be tried.
        for stream in (0..3).filter(|&stream| lost[stream]) {
            self.0[stream] = private_copy(stream as RawFd);
        }
        is_whole
    }
}

/// Keeps the next file that a spec opens from becoming `stream`, which is the lowest closed descriptor.
fn open_nowhere(stream: RawFd) {
    let opened = File::options().read(true).write(true).open("/dev/null").map(IntoRawFd::into_raw_fd);
    if opened.is_ok_and(|descriptor| descriptor == stream) {
        // SAFETY: it only lets children inherit the descriptor that was just opened.
        unsafe { c::fcntl(stream, c::F_SETFD, 0) };
    }
}

impl Drop for Streams {
    fn drop(&mut self) {
        for saved in self.0 {
            // SAFETY: the copy is ours. If it is closed already, this fails and does no harm.
            unsafe { c::close(saved) };
        }
    }
}
