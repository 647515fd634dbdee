//! The runner's side of the C ABI of spec libraries.
#![allow(unsafe_code)]

use std::borrow::Cow;
use std::cell::RefCell;
use std::io::Write;
use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use rspec_abi::{self as abi, Growable, Str, flag, kind, status};
use rspec_engine::event::Location;
use rspec_engine::{Declaration, Kind, Marks, Outcome, limits};

use crate::protocol::{PanicStatus, RawFailure, Record, ThreadPanic, labelled_node};
use crate::state::{self, State};
use crate::{body_thread, failure, os};

/// Nodes are sent in pieces of about this size, so that the supervisor builds the tree while they are declared.
const CHUNK_BYTES: usize = 16 * 1024;
const MAX_EXPORT_BYTES: usize = 128 * 1024 - 2;

/// The functions that a library calls.
pub static HOST: abi::Host = abi::Host {
    size: size_of::<abi::Host>(),
    declare,
    fail,
    skip,
    panicked,
    set_timeout,
    time_left_ms,
    request_cleanup,
    scratch_dir,
    export_env,
    current_test,
    warn: Some(warn),
};

/// Calls a library's entry point, and returns its function table.
pub fn shake_hands(entry: abi::SpecEntry) -> Result<abi::Library, String> {
    // SAFETY: the ABI says that the entry point takes a `'static` host, and returns a table or null.
    let table = unsafe {
        let table = entry(&HOST);
        (!table.is_null()).then(|| abi::Library::read(table))
    };
    let complete = table.filter(|table| table.declare.is_some() && table.run.is_some());
    complete.ok_or_else(|| "its entry point gave no `declare` and `run` functions; see rspec.h".to_owned())
}

/// `None` in a child that a spec has forked. It must not report results, and the lock may never be released there.
fn lock() -> Option<MutexGuard<'static, State>> {
    (!os::is_forked_child()).then(state::lock)
}

/// # Safety
/// `start` is null, or points at `count` items.
unsafe fn items<'a, T>(start: *const T, count: usize, max: usize) -> &'a [T] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: guaranteed by the caller. One item past the limit is enough for the supervisor to refuse the list.
    unsafe { std::slice::from_raw_parts(start, count.min(max + 1)) }
}

/// # Safety
/// As for [`Str::read`].
unsafe fn bounded<'a>(text: Str) -> Option<Cow<'a, str>> {
    // SAFETY: guaranteed by the caller. One byte past the limit is enough for the supervisor to refuse the text.
    unsafe { Str { len: text.len.min(limits::TEXT_BYTES + 1), ..text }.read() }
}

/// # Safety
/// The node's pointers are valid.
unsafe fn marks(node: &abi::Node) -> Option<Box<Marks>> {
    let has = |bit: u32| node.flags & bit != 0;
    // SAFETY: guaranteed by the caller.
    (node.flags != 0 || node.tag_count != 0 || node.need_count != 0 || !node.function.ptr.is_null()).then(|| unsafe {
        let text = |text: Str| bounded(text).unwrap_or_default().into_owned();
        Box::new(Marks {
            only: has(flag::ONLY),
            skip: has(flag::SKIP).then(|| text(node.skip_reason)),
            timeout_ms: has(flag::HAS_TIMEOUT).then_some(node.timeout_ms),
            slow_ms: has(flag::HAS_SLOW).then_some(node.slow_ms),
            retries: has(flag::HAS_RETRIES).then_some(node.retries),
            tags: items(node.tags, node.tag_count, limits::LIST).iter().copied().map(text).collect(),
            needs: items(node.needs, node.need_count, limits::LIST).to_vec(),
            steps: has(flag::STEPS),
            continue_on_failure: has(flag::CONTINUE_ON_FAILURE),
            parallel: has(flag::PARALLEL),
            shares_values: has(flag::SHARES_VALUES),
            function: bounded(node.function).map(Cow::into_owned),
        })
    })
}

fn kind_of(code: u32) -> Option<Kind> {
    Some(match code {
        kind::SUITE => Kind::Suite,
        kind::TEST => Kind::Test,
        kind::BEFORE => Kind::Before,
        kind::AFTER => Kind::After,
        kind::BEFORE_EACH => Kind::BeforeEach,
        kind::AFTER_EACH => Kind::AfterEach,
        kind::GLOBAL_SETUP => Kind::GlobalSetup,
        kind::GLOBAL_TEARDOWN => Kind::GlobalTeardown,
        _ => return None,
    })
}

