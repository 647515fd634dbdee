//! What people bring along from mocha and from their build systems.

use crate::support::*;

#[test]
fn mochas_spellings_of_flags_work() {
    let sandbox = Sandbox::new();
    let failures = |flags: &str| sandbox.case("mixed", flags).report(1).list("failures").len();
    assert_eq!(["--bail=true", "--bail=false", "--exit", "--no-exit"].map(failures), [1, 2, 2, 2]);
    let report = sandbox.command("--timeouts 500").arg(fixture("faults")).env("CASE", "hang").report(1);
    assert_has(report.text("bad", "err/message"), "Timeout of 500ms");
    sandbox
        .case("nothing", "--check-leaks")
        .run()
        .expect(0)
        .says(str!["warning: --check-leaks means something only in JavaScript, and is ignored"]);
}

#[test]
fn a_config_for_mocha_gets_a_hint() {
    let sandbox = Sandbox::new();
    sandbox.write(".mocharc.json", "{}");
    sandbox.case("nothing", "").run().expect(0).says(str![[r#"
note: .mocharc.json is not read; pass --config .mocharc.json, or move its keys to .rspec-run.toml
"#]]);
    sandbox.write(".rspec-run.toml", "");
    assert_eq!(sandbox.case("nothing", "").run().expect(0).stderr, "");
}

#[test]
fn a_tag_that_nothing_has_gets_a_warning_with_the_nearest() {
    let sandbox = Sandbox::new();
    sandbox
        .case("catalogue", "--exclude-tag Network")
        .run()
        .expect(0)
        .says(str!["warning: --exclude-tag Network: no test has this tag; did you mean `network`?"]);
    assert_eq!(sandbox.case("catalogue", "--exclude-tag network").run().expect(0).stderr, "");
}

#[test]
fn bazels_test_filter_is_obeyed() {
    let report = Sandbox::new().case("mixed", "").env("TESTBRIDGE_TEST_ONLY", "adds up").report(0);
    assert_eq!(report.titles("tests"), ["Cart adds up"]);
}
