//! Signals, pipes and files misbehave around a run.

#[cfg(unix)]
use rustix::process::Signal;

use crate::support::*;

fn waiting(sandbox: &Sandbox, variables: &[&str]) -> (Running, String) {
    sandbox.take_marks();
    let runner = sandbox.case("interrupted", "-R spec -R json=out.json -R tap=out.tap -R junit=out.xml");
    (variables.iter().fold(runner, |runner, name| runner.env(name, "1")).spawn(), sandbox.wait_for_mark("worker "))
}

#[test]
fn an_interrupt_unwinds_and_leaves_valid_partial_reports() {
    let sandbox = Sandbox::new();
    type Way = (fn(&Running), i32);
    let ways: &[Way] = &[
        (Running::press_ctrl_c, 130),
        #[cfg(unix)]
        (|running| running.signal(Signal::TERM), 143),
        #[cfg(unix)]
        (|running| running.signal(Signal::HUP), 129),
    ];
    for &(interrupt, status) in ways {
        let (running, worker) = waiting(&sandbox, &[]);
        interrupt(&running);
        running.finish().expect(status).prints("early failure").totals(passing(1).failing(1).not_run(2));

        let report = Report::parse(&sandbox.read("out.json"));
        assert_eq!(report.titles("notRun"), ["suite waits", "suite comes later"]);
        assert_eq!(report.text("waits", "reason"), "the run was interrupted");
        assert_has(&sandbox.read("out.tap"), "1..4\nBail out! interrupted");
        assert_has(&sandbox.read("out.xml"), "<error message=\"interrupted by signal");
        assert_eq!(sandbox.take_marks()[1..], ["defer", "after"]);
        assert_eq!(process_state(&worker), None);
    }
}

#[test]
#[cfg(unix)]
fn under_nohup_a_hang_up_is_ignored() {
    let sandbox = Sandbox::new();
    let running = sandbox.case("interrupted", "").in_shell("trap '' HUP; exec \"$@\"").spawn();
    sandbox.wait_for_mark("worker ");
    running.signal(Signal::HUP);
    running.signal(Signal::TERM);
    running.finish().expect(143).totals(passing(1).failing(1).not_run(2));
}

#[test]
fn an_interrupt_of_a_blocked_body_still_runs_what_it_deferred() {
    let sandbox = Sandbox::new();
    let (running, _) = waiting(&sandbox, &["BLOCKED"]);
    running.press_ctrl_c();
    running.finish().expect(130).totals(passing(1).failing(1).not_run(2));
    assert_eq!(sandbox.take_marks()[1..], ["defer"]);
}

#[test]
fn clean_up_after_an_interrupt_is_bounded_and_a_second_one_ends_it_at_once() {
    let sandbox = Sandbox::new();
    let (running, _) = waiting(&sandbox, &["STUBBORN"]);
    running.press_ctrl_c();
    running.finish().expect(130).totals(passing(1).failing(1).not_run(2));

    let (running, worker) = waiting(&sandbox, &["STUBBORN"]);
    running.press_ctrl_c();
    sandbox.wait_for_mark("after");
    running.press_ctrl_c();
    assert_lacks(&running.finish().expect(130).stdout, "passing");
    wait_until_dead(&worker);
}

#[test]
fn no_worker_or_child_survives_a_killed_runner() {
    let sandbox = Sandbox::new();
    let mut running = sandbox.case("child_lingers_and_hangs", "").spawn();
    let (worker, child) = (sandbox.wait_for_mark("worker "), sandbox.wait_for_mark("child "));
    #[cfg(unix)]
    send_signal(&worker, Signal::STOP);
    running.kill();
    wait_until_dead(&worker);
    wait_until_dead(&child);
}

/// Lets more than `limit` of real time pass, which is the point of the tests that call it.
fn outlast(limit_ms: u64) {
    std::thread::sleep(std::time::Duration::from_millis(limit_ms + 700));
}

#[cfg(unix)]
#[test]
fn time_spent_suspended_does_not_count() {
    let sandbox = Sandbox::new();
    let running = sandbox.case("wait", "--timeout 3000").spawn();
    let worker = sandbox.wait_for_mark("worker ");
    running.signal(Signal::TSTP);
    wait_for("both to stop", || [&worker, &running.id()].iter().all(|id| process_state(id) == Some('T')).then_some(()));
    outlast(3000);
    sandbox.append("marks", "go\n");
    running.signal(Signal::CONT);
    running.finish().expect(0).totals(passing(3));
}

