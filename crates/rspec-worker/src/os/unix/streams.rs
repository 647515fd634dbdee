//! Standard input, output and error, and the worker's private copies of descriptors.

use std::fs::File;
use std::os::fd::{IntoRawFd, RawFd};

use super::c;

/// Private copies stay above the low numbers, which a spec reuses if it closes other descriptors and then opens files.
const FIRST_PRIVATE: RawFd = 200;

/// Duplicates `descriptor` to a high number, with close-on-exec. Negative if `descriptor` is closed.
pub(super) fn private_copy(descriptor: RawFd) -> RawFd {
    // SAFETY: the request takes an integer, and only makes a new descriptor.
    let copy = |lowest: RawFd| unsafe { c::fcntl(descriptor, c::F_DUPFD_CLOEXEC, lowest) };
    match copy(FIRST_PRIVATE) {
        ..0 => copy(3),
        high => high,
    }
}

/// Saved copies of stdin, stdout and stderr.
///
/// These are raw descriptors, since a spec may close them, and std treats a closed `OwnedFd` as a bug.
pub struct Streams([RawFd; 3]);

impl Streams {
    /// Saves the current streams.
    pub fn save() -> Streams {
        Streams([0, 1, 2].map(private_copy))
    }

    /// Restores the streams. Returns false if an output stream and its copy were both closed, so that its output is
    /// lost.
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
            // SAFETY: F_GETFD only reads the descriptor's flags.
            if unsafe { c::fcntl(stream, c::F_GETFD) } < 0 {
                is_whole &= stream == 0;
                open_nowhere(stream);
            }
        }
        // Copy only after the loop, or a new copy could reuse the number of a closed copy that has not been tried yet.
        for stream in (0..3).filter(|&stream| lost[stream]) {
            self.0[stream] = private_copy(stream as RawFd);
        }
        is_whole
    }
}

/// Opens `/dev/null` as `stream`, the lowest closed descriptor, so that a spec's next file does not take its number.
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
