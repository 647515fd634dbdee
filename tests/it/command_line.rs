//! What people type, and what decides the exit status.

use crate::support::*;

#[test]
fn a_mistake_is_refused_by_name_with_a_way_out() {
    let sandbox = Sandbox::new();
    sandbox.write("cart.so", "");
    let mistakes: [(&str, &[&str]); 17] = [
        ("--bial", &["--bial", "--bail"]),
        ("--timeout banana", &["banana", "2s"]),
        ("--timeout=-5", &["-5", "--timeout"]),
        ("--retries many", &["many", "--retries"]),
        ("--grep '('", &["'('", "--fgrep"]),
        ("--grep a --fgrep b", &["--grep", "--fgrep"]),
        ("--invert", &["--invert needs --grep"]),
        ("-R spce", &["spce", "did you mean `spec`"]),
        ("-R tap -O tapVersoin=13", &["tapVersoin", "`tapVersion`"]),
        ("-R tap -O tapVersion=9", &["tapVersion=9"]),
        ("--shard 3/2", &["3/2", "I/N"]),
        ("--env NAME", &["NAME=VALUE"]),
        ("--cwd nowhere", &["nowhere"]),
        ("--id 12", &["16 hexadecimal"]),
        ("--isolate --in-process", &["--isolate", "--in-process"]),
        ("crat.so", &["crat.so", "did you mean `cart.so`"]),
        ("'out/[a.so'", &["out/[a.so", "not a valid glob"]),
    ];
    for (arguments, parts) in mistakes {
        sandbox.case("nothing", arguments).run().refuses(parts);
    }
    assert_eq!(sandbox.take_marks(), [""; 0]);
}

#[test]
fn timeouts_take_units_and_can_be_lifted() {
    let sandbox = Sandbox::new();
    for (value, ms) in [("150", 150), ("0.2s", 200), ("120ms", 120)] {
        let report = sandbox.case("interrupted", &format!("-g waits -t {value}")).report(1);
        assert_has(report.text("waits", "err/message"), &format!("Timeout of {ms}ms"));
    }
    sandbox.case("waiting", "-g 'returns late' -t 0").run().expect(1);
    sandbox.case("waiting", "-g 'returns late' --no-timeouts").run().expect(0);
}

#[test]
fn slow_tests_show_their_time() {
    let ran = Sandbox::new().case("waiting", "-g 'returns late' --no-timeouts --slow 5").run();
    assert_has(&ran.stdout, "✔ returns late (");
}

#[test]
fn bail_and_max_failures_account_for_what_they_leave() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("mixed", "--bail").report(1);
    assert_eq!((report.list("failures").len(), report.list("notRun").len()), (1, 4));
    assert_eq!(report.text("holds tea", "reason"), "the run bailed after a failure");
    assert_eq!(sandbox.case("mixed", "--max-failures 2").report(1).titles("passes"), ["Cart adds up", "Cart settles"]);
    assert_eq!(sandbox.case("mixed", "--bail --no-bail").report(1).list("passes").len(), 3);

    sandbox.tiny_library("z.so", "in another library");
    assert_eq!(
        sandbox.case("panic", "--bail").args("z.so").report(1).titles("notRun"),
        ["suite later last", "in another library"]
    );
    assert_eq!(sandbox.take_marks(), ["before", "first", "before_each", "test", "after_each", "after"]);
}

#[test]
fn only_is_refused_in_ci() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.case("only", "").report(0).outcomes(), ["passed: focus chosen"]);
    sandbox.case("only", "--forbid-only").run().refuses(&["trees.rs:", "\"chosen\""]);
    sandbox.case("only", "").env("CI", "true").run().refuses(&["--no-forbid-only"]);
    sandbox.case("only", "--no-forbid-only").env("CI", "true").run().expect(0);
    sandbox.case("only", "").env("CI", "false").run().expect(0);
}

#[test]
fn selecting_nothing_writes_the_empty_report_and_is_an_error() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("mixed", "--grep unheard -R json").run();
    assert_eq!(ran.report().0["stats"]["tests"], 0);
    ran.refuses(&["--grep unheard selects none of the 7 tests", "--no-fail-zero"]);
    sandbox.case("empty", "--fail-zero").run().refuses(&["declare none"]);
    sandbox.case("mixed", "--grep unheard --no-fail-zero").run().expect(0);
}

#[test]
fn flags_decide_what_counts_as_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.case("mixed", "-g coupons").run().expect(0);
    sandbox.case("mixed", "-g coupons --forbid-pending").run().expect(1).prints("Pending test forbidden");
    sandbox.case("mixed", "-g settles").run().expect(0).prints("1 flaky");
    sandbox.case("mixed", "-g settles --fail-flaky").run().expect(1).complains("1 test needed a retry");
    sandbox.case("mixed", "--pass-on-failing-test-suite --posix-exit-codes").run().expect(0).prints("2 failing");

    let report = sandbox.case("mixed", "-g checkout --fail-hook-affected-tests").report(1);
    assert_eq!((report.list("failures").len(), report.list("notRun").len()), (3, 0));
    let message =
        "Test skipped due to failure in hook \"\"before each\" hook: opens the till for \"takes cash\"\": no till";
    assert_eq!(report.text("takes cards", "err/message"), message);
}

#[test]
fn a_dry_run_reports_and_runs_nothing() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.case("abort", "--dry-run").report(0).list("passes").len(), 3);
    assert_eq!(sandbox.take_marks(), [""; 0]);
}

#[test]
fn backtraces_come_on_request_and_hold_the_users_frames_only() {
    let sandbox = Sandbox::new();
    assert_lacks(&sandbox.case("panic", "").run().stdout, "backtrace");
    let short = sandbox.case("panic", "").env("RUST_BACKTRACE", "1").run().prints("at faults::misdeeds::find").stdout;
    assert_lacks(&short, "core::");
    assert_lacks(&short, "rspec_dsl");
    sandbox.case("panic", "--full-trace").run().prints("core::panicking").prints("rspec_dsl::");
}

#[test]
fn the_program_describes_itself() {
    let sandbox = Sandbox::new();
    sandbox.run("--help").expect(0).prints("Selecting tests:").prints("Examples:").prints("-g, --grep <PATTERN>");
    for command in [sandbox.command("-h"), sandbox.program(cargo_subcommand(), "-h")] {
        let short = command.env("COLUMNS", "80").run().expect(0).prints("--grep").prints("--help").stdout;
        assert!(short.lines().count() <= 60, "{short}");
    }
    sandbox.run("--list-reporters").expect(0).prints("nyan ").prints("xunit, junit");
    sandbox.run("man").expect(0).prints(".TH rspec-run 1").prints("\\-\\-bail");
    sandbox.run("completions zsh").expect(0).prints("#compdef rspec-run");
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_a_flag() {
    let sandbox = Sandbox::new();
    let complete = "source <(\"$@\"); COMP_WORDS=(rspec-run --recu); COMP_CWORD=1; $(complete -p rspec-run | grep -o '_[a-z_]*') rspec-run --recu rspec-run; echo $COMPREPLY";
    sandbox.command("completions bash").in_shell(complete).run().expect(0).prints("--recursive");
}
