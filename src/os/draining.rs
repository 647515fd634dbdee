//! Empties a pipe that does not block.

use std::io::Read;
use std::thread;
use std::time::Duration;

/// No pipe holds more, so one read of this much takes all that was written before it.
pub const MAX_PIPE_BYTES: u64 = 1 << 20;

/// Also returns whether every writer has closed the pipe.
pub fn drain(pipe: impl Read) -> (Vec<u8>, bool) {
    let mut bytes = Vec::new();
    let has_ended =
        pipe.take(MAX_PIPE_BYTES).read_to_end(&mut bytes).is_ok_and(|length| (length as u64) < MAX_PIPE_BYTES);
    (bytes, has_ended)
}

/// The same, for a pipe that is closed once every writer has closed it.
pub fn drain_open<Pipe>(pipe: &mut Option<Pipe>) -> Vec<u8>
where
    for<'a> &'a Pipe: Read,
{
    let (bytes, has_ended) = pipe.as_ref().map(drain).unwrap_or_default();
    pipe.take_if(|_| has_ended);
    bytes
}

/// Goes on emptying a pipe until every writer has closed it, so that none blocks or is killed for writing.
pub fn discard<Pipe: Send + 'static>(pipe: Pipe, wait: fn(&Pipe, Duration))
where
    for<'a> &'a Pipe: Read,
{
    let empty = move || {
        while !drain(&pipe).1 {
            wait(&pipe, Duration::from_secs(1));
        }
    };
    // Without a thread, the pipe closes.
    let _ = thread::Builder::new().spawn(empty);
}