unsafe extern "C" fn declare(node: *const abi::Node) -> u32 {
    // SAFETY: the ABI requires a valid node, which is used only during this call.
    let (node, title, file, origin, marks) = unsafe {
        let node = abi::Node::read(node);
        let bytes = |text: Str| items(text.ptr, text.len, limits::TEXT_BYTES);
        (node, bounded(node.title).unwrap_or_default(), bytes(node.location.file), bytes(node.origin), marks(&node))
    };
    let Some(mut state) = lock() else { return 0 };
    let Some(library) = state.loading else {
        state.fail(format!("{title:?} is declared in a running test; it belongs in the library's `declare`"));
        return 0;
    };
    let Some(kind) = kind_of(node.kind) else {
        state.fail(format!("{title:?} is of kind {}, which needs a newer rspec-run", node.kind));
        return 0;
    };
    let outline = state.outline(library);
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let new_file = (outline.last_file != file).then(|| text(file));
    if new_file.is_some() {
        outline.last_file = file.to_vec();
    }
    let origin = (!origin.is_empty() && origin != file).then(|| text(origin));
    let abi::Location { line, column, .. } = node.location;
    let number =
        outline.add(&Declaration { kind, parent: node.parent, title, file: new_file, line, column, origin, marks });
    if outline.unsent_bytes() >= CHUNK_BYTES {
        state.send_nodes(library);
    }
    number
}

/// # Safety
/// `failure` and its pointers are valid.
unsafe fn read_failure(failure: *const abi::Failure) -> RawFailure {
    // SAFETY: guaranteed by the caller. The text is copied before this returns.
    unsafe {
        let abi::Failure { message, location, actual, expected, .. } = abi::Failure::read(failure);
        let abi::Location { file, line, column } = location;
        let location = bounded(file).map(|file| Location { file: file.into(), line, column });
        let message = message.read().unwrap_or_default();
        let actual = actual.read();
        let expected = expected.read();
        RawFailure { location, ..RawFailure::bounded(&message, actual.as_deref().zip(expected.as_deref())) }
    }
}

unsafe extern "C" fn fail(failure: *const abi::Failure) {
    // SAFETY: the ABI requires a valid failure.
    let mut failure = unsafe { read_failure(failure) };
    let Some(mut state) = lock() else { return };
    let Some(mut call) = state.call.take_if(|_| body_thread::is_in_call()) else {
        return add_thread_panic(&mut state, failure, None);
    };
    match call.last_panic.take_if(|(message, _)| *message == failure.message) {
        Some((_, stack)) => failure.stack = stack,
        None if call.has_room() => state.record(Record::Failed(failure.clone())),
        None => {}
    }
    call.fail(failure);
    state.call = Some(call);
}

unsafe extern "C" fn skip(reason: Str) {
    // SAFETY: the ABI requires a valid string.
    let reason = unsafe { bounded(reason) }.map(Cow::into_owned);
    if let Some(call) = lock().as_mut().and_then(|state| state.call.as_mut()) {
        call.reason = reason;
    }
}

unsafe extern "C" fn warn(message: Str) {
    // SAFETY: the ABI requires a valid string.
    let message = unsafe { bounded(message) }.unwrap_or_default().into_owned();
    if let Some(mut state) = lock() {
        let running = state.running;
        state.record(Record::Warning(running, message));
    }
}

unsafe extern "C" fn panicked(failure: *const abi::Failure) {
    // SAFETY: the ABI requires a valid failure.
    let mut failure = unsafe { read_failure(failure) };
    let Some(wants_stack) = lock().map(|state| state.settings.setup.backtraces) else {
        // The library prints other threads' panics itself. It leaves the body's panic to the report, which a forked
        // child cannot reach.
        if body_thread::is_in_call() {
            let place = failure.location.map(|location| format!(" at {location}")).unwrap_or_default();
            let _ = writeln!(std::io::stderr(), "a forked child panicked{place}:\n{}", failure.message);
        }
        return;
    };
    // Do not hold the state lock here, since the unwinder takes the loader's lock.
    let stack = if wants_stack { os::capture_stack() } else { Vec::new() };
    let state = &mut *state::lock();
    state.thread_panics.note_panic(&failure.message, state.running);
    if let (Some(call), true) = (&mut state.call, body_thread::is_in_call()) {
        call.last_panic = Some((failure.message.clone(), stack));
        return state.record(Record::Panicked(failure));
    }
    failure.stack = stack;
    let status = state.settings.thread_tracker.and_then(|tracker| tracker.follow_panic());
    add_thread_panic(state, failure, Some(status.unwrap_or_else(|| Box::new(|| PanicStatus::Unknown))));
}

