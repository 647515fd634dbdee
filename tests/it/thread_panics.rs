//! A panic on another thread is always shown, with the test that was running.

use crate::support::*;

/// Turned off by the tests of what only Linux can tell: whose thread it was, and whether anyone joined it.
const PORTABLE: &str = "RSPEC_RUN_PORTABLE";

#[test]
fn where_threads_are_not_followed_each_panic_is_a_warning_or_on_request_a_failure() {
    let sandbox = Sandbox::new();
    let run = |flags: &str| sandbox.case("lazy_pool", flags).env(PORTABLE, "1").run();
    run("").expect(0).says(str![[r#"
warning: a thread panicked at [CHECKOUT]/fixtures/faults/src/threads.rs:[LINE] while "sends a bad job" ran: the bad job
"#]]);
    run("--fail-thread-panics").expect(1).totals(passing(2).failing(1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_later_test_is_never_blamed_for_a_thread_without_saying_whose() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("late_threads", "").env(PORTABLE, "0").report(1);
    assert_eq!(report.titles("passes"), ["starts a thread", "is a bystander"]);
    assert_eq!(report.titles("failures"), ["a thread started by \"starts a thread\", while \"is a bystander\" ran"]);

    sandbox.take_marks();
    let report = sandbox.case("late_threads", "").env(PORTABLE, "0").env("CRASH", "1").report(1);
    assert_has(report.text("bystander", "err/notes/0"), "on a thread started by \"starts a thread\"");
}

#[cfg(target_os = "linux")]
#[test]
fn a_panic_behind_a_handle_is_reported_although_its_process_is_lost() {
    let report = Sandbox::new().case("kept_handle", "").env(PORTABLE, "0").report(1);
    assert_eq!(report.titles("passes"), ["keeps a handle", "aborts once"]);
    assert_eq!(report.titles("failures"), ["a thread started by \"keeps a handle\""]);
    assert_eq!(report.text("a thread started", "err/message"), "behind a handle");
}

#[cfg(target_os = "linux")]
#[test]
fn the_test_whose_job_kills_a_shared_thread_is_named_and_run_again() {
    let sandbox = Sandbox::new();
    let fault = "a thread started by \"starts the pool\", while \"sends a bad job\" ran";
    assert_eq!(sandbox.case("lazy_pool", "").env(PORTABLE, "0").report(1).titles("failures"), [fault]);
    let again = sandbox.case("lazy_pool", "--only-failures").env(PORTABLE, "0").report(1);
    assert_eq!(again.titles("tests"), ["starts the pool", "sends a bad job"]);
}

#[test]
fn fail_thread_panics_makes_even_a_handled_one_a_failure() {
    for misdeed in ["thread_joined", "thread_catches", "thread_panic"] {
        let report = Sandbox::new().case(misdeed, "--fail-thread-panics").report(1);
        assert_eq!(report.titles("failures"), ["suite inner bad"], "{misdeed}");
        assert_has(report.text("bad", "err/message"), "--fail-thread-panics");
    }
    Sandbox::new().case("thread_joined", "--fail-thread-panics").env("PLACE", "before").run().expect(1);
}

#[cfg(target_os = "linux")]
#[test]
fn a_library_without_symbols_gets_the_same_verdicts() {
    let sandbox = Sandbox::new();
    sandbox.library("stripped.so");
    // Each CPU has a `strip` of its own.
    let strip = std::env::var("TEST_STRIP").unwrap_or("strip".to_owned());
    sandbox.program(strip, "stripped.so").run().expect(0);
    for (misdeed, status) in [("thread_joined", 0), ("thread_catches", 0), ("thread_panic", 1)] {
        sandbox.command("stripped.so --timeout 200s").env("CASE", misdeed).env(PORTABLE, "0").run().expect(status);
    }
}
