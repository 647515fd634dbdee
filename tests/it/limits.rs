//! Past a stated limit comes a refusal or a marked cut, in bounded memory.

use crate::support::*;

#[test]
fn a_tree_past_a_limit_is_refused() {
    let sandbox = Sandbox::new();
    let limits = [
        ("endless_nesting", "deeper than the limit of 256"),
        ("endless_tests", "than the limit of 2000000"),
        ("endless_table", "more rows than the limit of 2000000"),
        ("long_title", "longer than the limit of 16384 bytes"),
    ];
    for (misdeed, refusal) in limits {
        sandbox.case(misdeed, "").env("PLACE", "describe").within_memory().run().expect(1).prints(refusal);
    }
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
    ran.expect(1).prints("after 2 GiB").prints("[2147418").prints("2 passing");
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
    sandbox.case("nothing", "").within_memory().run().refuses(&[".rspec-run.toml", "limit of 1 MiB"]);
    sandbox.write("deep.json", format!("{{\"tag\": {}", "[".repeat(500_000)));
    sandbox.case("nothing", "--config deep.json").within_memory().run().refuses(&["deep.json:1"]);
}
