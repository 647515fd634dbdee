//! The C ABI of a spec library, on top of the runtime.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};

use rspec_abi::{self as abi, Str, flag, kind, status};
use rspec_engine::{Kind, Marks};

use crate::runtime::host::{self, Ending};
use crate::runtime::{self, panics, registry, scope};

const LIBRARY: abi::Library = abi::Library {
    size: size_of::<abi::Library>(),
    declare: Some(declare),
    run: Some(run),
    leave: Some(leave),
    rescue: Some(rescue),
    flush: Some(flush),
    start_thread: Some(start_thread),
    join_thread: Some(join_thread),
};

static THREAD: Mutex<Option<JoinHandle<()>>> = Mutex::new(None);

/// # Safety
/// `runner` points at a host table of version 1.
#[unsafe(no_mangle)]
unsafe extern "C" fn rspec_spec_v1(runner: *const abi::Host) -> *const abi::Library {
    let mut table: MaybeUninit<abi::Host> = MaybeUninit::zeroed();
    // SAFETY: `runner` points at `size` bytes. The fields that an older host lacks are optional, so zero is valid.
    let table = unsafe {
        let size = runner.cast::<usize>().read().min(size_of::<abi::Host>());
        ptr::copy_nonoverlapping(runner.cast::<u8>(), table.as_mut_ptr().cast::<u8>(), size);
        table.assume_init()
    };
    if host::install(table, true) {
        panics::install_hook();
    }
    &LIBRARY
}

/// If rspec-run started this test binary as a worker, runs the worker loop and never returns.
pub fn serve_if_asked() {
    rspec_worker::serve_own_specs(rspec_spec_v1);
}

/// The entry point for an in-process worker. The nodes are already declared, so `declare` only exports them.
pub extern "C" fn local_entry(_: *const abi::Host) -> *const abi::Library {
    &abi::Library { declare: Some(export_nodes), start_thread: None, join_thread: None, ..LIBRARY }
}

unsafe extern "C" fn start_thread(main: abi::ThreadMain, argument: *mut c_void, stack_bytes: usize) -> u32 {
    let argument = argument as usize;
    let builder = thread::Builder::new().name("specs".to_owned()).stack_size(stack_bytes);
    let Ok(thread) = builder.spawn(move || main(argument as *mut c_void)) else { return status::FAILED };
    *THREAD.lock().unwrap_or_else(PoisonError::into_inner) = Some(thread);
    status::PASSED
}

extern "C" fn join_thread() {
    if let Some(thread) = THREAD.lock().unwrap_or_else(PoisonError::into_inner).take() {
        let _ = thread.join();
    }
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
    match registry::load(&mut registry::call_spec_functions) {
        Ending::Passed => export_nodes(),
        ending => code(ending),
    }
}

/// Runs after every node is declared, because settings such as `.skip()` are applied after the declaring call.
extern "C" fn export_nodes() -> u32 {
    let accepted = registry::with_nodes(|nodes| nodes.iter().all(export));
    if accepted { status::PASSED } else { status::FAILED }
}

fn export(node: &registry::Node) -> bool {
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
        function: Str::ABSENT,
    };
    let tags: Vec<Str>;
    if let Some(marks) = &node.marks {
        tags = marks.tags.iter().map(|tag| Str::new(tag)).collect();
        exported.tags = tags.as_ptr();
        exported.tag_count = tags.len();
        exported.needs = marks.needs.as_ptr();
        exported.need_count = marks.needs.len();
        exported.flags = flags(marks);
        exported.retries = marks.retries.unwrap_or(0);
        exported.timeout_ms = marks.timeout_ms.unwrap_or(0);
        exported.slow_ms = marks.slow_ms.unwrap_or(0);
        exported.skip_reason = Str::optional(marks.skip.as_deref());
        exported.function = Str::optional(marks.function.as_deref());
    }
    // SAFETY: everything that `exported` points at outlives the call.
    unsafe { (host::get().table.declare)(&exported) != 0 }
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
        (marks.parallel, flag::PARALLEL),
        (marks.shares_values, flag::SHARES_VALUES),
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
    panics::flush();
}
