//! A spec does something bad. That one fails with the cause named, and every other test still runs.

use crate::support::*;

const ONLY_BAD_FAILS: [&str; 3] = ["passed: suite first", "failed: suite inner bad", "passed: suite later last"];

/// Returns the report, for more to be checked.
#[track_caller]
fn fails_alone(misdeed: &str, cause: &str) -> Report {
    let report = Sandbox::new().case(misdeed, "").report(1);
    assert_eq!(report.outcomes(), ONLY_BAD_FAILS, "{misdeed}");
    assert_has(report.text("bad", "err/message"), cause);
    report
}

#[track_caller]
fn harms_nothing(misdeed: &str) -> (Sandbox, Ran) {
    let sandbox = Sandbox::new();
    let ran = sandbox.case(misdeed, "-R json").run().expect(0);
    assert_eq!(ran.report().list("passes").len(), 3);
    (sandbox, ran)
}

#[test]
fn ending_the_process_is_a_failure_with_its_cause_and_its_output() {
    let causes = [
        ("exit", "exited with status 0"),
        ("abort", ABORT),
        ("null_write", BAD_ACCESS),
        ("recursion", "stack overflow (S"),
        // Only a thread that is followed has a stack for the handler that tells an overflow.
        ("recursion_in_thread", if cfg!(unix) && !has_linux_extras() { "was killed by SIG" } else { "stack overflow" }),
        ("panic_in_drop", &format!("the first panic\nand then the process was killed by {ABORT}")),
    ];
    for (misdeed, cause) in causes {
        let report = fails_alone(misdeed, cause);
        // Where no handler runs, an unfinished line stays in its buffer.
        let is_handled = match misdeed {
            "recursion_in_thread" => has_linux_extras(),
            _ => cfg!(unix) || !(cause.contains(ABORT) || cause.contains("overflow")),
        };
        if is_handled {
            assert_has(report.text("bad", "output"), "about to misbehave");
        }
        assert_has(report.text("bad", "err/notes/0"), "2 `after` or `after_each` hooks did not run");
    }
    #[cfg(unix)]
    fails_alone("killed", "SIGKILL");
}

#[test]
fn a_new_worker_runs_the_enclosing_before_hooks_again() {
    let sandbox = Sandbox::new();
    sandbox.case("abort", "").run().expect(1);
    assert_eq!(sandbox.take_marks(), ["before", "first", "before_each", "test", "before", "last", "after"]);
}

#[test]
fn an_exit_in_a_hook_fails_that_hook() {
    let sandbox = Sandbox::new();
    for (place, passes, not_run) in [("before", 0, 3), ("before_each", 2, 1), ("after_each", 3, 0), ("after", 3, 0)] {
        let report = sandbox.case("exit", "").env("PLACE", place).report(1);
        assert_has(report.text("hook", "err/message"), "exited with status 0");
        assert_eq!(
            [report.list("passes").len(), report.list("notRun").len(), report.list("failures").len()],
            [passes, not_run, 1]
        );
    }
}

#[test]
fn a_crash_shows_where_it_happened_in_the_users_frames() {
    let report = fails_alone("null_write", "invalid memory access");
    assert_has(report.text("bad", "err/sourceLine"), "write_volatile(1)");
    assert_eq!(report.text("bad", "err/frames/0/function"), "faults::misdeeds::null_write");
    assert_lacks(report.text("bad", "err/stack"), "rspec_dsl");
}

#[test]
fn a_blocked_body_times_out_and_shows_where_it_was_stuck() {
    for (misdeed, function) in
        [("spin", "spin"), ("deadlock", "deadlock"), ("sleep", "find"), ("stuck_holding_stdout", "spin")]
    {
        let report = fails_alone(misdeed, "Timeout of 50ms exceeded");
        let stack = report.text("bad", "err/stack");
        assert_eq!(stack.contains(&format!("faults::misdeeds::{function}")), cfg!(unix), "{stack}");
    }
    assert_has(fails_alone("spin", "its process was killed").text("bad", "output"), "about to misbehave");
    #[cfg(unix)]
    for misdeed in ["stop", "deaf"] {
        fails_alone(misdeed, "Timeout of 50ms exceeded");
    }
}

#[test]
fn bodies_that_wait_fail_inside_the_worker_which_goes_on() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("waiting", "").report(1);
    let causes = [
        ("never wakes", "Timeout of 50ms"),
        ("loses its wake-up", "Timeout of 150ms"),
        ("keeps Done", "Timeout of 50ms"),
        ("drops Done", "dropped without being called"),
        ("panics with Done", "the thread that held `Done` panicked: before calling back"),
        ("returns late", "Timeout of 1ms"),
    ];
    for (title, cause) in causes {
        assert_has(report.text(title, "err/message"), cause);
        assert!(report.entry(title)["err"]["also"].is_null());
    }
    assert_eq!((report.list("failures").len(), report.titles("passes")), (6, vec!["asks for more time"]));
    let hooks = sandbox.take_marks();
    assert_eq!(hooks, vec![hooks[0].clone(); 7], "every after_each ran, in one process");
}

