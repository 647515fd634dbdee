//! The threads that run bodies.
//!
//! Each Rust library has its own copy of std, which knows the names of only the threads that it spawned. So a library
//! may spawn the thread that runs its bodies. That thread also gets the stack size that `RUST_MIN_STACK` asks for.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use rspec_abi::{self as abi, status};

use crate::os;

thread_local! {
    static IS_IN_CALL: Cell<bool> = const { Cell::new(false) };
    static OWN_MAILBOX: Cell<*const Mailbox> = const { Cell::new(std::ptr::null()) };
}

/// Whether this is the thread of the current call.
pub fn is_in_call() -> bool {
    IS_IN_CALL.get()
}

/// Makes a call into a library on this thread.
pub fn call_here<T>(call: impl FnOnce() -> T) -> T {
    os::mark_busy_thread();
    IS_IN_CALL.set(true);
    let result = call();
    IS_IN_CALL.set(false);
    result
}

type Work = dyn FnMut() + Send;

enum Slot {
    Empty,
    Work(&'static mut Work),
    Busy,
    Closed,
}

struct Mailbox {
    slot: Mutex<Slot>,
    changed: Condvar,
}

impl Mailbox {
    fn put(&self, slot: Slot) {
        *self.slot.lock().unwrap_or_else(PoisonError::into_inner) = slot;
        self.changed.notify_all();
    }

    /// Blocks signals meanwhile, so that an idle thread does not receive a signal that a spec meant for its own thread.
    fn wait_until(&self, is_ready: fn(&Slot) -> bool) -> MutexGuard<'_, Slot> {
        let _blocked = os::BlockedSignals::new();
        let slot = self.slot.lock().unwrap_or_else(PoisonError::into_inner);
        self.changed.wait_while(slot, |slot| !is_ready(slot)).unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self) {
        let _signal_stack = os::SignalStack::install();
        OWN_MAILBOX.set(self);
        loop {
            let mut slot = self.wait_until(|slot| matches!(slot, Slot::Work(_) | Slot::Closed));
            let Slot::Work(work) = std::mem::replace(&mut *slot, Slot::Busy) else { return };
            drop(slot);
            work();
            self.put(Slot::Empty);
        }
    }
}

/// Dropping it ends the thread, so that its thread-local values are dropped as a `#[test]`'s are.
pub struct BodyThread {
    mailbox: Arc<Mailbox>,
    /// Held while a caller's closure is in the mailbox, so that no other caller mistakes its completion for their own.
    caller: Mutex<()>,
    join: Mutex<Option<Box<dyn FnOnce() + Send>>>,
}

impl BodyThread {
    /// Spawns the thread, through `library` if it has `start_thread`. `None` if spawning fails.
    pub fn start(library: &abi::Library) -> Option<BodyThread> {
        extern "C" fn serve(mailbox: *mut c_void) {
            // SAFETY: the mailbox outlives the thread, which `drop` joins.
            unsafe { &*mailbox.cast::<Mailbox>() }.serve();
        }
        let mailbox = Arc::new(Mailbox { slot: Mutex::new(Slot::Empty), changed: Condvar::new() });
        let asked: Option<usize> = std::env::var("RUST_MIN_STACK").ok().and_then(|bytes| bytes.parse().ok());
        let stack_bytes = os::main_stack_bytes().max(asked.unwrap_or(0));
        let join: Box<dyn FnOnce() + Send> = match (library.start_thread, library.join_thread) {
            (Some(start), Some(join)) => {
                // SAFETY: `serve` expects a pointer to the mailbox.
                let started = unsafe { start(serve, Arc::as_ptr(&mailbox).cast_mut().cast(), stack_bytes) };
                (started == status::PASSED).then_some(Box::new(move || join()))?
            }
            _ => {
                let builder = thread::Builder::new().name("specs".into());
                let own = mailbox.clone();
                let thread = builder.stack_size(stack_bytes).spawn(move || own.serve()).ok()?;
                Box::new(|| drop(thread.join()))
            }
        };
        Some(BodyThread { mailbox, caller: Mutex::new(()), join: Mutex::new(Some(join)) })
    }

    /// Runs `work` on the thread, and waits for it.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        if OWN_MAILBOX.get() == Arc::as_ptr(&self.mailbox) {
            return work();
        }
        let _caller = self.caller.lock().unwrap_or_else(PoisonError::into_inner);
        let mut work = Some(work);
        let mut result = None;
        let mut once = || result = work.take().map(|work| work());
        // SAFETY: this function returns only after the thread is done with the closure.
        let lent = unsafe { std::mem::transmute::<&mut (dyn FnMut() + Send + '_), &'static mut Work>(&mut once) };
        self.mailbox.put(Slot::Work(lent));
        drop(self.mailbox.wait_until(|slot| matches!(slot, Slot::Empty)));
        result.expect("the thread has run the closure")
    }
}

impl Drop for BodyThread {
    fn drop(&mut self) {
        self.mailbox.put(Slot::Closed);
        if let Some(join) = self.join.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn callers_on_several_threads_each_get_their_own_result() {
        // SAFETY: every field of the table is a number or an optional function.
        let library: abi::Library = unsafe { std::mem::zeroed() };
        let body_thread = &BodyThread::start(&library).unwrap();
        thread::scope(|scope| {
            for caller in 0..4 {
                scope.spawn(move || {
                    for round in 0..500 {
                        assert_eq!(body_thread.run(|| [caller, round]), [caller, round]);
                    }
                });
            }
        });
    }
}
