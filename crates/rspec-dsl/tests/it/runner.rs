use rspec_dsl::Runner;
use rspec_dsl::event::Event;
use rspec_dsl::prelude::*;

use crate::{outcomes, run};

#[test]
fn a_program_gets_events_and_results() {
    let mut heard = Vec::new();
    let runner = Runner::new().bail().filter(|test| &*test.title != "left out");
    let report = runner.on_event(|event| heard.push(matches!(event, Event::TestEnd(_)))).run(|| {
        describe("checks", || {
            it("left out", || {});
            it("fails", || Err::<(), _>("down"));
            it("comes later", || {});
        });
    });
    assert_eq!(outcomes(&report), ["Failed: checks fails", "NotRun: checks comes later"]);
    assert_eq!(report.tests[0].failure.as_ref().unwrap().message, "returned Err: \"down\"");
    assert_eq!(heard, [false, true, true, false]);
    assert!(!report.passed() && !run(|| {}).passed());
}

#[test]
fn hooks_see_the_current_test() {
    let seen = spy(|_: Option<(String, u32, Option<Status>)>| ());
    let look = || {
        let seen = seen.as_fn();
        move || seen(current_test().map(|test| (test.full_title, test.attempt, test.status)))
    };
    let report = run(|| {
        describe("suite", || {
            before(look());
            after_each(look());
            it("settles", || assert_eq!(current_test().unwrap().attempt, 1)).retries(1);
        });
    });
    assert!(report.tests[0].is_flaky());
    let attempt = |number, status| Some(("suite settles".to_owned(), number, Some(status)));
    assert_eq!(seen.calls(), [None, attempt(0, Status::Failed), attempt(1, Status::Passed)]);
}

#[test]
fn skips_carry_their_reasons() {
    let report = run(|| {
        it("declared", || {}).skip_because("one");
        it("at run time", || skip("two"));
        let callback = it("by callback", |done: Done| done.skip("three"));
        it("by need", || {}).needs(callback);
        describe("suite", || {
            before(|| skip("four"));
            describe("inner", || _ = (before(|| panic!("must not run")), it("by a hook", || {})));
        });
    });
    let reasons: Vec<&str> = report.tests.iter().map(|result| result.reason.as_deref().unwrap()).collect();
    assert_eq!(reasons, ["one", "two", "three", "needs \"by callback\", which is pending", "four"]);
    assert!(report.passed());
}

#[test]
fn a_test_cannot_need_one_that_runs_later() {
    let report = run(|| {
        let mut inner = None;
        describe("suite", || inner = Some(it("inner", || {})));
        it("outer", || {}).needs(inner.unwrap());
    });
    assert!(report.faults[0].failure.message.contains("needs \"inner\", which runs later"));
}

#[test]
fn flat_suites_end_with_what_holds_them() {
    use rspec_dsl::qunit::{suite, test};
    let report = run(|| {
        describe("outer", || {
            suite("flat");
            test("one", || {});
        });
        suite("next").skip();
        test("two", || {});
    });
    assert_eq!(outcomes(&report), ["Passed: outer flat one", "Pending: next two"]);
}

#[cfg(feature = "tokio")]
#[test]
fn a_paused_clock_leaves_the_time_limit_real() {
    let report = run(|| {
        describe("paused", || {
            it("sleeps a day", async || tokio::time::sleep(Duration::from_secs(86_400)).await);
            it("never ends", async || std::future::pending::<()>().await).timeout(Duration::from_millis(20));
        })
        .paused_clock();
    });
    assert_eq!(outcomes(&report), ["Passed: paused sleeps a day", "Failed: paused never ends"]);
}

#[spec]
fn registered() {
    it("is found", || {});
}

#[test]
fn the_programs_spec_functions_can_be_run() {
    assert_eq!(outcomes(&rspec_dsl::Runner::new().run_specs()), ["Passed: is found"]);
}
