//! What people type, and what decides the exit status.

use crate::support::*;

#[test]
fn a_mistake_is_refused_by_name_with_a_way_out() {
    let sandbox = Sandbox::new();
    sandbox.write("cart.so", "");
    let mistakes = [
        "--bial",
        "--timeout banana",
        "--timeout=-5",
        "--retries many",
        "--grep '('",
        "--grep a --fgrep b",
        "--invert",
        "-R spce",
        "-R tap -O tapVersoin=13",
        "-R tap -O tapVersion=9",
        "--shard 3/2",
        "--env NAME",
        "--cwd nowhere",
        "--id 12",
        "--isolate --in-process",
        "crat.so",
        "'out/[a.so'",
    ];
    assert_table(
        mistakes.map(|arguments| (arguments, sandbox.case("nothing", arguments).run().refusal())),
        str![[r#"
$ --bial
error: unexpected argument '--bial' found

  tip: a similar argument exists: '--bail'

Usage: rspec-run --bail [SPEC]...

For more information, try '--help'.

$ --timeout banana
error: invalid value 'banana' for '--timeout <TIME>': give milliseconds (500), a time with a unit (2s, 1.5m), or 0 for none

For more information, try '--help'.

$ --timeout=-5
error: invalid value '-5' for '--timeout <TIME>': give milliseconds (500), a time with a unit (2s, 1.5m), or 0 for none

For more information, try '--help'.

$ --retries many
error: invalid value 'many' for '--retries <N>': invalid digit found in string

For more information, try '--help'.

$ --grep '('
error: invalid value '(' for '--grep <PATTERN>': it is not a regular expression: Unbalanced parenthesis; a backslash makes a special character literal, and --fgrep matches plain text

For more information, try '--help'.

$ --grep a --fgrep b
error: the argument '--grep <PATTERN>' cannot be used with '--fgrep <TEXT>'

Usage: rspec-run --grep <PATTERN> <SPEC>...

For more information, try '--help'.

$ --invert
error: --invert needs --grep or --fgrep

$ -R spce
error: invalid value 'spce' for '--reporter <NAME[=FILE]>': there is no reporter called `spce`; did you mean `spec`? --list-reporters shows them

For more information, try '--help'.

$ -R tap -O tapVersoin=13
error: no built-in reporter has the option `tapVersoin`; did you mean `tapVersion`?

$ -R tap -O tapVersion=9
error: the option tapVersion=9: use 12, 13 or 14

$ --shard 3/2
error: invalid value '3/2' for '--shard <I/N>': give I/N with I from 1 to N, such as 2/4

For more information, try '--help'.

$ --env NAME
error: invalid value 'NAME' for '--env <NAME=VALUE>': give NAME=VALUE

For more information, try '--help'.

$ --cwd nowhere
error: --cwd nowhere: there is no such folder

$ --id 12
error: invalid value '12' for '--id <ID>': an id is 16 hexadecimal digits, as `--list --reporter json` prints them

For more information, try '--help'.

$ --isolate --in-process
error: --in-process cannot be used with --isolate; choose one

$ crat.so
error: no file matches crat.so; did you mean `cart.so`?

$ 'out/[a.so'
error: out/[a.so is not a valid glob: unclosed character class; missing ']'
"#]],
    );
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
    let ran = Sandbox::new().case("waiting", "-g 'returns late' --no-timeouts --slow 5").run().expect(0);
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
    sandbox.case("only", "--forbid-only").run().refuses_with(str![[r#"
error: `only` is forbidden, by --forbid-only or because CI is set; remove it, or pass --no-forbid-only
  [CHECKOUT]/fixtures/faults/src/trees.rs:[LINE]: "chosen"
"#]]);
    sandbox.case("only", "").env("CI", "true").run().refuses_with(str![[r#"
error: `only` is forbidden, by --forbid-only or because CI is set; remove it, or pass --no-forbid-only
  [CHECKOUT]/fixtures/faults/src/trees.rs:[LINE]: "chosen"
"#]]);
    sandbox.case("only", "--no-forbid-only").env("CI", "true").run().expect(0);
    sandbox.case("only", "").env("CI", "false").run().expect(0);
}

#[test]
fn selecting_nothing_writes_the_empty_report_and_is_an_error() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("mixed", "--grep unheard -R json").run().expect(2);
    assert_eq!(ran.report().0["stats"]["tests"], 0);
    ran.says(str!["error: no test ran: --grep unheard selects none of the 7 tests; --no-fail-zero allows that"]);
    sandbox.case("empty", "--fail-zero").run().refuses_with(str![
        "error: no test ran: the chosen specs and targets declare none; --no-fail-zero allows that"
    ]);
    sandbox.case("mixed", "--grep unheard --no-fail-zero").run().expect(0);
}

#[test]
fn flags_decide_what_counts_as_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.case("mixed", "-g coupons").run().expect(0);
    sandbox.case("mixed", "-g coupons --forbid-pending").run().expect(1).prints("Pending test forbidden");
    sandbox.case("mixed", "-g settles").run().expect(0).totals(passing(1).flaky(1));
    sandbox
        .case("mixed", "-g settles --fail-flaky")
        .run()
        .expect(1)
        .says(str!["error: --fail-flaky: 1 test needed a retry"]);
    sandbox
        .case("mixed", "--pass-on-failing-test-suite --posix-exit-codes")
        .run()
        .expect(0)
        .totals(passing(3).flaky(1).pending(1).failing(2).not_run(2));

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
    assert_lacks(&sandbox.case("panic", "").run().expect(1).stdout, "backtrace");
    let short =
        sandbox.case("panic", "").env("RUST_BACKTRACE", "1").run().expect(1).prints("at faults::misdeeds::find").stdout;
    assert_lacks(&short, "core::");
    assert_lacks(&short, "rspec_dsl");
    sandbox.case("panic", "--full-trace").run().expect(1).prints("core::panicking").prints("rspec_dsl::");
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
