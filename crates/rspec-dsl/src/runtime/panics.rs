//! Turns panics into failures. Each library has its own std, so this cannot be left to the runner.

use std::any::Any;
use std::cell::{Cell, RefCell};
use std::io::Write;
use std::panic::{self, AssertUnwindSafe, PanicHookInfo};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use rspec_engine::event::Failure;

use super::host::{self, Ending};

/// The payload that unwinds a body that skips itself.
pub struct Skip;

thread_local! {
    static CATCHING: Cell<bool> = const { Cell::new(false) };
    static PREPARED: RefCell<Option<Failure>> = const { RefCell::new(None) };
    static LAST_PANIC: RefCell<Option<Failure>> = const { RefCell::new(None) };
}

static HOOK_IS_GONE: AtomicBool = AtomicBool::new(false);

/// Captured by our panic hook, to detect that a spec has replaced and dropped the hook.
struct Sentinel;

impl Drop for Sentinel {
    fn drop(&mut self) {
        HOOK_IS_GONE.store(true, Relaxed);
    }
}

pub fn install_hook() {
    let previous = panic::take_hook();
    let sentinel = Sentinel;
    let is_the_specs_own = HOOK_IS_GONE.swap(false, Relaxed);
    panic::set_hook(Box::new(move |info| {
        let _held = &sentinel;
        if !on_panic(info) || is_the_specs_own {
            previous(info);
        }
    }));
}

/// Returns false if the previous hook should also see the panic.
fn on_panic(info: &PanicHookInfo<'_>) -> bool {
    let message = message_of(info.payload());
    let prepared = PREPARED.try_with(RefCell::take).ok().flatten().filter(|failure| failure.message == message);
    let failure = prepared.unwrap_or_else(|| host::failure_at(message, info.location()));
    let host_owns_process = host::installed().is_some_and(|host| {
        host.panicked(&failure);
        host.owns_process
    });
    let catching = CATCHING.get();
    if host_owns_process && !catching {
        let place = failure.location.as_ref().map(ToString::to_string).unwrap_or_default();
        let name = thread::current().name().unwrap_or("<unnamed>").to_owned();
        let line = format!("thread '{name}' panicked at {place}:\n{}\n", failure.message);
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
    let _ = LAST_PANIC.try_with(|last| last.replace(Some(failure)));
    host_owns_process || catching
}

/// Panics with the failure's message, which any panic hook can print, and stores the details for our hook.
#[track_caller]
pub fn raise(failure: Failure) -> ! {
    let message = failure.message.clone();
    let _ = PREPARED.try_with(|prepared| prepared.replace(Some(failure)));
    panic::panic_any(message)
}

pub fn take_last() -> Option<Failure> {
    LAST_PANIC.try_with(RefCell::take).ok().flatten()
}

pub fn message_of(payload: &(dyn Any + Send)) -> String {
    macro_rules! shown {
        ($($kind:ty),*) => { None$(.or_else(|| payload.downcast_ref::<$kind>().map(|value| format!("{value:?}"))))* };
    }
    if let Some(text) = payload.downcast_ref::<&str>() {
        return (*text).to_owned();
    }
    if let Some(text) = payload.downcast_ref::<String>() {
        return text.clone();
    }
    match shown!(
        i32,
        i64,
        u8,
        u32,
        u64,
        usize,
        f64,
        bool,
        char,
        std::io::Error,
        Box<dyn std::error::Error + Send + Sync>
    ) {
        Some(value) => format!("panicked with the value {value}"),
        None => "panicked with a value that is not text".to_owned(),
    }
}

/// Whether this thread is running a body.
pub fn is_catching() -> bool {
    CATCHING.get()
}

fn catch(code: &mut dyn FnMut() -> Ending) -> Ending {
    // Without our hook, a panic on another thread would not be reported.
    if HOOK_IS_GONE.load(Relaxed) {
        install_hook();
    }
    CATCHING.set(true);
    let ending = match panic::catch_unwind(AssertUnwindSafe(code)) {
        Ok(ending) => ending,
        Err(payload) => report(payload),
    };
    CATCHING.set(false);
    ending
}

fn report(payload: Box<dyn Any + Send>) -> Ending {
    if payload.is::<Skip>() {
        return Ending::Skipped;
    }
    let message = message_of(&*payload);
    // The messages differ if the spec has replaced the hook, or resumed another thread's panic.
    let seen = take_last().filter(|failure| failure.message == message);
    host::get().fail(&seen.unwrap_or_else(|| host::failure_at(message, None)));
    // A payload may panic again as it is dropped.
    if let Err(second) = panic::catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        std::mem::forget(second);
    }
    Ending::Failed
}

/// Calls user code and turns a panic into a failure. Then flushes stdout, so that a partial line is not attributed to
/// the next test.
pub fn guarded(code: &mut dyn FnMut() -> Ending) -> Ending {
    let ending = catch(code);
    flush();
    ending
}

/// Flushes this library's own stdout buffer.
pub fn flush() {
    // If the spec closed stdout itself, that is no reason to fail it.
    let _ = std::io::stdout().flush();
}
