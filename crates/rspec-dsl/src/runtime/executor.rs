//! Waits for async bodies, until the runner says that the time is up.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use super::host::{self, Ending};

pub use backend::with_clock;

/// Tells the future's own wake-ups from the ticks that look at the time. Polling on a tick would hide a lost wake-up.
struct Wakeup {
    wanted: AtomicBool,
    executor: Waker,
}

impl Wake for Wakeup {
    fn wake(self: Arc<Self>) {
        self.wanted.store(true, Ordering::Release);
        self.executor.wake_by_ref();
    }
}

pub fn block_on(mut body: Pin<&mut dyn Future<Output = Ending>>) -> Ending {
    let mut wakeup: Option<Arc<Wakeup>> = None;
    backend::block_on(pin!(poll_fn(|context| {
        let new = || Arc::new(Wakeup { wanted: AtomicBool::new(true), executor: context.waker().clone() });
        let wakeup = wakeup.get_or_insert_with(new);
        if wakeup.wanted.swap(false, Ordering::Acquire) {
            if let Poll::Ready(ending) = body.as_mut().poll(&mut Context::from_waker(&wakeup.clone().into())) {
                return Poll::Ready(ending);
            }
        }
        if host::next_wait().is_some() { Poll::Pending } else { Poll::Ready(Ending::GaveUp) }
    })))
}

#[cfg(not(feature = "tokio"))]
mod backend {
    use std::thread::{self, Thread};

    use super::*;

    struct Unpark(Thread);

    impl Wake for Unpark {
        fn wake(self: Arc<Self>) {
            self.0.unpark();
        }
    }

    pub fn with_clock(_paused: bool, code: &mut dyn FnMut() -> Ending) -> Ending {
        code()
    }

    pub fn block_on(mut future: Pin<&mut dyn Future<Output = Ending>>) -> Ending {
        let waker: Waker = Arc::new(Unpark(thread::current())).into();
        loop {
            if let Poll::Ready(ending) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
                return ending;
            }
            thread::park_timeout(host::next_wait().unwrap_or_default());
        }
    }
}

#[cfg(feature = "tokio")]
mod backend {
    use std::cell::RefCell;
    use std::sync::LazyLock;
    use std::time::Duration;

    use tokio::runtime::{Builder, Runtime};
    use tokio::task::JoinHandle;

    use super::*;

    const TICK: Duration = Duration::from_millis(10);

    /// It has threads of its own, so that a task spawned in `before` goes on during sync tests.
    static SHARED: LazyLock<std::io::Result<Runtime>> =
        LazyLock::new(|| Builder::new_multi_thread().enable_all().build());

    thread_local! {
        /// tokio can pause only a single-threaded runtime, so such a test gets one of its own.
        static PAUSED: RefCell<Option<Runtime>> = const { RefCell::new(None) };
    }

    fn shared() -> &'static Runtime {
        SHARED.as_ref().expect("`with_clock` has checked the runtime")
    }

    pub fn with_clock(paused: bool, code: &mut dyn FnMut() -> Ending) -> Ending {
        let own = paused.then(|| Builder::new_current_thread().enable_all().start_paused(true).build()).transpose();
        if let Some(error) = SHARED.as_ref().err().or(own.as_ref().err()) {
            return host::fail(format!("cannot start a tokio runtime: {error}"));
        }
        let own = own.ok().flatten();
        let handle = own.as_ref().unwrap_or(shared()).handle().clone();
        PAUSED.set(own);
        let entered = handle.enter();
        let ending = code();
        drop(entered);
        if let Some(own) = PAUSED.take() {
            own.shutdown_background();
        }
        ending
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
        PAUSED.with_borrow(|own| own.as_ref().unwrap_or(shared()).block_on(ticked))
    }
}
