//! Values that tests and hooks share.

use std::cell::{Cell, Ref, RefCell, RefMut};
use std::fmt;
use std::future::poll_fn;
use std::ops::{Deref, DerefMut};
use std::pin::Pin;
use std::task::Poll;

use rspec_abi::TEST_SCOPE;

use crate::runtime::{lasting, registry, scope};

/// Never freed, so that handles are `Copy` and their guards borrow nothing.
struct Slot<T> {
    value: RefCell<Option<T>>,
    scope: u32,
    building: Cell<bool>,
}

impl<T: 'static> Slot<T> {
    fn new(scope: u32) -> &'static Slot<T> {
        lasting(Slot { value: RefCell::new(None), scope, building: Cell::new(false) })
    }

    #[track_caller]
    fn check_scope(&self) {
        match scope::current() {
            scope::NONE => {
                panic!("a fixture has a value only in a test or hook, not directly in a `describe`")
            }
            current if self.scope == TEST_SCOPE && current != TEST_SCOPE => panic!(
                "a `fixture` is fresh for each test, so `before`, `after` and shared fixtures cannot use it; \
                 make it a `shared_fixture`"
            ),
            _ => {}
        }
    }

    #[track_caller]
    fn is_empty(&self) -> bool {
        self.check_scope();
        self.value.try_borrow().is_ok_and(|value| value.is_none())
    }

    #[track_caller]
    fn build<R>(&self, build: impl FnOnce() -> R) -> R {
        struct Building<'a>(&'a Cell<bool>);
        impl Drop for Building<'_> {
            fn drop(&mut self) {
                self.0.set(false);
            }
        }
        assert!(!self.building.replace(true), "this fixture needs itself to be built");
        let _building = Building(&self.building);
        scope::within(self.scope, build)
    }

    #[track_caller]
    fn fill(&'static self, value: T) {
        let Ok(mut slot) = self.value.try_borrow_mut() else { already_borrowed() };
        let old = slot.replace(value);
        drop(slot);
        if old.is_none() {
            scope::push_local(self.scope, Box::new(|| drop(self.value.take())));
        }
    }

    #[track_caller]
    fn borrow(&'static self) -> FixtureRef<T> {
        let Ok(value) = self.value.try_borrow() else { already_borrowed() };
        FixtureRef(Ref::map(value, |value| value.as_ref().expect("the fixture was just built")))
    }

    #[track_caller]
    fn borrow_mut(&'static self) -> FixtureMut<T> {
        let Ok(value) = self.value.try_borrow_mut() else { already_borrowed() };
        FixtureMut(RefMut::map(value, |value| value.as_mut().expect("the fixture was just built")))
    }
}

#[track_caller]
fn already_borrowed() -> ! {
    panic!("this fixture is still borrowed by an earlier `get()` or `get_mut()`; end that statement or drop its guard")
}

/// A `Copy` handle to a value that is built on first use; see [`fixture`] and [`shared_fixture`].
pub struct Fixture<T: 'static> {
    slot: &'static Slot<T>,
    build: &'static dyn Fn() -> T,
}

/// A value for each test. It is built on first use, and dropped after the `after_each` hooks.
#[track_caller]
pub fn fixture<T>(build: impl Fn() -> T + 'static) -> Fixture<T> {
    registry::open_suite();
    Fixture { slot: Slot::new(TEST_SCOPE), build: lasting(build) }
}

/// A value for the whole suite. It is built on first use, and dropped after the suite's `after` hooks.
#[track_caller]
pub fn shared_fixture<T>(build: impl Fn() -> T + 'static) -> Fixture<T> {
    Fixture { slot: Slot::new(registry::open_suite()), build: lasting(build) }
}

impl<T> Fixture<T> {
    /// Borrows the value.
    #[track_caller]
    pub fn get(self) -> FixtureRef<T> {
        self.built().borrow()
    }

    /// Borrows the value to change it.
    #[track_caller]
    pub fn get_mut(self) -> FixtureMut<T> {
        self.built().borrow_mut()
    }

    /// Replaces the value, without building it first.
    #[track_caller]
    pub fn set(self, value: T) {
        self.slot.check_scope();
        self.slot.fill(value);
    }

