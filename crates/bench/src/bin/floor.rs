//! The least that any runner must do: load a spec library, have it declare its tests, and call each.
#![allow(unsafe_code)]

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use libloading::Library;
use rspec_abi as abi;

static COUNT: AtomicU32 = AtomicU32::new(0);
static TESTS: Mutex<Vec<u32>> = Mutex::new(Vec::new());

unsafe extern "C" fn declare(node: *const abi::Node) -> u32 {
    let number = COUNT.fetch_add(1, Relaxed) + 1;
    // SAFETY: the library passes a valid node.
    if unsafe { (*node).kind } == abi::kind::TEST {
        TESTS.lock().expect("nothing panics").push(number);
    }
    number
}

/// A trivial test that passes calls none of these.
macro_rules! unused {
    ($($parameter:ty),* => $result:ty) => {{
        extern "C" fn unused($(_: $parameter),*) -> $result {
            std::process::abort()
        }
        unused
    }};
}

static HOST: abi::Host = abi::Host {
    size: size_of::<abi::Host>(),
    declare,
    fail: unused!(*const abi::Failure => ()),
    skip: unused!(abi::Str => ()),
    panicked: unused!(*const abi::Failure => ()),
    set_timeout: unused!(u64 => ()),
    time_left_ms: unused!(=> u64),
    request_cleanup: unused!(=> ()),
    scratch_dir: unused!(=> abi::Str),
    export_env: unused!(abi::Str, abi::Str => ()),
    current_test: unused!(*mut abi::TestInfo => u32),
    warn: None,
};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: floor LIBRARY")?;
    // SAFETY: the benchmark passes a spec library that it has just built, and it stays loaded.
    let table = unsafe {
        let library = std::mem::ManuallyDrop::new(Library::new(path)?);
        *library.get::<abi::SpecEntry>("rspec_spec_v1")?(&HOST)
    };
    let (declare, run) = table.declare.zip(table.run).ok_or("the library's table is incomplete")?;
    declare();
    let passed = TESTS.lock()?.iter().filter(|&&test| run(test) == abi::status::PASSED).count();
    println!("{passed} passing");
    Ok(())
}
