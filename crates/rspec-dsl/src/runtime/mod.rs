//! What happens inside a spec library when a runner calls it.
//!
//! This code runs unoptimised in users' debug builds, so the work for each test is kept small.

pub mod executor;
pub mod host;
mod lasting;
pub mod package_binaries;
pub mod panics;
#[cfg(not(feature = "tokio"))]
mod parking;
pub mod registry;
pub mod scope;
#[cfg(feature = "insta")]
mod snapshots;
#[cfg(feature = "tokio")]
mod tokio_runtimes;

use host::Ending;
pub use lasting::lasting;
use panics::guarded;

/// Runs the body of a test or hook.
pub fn run(number: u32) -> Ending {
    let Some(call) = registry::take_call(number) else {
        return host::fail(format!("the library has no body numbered {number}"));
    };
    let registry::Call { mut body, scope, runtime } = call;
    scope::set_current(scope);
    #[cfg(feature = "insta")]
    let _names = snapshots::name_after_test();
    let ending = executor::with_runtime(runtime, &mut || guarded(&mut || body.run()));
    scope::set_current(scope::NONE);
    registry::put_back(number, body);
    ending
}

/// Runs the clean-ups of a suite, or of the current test if `scope` is [`rspec_abi::TEST_SCOPE`].
pub fn leave(scope: u32) -> Ending {
    scope::set_current(scope);
    let mut ending = Ending::Passed;
    while let Some(cleanup) = scope::pop(scope) {
        let mut cleanup = Some(cleanup);
        let mut clean = || cleanup.take().map(|cleanup| cleanup()).map_or(Ending::Failed, |()| Ending::Passed);
        if executor::with_runtime(Default::default(), &mut || guarded(&mut clean)) == Ending::Failed {
            ending = Ending::Failed;
        }
    }
    scope::set_current(scope::NONE);
    ending
}
