//! Handle operations that both ends of a connection between two processes use.

use std::ffi::OsString;
use std::os::windows::io::{AsHandle, AsRawHandle, BorrowedHandle, HandleOrNull, OwnedHandle};
use std::time::Duration;
use std::{io, ptr};

use super::c;

/// # Safety
/// `handle` was just returned by a system call, and is either new or null for an error.
pub(super) unsafe fn own(handle: c::Handle) -> io::Result<OwnedHandle> {
    // SAFETY: guaranteed by the caller.
    unsafe { HandleOrNull::from_raw_handle(handle) }.try_into().map_err(|_| io::Error::last_os_error())
}

/// An auto-reset event. It wakes one waiter, now or at its next wait.
pub struct Event(pub OwnedHandle);

impl Event {
    /// Creates an event that is not set.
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

/// The index of the first handle that is signalled: a set event or an exited process. `None` if `limit` passes first.
pub fn wait_for_any<const N: usize>(handles: [BorrowedHandle<'_>; N], limit: Duration) -> Option<usize> {
    let handles = handles.map(|handle| handle.as_raw_handle());
    let limit = limit.as_millis().try_into();
    // SAFETY: the handles are open for as long as this waits.
    let found = unsafe { c::WaitForMultipleObjects(N as u32, handles.as_ptr(), 0, limit.unwrap_or(u32::MAX)) };
    Some(found as usize).filter(|&index| index < N)
}

/// The number of unread bytes in a pipe. Fails once the pipe is empty and has no writer.
pub fn unread_bytes(pipe: impl AsHandle) -> io::Result<u64> {
    let mut bytes = 0;
    // SAFETY: the handle is open, and nothing but the count is asked for.
    match unsafe { c::PeekNamedPipe(pipe.as_handle().as_raw_handle(), 0, 0, 0, &mut bytes, 0) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(bytes.into()),
    }
}

/// A process from which a child duplicates handles. Inheritable handles would leak to every child that any thread
/// spawns.
pub struct Lender(pub OwnedHandle);

impl Lender {
    /// Encodes this process's id and `handles` for [`Lender::accept`]. This process must keep the handles open.
    pub fn offer(handles: &[BorrowedHandle<'_>]) -> OsString {
        let numbers = handles.iter().map(|handle| format!(",{}", handle.as_raw_handle() as usize));
        (std::process::id().to_string() + &numbers.collect::<String>()).into()
    }

    /// Duplicates the handles of a [`Lender::offer`] into this process.
    pub fn accept<const N: usize>(offer: &str) -> io::Result<(Lender, [OwnedHandle; N])> {
        let mut numbers = offer.split(',').map_while(|number| number.parse::<usize>().ok());
        let id = numbers.next().unwrap_or(0) as u32;
        // SAFETY: the handle is new.
        let lender = unsafe { own(c::OpenProcess(c::PROCESS_DUP_HANDLE | c::PROCESS_SYNCHRONIZE, 0, id))? };
        let copy = |number: usize| {
            let owner = lender.as_raw_handle();
            let mut copy = ptr::null_mut();
            // SAFETY: an invalid handle only makes the call fail, which leaves `copy` null.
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
