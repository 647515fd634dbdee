//! The ABI of spec libraries.

use std::ffi::c_void;

use crate::{Growable, Str};

/// The name of a spec library's entry point, without the version.
pub const SPEC_ENTRY_PREFIX: &str = "rspec_spec_v";

/// A spec library's entry point. Both function tables live as long as the process.
pub type SpecEntry = unsafe extern "C" fn(host: *const Host) -> *const Library;

/// The main function of the thread that [`Library::start_thread`] spawns.
pub type ThreadMain = extern "C" fn(argument: *mut c_void);

/// The argument of [`Library::leave`] that stands for the current test.
pub const TEST_SCOPE: u32 = u32::MAX;

/// The values of [`Node::kind`].
pub mod kind {
    /// A group of tests, hooks and suites.
    pub const SUITE: u32 = 1;
    /// A test.
    pub const TEST: u32 = 2;
    /// Runs before a suite's tests.
    pub const BEFORE: u32 = 3;
    /// Runs after a suite's tests.
    pub const AFTER: u32 = 4;
    /// Runs before each test.
    pub const BEFORE_EACH: u32 = 5;
    /// Runs after each test.
    pub const AFTER_EACH: u32 = 6;
    /// Runs once before the run, in a process of its own.
    pub const GLOBAL_SETUP: u32 = 7;
    /// Runs once after the run, in the process of the global set-up.
    pub const GLOBAL_TEARDOWN: u32 = 8;
}

/// The bits of [`Node::flags`].
pub mod flag {
    /// Run only the nodes that have this flag.
    pub const ONLY: u32 = 1;
    /// Report as pending.
    pub const SKIP: u32 = 2;
    /// `timeout_ms` is set.
    pub const HAS_TIMEOUT: u32 = 4;
    /// `slow_ms` is set.
    pub const HAS_SLOW: u32 = 8;
    /// `retries` is set.
    pub const HAS_RETRIES: u32 = 16;
    /// A suite in which each test needs the previous one.
    pub const STEPS: u32 = 32;
    /// Tests that need this one run even if it fails.
    pub const CONTINUE_ON_FAILURE: u32 = 64;
    /// The node's tests may be spread over several processes.
    pub const PARALLEL: u32 = 128;
    /// The suite's tests share values, so a process should enter the suite only once.
    pub const SHARES_VALUES: u32 = 256;
}

/// A location in a source file.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Location {
    /// The path, as the compiler saw it.
    pub file: Str,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1.
    pub column: u32,
}

impl Location {
    /// An unknown location.
    pub const ABSENT: Location = Location { file: Str::ABSENT, line: 0, column: 0 };
}

/// A suite, test or hook. Nodes are numbered from 1 as they are declared; 0 is the library's top level.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// The size of this struct.
    pub size: usize,
    /// One of [`kind`].
    pub kind: u32,
    /// Any of [`flag`].
    pub flags: u32,
    /// The number of the enclosing suite.
    pub parent: u32,
    /// How many times a failed test is retried.
    pub retries: u32,
    /// The timeout; 0 for none.
    pub timeout_ms: u64,
    /// The duration from which a test counts as slow.
    pub slow_ms: u64,
    /// The title, or a hook's name.
    pub title: Str,
    /// Why the node is skipped.
    pub skip_reason: Str,
    /// Where the node is declared.
    pub location: Location,
    /// The spec file of a top-level node, if it differs from `location.file`.
    pub origin: Str,
    /// An array of `tag_count` tags.
    pub tags: *const Str,
    /// The number of tags.
    pub tag_count: usize,
    /// An array of `need_count` node numbers: the earlier tests that must have passed.
    pub needs: *const u32,
    /// The number of needed tests.
    pub need_count: usize,
    /// The `cargo test` name of the function that declares this node and the following ones. Absent if it is the same
    /// as for the previous node.
    pub function: Str,
}

/// Why something failed.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Failure {
    /// The size of this struct.
    pub size: usize,
    /// What went wrong.
    pub message: Str,
    /// Where it went wrong.
    pub location: Location,
    /// The actual value of a failed comparison.
    pub actual: Str,
    /// The expected value of a failed comparison.
    pub expected: Str,
}

