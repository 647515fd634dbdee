//! `--require` libraries, and tests that depend on each other.

use crate::support::*;

fn supported(sandbox: &Sandbox, case: &str, flags: &str) -> Runner {
    sandbox.take_marks();
    sandbox.case(case, flags).arg("--require").arg(fixture("support"))
}

#[test]
fn required_hooks_wrap_every_library_once() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("a.so", "in C");
    for flags in ["", "--in-process"] {
        supported(&sandbox, "twins", &format!("a.so {flags}")).run().expect(1);
        let each =
            ["root after_each: in C Passed", "first", "root after_each: twin Passed", "root after_each: twin Failed"];
        let (start, end) = (["global setup", "root before"], ["root after", "global teardown", "global defer"]);
        assert_eq!(sandbox.take_marks(), [&start[..], &each, &end].concat(), "{flags}");
    }
}

#[test]
fn global_hooks_run_once_whatever_the_workers_do() {
    let sandbox = Sandbox::new();
    for (case, flags, status) in [("abort", "", 1), ("catalogue", "--isolate", 0), ("catalogue", "--parallel -j 2", 0)]
    {
        supported(&sandbox, case, flags).run().expect(status);
        assert_eq!(sandbox.marks("global "), ["setup", "teardown", "defer"]);
        assert!(sandbox.marks("root before").len() > 1);
    }
    let running = supported(&sandbox, "hang", "").spawn();
    sandbox.wait_for_mark("worker ");
    running.press_ctrl_c();
    running.finish().expect(130);
    assert_eq!(sandbox.marks("global "), ["setup", "teardown", "defer"]);

    supported(&sandbox, "nothing", "--list").run().expect(0);
    assert_eq!(sandbox.take_marks(), [""; 0]);
}

#[test]
fn the_global_set_up_passes_variables_to_specs() {
    let sandbox = Sandbox::new();
    supported(&sandbox, "surroundings", "--isolate").run().expect(0);
    assert_eq!(sandbox.take_marks().iter().filter(|mark| mark.contains(" hello ")).count(), 2);
}

#[test]
fn a_failed_global_hook_fails_the_run() {
    let sandbox = Sandbox::new();
    for (variable, teardown) in [
        ("SUPPORT", &["teardown without setup", "defer"][..]),
        ("SUPPORT_SKIP", &["teardown without setup", "defer"]),
        ("SUPPORT_CRASH", &["teardown without setup"]),
    ] {
        let report = supported(&sandbox, "nothing", "").env(variable, "global setup").report(1);
        assert_eq!(
            (report.list("notRun").len(), report.text("first", "reason")),
            (3, "the \"global setup\" hook failed")
        );
        assert_eq!(sandbox.marks("global ")[1..], *teardown);
    }
    supported(&sandbox, "nothing", "")
        .env("SUPPORT", "global teardown")
        .run()
        .expect(1)
        .totals(passing(3).failing(1))
        .prints("global teardown failed");
}

#[test]
fn what_is_in_the_wrong_kind_of_library_is_not_silently_dropped() {
    let sandbox = Sandbox::new();
    supported(&sandbox, "nothing", "")
        .env("SUPPORT_HAS_TEST", "1")
        .run()
        .expect(1)
        .prints("\"is misplaced\"")
        .totals(passing(0).failing(1).not_run(3));
    sandbox.command("").arg(fixture("support")).run().expect(1).prints("passed to --require");
}

#[test]
fn steps_run_as_declared_and_stop_at_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.case("steps", "-g flow").run().expect(0);
    assert_eq!(sandbox.take_marks(), ["connect", "log in", "look around", "log out"]);

    let report = sandbox.case("steps", "-g flow").env("BREAK", "log in").report(1);
    assert_eq!(report.titles("notRun"), ["flow look around", "flow rest", "flow log out"]);
    assert_eq!(report.text("log out", "reason"), "needs \"log in\", which did not pass");

    let report = sandbox.case("steps", "-g flow").env("BREAK", "look around").report(1);
    assert_eq!(report.outcomes()[2..], ["failed: flow look around", "pending: flow rest", "passed: flow log out"]);
}

#[test]
fn a_failure_bypasses_only_its_dependants() {
    let report = Sandbox::new().case("steps", "-g graph").env("BREAK", "build").report(1);
    assert_eq!(
        report.outcomes(),
        ["failed: graph build", "passed: graph lint", "notRun: graph deploy", "notRun: graph smoke"]
    );
}

#[test]
fn selecting_a_step_brings_what_it_needs() {
    let sandbox = Sandbox::new();
    sandbox.case("steps", "-g 'look around|smoke'").run().expect(0);
    assert_eq!(sandbox.take_marks(), ["connect", "log in", "look around", "build", "deploy", "smoke"]);
}

#[test]
fn dependants_do_not_run_against_the_state_of_a_lost_worker() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("steps", "-g graph").env("CRASH", "lint").report(1);
    assert_eq!(report.text("smoke", "reason"), "needs \"build\", whose process was lost");
    sandbox.take_marks();
    sandbox.case("steps", "-g 'flow|apart' --retries 2").env("CRASH", "look around").run().expect(1);
    assert_eq!(sandbox.take_marks(), ["connect", "log in", "look around", "unrelated"]);
}

#[test]
fn steps_stay_together_and_in_order_however_the_run_is_cut() {
    let sandbox = Sandbox::new();
    for flags in ["--isolate", "--parallel -j 3", "--seed 1", "--seed 2", "--seed 3 --isolate"] {
        let report = sandbox.case("steps", flags).report(0);
        let titles = report.titles("tests").join(", ");
        assert_has(&titles, "flow connect, flow nested log in, flow look around, flow rest, flow log out");
        assert_has(&titles, "graph build, graph lint, graph deploy, graph smoke");
    }
}

#[test]
fn a_fixture_that_panics_as_it_is_dropped_fails_a_test_that_had_passed() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("bad_fixtures", "-R junit=out.xml").report(1);
    let expected = [
        "failed: passes but for its fixture",
        "passed: has a good fixture at last",
        "failed: fails first",
        "pending: skips",
    ];
    assert_eq!(report.outcomes(), expected);
    assert_has(report.text("but for", "err/message"), "the panic in drop");
    assert_eq!(report.entry("at last")["currentRetry"], 1);
    assert!(report.entry("fails first")["err"]["also"].is_null());
    assert_has(&sandbox.read("out.xml"), " failures=\"2\" errors=\"0\"");
}

#[test]
fn after_hooks_and_skipped_suites_fail_as_in_mocha() {
    let sandbox = Sandbox::new();
    let faults = ["skips late \"after all\" hook for \"runs\"", "outer \"after all\" hook for \"is its own\""];
    assert_eq!(sandbox.case("skips", "").report(1).titles("failures"), faults);
    sandbox.case("skips", "-g hollow").run().expect(0);
    sandbox.case("skips", "-g hollow --forbid-pending").run().expect(1).prints("Pending test forbidden");
}
