//! What `rspec-run` makes of the words that fingers know from `cargo test`.

use crate::support::*;

fn shop() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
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
    sandbox.run("--fail-fast").expect(1).prints("2 passing").prints("1 not run");

    // A name does not take the place of the config's paths, and a name in the config is still a path.
    sandbox.write(".rspec-run.toml", "spec = \"tests/api.rs\"\n");
    assert_eq!(passes("add"), 1);
    sandbox.write(".rspec-run.toml", "spec = \"add\"\n");
    sandbox.run("").refuses(&["no file matches add"]);
}

#[test]
fn what_looks_like_a_path_or_matches_nothing_is_an_error() {
    let sandbox = shop();
    for path in ["src/gone.rs", "gone.rs", "gone/", "gone*", "-- gone.so"] {
        sandbox.run(path).refuses(&["no file matches"]);
    }
    sandbox.run("gone").refuses(&["--name gone selects none of the 4 tests, and no file has that name"]);
}

#[test]
fn an_option_of_the_other_spelling_gets_the_right_command() {
    let sandbox = shop();
    for line in ["-r", "-r add_one", "--timings", "-j default", "--config a.b=1", "--lib -- --bench", "--config-file a"]
    {
        let ran = sandbox.run(line).expect(2);
        assert_has(&ran.stderr.replace(['\'', '"'], ""), &format!("`cargo rspec-run {line}`"));
    }
    sandbox.run("+nightly --lib").refuses(&["`cargo +nightly rspec-run --lib`"]);
}