/// The running test. The strings are valid until the same thread calls [`Host::current_test`] again.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct TestInfo {
    /// The size of this struct.
    pub size: usize,
    /// The test's own title.
    pub title: Str,
    /// The titles of the enclosing suites and of the test, joined by spaces.
    pub full_title: Str,
    /// 0 for the first attempt.
    pub attempt: u32,
    /// A [`status`](crate::status) once the body has run, else 0.
    pub status: u32,
    /// The test's node number in its library. An older runner does not write this field.
    pub node: u32,
}

/// The functions that the runner provides. Any thread may call them.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Host {
    /// The size of this struct.
    pub size: usize,
    /// Adds a node and returns its number, or 0 if the runner refuses it.
    pub declare: unsafe extern "C" fn(node: *const Node) -> u32,
    /// Fails the current call, whichever status that call returns. May be called more than once.
    pub fail: unsafe extern "C" fn(failure: *const Failure),
    /// Gives the reason for a skip.
    pub skip: unsafe extern "C" fn(reason: Str),
    /// Reports a panic as it starts, before it is known whether the panic will be caught.
    pub panicked: unsafe extern "C" fn(failure: *const Failure),
    /// Restarts the current call's timeout at `ms` from now; 0 for no timeout.
    pub set_timeout: extern "C" fn(ms: u64),
    /// The time until the current call times out. A waiting body should poll this at least every 50 ms, and return
    /// [`GAVE_UP`](crate::status::GAVE_UP) at 0.
    pub time_left_ms: extern "C" fn() -> u64,
    /// Asks for `leave(TEST_SCOPE)` after the current test's `after_each` hooks.
    pub request_cleanup: extern "C" fn(),
    /// A private folder that the runner removes when this process ends. Absent on error.
    ///
    /// On Unix these are the path's own bytes, which need not be UTF-8.
    pub scratch_dir: extern "C" fn() -> Str,
    /// Sets an environment variable for every spec. Call it from a global set-up.
    pub export_env: unsafe extern "C" fn(name: Str, value: Str),
    /// Fills `info`, whose `size` the caller sets, and returns 1; or returns 0 outside a test.
    pub current_test: unsafe extern "C" fn(info: *mut TestInfo) -> u32,
    /// Shows a warning about the current call, whether or not it passes. Older runners lack this field: check `size`.
    pub warn: Option<unsafe extern "C" fn(message: Str)>,
}

/// The functions that a spec library provides. `declare`, `run` and `leave` are all called on the same thread, and
/// return a status.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Library {
    /// The size of this struct.
    pub size: usize,
    /// Called once: passes every node to the host, each after its parent.
    pub declare: Option<extern "C" fn() -> u32>,
    /// Runs the body of a test or hook.
    pub run: Option<extern "C" fn(node: u32) -> u32>,
    /// Optional. Frees the resources of a suite (after its `after` hooks), or of the current test.
    pub leave: Option<extern "C" fn(scope: u32) -> u32>,
    /// Optional. Called on another thread when a body is stuck, just before the process is killed.
    pub rescue: Option<extern "C" fn()>,
    /// Optional. Flushes buffered output. Called when the process crashes.
    pub flush: Option<extern "C" fn()>,
    /// Optional. Called once, before the other functions. Spawns a thread with `stack_bytes` of stack that calls
    /// `main(argument)`, and returns a status. `declare`, `run` and `leave` are then called on that thread.
    pub start_thread: Option<unsafe extern "C" fn(main: ThreadMain, argument: *mut c_void, stack_bytes: usize) -> u32>,
    /// Required with `start_thread`. Joins the thread that it spawned.
    pub join_thread: Option<extern "C" fn()>,
}

// SAFETY: every field after `size` is made of integers and raw pointers.
unsafe impl Growable for Node {}
// SAFETY: as above.
unsafe impl Growable for Failure {}
// SAFETY: every field after `size` is an optional function pointer.
unsafe impl Growable for Library {}
