//! Closures that record their calls. For mocks of traits, use mockall.

use std::collections::VecDeque;
use std::fmt::{self, Debug};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::Matcher;
use crate::expect::matchers::SHOWN;
use crate::expect::shapes::Is;
use crate::expect::shown;

/// Orders the calls of all spies.
static CLOCK: AtomicU64 = AtomicU64::new(0);

struct Call<A, R> {
    time: u64,
    arguments: A,
    /// `None` while the call runs, or if it panicked.
    result: Option<R>,
}

type Accepts<A> = Box<dyn Fn(&A) -> bool + Send>;

struct State<A, R> {
    calls: Vec<Call<A, R>>,
    next_results: VecDeque<R>,
    results_by_arguments: Vec<(Accepts<A>, R)>,
    result: Option<R>,
}

/// A function from `A` to `R` that records its calls; see [`spy`] and [`stub`]. Pass several arguments as a tuple.
///
/// Clones share the recorded calls, and can be sent to other threads. For a fresh spy in each test, put it in a
/// `fixture`.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// let price = stub().returns(5).returns_for("tea", 3);
/// let total: u32 = ["tea", "cake"].into_iter().map(price.as_fn()).sum();
///
/// expect(total).to(equal(8));
/// expect(&price).to(be_called_times(2)).and(be_called_with("cake"));
/// ```
pub struct Spy<A, R = ()> {
    state: Arc<Mutex<State<A, R>>>,
    wrapped: Option<Arc<dyn Fn(A) -> R + Send + Sync>>,
}

/// Creates a spy that calls `function`, unless a `returns` method has set a result for the call.
pub fn spy<A, R>(function: impl Fn(A) -> R + Send + Sync + 'static) -> Spy<A, R> {
    Spy { wrapped: Some(Arc::new(function)), ..stub() }
}

/// Creates a spy with no function behind it. A call panics unless a `returns` method has set a result for it.
pub fn stub<A, R>() -> Spy<A, R> {
    let state =
        State { calls: Vec::new(), next_results: VecDeque::new(), results_by_arguments: Vec::new(), result: None };
    Spy { state: Arc::new(Mutex::new(state)), wrapped: None }
}

impl<A, R> Spy<A, R> {
    fn state(&self) -> MutexGuard<'_, State<A, R>> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Returns `result` from every call that `returns_once` or `returns_for` does not cover.
    pub fn returns(&self, result: R) -> Self {
        self.state().result = Some(result);
        self.clone()
    }

    /// Queues `result` for one call. Queued results are used in order, and take priority over all other results.
    pub fn returns_once(&self, result: R) -> Self {
        self.state().next_results.push_back(result);
        self.clone()
    }

    /// Returns `result` from calls with these `arguments`.
    pub fn returns_for(&self, arguments: A, result: R) -> Self
    where
        A: PartialEq + Send + 'static,
    {
        self.state().results_by_arguments.push((Box::new(move |given| *given == arguments), result));
        self.clone()
    }

    /// How many times the spy has been called.
    pub fn call_count(&self) -> usize {
        self.state().calls.len()
    }

    /// Clears the recorded calls, and keeps the results that were set.
    pub fn reset(&self) {
        self.state().calls.clear();
    }

    fn first_call_time(&self) -> Option<u64> {
        self.state().calls.first().map(|call| call.time)
    }
}

impl<A: Clone, R: Clone> Spy<A, R> {
    /// Calls the spy, and records the call.
    #[track_caller]
    pub fn call(&self, arguments: A) -> R {
        let mut state = self.state();
        let time = CLOCK.fetch_add(1, Ordering::Relaxed);
        state.calls.push(Call { time, arguments: arguments.clone(), result: None });
        let scripted = state.next_results.pop_front().or_else(|| {
            let for_these = state.results_by_arguments.iter().rev().find(|(accepts, _)| accepts(&arguments));
            for_these.map(|(_, result)| result).or(state.result.as_ref()).cloned()
        });
        let number = state.calls.len();
        // The wrapped function may call the spy again.
        drop(state);
        let Some(result) = scripted.or_else(|| Some(self.wrapped.as_ref()?(arguments))) else {
            panic!("this stub has no result for call {number}; script one with `.returns(…)`");
        };
        if let Some(call) = self.state().calls.iter_mut().rfind(|call| call.time == time) {
            call.result = Some(result.clone());
        }
        result
    }