#[test]
fn a_panic_on_a_thread_fails_its_test_unless_someone_handles_it() {
    if !has_linux_extras() {
        for misdeed in ["thread_panic", "thread_joined", "thread_catches"] {
            harms_nothing(misdeed).1.complains("\"bad\"").complains("panic");
        }
        return;
    }
    fails_alone("thread_panic", "a thread that nobody joined panicked: lost in a thread");
    assert_eq!(harms_nothing("thread_joined").1.stderr, "");
    harms_nothing("thread_catches").1.says(str![[r#"
warning: a thread started by "bad" caught a panic at [CHECKOUT]/fixtures/faults/src/misdeeds.rs:[LINE]: handled
"#]]);
}

#[test]
fn a_spec_that_replaces_the_panic_hook_hides_nothing_of_later_tests() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("hook_thrown_away", strict_threads()).env("PLACE", "describe").report(1);
    assert_eq!(report.titles("failures"), ["has a bad thread", "has another"]);
    assert_eq!(sandbox.marks("own hook").len(), 1);
}

#[test]
fn what_failed_before_a_crash_or_a_hang_is_reported_too() {
    assert_has(fails_alone("soft_then_abort", "expected 1 to equal 2").text("bad", "err/also/0/message"), ABORT);
    assert_eq!(fails_alone("stuck_unwinding", "There was a panic before").text("bad", "err/also/0/actual"), "11");
}

#[test]
fn a_skip_on_the_retry_does_not_hide_the_failure() {
    let sandbox = Sandbox::new();
    let run = |flags| sandbox.case("skip_on_retry", flags).env("PLACE", "describe").run();
    run("-R spec -R junit=out.xml")
        .expect(0)
        .totals(passing(3).flaky(1).pending(1))
        .prints("retreats (first: a real failure)");
    assert_has(&sandbox.read("out.xml"), "giving up (first: a real failure)");
    run("--fail-flaky").expect(1).says(str!["error: --fail-flaky: 1 test needed a retry"]);
}

#[test]
fn declaring_inside_a_test_says_where_that_belongs() {
    fails_alone("it_inside", "belong directly in a `describe`");
    fails_alone("hook_inside", "belong directly in a `describe`");
}

#[test]
fn odd_panics_get_the_best_message_there_is() {
    fails_alone("panic_any", "panicked with the value 42");
    fails_alone("replaced_hook", "despite the hook");
}

#[test]
fn a_library_that_fails_to_load_costs_the_others_nothing() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("a.so", "before it");
    sandbox.tiny_library("z.so", "after it");
    let causes = [
        ("describe", "panic", "boom"),
        ("describe", "exit", "exited with status 0"),
        ("describe", "null_write", BAD_ACCESS),
        ("constructor", "abort", ABORT),
    ];
    let check = |&(place, misdeed, cause): &(&str, &str, &str)| {
        let report = sandbox.case(misdeed, "a.so --load-timeout 2s").args("z.so").env("PLACE", place).report(1);
        assert_eq!(report.titles("passes"), ["before it", "after it"]);
        assert_has(report.text(&native("libfaults.so"), "err/message"), cause);
    };
    causes.iter().for_each(check);
    at_once(&[("describe", "spin", "while loading"), ("constructor", "deadlock", "while loading")], check);
    sandbox.case("panic", "--pass-on-failing-test-suite").env("PLACE", "describe").run().expect(1);
}

#[test]
fn a_crash_as_the_process_exits_is_a_failure() {
    let report = Sandbox::new().case("crash_at_exit", "").report(1);
    assert_eq!(report.titles("passes"), ["passes"]);
    assert_has(report.text("the exit of", "err/message"), ABORT);
}

#[test]
fn a_tree_in_another_order_after_a_restart_mixes_nothing_up() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("shuffled", "").report(1);
    assert_eq!(sandbox.take_marks(), report.titles("tests"));
    assert_eq!(report.list("tests").len(), 30);
    for test in report.list("tests") {
        let number: u32 = test["title"].as_str().unwrap()[5..].parse().unwrap();
        let expected = [format!("the process was killed by {ABORT} (abort)"), format!("failed {number}")];
        assert_eq!(test["err"]["message"].as_str(), expected.get(number as usize % 5).map(String::as_str));
    }
}

#[test]
fn what_is_gone_after_a_restart_is_accounted_for() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("vanishing", "").report(1);
    assert_has(report.text("only once", "err/message"), "not declared again");
    assert_eq!(sandbox.take_marks(), ["load", "load", "stays"]);

    let report = sandbox.case("vanishing", "").env("BREAK_RELOAD", "1").report(1);
    assert_has(report.text("reloading", "err/message"), "only the first load works");
    assert_eq!(report.titles("notRun"), ["is declared only once", "stays"]);
}

