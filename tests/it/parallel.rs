//! `--parallel`, and `.parallel()` on a suite.

use std::collections::BTreeMap;

use crate::support::*;

#[test]
fn parallel_suites_overlap_and_are_reported_in_serial_order() {
    let report = Sandbox::new().case("meeting", "--parallel --jobs 2 --exclude-grep dawdles").report(0);
    assert_eq!(
        report.titles("passes"),
        ["left waits for the right", "left goes on", "right is quick", "third comes last"]
    );
}

#[test]
fn parallel_results_equal_a_serial_runs() {
    let sandbox = Sandbox::new();
    for case in ["mixed", "catalogue", "steps", "abort"] {
        let outcomes = |flags: &str| {
            sandbox.case(case, flags).args("-R json").env("BREAK", "build").run().report_with_its_status().outcomes()
        };
        assert_eq!(outcomes("--parallel -j 3"), outcomes(""), "{case}");
    }
}

#[test]
fn bail_and_interrupts_stop_every_worker() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("meeting", "--parallel -j 2 --bail").env("BREAK", "1").report(1);
    assert_eq!(report.titles("failures"), ["right is quick"]);
    assert_eq!(
        report.titles("notRun").iter().rev().take(2).collect::<Vec<_>>(),
        [&"third comes last", &"left dawdles"]
    );

    sandbox.take_marks();
    let running = sandbox.case("meeting", "--parallel -j 2 -R json").env("HANG", "1").spawn();
    let workers = wait_for("both to hang", || Some(sandbox.marks("worker ")).filter(|workers| workers.len() == 3));
    running.press_ctrl_c();
    assert_eq!(running.finish().expect(130).report().titles("passes"), ["right is quick"]);
    assert!(workers.iter().all(|worker| process_state(worker).is_none()));
}

/// What each process has run, in order.
fn by_process(marks: &[String]) -> Vec<String> {
    let mut processes: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for (what, process) in marks.iter().filter_map(|mark| mark.split_once(" in ")) {
        processes.entry(process).or_default().push(what);
    }
    let mut lines: Vec<String> = processes.values().map(|steps| steps.join(" ")).collect();
    lines.sort();
    lines
}

#[test]
fn a_marked_suite_is_spread_with_its_hooks_and_nothing_else_overlaps() {
    let sandbox = Sandbox::new();
    let serial = sandbox.case("spread", "--jobs 1").report(0);
    assert_eq!(by_process(&sandbox.take_marks()), ["outer first inner a b c d /inner last /outer"]);
    for flags in ["--jobs 2", "--jobs 2 --parallel"] {
        let report = sandbox.case("spread", flags).env("MEET", "1").report(0);
        assert_eq!(
            (report.outcomes(), &report.0["stats"]["suites"]),
            (serial.outcomes(), &serial.0["stats"]["suites"])
        );
        let marks = sandbox.take_marks();
        let expected = [
            "outer first /outer",
            "outer inner a b /inner /outer",
            "outer inner c d /inner /outer",
            "outer last /outer",
        ];
        assert_eq!(by_process(&marks), expected, "{flags}");
        assert_eq!(by_process(&marks[..3]), expected[..1], "{marks:?}");
        assert_eq!(by_process(&marks[marks.len() - 3..]), expected[3..], "{marks:?}");
    }
    for flags in ["--in-process", "--bisect"] {
        sandbox.case("spread", flags).args("--jobs 2").run().expect(0);
        assert_eq!(by_process(&sandbox.take_marks()).len(), 1, "{flags}");
    }
}

#[test]
fn workers_take_tests_as_they_come_free_unless_that_would_build_a_shared_fixture_again() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.case("chunks", "--jobs 2").report(0).titles("passes").len(), 8);
    sandbox.case("chunks", "--jobs 2").env("SHARES", "1").report(0);
    assert_eq!(sandbox.marks("built").len(), 2);
}

#[test]
fn marking_every_suite_changes_no_result() {
    let sandbox = Sandbox::new();
    for case in ["mixed", "catalogue", "steps"] {
        for flags in ["", "--isolate", "--parallel", "--repeat 2"] {
            let run = |jobs: &str| sandbox.case(case, flags).args(jobs).env("SPREAD", "1").env("BREAK", "build");
            let outcomes = |jobs: &str| {
                let outcomes = run(jobs).args("-R json").run().report_with_its_status().outcomes().into_iter();
                // A hook that fails does so in each process.
                outcomes.filter(|outcome| !outcome.starts_with("fault")).collect::<Vec<String>>()
            };
            assert_eq!(outcomes("-j 3"), outcomes("-j 1"), "{case} {flags}");
        }
    }
}

#[test]
fn the_longest_suite_of_the_last_run_starts_first() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("target")).unwrap();
    sandbox.case("uneven", "").report(0);
    sandbox.take_marks();
    // Both of the others wait for it, so in their declared order they would hold both workers for good.
    let report = sandbox.case("uneven", "--parallel --jobs 2").env("MEET", "1").report(0);
    assert_eq!(report.titles("passes"), ["one waits", "two waits", "three is long"]);
}

#[test]
fn binaries_and_doctests_overlap() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    let meet = r#"
        /// ```
        /// shop::meet("doc");
        /// ```
        pub fn meet(name: &str) {
            std::fs::write(name, "").unwrap();
            while !["one", "two", "doc"].iter().all(|name| std::path::Path::new(name).exists()) {
                std::thread::sleep(std::time::Duration::from_millis(5));
            }
        }"#;
    sandbox.write("src/lib.rs", meet);
    for name in ["one", "two"] {
        sandbox.write(format!("tests/{name}.rs"), format!("#[test] fn meets() {{ shop::meet({name:?}); }}"));
    }
    assert_eq!(sandbox.command("--parallel --jobs 3 --timeout 200s").report(0).titles("passes").len(), 3);
}
