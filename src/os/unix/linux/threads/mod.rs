//! Follows the threads that specs start. Without the feature `follow-threads` this module is left out, and every
//! panic on another thread is a warning.
//!
//! Rust cannot say whether a panic ended a thread, whether anyone joined that thread, or which test started it. So the
//! runner interposes the four functions below: the dynamic loader binds spec libraries to our definitions, which
//! forward each call to the real function.

mod catchers;

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use libc::{pthread_attr_t, pthread_t};
use rspec_worker::ThreadTracker;
use rspec_worker::os::{SignalStack, is_forked_child};
use rspec_worker::protocol::PanicStatus;

#[derive(Default)]
struct ThreadState {
    label: u64,
    is_joined: AtomicBool,
    is_detached: AtomicBool,
    has_ended: AtomicBool,
    panics: AtomicU64,
    /// The number of the latest panic that has begun to unwind. `fatal` is the number of the panic that only std's own
    /// catch, at the base of the thread, will stop.
    unwinding: AtomicU64,
    fatal: AtomicU64,
}

impl ThreadState {
    fn status(&self, panic: u64) -> PanicStatus {
        let has_ended = self.has_ended.load(SeqCst);
        let is_raised = self.unwinding.load(SeqCst) >= panic;
        match self.fatal.load(SeqCst) == panic {
            false if is_raised || self.panics.load(SeqCst) > panic => PanicStatus::Caught,
            false if has_ended => PanicStatus::Unknown,
            true if self.is_joined.load(SeqCst) => PanicStatus::Handled,
            true if has_ended && self.is_detached.load(SeqCst) => PanicStatus::Unhandled,
            true if has_ended => PanicStatus::Fatal,
            _ => PanicStatus::Unwinding,
        }
    }
}

struct Running {
    life: Arc<ThreadState>,
    _signal_stack: SignalStack,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.life.has_ended.store(true, SeqCst);
        RUNNING_COUNT.fetch_sub(1, SeqCst);
    }
}

static LABEL: AtomicU64 = AtomicU64::new(0);
static RUNNING_COUNT: AtomicUsize = AtomicUsize::new(0);
static JOINABLE: Mutex<BTreeMap<pthread_t, Arc<ThreadState>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static FOLLOWS_CHILDREN: Cell<bool> = const { Cell::new(false) };
    /// Separate from `RUNNING`, so that a signal handler can read it.
    static OWN_LABEL: Cell<u64> = const { Cell::new(0) };
    static RUNNING: RefCell<Option<Running>> = const { RefCell::new(None) };
}

pub struct Tracker;

impl ThreadTracker for Tracker {
    fn follow_children(&self, follows: bool) {
        FOLLOWS_CHILDREN.set(follows);
    }

    fn set_label(&self, label: u64) {
        LABEL.store(label, Relaxed);
    }

    fn label(&self) -> u64 {
        OWN_LABEL.get()
    }

    fn follow_panic(&self) -> Option<Box<dyn Fn() -> PanicStatus + Send>> {
        let life = current()?;
        let panic = life.panics.fetch_add(1, SeqCst) + 1;
        Some(Box::new(move || life.status(panic)))
    }

    fn running(&self) -> usize {
        RUNNING_COUNT.load(SeqCst)
    }
}

fn current() -> Option<Arc<ThreadState>> {
    RUNNING.try_with(|running| Some(running.try_borrow().ok()?.as_ref()?.life.clone())).ok().flatten()
}

/// `None` in a forked child, where the lock may never be released.
fn joinable() -> Option<MutexGuard<'static, BTreeMap<pthread_t, Arc<ThreadState>>>> {
    (!is_forked_child()).then(|| JOINABLE.lock().unwrap_or_else(PoisonError::into_inner))
}

/// The real definition of `name`, which ours shadows.
///
/// # Safety
/// `F` is that function's type.
unsafe fn real<F: Copy>(cache: &OnceLock<F>, name: &CStr) -> F {
    // SAFETY: glibc and libgcc define every name used here, and the caller gives the type.
    *cache.get_or_init(|| unsafe { std::mem::transmute_copy(&libc::dlsym(libc::RTLD_NEXT, name.as_ptr())) })
}

