//! What `rspec-run` makes of the words that fingers know from `cargo test`.

use crate::support::*;

fn shop() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    sandbox.write(
        "src/lib.rs",
        "#[test] fn add_one() { println!(\"adding\") }\n#[test] fn add_one_more() {}\n#[test] fn other() { panic!() }\n",
    );
    sandbox.write("tests/api.rs", "#[test] fn add_in_api() {}\n");
    sandbox.write("examples/demo.rs", "#[test] fn in_example() {}\nfn main() {}\n");
    sandbox
}

#[test]
fn a_word_that_is_no_file_selects_by_name() {
    let sandbox = shop();
    let passes = |line: &str| sandbox.command("-R json").args(line).run().expect(0).report().list("passes").len();
    assert_eq!(passes("add"), 3);
    assert_eq!(passes("add_one in_api"), 3);
    assert_eq!(passes("add_one -- --exact --test-threads 1"), 1);
    assert_eq!(passes("--all-targets --no-fail-fast -q --color never -- --skip other --skip=add_one"), 2);
    assert_eq!(passes("tests/api.rs add"), 1);
    assert_eq!(passes("--examples --cargo-config net.offline=true --build-jobs -1 -v"), 1);
    sandbox.run("add_one -- --nocapture").expect(0).prints("adding");
    sandbox.run("--fail-fast").expect(1).totals(passing(2).failing(1).not_run(1));

    // A name does not take the place of the config's paths, and a name in the config is still a path.
    sandbox.write(".rspec-run.toml", "spec = \"tests/api.rs\"\n");
    assert_eq!(passes("add"), 1);
    sandbox.write(".rspec-run.toml", "spec = \"add\"\n");
    sandbox.run("").refuses_with(str!["error: no file matches add"]);
}

#[test]
fn what_looks_like_a_path_or_matches_nothing_is_an_error() {
    let sandbox = shop();
    let paths = ["src/gone.rs", "gone.rs", "gone/", "gone*", "-- gone.so"];
    assert_table(
        paths.map(|path| (path, sandbox.run(path).refusal())),
        str![[r#"
$ src/gone.rs
error: no file matches src/gone.rs

$ gone.rs
error: no file matches gone.rs

$ gone/
error: no file matches gone/

$ gone*
error: no file matches gone*

$ -- gone.so
error: no file matches gone.so
"#]],
    );
    sandbox.run("gone").refuses_with(str![[r#"
error: no test ran: --name gone selects none of the 4 tests, and no file has that name; --no-fail-zero allows that
"#]]);
}

#[test]
fn an_option_of_the_other_spelling_gets_the_right_command() {
    let sandbox = shop();
    let lines = [
        "-r",
        "-r add_one",
        "--timings",
        "-j default",
        "--config a.b=1",
        "--lib -- --bench",
        "--config-file a",
        "+nightly --lib",
    ];
    assert_table(
        lines.map(|line| (line, sandbox.run(line).refusal())),
        str![[r#"
$ -r
error: a value is required for '--require <LIB>' but none was supplied; the other command allows this, so run `cargo rspec-run -r`

$ -r add_one
error: -r is --require, which names a file; for cargo's meaning, run `cargo rspec-run -r add_one`

$ --timings
error: a value is required for '--timings <REPORT>' but none was supplied; the other command allows this, so run `cargo rspec-run --timings`

$ -j default
error: invalid value 'default' for '--jobs <N>': invalid digit found in string; the other command allows this, so run `cargo rspec-run -j default`

$ --config a.b=1
error: --config names rspec-run's own config file, and --cargo-config sets cargo's; for cargo's meaning, run `cargo rspec-run --config 'a.b=1'`

$ --lib -- --bench
error: rspec-run takes no `--bench` after `--`; `cargo rspec-run --lib -- --bench` passes it to the tests

$ --config-file a
error: unexpected argument '--config-file' found; the other command allows this, so run `cargo rspec-run --config-file a`

$ +nightly --lib
error: cargo chooses the toolchain; run `cargo +nightly rspec-run --lib`
"#]],
    );
}
