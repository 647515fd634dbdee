//! The executor without tokio, which is enough for futures that need no runtime.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

use super::host::{self, Ending};
use super::registry::RuntimeChoice;

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

pub fn with_runtime(_: RuntimeChoice, code: &mut dyn FnMut() -> Ending) -> Ending {
    code()
}

pub fn outlast_test() {}

pub fn block_on(mut future: Pin<&mut dyn Future<Output = Ending>>) -> Ending {
    let waker: Waker = Arc::new(Unpark(thread::current())).into();
    loop {
        if let Poll::Ready(ending) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return ending;
        }
        thread::park_timeout(host::next_wait().unwrap_or_default());
    }
}
