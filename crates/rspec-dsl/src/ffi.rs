//! The C ABI of a spec library, on top of the runtime.
#![allow(unsafe_code)]

use std::path::PathBuf;
use std::ptr;
use std::time::Duration;

use rspec_abi::{self as abi, Str, flag, kind, status};
use rspec_engine::event::Failure;
use rspec_engine::{Kind, Marks};

use crate::runtime::host::{self, Ending, Host};
use crate::runtime::{self, panics, registry, scope};
use crate::{CurrentTest, Status};

static RUNNER: std::sync::OnceLock<abi::Host> = std::sync::OnceLock::new();

static LIBRARY: abi::Library = abi::Library {
    size: size_of::<abi::Library>(),
    declare: Some(declare),
    run: Some(run),
    leave: Some(leave),
    rescue: Some(rescue),
    flush: Some(flush),
};

/// # Safety
/// `runner` points at a host table of version 1.
#[unsafe(no_mangle)]
unsafe extern "C" fn rspec_spec_v1(runner: *const abi::Host) -> *const abi::Library {
    // SAFETY: every version 1 host has at least the fields of this first header.
    if host::install(RUNNER.get_or_init(|| unsafe { runner.read() })) {
        panics::install_hook();
    }
    &LIBRARY
}

fn code(ending: Ending) -> u32 {
    match ending {
        Ending::Passed => status::PASSED,
        Ending::Failed => status::FAILED,
        Ending::Skipped => status::SKIPPED,
        Ending::GaveUp => status::GAVE_UP,
    }
}

extern "C" fn declare() -> u32 {
    let ending = registry::load(&mut registry::call_spec_functions);
    let (Ending::Passed, Some(runner)) = (ending, RUNNER.get()) else { return code(ending) };
    // Only now are the nodes complete: settings come after the call that declares them.
    let accepted = registry::with_nodes(|nodes| nodes.iter().all(|node| export(runner, node)));
    if accepted { status::PASSED } else { status::FAILED }
}

fn export(runner: &abi::Host, node: &registry::Node) -> bool {
    let location = node.location;
    let mut exported = abi::Node {
        size: size_of::<abi::Node>(),
        kind: match node.kind {
            Kind::Suite => kind::SUITE,
            Kind::Test => kind::TEST,
            Kind::Before => kind::BEFORE,
            Kind::After => kind::AFTER,
            Kind::BeforeEach => kind::BEFORE_EACH,
            Kind::AfterEach => kind::AFTER_EACH,
            Kind::GlobalSetup => kind::GLOBAL_SETUP,
            Kind::GlobalTeardown => kind::GLOBAL_TEARDOWN,
        },
        flags: 0,
        parent: node.parent,
        retries: 0,
        timeout_ms: 0,
        slow_ms: 0,
        title: Str::new(node.title.as_str()),
        skip_reason: Str::ABSENT,
        location: abi::Location { file: Str::new(location.file()), line: location.line(), column: location.column() },
        origin: if node.parent == 0 { Str::new(node.origin) } else { Str::ABSENT },
        tags: ptr::null(),
        tag_count: 0,
        needs: ptr::null(),
        need_count: 0,
    };
    let tags: Vec<Str>;
    if let Some(marks) = &node.marks {
        tags = marks.tags.iter().map(|tag| Str::new(tag)).collect();
        (exported.tags, exported.tag_count) = (tags.as_ptr(), tags.len());
        (exported.needs, exported.need_count) = (marks.needs.as_ptr(), marks.needs.len());
        exported.flags = flags(marks);
        exported.retries = marks.retries.unwrap_or(0);
        exported.timeout_ms = marks.timeout_ms.unwrap_or(0);
        exported.slow_ms = marks.slow_ms.unwrap_or(0);
        exported.skip_reason = Str::optional(marks.skip.as_deref());
    }
    // SAFETY: all that `exported` points at outlives the call.
    unsafe { (runner.declare)(&exported) != 0 }
}

fn flags(marks: &Marks) -> u32 {
    let bits = [
        (marks.only, flag::ONLY),
        (marks.skip.is_some(), flag::SKIP),
        (marks.timeout_ms.is_some(), flag::HAS_TIMEOUT),
        (marks.slow_ms.is_some(), flag::HAS_SLOW),
        (marks.retries.is_some(), flag::HAS_RETRIES),
        (marks.steps, flag::STEPS),
        (marks.continue_on_failure, flag::CONTINUE_ON_FAILURE),
    ];
    bits.iter().filter(|(set, _)| *set).map(|(_, bit)| bit).sum()
}

extern "C" fn run(node: u32) -> u32 {
    code(runtime::run(node))
}

extern "C" fn leave(scope: u32) -> u32 {
    code(runtime::leave(scope))
}

extern "C" fn rescue() {
    scope::rescue();
}

extern "C" fn flush() {
    runtime::flush();
}

fn send(to: unsafe extern "C" fn(*const abi::Failure), failure: &Failure) {
    let location = failure.location.as_ref().map(|at| abi::Location {
        file: Str::new(&at.file),
        line: at.line,
        column: at.column,
    });
    let exported = abi::Failure {
        size: size_of::<abi::Failure>(),
        message: Str::new(&failure.message),
        location: location.unwrap_or(abi::Location::ABSENT),
        actual: Str::optional(failure.actual.as_deref()),
        expected: Str::optional(failure.expected.as_deref()),
    };
    // SAFETY: all that `exported` points at outlives the call.
    unsafe { to(&exported) }
}

impl Host for abi::Host {
    fn fail(&self, failure: &Failure) {
        send(self.fail, failure);
    }

    fn skip(&self, reason: &str) {
        // SAFETY: `reason` outlives the call.
        unsafe { (self.skip)(Str::new(reason)) }
    }

    fn panicked(&self, failure: &Failure) -> bool {
        send(self.panicked, failure);
        true
    }

    fn set_timeout(&self, ms: u64) {
        (self.set_timeout)(ms);
    }

    fn time_left(&self) -> Duration {
        Duration::from_millis((self.time_left_ms)())
    }

    fn request_cleanup(&self) {
        (self.request_cleanup)();
    }

    fn scratch_dir(&self) -> Option<PathBuf> {
        // SAFETY: the host keeps the string for good.
        unsafe { (self.scratch_dir)().read() }.map(|path| PathBuf::from(&*path))
    }

    fn export_env(&self, name: &str, value: &str) {
        // SAFETY: both strings outlive the call.
        unsafe { (self.export_env)(Str::new(name), Str::new(value)) }
    }

    fn current_test(&self) -> Option<CurrentTest> {
        let size = size_of::<abi::TestInfo>();
        let mut info = abi::TestInfo { size, title: Str::ABSENT, full_title: Str::ABSENT, attempt: 0, status: 0 };
        // SAFETY: `info` is as large as it says, and its strings are copied before this thread asks again.
        let (title, full_title) = unsafe {
            (self.current_test)(&mut info);
            (info.title.read()?.into_owned(), info.full_title.read()?.into_owned())
        };
        let status = match info.status {
            status::PASSED => Some(Status::Passed),
            status::FAILED => Some(Status::Failed),
            status::SKIPPED => Some(Status::Pending),
            _ => None,
        };
        Some(CurrentTest { title, full_title, attempt: info.attempt, status })
    }
}