    /// Moves the value out. The next use builds a new one.
    #[track_caller]
    pub fn take(self) -> T {
        drop(self.get_mut());
        self.slot.value.take().expect("the fixture was just built")
    }

    #[track_caller]
    fn built(self) -> &'static Slot<T> {
        if self.slot.is_empty() {
            self.slot.fill(self.slot.build(self.build));
        }
        self.slot
    }
}

type Building<T> = Pin<Box<dyn Future<Output = T>>>;

/// A [`Fixture`] whose value is built by an async closure.
pub struct AsyncFixture<T: 'static> {
    slot: &'static Slot<T>,
    build: &'static dyn Fn() -> Building<T>,
    /// Whether one of several concurrent users is building the value.
    claim: &'static RefCell<()>,
}

/// Like [`fixture`], with an async closure.
#[track_caller]
pub fn async_fixture<T>(build: impl AsyncFn() -> T + 'static) -> AsyncFixture<T> {
    registry::open_suite();
    AsyncFixture::new(TEST_SCOPE, build)
}

/// Like [`shared_fixture`], with an async closure.
#[track_caller]
pub fn shared_async_fixture<T>(build: impl AsyncFn() -> T + 'static) -> AsyncFixture<T> {
    AsyncFixture::new(registry::open_suite(), build)
}

impl<T> AsyncFixture<T> {
    fn new(scope: u32, build: impl AsyncFn() -> T + 'static) -> AsyncFixture<T> {
        let build: &'static _ = lasting(build);
        let start = move || -> Building<T> { Box::pin(async move { build().await }) };
        AsyncFixture { slot: Slot::new(scope), build: lasting(start), claim: lasting(RefCell::new(())) }
    }

    /// Borrows the value.
    pub async fn get(self) -> FixtureRef<T> {
        self.built().await.borrow()
    }

    /// Borrows the value to change it.
    pub async fn get_mut(self) -> FixtureMut<T> {
        self.built().await.borrow_mut()
    }

    /// Borrows the value from a sync body. A hook must have built it already.
    #[track_caller]
    pub fn get_ready(self) -> FixtureRef<T> {
        assert!(!self.slot.is_empty(), "this async fixture is not built yet; await its `get()` in a hook first");
        self.slot.borrow()
    }

    fn built(self) -> impl Future<Output = &'static Slot<T>> {
        let mut building: Option<(RefMut<'static, ()>, Building<T>)> = None;
        poll_fn(move |context| {
            if !self.slot.is_empty() {
                return Poll::Ready(self.slot);
            }
            self.slot.build(|| {
                building = building.take().or_else(|| Some((self.claim.try_borrow_mut().ok()?, (self.build)())));
                let Some((_, future)) = &mut building else {
                    context.waker().wake_by_ref();
                    return Poll::Pending;
                };
                future.as_mut().poll(context).map(|value| self.slot.fill(value)).map(|()| self.slot)
            })
        })
    }
}

/// A borrowed fixture value.
pub struct FixtureRef<T: 'static>(Ref<'static, T>);

/// A fixture value, borrowed to be changed.
pub struct FixtureMut<T: 'static>(RefMut<'static, T>);

impl<T> DerefMut for FixtureMut<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

macro_rules! handles_and_guards {
    ($($handle:ident $guard:ident),*) => {$(
        impl<T> Copy for $handle<T> {}

        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<T> Deref for $guard<T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.0
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $guard<T> {
            fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, to)
            }
        }

        impl<T: fmt::Display> fmt::Display for $guard<T> {
            fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, to)
            }
        }

        impl<T: AsRef<U>, U: ?Sized> AsRef<U> for $guard<T> {
            fn as_ref(&self) -> &U {
                T::as_ref(self)
            }
        }

        impl<T: PartialOrd<U>, U> PartialOrd<U> for $guard<T> {
            fn partial_cmp(&self, other: &U) -> Option<std::cmp::Ordering> {
                T::partial_cmp(self, other)
            }
        }

        impl<T: PartialEq<U>, U> PartialEq<U> for $guard<T> {
            fn eq(&self, other: &U) -> bool {
                T::eq(self, other)
            }
        }
    )*};
}

handles_and_guards!(Fixture FixtureRef, AsyncFixture FixtureMut);
