//! Follows the threads that specs start.
//!
//! Rust cannot say whether anyone joined a thread that panicked, or which test started it. So this program defines
//! the few functions below itself. The loader binds spec libraries to them, and they pass each call on to the real one.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::{CStr, c_int, c_void};
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use libc::{pthread_attr_t, pthread_t};

use super::crash::SignalStack;
use super::stack;

/// What has become of a thread.
#[derive(Default)]
pub struct Life {
    /// What [`set_owner`] had been given when this thread, or the one that started it, was started.
    pub owner: u64,
    pub joined: AtomicBool,
    pub detached: AtomicBool,
    pub ended: AtomicBool,
    handler: AtomicUsize,
    /// The stack at the place where its latest panic is caught. Empty until the unwinder has found that.
    catch_site: Mutex<Vec<u64>>,
}

impl Life {
    pub fn catch_site(&self) -> MutexGuard<'_, Vec<u64>> {
        self.catch_site.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Running {
    life: Arc<Life>,
    _signal_stack: SignalStack,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.life.ended.store(true, SeqCst);
        RUNNING_COUNT.fetch_sub(1, SeqCst);
    }
}

static OWNER: AtomicU64 = AtomicU64::new(0);
static RUNNING_COUNT: AtomicUsize = AtomicUsize::new(0);
static JOINABLE: Mutex<BTreeMap<pthread_t, Arc<Life>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static FOLLOWS_CHILDREN: Cell<bool> = const { Cell::new(false) };
    /// Apart from `RUNNING`, so that a signal handler can read it.
    static INHERITED_OWNER: Cell<Option<u64>> = const { Cell::new(None) };
    static RUNNING: RefCell<Option<Running>> = const { RefCell::new(None) };
}

/// Follows the threads that this thread starts from now on, and theirs.
pub fn follow_children() {
    FOLLOWS_CHILDREN.set(true);
}

/// Labels the threads that are started from now on.
pub fn set_owner(owner: u64) {
    OWNER.store(owner, std::sync::atomic::Ordering::Relaxed);
}

/// The label of this thread, if it is followed.
pub fn current_owner() -> Option<u64> {
    INHERITED_OWNER.get()
}

/// The life of this thread, if it is followed.
pub fn current() -> Option<Arc<Life>> {
    RUNNING.try_with(|running| Some(running.try_borrow().ok()?.as_ref()?.life.clone())).ok().flatten()
}

/// How many followed threads have not ended.
pub fn running_count() -> usize {
    RUNNING_COUNT.load(SeqCst)
}

fn joinable() -> MutexGuard<'static, BTreeMap<pthread_t, Arc<Life>>> {
    JOINABLE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The definition of `name` that ours hides.
///
/// # Safety
/// `F` is that function's type.
unsafe fn real<F: Copy>(cache: &OnceLock<F>, name: &CStr) -> F {
    // SAFETY: glibc and libgcc define every name used here, and the caller gives the type.
    *cache.get_or_init(|| unsafe { std::mem::transmute_copy(&libc::dlsym(libc::RTLD_NEXT, name.as_ptr())) })
}

/// `pthread_exit` and cancellation unwind through a thread's start function.
type Start = unsafe extern "C-unwind" fn(*mut c_void) -> *mut c_void;
type Launch = (Start, *mut c_void, Arc<Life>);

unsafe extern "C-unwind" fn launch(boxed: *mut c_void) -> *mut c_void {
    // SAFETY: `pthread_create` made the box for this thread alone.
    let (start, argument, life) = *unsafe { Box::from_raw(boxed.cast::<Launch>()) };
    follow_children();
    INHERITED_OWNER.set(Some(life.owner));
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
        if !FOLLOWS_CHILDREN.get() {
            return create(thread, attributes, start, argument);
        }
        let life = Arc::new(Life { owner: current_owner().unwrap_or(OWNER.load(SeqCst)), ..Life::default() });
        let boxed = Box::into_raw(Box::<Launch>::new((start, argument, life.clone())));
        RUNNING_COUNT.fetch_add(1, SeqCst);
        let error = create(thread, attributes, launch, boxed.cast());
        if error == 0 {
            joinable().insert(*thread, life);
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
    // Before the real call, after which the id may be given to another thread.
    if let Some(life) = joinable().remove(&thread) {
        life.joined.store(true, SeqCst);
    }
    // SAFETY: the caller's arguments go to the real function.
    unsafe { real(&REAL, c"pthread_join")(thread, result) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn pthread_detach(thread: pthread_t) -> c_int {
    static REAL: OnceLock<unsafe extern "C" fn(pthread_t) -> c_int> = OnceLock::new();
    if let Some(life) = joinable().remove(&thread) {
        life.detached.store(true, SeqCst);
    }
    // SAFETY: the caller's argument goes to the real function.
    unsafe { real(&REAL, c"pthread_detach")(thread) }
}

/// The start of the unwinder's `_Unwind_Exception`.
#[repr(C)]
struct Exception {
    _class_cleanup_and_stop: [usize; 3],
    /// Where on the stack the search for a handler ended.
    handler: usize,
}

/// Before each clean-up or catch during a panic, Rust's personality routine calls this to hand over the exception.
#[unsafe(no_mangle)]
unsafe extern "C" fn _Unwind_SetGR(frame: *mut c_void, register: c_int, value: usize) {
    static REAL: OnceLock<unsafe extern "C" fn(*mut c_void, c_int, usize)> = OnceLock::new();
    if let (0, Some(life)) = (register, current()) {
        // SAFETY: on x86-64 and AArch64, register 0 is the one that takes the exception.
        let handler = unsafe { (*(value as *const Exception)).handler };
        if life.handler.swap(handler, SeqCst) != handler || life.catch_site().is_empty() {
            *life.catch_site() = stack::capture_from(handler);
        }
    }
    // SAFETY: the caller's arguments go to the real function.
    unsafe { real(&REAL, c"_Unwind_SetGR")(frame, register, value) }
}
