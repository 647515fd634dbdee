//! The runner's side of the C ABI of spec libraries.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::path::Path;
use std::sync::OnceLock;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
use rspec_abi::{self as abi, Growable, Str, flag, kind, status};
use rspec_engine::event::Location;
use rspec_engine::{Declaration, Kind, Marks, Outcome, limits};

use super::{failure, state};
use crate::os;
use crate::protocol::{RawFailure, Record};

/// Nodes are sent in pieces of about this size, so that the supervisor builds the tree while they are declared.
const CHUNK_BYTES: usize = 16 * 1024;
const LONGEST_EXPORT: usize = 128 * 1024 - 2;

static HOST: abi::Host = abi::Host {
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
};

/// Opens a library for good, and shakes hands with it.
pub fn open(path: &Path) -> Result<abi::Library, String> {
    let cause =
        |error: libloading::Error| std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
    // SAFETY: running the user's code is this process's job. The entry point has the ABI's type, by its name.
    let table = unsafe {
        let library = Library::open(Some(path), RTLD_NOW | RTLD_LOCAL)
            .map_err(|error| failure::of_loader(&cause(error), path))?;
        let name = format!("{}{}", abi::SPEC_ENTRY_PREFIX, abi::VERSION);
        let entry = *library.get::<abi::SpecEntry>(name.as_bytes()).map_err(cause)?;
        // Its threads and exit handlers would outlive a `dlclose`.
        library.into_raw();
        let table = entry(&HOST);
        (!table.is_null()).then(|| abi::Library::read(table))
    };
    let complete = table.filter(|table| table.declare.is_some() && table.run.is_some());
    complete.ok_or_else(|| "its entry point gave no `declare` and `run` functions; see rspec.h".to_owned())
}

/// # Safety
/// `start` is null, or points at `count` items.
unsafe fn items<'a, T>(start: *const T, count: usize, most: usize) -> &'a [T] {
    if start.is_null() {
        return &[];
    }
    // SAFETY: the caller's promise. One item past the limit is enough for the supervisor to refuse the list.
    unsafe { std::slice::from_raw_parts(start, count.min(most + 1)) }
}

/// # Safety
/// As for [`Str::read`].
unsafe fn bounded<'a>(text: Str) -> Option<std::borrow::Cow<'a, str>> {
    // SAFETY: the caller's promise. One byte past the limit is enough for the supervisor to refuse the text.
    unsafe { Str { len: text.len.min(limits::TEXT_BYTES + 1), ..text }.read() }
}

/// # Safety
/// The node's pointers are valid.
unsafe fn marks(node: &abi::Node) -> Option<Box<Marks>> {
    let has = |bit: u32| node.flags & bit != 0;
    // SAFETY: the caller's promise.
    (node.flags != 0 || node.tag_count != 0 || node.need_count != 0).then(|| unsafe {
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
        })
    })
}

unsafe extern "C" fn declare(node: *const abi::Node) -> u32 {
    // SAFETY: the ABI has the library pass a valid node, which is used only during this call.
    let (node, title, file, origin, marks) = unsafe {
        let node = abi::Node::read(node);
        let bytes = |text: Str| items(text.ptr, text.len, limits::TEXT_BYTES);
        (node, bounded(node.title).unwrap_or_default(), bytes(node.location.file), bytes(node.origin), marks(&node))
    };
    let mut shared = state::get().lock();
    let known_kind = match node.kind {
        kind::SUITE => Some(Kind::Suite),
        kind::TEST => Some(Kind::Test),
        kind::BEFORE => Some(Kind::Before),
        kind::AFTER => Some(Kind::After),
        kind::BEFORE_EACH => Some(Kind::BeforeEach),
        kind::AFTER_EACH => Some(Kind::AfterEach),
        kind::GLOBAL_SETUP => Some(Kind::GlobalSetup),
        kind::GLOBAL_TEARDOWN => Some(Kind::GlobalTeardown),
        _ => None,
    };
    let (Some(library), Some(kind)) = (shared.loading, known_kind) else {
        let problem = match shared.loading {
            None => format!("{title:?} is declared in a running test; it belongs in the library's `declare`"),
            Some(_) => format!("{title:?} is of kind {}, which needs a newer rspec-run", node.kind),
        };
        shared.call.iter_mut().for_each(|call| call.fail(RawFailure::new(&*problem)));
        return 0;
    };
    let declared = shared.declared(library);
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let new_file = (declared.last_file != file).then(|| text(file));
    if new_file.is_some() {
        declared.last_file = file.to_vec();
    }
    let origin = (!origin.is_empty() && origin != file).then(|| text(origin));
    let (parent, line, column) = (node.parent, node.location.line, node.location.column);
    let declaration = Declaration { kind, parent, title, file: new_file, line, column, origin, marks };
    let encoded = postcard::to_extend(&declaration, std::mem::take(&mut declared.encoded));
    declared.encoded = encoded.expect("every declaration can be encoded");
    declared.count += 1;
    let number = declared.count;
    if declared.encoded.len() - declared.sent >= CHUNK_BYTES {
        shared.send_nodes(library);
        shared.journal.ring();
    }
    number
}

