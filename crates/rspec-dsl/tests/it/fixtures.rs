use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

use rspec_dsl::prelude::*;

use crate::run;

#[test]
fn fixtures_are_lazy_and_live_as_long_as_their_scope() {
    let built = spy(|name: &'static str| name);
    let own = built.as_fn();
    let shared = built.as_fn();
    let report = run(|| {
        describe("suite", || {
            let own = fixture(move || own("own"));
            let shared = shared_fixture(move || (shared("shared"), temp_dir()));
            it("uses neither", || {});
            it("uses both", move || {
                own.set("changed");
                assert_eq!((own.take(), *own.get(), shared.get().0), ("changed", "own", "shared"));
            });
            it("has a fresh one, and the shared one's folder", move || {
                assert!(own.get() == "own" && shared.get().1.is_dir())
            });
        });
    });
    assert!(report.passed());
    assert_eq!(built.calls(), ["own", "shared", "own"]);
}

#[test]
fn misusing_a_fixture_says_how() {
    let report = run(|| {
        let list = fixture(Vec::<usize>::new);
        it("borrows twice", move || list.get_mut().push(list.get().len()));
        describe("suite", || {
            before(move || drop(list.get()));
            it("never runs", || {});
        });
    });
    assert!(report.tests[0].failure.as_ref().unwrap().message.contains("still borrowed"));
    assert!(report.faults[0].failure.message.contains("make it a `shared_fixture`"));
    assert!(run(|| drop(fixture(|| 1).get())).faults[0].failure.message.contains("not directly in a `describe`"));
}

#[test]
fn concurrent_users_of_an_async_fixture_share_one_value() {
    let built = spy(|()| ());
    let build = built.as_fn();
    let report = run(|| {
        let slow = async_fixture(async move || {
            build(());
            let mut has_waited = false;
            poll_fn(|context| {
                context.waker().wake_by_ref();
                if std::mem::replace(&mut has_waited, true) { Poll::Ready(7) } else { Poll::Pending }
            })
            .await
        });
        it("asks twice at once", async move || {
            let mut one = pin!(slow.get());
            let mut other = pin!(slow.get());
            let both = poll_fn(|context| Poll::Ready([one.as_mut().poll(context), other.as_mut().poll(context)]));
            assert!(both.await.iter().all(Poll::is_pending));
            assert_eq!((*one.await, *other.await), (7, 7));
        });
    });
    assert!(report.passed());
    assert_eq!(built.call_count(), 1);
}

#[test]
fn a_redefinition_holds_in_its_suite_for_outer_hooks_and_dependants_and_nowhere_else() {
    let seen = spy(|pair: (u32, u32)| pair);
    let note = seen.as_fn2();
    let report = run(|| {
        let age = fixture(|| 30);
        let awaited = async_fixture(async || 0);
        let next_year = fixture(move || *age.get() + 1);
        before_each(move || _ = note(*age.get(), *next_year.get()));
        describe("outer", || {
            it("before the line", || {});
            age.redefine(|| 20);
            describe("inner", || {
                age.try_redefine(|| Ok("10".parse()?));
                awaited.try_redefine(async || Ok("1".parse()?));
                it("innermost", async move || assert_eq!(*awaited.get().await, 1));
            });
            describe("beside", || _ = it("inherits", async move || assert_eq!(*awaited.get().await, 0)));
        });
        describe("later", || _ = it("is as before", || {}));
    });
    assert!(report.passed());
    assert_eq!(seen.calls(), [(20, 21), (10, 11), (20, 21), (30, 31)]);
    assert!(!run(|| shared_fixture(|| 1).redefine(|| 2)).passed());
}
