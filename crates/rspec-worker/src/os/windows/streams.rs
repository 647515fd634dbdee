//! Standard input, output and error.

use std::ptr;

use super::c;

const STREAMS: [u32; 3] = [c::STD_INPUT_HANDLE, c::STD_OUTPUT_HANDLE, c::STD_ERROR_HANDLE];

/// These are raw handles, since a spec may close them, and std treats a closed `OwnedHandle` as a bug.
struct Saved {
    handle: usize,
    copy: usize,
}

/// Saved copies of stdin, stdout and stderr.
pub struct Streams([Saved; 3]);

impl Streams {
    /// Saves the current streams.
    pub fn save() -> Streams {
        let handles = STREAMS.map(|stream| c::GetStdHandle(stream) as usize);
        Streams(handles.map(|handle| Saved { handle, copy: copy(handle) }))
    }

    /// Restores the streams. Returns false if an output stream and its copy were both closed, so that its output is
    /// lost.
    pub fn restore(&mut self) -> bool {
        let mut is_whole = true;
        for (stream, saved) in STREAMS.into_iter().zip(&mut self.0).filter(|(_, saved)| saved.copy != 0) {
            // SAFETY: `GetFileType` only reads, and accepts an invalid handle.
            let [now, before] = [saved.handle, saved.copy].map(|handle| unsafe { c::GetFileType(handle as c::Handle) });
            // The original handle was closed, and a file opened since then may have reused its number.
            if now != before && before != c::FILE_TYPE_UNKNOWN {
                saved.handle = copy(saved.copy);
            }
            is_whole &= stream == c::STD_INPUT_HANDLE || [now, before] != [c::FILE_TYPE_UNKNOWN; 2];
            // SAFETY: the standard streams belong to nobody in particular, and stay open.
            unsafe { c::SetStdHandle(stream, saved.handle as c::Handle) };
        }
        is_whole
    }
}

/// 0 if `handle` is closed.
fn copy(handle: usize) -> usize {
    let process = c::GetCurrentProcess();
    let mut copy = ptr::null_mut();
    // SAFETY: it only makes a new handle.
    unsafe { c::DuplicateHandle(process, handle as c::Handle, process, &mut copy, 0, 0, c::DUPLICATE_SAME_ACCESS) };
    copy as usize
}

impl Drop for Streams {
    fn drop(&mut self) {
        for saved in &self.0 {
            // SAFETY: the copy is ours. If it is closed already, this fails and does no harm.
            unsafe { c::CloseHandle(saved.copy as c::Handle) };
        }
    }
}