#[test]
fn twins_both_run_and_stay_distinct() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("twins", "-R junit=out.xml").report(1);
    assert_eq!(report.outcomes(), ["passed: twin", "failed: twin"]);
    let numbered = sandbox.case("numbered_twins", "-R junit").run().expect(0).stdout;
    assert_eq!(["\"t\"", "\"t #2\"", "\"t #2 #2\""].map(|name| numbered.matches(name).count()), [1; 3]);
    assert_has(&sandbox.read("out.xml"), "name=\"twin #2\"");

    let rerun = report.list("failures")[0]["err"]["rerun"].as_str().unwrap();
    let again = sandbox.shell(&format!("{rerun} -R json")).env("CASE", "twins").run().expect(1);
    assert_eq!(again.report().outcomes(), ["failed: twin"]);
}

#[test]
fn what_outlives_a_test_does_not_outlive_the_run() {
    harms_nothing("thread_lingers");
    for misdeed in ["child_lingers", "daemon_lingers"] {
        let (sandbox, _) = harms_nothing(misdeed);
        let child = sandbox.wait_for_mark("child ");
        if has_linux_extras() || cfg!(windows) {
            assert_eq!(process_state(&child), None, "{misdeed}");
            continue;
        } else if misdeed == "daemon_lingers" {
            // POSIX has no way to find it.
            #[cfg(unix)]
            send_signal(&child, rustix::process::Signal::KILL);
        }
        wait_until_dead(&child);
    }
}

#[test]
fn standard_input_is_empty() {
    harms_nothing("stdin");
}

#[cfg(unix)]
#[test]
fn forks_and_closed_descriptors_harm_nothing() {
    harms_nothing("fork");
    Sandbox::new().case("close_everything", "").env("PLACE", "after").run().expect(0).totals(passing(3));
    harms_nothing("close_everything").1.says(str![[r#"
warning: "bad" closed descriptors that it did not open, so what its process printed after that is lost; --isolate gives every test a process of its own
"#]]);
}

#[test]
fn changing_folder_affects_neither_restarts_nor_report_paths() {
    let sandbox = Sandbox::new();
    sandbox.library("relative.so");
    sandbox.command("relative.so -R json=out/report.json").env("CASE", "chdir").run().expect(1);
    assert_eq!(Report::parse(&sandbox.read("out/report.json")).outcomes(), ONLY_BAD_FAILS);
}

#[test]
fn output_goes_to_whoever_printed_it() {
    let report = Sandbox::new().case("output", "").report(1);
    let outputs = ["println", "raw", "printf", "child", "no newline", "silent", "not UTF-8"]
        .map(|title| report.text(title, "output"));
    assert_eq!(outputs, ["out\nerr\n", "raw\n", "from C", "child\n", "unfinished", "", "a\u{fffd}\0\x1b\n"]);
    let others: Vec<&str> = report.list("output").iter().map(|output| output["text"].as_str().unwrap()).collect();
    assert_eq!(others, ["at load\n", "in before\n", "at exit\n"]);
}

#[test]
fn endless_output_keeps_its_head_and_tail() {
    let report = fails_alone("print_forever", "Timeout");
    let output = report.text("bad", "output");
    assert!(output.starts_with("about to misbehaveline 0 ") && output.len() < 70_000);
    assert_has(output.split_once(" bytes of output cut]\n").unwrap().1, "\nline ");
}

#[test]
fn clean_up_runs_last_in_first_out_even_after_a_hang() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("cleanup", "--grep 'folder' --invert").report(1);
    let passing = ["after_each", "second defer", "fixture", "first defer"];
    let hanging = ["second defer", "first defer", "suite's defer"];
    let in_the_new_worker = ["after_each", "first defer", "after", "suite's defer"];
    assert_eq!(sandbox.take_marks(), [&passing[..], &hanging, &in_the_new_worker].concat());
    assert_has(report.text("has a bad fixture", "err/message"), "the panic in drop");

    sandbox.case("cleanup", "--grep '^suite passes'").run().expect(0);
    assert_eq!(sandbox.take_marks()[4..], ["after", "shared fixture", "suite's defer"]);
}

#[test]
fn temporary_folders_are_private_and_removed_even_after_a_crash() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("tmp")).unwrap();
    let report = sandbox
        .case("cleanup", "--grep folder")
        .env("TMPDIR", sandbox.path("tmp"))
        .env("TMP", sandbox.path("tmp"))
        .report(1);
    assert_eq!(report.titles("failures"), ["suite has a folder and crashes"]);
    assert!(
        sandbox
            .marks("folder ")
            .iter()
            .map(std::path::Path::new)
            .filter(|folder| folder.starts_with(&sandbox.root))
            .count()
            == 3
    );
    assert_eq!(std::fs::read_dir(sandbox.path("tmp")).unwrap().count(), 0);
}
