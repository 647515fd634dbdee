//! The ABI of spec libraries.

use std::ffi::c_void;

use crate::{Growable, Str};

/// The name of a spec library's entry point, less the version.
pub const SPEC_ENTRY_PREFIX: &str = "rspec_spec_v";

/// A spec library's entry point. Both tables live as long as the process.
pub type SpecEntry = unsafe extern "C" fn(host: *const Host) -> *const Library;

/// What the thread of [`Library::start_thread`] runs.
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
    /// Run nothing but what has this flag.
    pub const ONLY: u32 = 1;
    /// Report as pending.
    pub const SKIP: u32 = 2;
    /// `timeout_ms` is set.
    pub const HAS_TIMEOUT: u32 = 4;
    /// `slow_ms` is set.
    pub const HAS_SLOW: u32 = 8;
    /// `retries` is set.
    pub const HAS_RETRIES: u32 = 16;
    /// A suite whose tests each need the one before.
    pub const STEPS: u32 = 32;
    /// Tests that need this one run even if it fails.
    pub const CONTINUE_ON_FAILURE: u32 = 64;
    /// Its tests may be spread over several processes.
    pub const PARALLEL: u32 = 128;
    /// Its tests share values, so a process should enter it only once.
    pub const SHARES_VALUES: u32 = 256;
}

/// A place in a source file.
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
    /// No known place.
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
    /// How often a failed test is tried again.
    pub retries: u32,
    /// The time limit; 0 for none.
    pub timeout_ms: u64,
    /// The duration from which a test counts as slow.
    pub slow_ms: u64,
    /// The title, or a hook's name.
    pub title: Str,
    /// Why the node is skipped.
    pub skip_reason: Str,
    /// Where the node is declared.
    pub location: Location,
    /// The spec file of a top-level node, where that is not the file of `location`.
    pub origin: Str,
    /// The first of `tag_count` tags.
    pub tags: *const Str,
    /// The number of tags.
    pub tag_count: usize,
    /// The first of `need_count` numbers of earlier tests that must have passed.
    pub needs: *const u32,
    /// The number of needed tests.
    pub need_count: usize,
    /// What `cargo test` calls the function that declares this node and those after it. Absent if that is unchanged.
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
    /// The value that the test got.
    pub actual: Str,
    /// The value that the test wanted.
    pub expected: Str,
}

/// The test that is running. The strings are valid until the same thread asks again.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct TestInfo {
    /// The size of this struct.
    pub size: usize,
    /// The test's own title.
    pub title: Str,
    /// The titles of its suites and its own, joined by spaces.
    pub full_title: Str,
    /// 0 for the first attempt.
    pub attempt: u32,
    /// A [`status`](crate::status) once the body has run, else 0.
    pub status: u32,
    /// Its number in its own library. An older runner leaves this as it is.
    pub node: u32,
}

/// The runner's side. Any thread may call it.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Host {
    /// The size of this struct.
    pub size: usize,
    /// Adds a node and returns its number, or 0 if the runner refuses it.
    pub declare: unsafe extern "C" fn(node: *const Node) -> u32,
    /// Fails the current call, whatever it returns. May be called more than once.
    pub fail: unsafe extern "C" fn(failure: *const Failure),
    /// Gives the reason for a skip.
    pub skip: unsafe extern "C" fn(reason: Str),
    /// Tells of a panic as it starts, before anyone knows whether it will be caught.
    pub panicked: unsafe extern "C" fn(failure: *const Failure),
    /// Gives the current call this long from now; 0 for no limit.
    pub set_timeout: extern "C" fn(ms: u64),
    /// A body that waits should ask at least every 50 ms, and give up at 0.
    pub time_left_ms: extern "C" fn() -> u64,
    /// Asks for `leave(TEST_SCOPE)` after the current test's `after_each` hooks.
    pub request_cleanup: extern "C" fn(),
    /// A private folder that the runner removes when this process ends. Absent on error.
    ///
    /// On Unix these are the path's own bytes, which need not be UTF-8.
    pub scratch_dir: extern "C" fn() -> Str,
    /// From a global set-up: sets an environment variable for every spec.
    pub export_env: unsafe extern "C" fn(name: Str, value: Str),
    /// Fills `info`, whose `size` the caller sets, and returns 1; or returns 0 outside a test.
    pub current_test: unsafe extern "C" fn(info: *mut TestInfo) -> u32,
    /// Shows a warning about the current call, whatever its verdict. A runner with a smaller `size` lacks it.
    pub warn: Option<unsafe extern "C" fn(message: Str)>,
}

/// The library's side. `declare`, `run` and `leave` are called on one thread, and return a status.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Library {
    /// The size of this struct.
    pub size: usize,
    /// Called once: passes every node to the host, each after its parent.
    pub declare: Option<extern "C" fn() -> u32>,
    /// Runs the body of a test or hook.
    pub run: Option<extern "C" fn(node: u32) -> u32>,
    /// Optional. Frees what belongs to a suite (after its `after` hooks), or to the test.
    pub leave: Option<extern "C" fn(scope: u32) -> u32>,
    /// Optional. Called on another thread when a body is stuck, just before the process is killed.
    pub rescue: Option<extern "C" fn()>,
    /// Optional. Writes out buffered output; called as the process crashes.
    pub flush: Option<extern "C" fn()>,
    /// Optional. Called once, first: starts a thread with this much stack that calls `main(argument)`, and returns a
    /// status. That is then the thread that `declare`, `run` and `leave` are called on.
    pub start_thread: Option<unsafe extern "C" fn(main: ThreadMain, argument: *mut c_void, stack_bytes: usize) -> u32>,
    /// Goes with `start_thread`: waits until that thread has ended.
    pub join_thread: Option<extern "C" fn()>,
}

// SAFETY: integers and raw pointers after the size.
unsafe impl Growable for Node {}
// SAFETY: as above.
unsafe impl Growable for Failure {}
// SAFETY: optional function pointers after the size.
unsafe impl Growable for Library {}