#[test]
fn a_slow_reader_pauses_the_run_and_loses_nothing() {
    at_once(["--show-output", "--no-capture"], |streaming| {
        let sandbox = Sandbox::new();
        let mut running = sandbox.case("chatty", &format!("--timeout 3000 {streaming}")).spawn_unread();
        sandbox.wait_for_mark("talked");
        outlast(3000);
        assert!(sandbox.marks("talked").len() < 400, "memory is bounded by pausing");
        running.start_reading();
        let ran = running.finish().expect(0).totals(passing(400));
        assert_eq!(ran.stdout.matches('x').count(), 400 * 60_000);
    });
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let sandbox = Sandbox::new();
    let mut running = sandbox.case("chatty", "--show-output -R spec -R json=out.json").spawn_unread();
    sandbox.wait_for_mark("talked");
    running.close_output();
    assert_eq!(running.finish().expect(141).stderr, "");
    assert!(!Report::parse(&sandbox.read("out.json")).list("notRun").is_empty());
}

#[test]
fn a_report_that_cannot_be_written_is_an_error_that_names_it() {
    let sandbox = Sandbox::new();
    sandbox.write("file", "");
    sandbox
        .case("nothing", "-R json=file/report.json")
        .run()
        .refuses_with(str!["error: cannot write the report file/report.json: [..] (os error [..])"]);
    assert_eq!(sandbox.take_marks(), [""; 0], "nothing is run");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error_that_names_the_report() {
    let sandbox = Sandbox::new();
    sandbox
        .case("nothing", "-R spec -R json=/dev/full")
        .run()
        .expect(2)
        .totals(passing(3))
        .says(str!["error: cannot write the report to /dev/full: No space left on device (os error 28)"]);
    sandbox
        .case("nothing", "")
        .in_shell("\"$@\" > /dev/full")
        .run()
        .refuses_with(str!["error: cannot write the report to standard output: No space left on device (os error 28)"]);
}

#[test]
fn an_old_report_is_never_left_to_pass_for_the_new_one() {
    let sandbox = Sandbox::new();
    sandbox.case("nothing", "-R json=out.json").run().expect(0);
    sandbox.run("missing.so -R json=out.json").refuses_with(str!["error: no file matches missing.so"]);
    assert_eq!(sandbox.read("out.json"), "");
}

#[test]
fn a_library_that_is_overwritten_during_the_run_does_no_harm() {
    let sandbox = Sandbox::new();
    sandbox.library("busy.so");
    // Each later test needs a new worker, which loads the library again.
    let running = sandbox.command("busy.so --isolate --timeout 0").env("CASE", "wait").spawn();
    sandbox.wait_for_mark("worker ");
    sandbox.write("busy.so", "half a file");
    sandbox.append("marks", "go\n");
    running.finish().expect(0).totals(passing(3));
}

#[test]
fn isolate_gives_every_test_a_process_and_the_same_report() {
    let sandbox = Sandbox::new();
    let processes = |flags: &str| {
        sandbox.case("surroundings", flags).run().expect(0);
        sandbox.take_marks().into_iter().collect::<std::collections::HashSet<_>>().len()
    };
    assert_eq!((processes(""), processes("--isolate")), (1, 2));
    let tree = |flags: &str| {
        sandbox.case("catalogue", flags).run().expect(0).stdout.split("passing").next().unwrap().to_owned()
    };
    assert_eq!(tree("--isolate"), tree(""));
}

#[test]
fn in_process_has_no_worker_capture_or_timeouts() {
    let sandbox = Sandbox::new();
    let running = sandbox.case("surroundings", "--in-process --env GREETING=hi").spawn();
    let expected = format!("{} hi {}", running.id(), sandbox.root.display());
    running.finish().expect(0);
    assert_eq!(sandbox.take_marks()[0], expected);

    sandbox
        .case("mixed", "--in-process")
        .run()
        .expect(1)
        .prints("  Cart\nquiet unless asked\n    ✔ adds up\n")
        .totals(passing(3).flaky(1).pending(1).failing(2).not_run(2));
    sandbox.case("waiting", "--in-process -g 'returns late'").run().expect(0);
    sandbox
        .case("exit", "--in-process")
        .run()
        .expect(1)
        .says(str!["error: a spec called `exit`, which ends an --in-process run"]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs gdb"]
fn a_debugger_stops_at_a_breakpoint_in_a_spec() {
    let script = "gdb -nx -batch -ex 'set breakpoint pending on' -ex 'break faults::marks::mark' -ex run -ex 'print line' --args \"$@\"";
    Sandbox::new()
        .case("nothing", "--in-process")
        .in_shell(script)
        .run()
        .expect(0)
        .prints("Breakpoint 1, faults::marks::mark")
        .prints("$1 = \"before\"");
}