    /// The spy as a closure of one argument.
    pub fn as_fn(&self) -> impl Fn(A) -> R + Clone + use<A, R> {
        let spy = self.clone();
        move |argument| spy.call(argument)
    }

    /// The arguments of each call, in order.
    pub fn calls(&self) -> Vec<A> {
        self.state().calls.iter().map(|call| call.arguments.clone()).collect()
    }

    /// The results of the calls that have returned, in order.
    pub fn results(&self) -> Vec<R> {
        self.state().calls.iter().filter_map(|call| call.result.clone()).collect()
    }
}

impl<A: Clone, B: Clone, R: Clone> Spy<(A, B), R> {
    /// The spy as a closure of two arguments.
    pub fn as_fn2(&self) -> impl Fn(A, B) -> R + Clone + use<A, B, R> {
        let spy = self.clone();
        move |a, b| spy.call((a, b))
    }
}

impl<A: Clone, B: Clone, C: Clone, R: Clone> Spy<(A, B, C), R> {
    /// The spy as a closure of three arguments.
    pub fn as_fn3(&self) -> impl Fn(A, B, C) -> R + Clone + use<A, B, C, R> {
        let spy = self.clone();
        move |a, b, c| spy.call((a, b, c))
    }
}

impl<A, R> Clone for Spy<A, R> {
    fn clone(&self) -> Self {
        Spy { state: self.state.clone(), wrapped: self.wrapped.clone() }
    }
}

impl<A, R> Is for Spy<A, R> {
    type Target = Self;

    fn target(&self) -> &Self {
        self
    }
}

impl<A: Debug, R> Debug for Spy<A, R> {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        to.write_str("a spy with the calls ")?;
        to.debug_list().entries(self.state().calls.iter().map(|call| &call.arguments)).finish()
    }
}

/// Matches a spy that has been called.
pub fn be_called<'a, T: Is<Target = Spy<A, R>> + 'a, A, R>() -> Matcher<'a, T> {
    Matcher::new("be called", |spy: &T| spy.target().call_count() > 0)
}

/// Matches a spy that has been called exactly `count` times.
pub fn be_called_times<'a, T: Is<Target = Spy<A, R>> + 'a, A, R>(count: usize) -> Matcher<'a, T> {
    let description = if count == 1 { "be called once".to_owned() } else { format!("be called {count} times") };
    Matcher::new(description, move |spy: &T| spy.target().call_count() == count)
}

/// Matches a spy that has been called with these arguments at least once.
pub fn be_called_with<'a, T: Is<Target = Spy<A, R>> + 'a, A: PartialEq<E>, R, E: Debug + 'a>(
    arguments: E,
) -> Matcher<'a, T> {
    let description = format!("be called with {}", shown(&arguments, SHOWN));
    Matcher::new(description, move |spy: &T| spy.target().state().calls.iter().any(|call| call.arguments == arguments))
}

/// Matches a spy whose first call came before the first call of `other`. Both must have been called.
pub fn be_called_before<'a, T: Is<Target = Spy<A, R>> + 'a, A, R, B: Debug, S>(other: &Spy<B, S>) -> Matcher<'a, T> {
    let theirs = other.first_call_time();
    let is_earlier =
        move |spy: &T| spy.target().first_call_time().zip(theirs).is_some_and(|(ours, theirs)| ours < theirs);
    Matcher::new(format!("be called before {}", shown(other, SHOWN)), is_earlier)
}
