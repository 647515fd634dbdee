//! What both ends of a connection between two processes do with handles.

use std::ffi::OsString;
use std::os::windows::io::{AsHandle, AsRawHandle, BorrowedHandle, HandleOrNull, OwnedHandle};
use std::time::Duration;
use std::{io, ptr};

use super::c;

/// # Safety
/// A call has just returned `handle`, which is new, or null for an error.
pub(super) unsafe fn own(handle: c::Handle) -> io::Result<OwnedHandle> {
    // SAFETY: the caller's promise.
    unsafe { HandleOrNull::from_raw_handle(handle) }.try_into().map_err(|_| io::Error::last_os_error())
}

/// Wakes one waiter, now or at its next wait.
pub struct Event(pub OwnedHandle);

impl Event {
    /// One that is not set.
    pub fn new() -> io::Result<Event> {
        // SAFETY: no pointer is passed, and the handle is new.
        unsafe { own(c::CreateEventW(0, 0, 0, 0)).map(Event) }
    }

    /// Wakes the waiter.
    pub fn set(&self) {
        // SAFETY: the handle is ours.
        unsafe { c::SetEvent(self.0.as_raw_handle()) };
    }
}

/// The index of the first event that is set or process that has ended. `None` after `limit`.
pub fn wait_for_any<const N: usize>(handles: [BorrowedHandle<'_>; N], limit: Duration) -> Option<usize> {
    let handles = handles.map(|handle| handle.as_raw_handle());
    let limit = limit.as_millis().try_into();
    // SAFETY: the handles are open for as long as this waits.
    let found = unsafe { c::WaitForMultipleObjects(N as u32, handles.as_ptr(), 0, limit.unwrap_or(u32::MAX)) };
    Some(found as usize).filter(|&index| index < N)
}

/// How many bytes wait in a pipe. An error once it is empty and has no writer.
pub fn unread_bytes(pipe: impl AsHandle) -> io::Result<u64> {
    let mut bytes = 0;
    // SAFETY: the handle is open, and nothing but the count is asked for.
    match unsafe { c::PeekNamedPipe(pipe.as_handle().as_raw_handle(), 0, 0, 0, &mut bytes, 0) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(bytes.into()),
    }
}

/// A process that lets a child copy some of its handles. Inheritable ones would go to every child, of any thread.
pub struct Lender(pub OwnedHandle);

impl Lender {
    /// The text that offers `handles` of this process, which must keep them open.
    pub fn offer(handles: &[BorrowedHandle<'_>]) -> OsString {
        let numbers = handles.iter().map(|handle| format!(",{}", handle.as_raw_handle() as usize));
        (std::process::id().to_string() + &numbers.collect::<String>()).into()
    }

    /// The other end of [`Lender::offer`].
    pub fn accept<const N: usize>(offer: &str) -> io::Result<(Lender, [OwnedHandle; N])> {
        let mut numbers = offer.split(',').map_while(|number| number.parse::<usize>().ok());
        let id = numbers.next().unwrap_or(0) as u32;
        // SAFETY: the handle is new.
        let lender = unsafe { own(c::OpenProcess(c::PROCESS_DUP_HANDLE | c::PROCESS_SYNCHRONIZE, 0, id))? };
        let copy = |number: usize| {
            let owner = lender.as_raw_handle();
            let mut copy = ptr::null_mut();
            // SAFETY: a wrong number only makes it fail, which leaves the copy null.
            unsafe {
                c::DuplicateHandle(
                    owner,
                    number as _,
                    c::GetCurrentProcess(),
                    &mut copy,
                    0,
                    0,
                    c::DUPLICATE_SAME_ACCESS,
                );
                own(copy)
            }
        };
        let copies: Vec<OwnedHandle> = numbers.take(N).map(copy).collect::<io::Result<_>>()?;
        Ok((Lender(lender), copies.try_into().map_err(|_| io::ErrorKind::InvalidInput)?))
    }
}