/// `pthread_exit` and cancellation unwind through a thread's start function.
type Start = unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void;
type Launch = (Start, *mut c_void, Arc<ThreadState>);

unsafe extern "C-unwind" fn launch(boxed: *mut c_void) -> *mut c_void {
    // SAFETY: `pthread_create` made the box for this thread alone.
    let (start, argument, life) = *unsafe { Box::from_raw(boxed.cast::<Launch>()) };
    FOLLOWS_CHILDREN.set(true);
    OWN_LABEL.set(life.label);
    RUNNING.set(Some(Running { life, _signal_stack: SignalStack::install() }));
    // SAFETY: this is the call that the thread's creator asked for.
    unsafe { start(argument) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_create(
    thread: *mut pthread_t,
    attributes: *const pthread_attr_t,
    start: Start,
    argument: *mut c_void,
) -> c_int {
    static REAL: OnceLock<unsafe extern "C" fn(*mut pthread_t, *const pthread_attr_t, Start, *mut c_void) -> c_int> =
        OnceLock::new();
    // SAFETY: the caller's arguments go to the real function, wrapped at most in `launch`, which unwraps them.
    unsafe {
        let create = real(&REAL, c"pthread_create");
        // The lock keeps the new thread from detaching itself before it is listed.
        let Some(mut joinable) = FOLLOWS_CHILDREN.get().then(joinable).flatten() else {
            return create(thread, attributes, start, argument);
        };
        let label = Some(OWN_LABEL.get()).filter(|&label| label != 0).unwrap_or(LABEL.load(Relaxed));
        let life = Arc::new(ThreadState { label, ..ThreadState::default() });
        let boxed = Box::into_raw(Box::<Launch>::new((start, argument, life.clone())));
        RUNNING_COUNT.fetch_add(1, SeqCst);
        let error = create(thread, attributes, launch, boxed.cast());
        if error == 0 {
            joinable.insert(*thread, life);
        } else {
            RUNNING_COUNT.fetch_sub(1, SeqCst);
            drop(Box::from_raw(boxed));
        }
        error
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn pthread_join(thread: pthread_t, result: *mut *mut c_void) -> c_int {
    static REAL: OnceLock<unsafe extern "C-unwind" fn(pthread_t, *mut *mut c_void) -> c_int> = OnceLock::new();
    // Do this before the real call, after which the id may be reused for another thread.
    if let Some(life) = joinable().and_then(|mut joinable| joinable.remove(&thread)) {
        life.is_joined.store(true, SeqCst);
    }
    // SAFETY: the caller's arguments go to the real function.
    unsafe { real(&REAL, c"pthread_join")(thread, result) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_detach(thread: pthread_t) -> c_int {
    static REAL: OnceLock<unsafe extern "C" fn(pthread_t) -> c_int> = OnceLock::new();
    if let Some(life) = joinable().and_then(|mut joinable| joinable.remove(&thread)) {
        life.is_detached.store(true, SeqCst);
    }
    // SAFETY: the caller's argument goes to the real function.
    unsafe { real(&REAL, c"pthread_detach")(thread) }
}

/// Every panic starts to unwind through this function, and comes through again if it is caught and resumed.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn _Unwind_RaiseException(exception: *mut c_void) -> c_int {
    static REAL: OnceLock<unsafe extern "C-unwind" fn(*mut c_void) -> c_int> = OnceLock::new();
    // SAFETY: the unwinder's exception starts with eight bytes that name its language.
    let is_rusts = [*b"MOZ\0RUST", *b"TSUR\0ZOM"].contains(unsafe { &*exception.cast() });
    if is_rusts && let Some(life) = current() {
        let panic = life.panics.load(SeqCst);
        // std catches any panic that leaves a thread's closure, so a single catching frame means that the thread ends.
        match catchers::on_this_stack() {
            Some(1) => life.fatal.store(panic, SeqCst),
            _ => life.unwinding.store(panic, SeqCst),
        }
    }
    // SAFETY: the caller's argument goes to the real function.
    unsafe { real(&REAL, c"_Unwind_RaiseException")(exception) }
}
