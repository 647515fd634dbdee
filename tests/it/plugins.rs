//! Reporters in libraries and in programs.

use crate::support::*;

/// The flag for a reporter that is a shell command.
fn exec(line: &str) -> String {
    format!("-R 'exec:{}'", line.replace("HELPER", &format!("\"{}\"", helper().display())))
}

#[test]
fn the_sample_plug_in_reports() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("mixed", "-O top=2").arg("-R").arg(fixture("sample_plugin")).run().expect(1).prints(" ms  ");
    assert_eq!(ran.stdout.lines().skip(2).collect::<Vec<_>>(), ["3 passed, 2 failed"]);
}

#[cfg(unix)]
#[test]
fn a_plug_in_in_c_reports() {
    let sandbox = Sandbox::new();
    sandbox.compile("count.so", include_str!("../../fixtures/c/count_reporter.c"), "-Wextra");
    sandbox.case("mixed", "-R dot -R ./count.so=count.txt").run().expect(1);
    assert_eq!(sandbox.read("count.txt"), "7 results\n");
}

#[test]
#[ignore = "needs Python"]
fn the_sample_program_reports() {
    let program = format!("exec:python3 \"{ROOT}/reporters/sample-plugin/by_file.py\"");
    Sandbox::new()
        .case("mixed", "")
        .arg("-R")
        .arg(program)
        .run()
        .expect(1)
        .prints("trees.rs: 1 failed, 2 notRun, 3 passed, 1 pending\n");
}

#[test]
fn a_program_gets_the_versioned_event_stream() {
    let sandbox = Sandbox::new();
    sandbox
        .case("mixed", &format!("-g 'compares|cash' -R json {}", exec("HELPER save events && echo done")))
        .run()
        .expect(1)
        .complains("done")
        .report();
    let events: Vec<serde_json::Value> = sandbox.read("events").lines().map(|line| line.parse().unwrap()).collect();
    let names: Vec<&str> = events.iter().map(|event| event["event"].as_str().unwrap()).collect();
    assert_eq!(
        names,
        ["runStart", "suiteStart", "testEnd", "suiteStart", "fault", "testEnd", "suiteEnd", "suiteEnd", "runEnd"]
    );
    assert_eq!(
        (&events[0]["version"], &events[2]["test"]["suites"], &events[5]["status"]),
        (&1.into(), &serde_json::json!(["Cart"]), &"notRun".into())
    );
}

#[test]
fn a_reporter_that_dies_gives_status_2_and_costs_the_others_nothing() {
    let sandbox = Sandbox::new();
    let plugin = format!("-R '{}=/dev/null'", fixture("bad_plugin").display());
    let deaths = [
        (format!("{plugin} -O does=panic"), "the plug-in's own panic"),
        (format!("{plugin} -O does=abort"), ABORT),
        (format!("{plugin} -O does=fail"), "the plug-in's own error"),
        (plugin, "give -O does="),
        (exec("HELPER exit 3"), "exited with status 3"),
        (exec("HELPER sleep") + " --reporter-timeout 100ms", "--reporter-timeout"),
        (exec("HELPER say nothing"), "before it had read every event"),
        ("-R exec:no-such-program".to_owned(), "exited with status"),
    ];
    for (reporter, cause) in deaths {
        let ran = sandbox.case("catalogue", &format!("{reporter} -R json")).run().expect(2);
        assert_eq!(ran.report().list("passes").len(), 19);
        ran.complains("the reporter").complains(cause);
    }
    sandbox.library("specs.so");
    sandbox.case("catalogue", "-R ./specs.so").run().refuses_with(str![[r#"
error: cannot load the reporter specs.so: it is not a reporter plug-in; it needs `export_reporter!`
"#]]);
}
