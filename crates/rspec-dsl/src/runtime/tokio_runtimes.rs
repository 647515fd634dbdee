//! The executor with tokio. The library shares one runtime; `own_runtime` and `paused_clock` each start another.

use std::cell::RefCell;
use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::LazyLock;
use std::time::Duration;

use rspec_abi::TEST_SCOPE;
use tokio::runtime::{Builder, EnterGuard, Handle, Runtime};
use tokio::task::JoinHandle;

use super::host::{self, Ending};
use super::registry::RuntimeChoice;
use super::scope;

const TICK: Duration = Duration::from_millis(10);

/// Multi-threaded, so that a task spawned in `before` keeps running during sync tests.
static SHARED: LazyLock<io::Result<Runtime>> = LazyLock::new(|| Builder::new_multi_thread().enable_all().build());

thread_local! {
    /// The running test's runtime, if it is marked `own_runtime`.
    static OWN: RefCell<Option<Runtime>> = const { RefCell::new(None) };
    /// tokio can pause only a single-threaded runtime, so a `paused_clock` body gets its own.
    static PAUSED: RefCell<Option<Runtime>> = const { RefCell::new(None) };
}

fn shared() -> &'static Runtime {
    SHARED.as_ref().expect("`with_runtime` has checked it")
}

fn unpaused() -> Handle {
    OWN.with_borrow(|own| own.as_ref().unwrap_or(shared()).handle().clone())
}

fn start(choice: RuntimeChoice) -> io::Result<()> {
    SHARED.as_ref().map_err(|error| io::Error::other(error.to_string()))?;
    if choice.is_own && OWN.with_borrow(Option::is_none) {
        OWN.set(Some(Builder::new_multi_thread().worker_threads(1).enable_all().build()?));
        // As the test's first clean-up it runs last, so that fixtures can still use the runtime as they are dropped.
        scope::push_local(TEST_SCOPE, Box::new(|| drop(OWN.take())));
    }
    PAUSED.set(
        choice.is_paused.then(|| Builder::new_current_thread().enable_all().start_paused(true).build()).transpose()?,
    );
    Ok(())
}

pub fn with_runtime(choice: RuntimeChoice, code: &mut dyn FnMut() -> Ending) -> Ending {
    if let Err(error) = start(choice) {
        return host::fail(format!("cannot start a tokio runtime: {error}"));
    }
    let handle = PAUSED.with_borrow(|paused| paused.as_ref().map_or_else(unpaused, |paused| paused.handle().clone()));
    let entered = handle.enter();
    let ending = code();
    drop(entered);
    if let Some(paused) = PAUSED.take() {
        paused.shutdown_background();
    }
    ending
}

/// Until the guard is dropped, new tasks and sockets belong to the shared runtime, even if the test has its own.
pub fn outlast_test() -> Option<EnterGuard<'static>> {
    OWN.with_borrow(Option::is_some).then(|| shared().enter())
}

struct Ticker(JoinHandle<()>);

impl Drop for Ticker {
    fn drop(&mut self) {
        self.0.abort();
    }
}

pub fn block_on(mut future: Pin<&mut dyn Future<Output = Ending>>) -> Ending {
    let mut ticker: Option<Ticker> = None;
    let ticked = poll_fn(|context| {
        let poll = future.as_mut().poll(context);
        if poll.is_pending() && ticker.is_none() {
            let waker = context.waker().clone();
            // On the shared runtime, whose clock is real.
            ticker = Some(Ticker(shared().spawn(async move {
                loop {
                    tokio::time::sleep(TICK).await;
                    waker.wake_by_ref();
                }
            })));
        }
        poll
    });
    PAUSED.with_borrow(|paused| match paused {
        Some(paused) => paused.block_on(ticked),
        None => unpaused().block_on(ticked),
    })
}
