//! Past a stated limit comes a refusal or a marked cut, in bounded memory.

use crate::support::*;

#[test]
fn a_tree_past_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    let misdeeds = ["endless_nesting", "endless_tests", "endless_table", "long_title"];
    let failure =
        |misdeed: &str| sandbox.case(misdeed, "").env("PLACE", "describe").within_memory().report(1).failure_messages();
    assert_table(
        misdeeds.map(|misdeed| (misdeed, failure(misdeed))),
        str![[r#"
$ endless_nesting
suites are nested deeper than the limit of 256; look for endless recursion

$ endless_tests
more suites, tests and hooks than the limit of 2000000; split the library

$ endless_table
this table has more rows than the limit of 2000000; is its iterator endless?

$ long_title
the title "xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx"… is longer than the limit of 16384 bytes; shorten it
"#]],
    );
}

#[cfg(unix)]
#[test]
fn the_runner_holds_a_library_in_c_to_the_same_limits() {
    let sandbox = Sandbox::new();
    let endless = "'-DTITLE=\"t\"' '-DNODE=grown.node.kind = RSPEC_SUITE; for (;;) grown.node.parent = host->declare(&grown.node)'";
    sandbox.compile("deep.so", include_str!("../data/tiny.c"), endless);
    sandbox.command("deep.so --timeout 0").within_memory().run().expect(1).prints("deeper than the limit of 256");
}

#[test]
fn more_output_than_there_is_memory_is_cut() {
    let ran = Sandbox::new().case("print_gigabytes", "").within_memory().run();
    ran.expect(1).prints("after 2 GiB").prints("[2147418").totals(passing(2).failing(1));
}

#[test]
fn huge_values_are_cut_around_their_difference() {
    let sandbox = Sandbox::new();
    let ran = sandbox
        .case("huge_values", "")
        .within_memory()
        .run()
        .expect(1)
        .prints(" 1999999]\n     +…")
        .prints(" 2000000]");
    assert!(ran.stdout.len() < 20_000);
    sandbox.case("scrambled_values", "").within_memory().run().expect(1).prints("more lines of diff");
}

#[cfg(unix)]
#[test]
fn a_huge_or_endless_config_is_refused() {
    let sandbox = Sandbox::new();
    symlink("/dev/zero", sandbox.path(".rspec-run.toml")).unwrap();
    sandbox
        .case("nothing", "")
        .within_memory()
        .run()
        .refuses_with(str!["error: cannot read .rspec-run.toml: it is larger than the limit of 1 MiB"]);
    sandbox.write("deep.json", format!("{{\"tag\": {}", "[".repeat(500_000)));
    sandbox.case("nothing", "--config deep.json").within_memory().run().refuses_with(str![[r#"
error: deep.json:1: this is not JSON: Maximum nesting depth exceeded, in `{"tag": [[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[…`
"#]]);
}
