//! Drains a non-blocking pipe.

use std::io::Read;
use std::thread;
use std::time::Duration;

/// No pipe holds more than this, so reading this much gets everything that was written before the read. Only a
/// privileged test can enlarge its pipe further, and some of its output is then attributed to the next step.
pub const MAX_PIPE_BYTES: u64 = 1 << 20;

/// Reads what is in the pipe. Also returns whether every writer has closed it.
pub fn drain(pipe: impl Read) -> (Vec<u8>, bool) {
    let mut bytes = Vec::new();
    let has_ended =
        pipe.take(MAX_PIPE_BYTES).read_to_end(&mut bytes).is_ok_and(|length| (length as u64) < MAX_PIPE_BYTES);
    (bytes, has_ended)
}

/// Like [`drain`], but sets `pipe` to `None` once every writer has closed it.
pub fn drain_open<Pipe>(pipe: &mut Option<Pipe>) -> Vec<u8>
where
    for<'a> &'a Pipe: Read,
{
    let (bytes, has_ended) = pipe.as_ref().map(drain).unwrap_or_default();
    pipe.take_if(|_| has_ended);
    bytes
}

/// Drains a pipe in the background until every writer has closed it, so that no writer blocks or gets a broken pipe.
pub fn discard<Pipe: Send + 'static>(pipe: Pipe, wait: fn(&Pipe, Duration))
where
    for<'a> &'a Pipe: Read,
{
    let empty = move || {
        while !drain(&pipe).1 {
            wait(&pipe, Duration::from_secs(1));
        }
    };
    // If the thread cannot start, the pipe just closes.
    let _ = thread::Builder::new().spawn(empty);
}
