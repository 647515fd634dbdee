//! Polls an async body until it finishes or times out.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};

use super::host::{self, Ending};

#[cfg(not(feature = "tokio"))]
use super::parking as backend;
#[cfg(feature = "tokio")]
use super::tokio_runtimes as backend;

pub use backend::{outlast_test, with_runtime};

/// Distinguishes the future's own wake-ups from the ticks that check the timeout. Polling the future on a tick would
/// hide a lost wake-up.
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