/// # Safety
/// `failure` and its pointers are valid.
unsafe fn read_failure(failure: *const abi::Failure) -> RawFailure {
    // SAFETY: the caller's promise; the text is copied before this returns.
    unsafe {
        let abi::Failure { message, location, actual, expected, .. } = abi::Failure::read(failure);
        let (line, column) = (location.line, location.column);
        let location = bounded(location.file).map(|file| Location { file: file.into(), line, column });
        let (message, actual, expected) = (message.read().unwrap_or_default(), actual.read(), expected.read());
        RawFailure { location, ..failure::bounded(&message, actual.as_deref().zip(expected.as_deref())) }
    }
}

unsafe extern "C" fn fail(failure: *const abi::Failure) {
    // SAFETY: the ABI has the library pass a valid failure.
    let mut failure = unsafe { read_failure(failure) };
    let shared = &mut *state::get().lock();
    match (&mut shared.call, os::threads::current_owner()) {
        (Some(call), None) => {
            match call.last_panic.take_if(|(message, _)| *message == failure.message) {
                Some((_, stack)) => failure.stack = stack,
                None if call.has_room() => shared.journal.write(&Record::Failed(failure.clone())),
                None => {}
            }
            call.fail(failure);
        }
        (_, owner) => shared.strays.failed(owner.unwrap_or(0), failure),
    }
}

unsafe extern "C" fn skip(reason: Str) {
    // SAFETY: the ABI has the library pass valid text.
    let reason = unsafe { bounded(reason) }.map(Into::into);
    if let Some(call) = &mut state::get().lock().call {
        call.reason = reason;
    }
}

unsafe extern "C" fn panicked(failure: *const abi::Failure) {
    let state = state::get();
    // SAFETY: the ABI has the library pass a valid failure.
    let mut failure = unsafe { read_failure(failure) };
    let stack = if state.setup.backtraces { os::stack::capture() } else { Vec::new() };
    let record = Record::Panicked(failure.clone());
    let shared = &mut *state.lock();
    shared.journal.write(&record);
    match (os::threads::current(), &mut shared.call) {
        (Some(thread), _) => {
            failure.stack = stack;
            shared.strays.panicked(thread, failure);
        }
        (None, Some(call)) => call.last_panic = Some((failure.message, stack)),
        (None, None) => {}
    }
}

extern "C" fn set_timeout(ms: u64) {
    let state = state::get();
    let shared = &mut *state.lock();
    if let Some(call) = &mut shared.call {
        (call.since, call.timeout_ms) = (state.now(), ms);
        shared.journal.write(&Record::Timeout(ms));
    }
}

extern "C" fn time_left_ms() -> u64 {
    let state = state::get();
    let shared = state.lock();
    let left =
        shared.call.as_ref().filter(|call| !state.is_interrupted(call)).map(|call| state.time_left(call, state.now()));
    u64::try_from(left.unwrap_or_default().as_nanos().div_ceil(1_000_000)).unwrap_or(u64::MAX)
}

extern "C" fn request_cleanup() {
    if let Some(call) = &mut state::get().lock().call {
        call.wants_cleanup = true;
    }
}

extern "C" fn scratch_dir() -> Str {
    static CREATED: OnceLock<bool> = OnceLock::new();
    let folder = &state::get().setup.scratch;
    let created = CREATED.get_or_init(|| os::files::create_private_folder(Path::new(folder)).is_ok());
    Str::optional(created.then_some(folder))
}

unsafe extern "C" fn export_env(name: Str, value: Str) {
    // SAFETY: the ABI has the library pass valid text.
    let (name, value) = unsafe { (name.read().unwrap_or_default(), value.read().unwrap_or_default()) };
    let shared = &mut *state::get().lock();
    let Some(call) = &mut shared.call else { return };
    if !call.may_export {
        call.fail(RawFailure::new("export_env() belongs in a global_setup, in a library passed to --require"));
    } else if name.is_empty()
        || name.contains(['=', '\0'])
        || value.contains('\0')
        || name.len() + value.len() > LONGEST_EXPORT
    {
        let name = rspec_reporters::text::shortened(&name, 80);
        call.fail(RawFailure::new(format!(
            "cannot export {name:?}: it needs a name without `=`, no NUL, and under 128 KiB"
        )));
    } else {
        os::worker::set_env(&*name, &*value);
        shared.journal.write(&Record::Env(name.into(), value.into()));
    }
}

unsafe extern "C" fn current_test(info: *mut abi::TestInfo) -> u32 {
    thread_local! {
        static FULL_TITLE: RefCell<String> = const { RefCell::new(String::new()) };
    }
    let mut shared = state::get().lock();
    let Some(test) = shared.call.as_ref().and_then(|call| call.test) else { return 0 };
    let mut titles = shared.declared(test.node.library).titles(test.node.number);
    let title_length = titles.first().map_or(0, |title| title.len());
    titles.reverse();
    FULL_TITLE.with_borrow_mut(|full_title| {
        *full_title = titles.join(" ");
        // SAFETY: every version 1 library has at least the fields of this first header.
        let info = unsafe { &mut *info };
        info.title = Str::new(&full_title[full_title.len() - title_length..]);
        info.full_title = Str::new(full_title);
        info.attempt = test.attempt;
        info.status = test.outcome.map_or(0, |outcome| match outcome {
            Outcome::Passed => status::PASSED,
            Outcome::Skipped => status::SKIPPED,
            Outcome::Failed | Outcome::Interrupted => status::FAILED,
        });
    });
    1
}