fn add_thread_panic(state: &mut State, failure: RawFailure, status: Option<Box<dyn Fn() -> PanicStatus + Send>>) {
    let starter = state.settings.thread_tracker.and_then(|tracker| labelled_node(tracker.label()));
    let record = state.thread_panics.add(ThreadPanic { number: 0, starter, running: state.running, failure }, status);
    state.record(record);
}

extern "C" fn set_timeout(ms: u64) {
    let Some(mut state) = lock() else { return };
    let now = state.time_at(Instant::now());
    let limit_ms = state.limit(ms);
    if let Some(call) = &mut state.call {
        call.since = now;
        call.timeout_ms = limit_ms;
        state.record(Record::Timeout(ms));
    }
}

extern "C" fn time_left_ms() -> u64 {
    let Some(state) = lock() else { return u64::MAX };
    let gives_up = state.link.is_interrupted() && state.call.as_ref().is_some_and(|call| call.is_interruptible);
    let left = if gives_up { Duration::ZERO } else { state.time_left().unwrap_or(Duration::ZERO) };
    u64::try_from(left.as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}

extern "C" fn request_cleanup() {
    if let Some(call) = lock().as_mut().and_then(|state| state.call.as_mut()) {
        call.wants_cleanup = true;
    }
}

extern "C" fn scratch_dir() -> Str {
    let Some(mut state) = lock() else { return Str::ABSENT };
    if !state.has_scratch {
        state.has_scratch = os::create_private_folder(&state.settings.setup.scratch).is_ok();
    }
    let path: &[u8] = state.settings.setup.scratch.as_os_str().as_encoded_bytes();
    if state.has_scratch { Str { ptr: path.as_ptr(), len: path.len() } } else { Str::ABSENT }
}

unsafe extern "C" fn export_env(name: Str, value: Str) {
    // SAFETY: the ABI requires valid strings.
    let (name, value) = unsafe { (name.read().unwrap_or_default(), value.read().unwrap_or_default()) };
    let Some(mut state) = lock() else { return };
    let is_valid = !name.is_empty() && !name.contains(['=', '\0']) && !value.contains('\0');
    if !state.call.as_ref().is_some_and(|call| call.may_export) {
        state.fail("export_env() belongs in a global_setup, in a library passed to `rspec-run --require`".into());
    } else if !is_valid || name.len() + value.len() > MAX_EXPORT_BYTES {
        let name = failure::cut(&name, 80, "…");
        state.fail(format!(
            "cannot export {name:?}: a variable needs a name without `=`, must have no NUL, and must be under 128 KiB"
        ));
    } else {
        os::set_env(name.as_ref().as_ref(), value.as_ref().as_ref());
        state.record(Record::Env(name.into(), value.into()));
    }
}

unsafe extern "C" fn current_test(info: *mut abi::TestInfo) -> u32 {
    thread_local! {
        static FULL_TITLE: RefCell<String> = const { RefCell::new(String::new()) };
    }
    let Some(mut state) = lock() else { return 0 };
    let Some(test) = state.call.as_ref().and_then(|call| call.test) else { return 0 };
    let outline = state.outline(test.node.library);
    FULL_TITLE.with_borrow_mut(|full_title| {
        *full_title = outline.full_title(test.node.number);
        let title = Str::new(&full_title[full_title.len() - outline.title(test.node.number).len()..]);
        let status = test.outcome.map_or(0, |outcome| match outcome {
            Outcome::Passed => status::PASSED,
            Outcome::Skipped => status::SKIPPED,
            Outcome::Failed | Outcome::Interrupted => status::FAILED,
        });
        let full_title = Str::new(full_title);
        let attempt = test.attempt;
        let node = test.node.number;
        // SAFETY: `info` points at `size` bytes, and at no fewer than the struct had in the first header.
        unsafe {
            let size = (*info).size;
            let whole = abi::TestInfo { size, title, full_title, attempt, status, node };
            let known = size.clamp(std::mem::offset_of!(abi::TestInfo, node), size_of::<abi::TestInfo>());
            info.cast::<u8>().copy_from_nonoverlapping((&raw const whole).cast(), known);
        }
    });
    1
}
