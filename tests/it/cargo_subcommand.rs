//! `cargo rspec-run`, beside `cargo test`.

use crate::support::*;

/// Each test notes that it ran, and fails if `FAIL` has its name.
const MARK: &str = r#"pub fn mark(name: &str) {
    use std::io::Write;
    let mut file = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
    file.write_all(format!("{name}\n").as_bytes()).unwrap();
    assert_ne!(std::env::var("FAIL").as_deref(), Ok(name));
}
"#;

fn test(attributes: &str, name: &str) -> String {
    format!("#[test] {attributes} fn {name}() {{ shop::mark(\"{name}\") }}\n")
}

fn doctest(fence: &str, name: &str) -> String {
    format!("/// ```{fence}\n/// shop::mark(\"doc {name}\");\n/// ```\npub fn {name}() {{}}\n")
}

/// A workspace with every kind of target.
fn shop() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.package("till", "till", "2021");
    sandbox.append(
        "Cargo.toml",
        "[features]\nextra = []\n[workspace]\nmembers = [\"till\"]\n[[test]]\nname = \"plain\"\nharness = false\n\
         [profile.release]\nopt-level = 0\n",
    );
    sandbox.append("till/Cargo.toml", "[dependencies]\nshop.path = \"..\"\n");
    let library = [
        "extern crate self as shop;\n",
        MARK,
        &doctest("", "add"),
        &doctest("", "remove"),
        &doctest("ignore", "later"),
        &test("", "add_one"),
        &test("", "add_one_more"),
        &test("#[ignore]", "slow"),
        &test("#[cfg(feature = \"extra\")]", "extra"),
        &test("#[cfg(not(debug_assertions))]", "optimised"),
        &format!("mod inner {{ {} }}\n", test("", "other")),
        "#[test] fn variable() { mark(&format!(\"{:?}\", std::env::var(\"GREETING\"))) }\n",
    ];
    sandbox.write("src/lib.rs", library.concat());
    sandbox.write("src/main.rs", test("", "in_program") + "fn main() {}");
    sandbox.write("tests/api.rs", test("", "in_api"));
    sandbox.write("tests/app.rs", test("", "add_in_app"));
    sandbox.write(
        "tests/plain.rs",
        r#"fn main() { shop::mark(&format!("plain{:?}", std::env::args().skip(1).collect::<Vec<_>>())) }"#,
    );
    sandbox.write("examples/demo.rs", test("", "in_example") + "fn main() {}");
    sandbox.write("benches/speed.rs", test("", "in_bench"));
    sandbox.write("till/src/lib.rs", test("", "in_till"));
    sandbox.write("greeting.toml", "[env]\nGREETING = \"from a file\"\n");
    sandbox
}

/// Each line must run the same tests both ways, and succeed both ways or neither. `FAIL=NAME` can stand before it.
fn compare(sandbox: &Sandbox, lines: &str) {
    for line in lines.lines().map(str::trim) {
        let (failing, line) = line.strip_prefix("FAIL=").and_then(|rest| rest.split_once(": ")).unwrap_or(("", line));
        let outcome = |runner: Runner, statuses: &[i32]| {
            let ran = runner.env("FAIL", failing).run().expect_one_of(statuses);
            let mut marks = sandbox.take_marks();
            marks.sort();
            // A doctest that fails in a shared program runs once more, alone.
            marks.dedup_by(|one, other| one == other && one == failing && failing.starts_with("doc "));
            ((ran.status == 0, marks), ran.stdout + &ran.stderr)
        };
        let (expected, _) = outcome(sandbox.cargo("test").args(line), &[0, 1, 101]);
        let status = if expected.0 {
            0
        } else if failing.is_empty() {
            2
        } else {
            1
        };
        let (got, printed) = outcome(sandbox.cargo_rspec_run(line), &[status]);
        assert_eq!(got, expected, "{failing}: {line}\n{printed}");
        assert_lacks(&printed, "`cargo test` runs this command");
    }
}

#[test]
fn filters_and_libtests_options_run_the_same_tests() {
    compare(
        &shop(),
        "
        add
        -- add
        add_one -- --exact
        other -- --exact
        inner::other -- --exact add_one
        -- --skip add --skip=in_ --test-threads 1 --nocapture
        -- --exact --skip add_one --test-threads=3 --no-capture
        --doc 'add remove'
        --doc -- --skip 'add later'
        init
        matches_nothing --lib
        -- --ignored
        -q -- --include-ignored --show-output --color never --test
        --tests -- --format terse -- --odd
        --lib -- -q --format pretty",
    );
}

#[test]
fn cargos_options_run_the_same_tests() {
    compare(
        &shop(),
        "--all-targets --no-fail-fast -q
        --examples --verbose
        --example 'de*' --bench speed -vv
        --benches --bins -j -1
        --test 'ap?' --jobs default --timings
        --bin shop --test plain --future-incompat-report --ignore-rust-version
        --no-run
        --all --exclude shop --color always
        -p till -p 'sh*' --lib --offline --locked
        --doc --message-format short
        --doc --message-format json-diagnostic-short,json-diagnostic-rendered-ansi -v
        --lib --config 'env.GREETING=\"hello\"' --config net.offline=true
        --lib --config greeting.toml
        --lib -F extra
        -r --lib
        --manifest-path till/Cargo.toml
        --test missing
        --doc --lib
        --doc --no-run
        --exclude till
        --release --profile dev
        --message-format short,json
        -q -v
        -j 0
        --config nonsense
        one two",
    );
}

#[test]
fn a_failure_ends_the_run_after_its_target_as_under_cargo() {
    let sandbox = shop();
    compare(
        &sandbox,
        "FAIL=add_one: --workspace
        FAIL=in_api: --workspace
        FAIL=in_api: --workspace --no-fail-fast
        FAIL=doc add: --workspace
        FAIL=slow: -- --skip slow --include-ignored",
    );
    let ran = sandbox.cargo_rspec_run("--tests -R json").env("FAIL", "in_api").run().expect(1);
    assert_has(&ran.stdout, "an earlier target failed; --no-fail-fast runs them all");
}

#[test]
fn what_only_a_test_binary_can_answer_is_left_to_cargo() {
    let sandbox = shop();
    sandbox.cargo("test --no-run").run().expect(0);
    let listed = sandbox.cargo_rspec_run("--tests add -- --list").run().expect(0);
    assert_eq!(listed.stdout, sandbox.cargo("test --tests add -- --list").run().expect(0).stdout);
    sandbox.take_marks();
    sandbox.cargo_rspec_run("--test plain -- --tags fast").run().expect(0).says(str![[r#"
note: `cargo test` runs this command, without rspec-run's flags and config, since only a test binary can interpret `--tags`
"#]]);
    assert_eq!(sandbox.take_marks(), [r#"plain["--tags", "fast"]"#]);
    sandbox.cargo_rspec_run("--lib -- --tags fast").run().expect(101).complains("Unrecognized option");
    sandbox.cargo_rspec_run("--lib -- --help").run().expect(0).prints("--test-threads");
    let twice = format!("--test api --target {0} --target {0}", host_triple());
    sandbox
        .cargo_rspec_run(&twice)
        .run()
        .expect(0)
        .says(str![[r#"
note: `cargo test` runs this command, without rspec-run's flags and config, since rspec-run tests one --target at a time
"#]])
        .prints("test in_api ... ok");
}

#[test]
fn no_run_and_the_message_formats_print_what_cargo_prints() {
    let sandbox = shop();
    let executables = |ran: Ended| -> Vec<String> {
        ran.expect(0).stderr.lines().filter(|line| line.contains("Executable")).map(str::to_owned).collect()
    };
    let expected = executables(sandbox.cargo("test --no-run --all-targets").run());
    assert_eq!((executables(sandbox.cargo_rspec_run("--no-run --all-targets").run()), expected.len()), (expected, 7));
    sandbox.run("--no-build --all-targets in_bench").expect(0).totals(passing(1));

    sandbox.append("src/lib.rs", "fn unused() {}\n");
    sandbox.cargo("test --no-run --lib").run().expect(0);
    let line = "--no-run --lib --message-format json";
    assert_eq!(
        sandbox.cargo_rspec_run(line).run().expect(0).prints("compiler-message").stdout,
        sandbox.cargo("test").args(line).run().expect(0).stdout
    );
    // Cargo shows a cached warning as it was first rendered.
    sandbox.append("src/lib.rs", "\n");
    let short = sandbox
        .cargo_rspec_run("--lib --message-format short")
        .run()
        .expect(0)
        .complains(": warning: function `unused`");
    assert_lacks(&short.stderr, "-->");
    let quiet = sandbox.cargo_rspec_run("--test api -q").run().expect(0).totals(passing(1));
    assert_lacks(&quiet.stdout, "in_api");
    assert_lacks(&sandbox.cargo_rspec_run("--test api -q -R spec").run().expect(0).prints("in_api").stderr, "Finished");
}

#[cfg(unix)]
#[test]
fn a_runner_in_config_values_starts_each_test() {
    let sandbox = Sandbox::called("rspec-");
    sandbox.package("", "shop", "2021");
    sandbox.write("src/lib.rs", MARK.to_owned() + "#[test] fn a() { mark(&std::env::var(\"VIA\").unwrap()) }");
    let (host, runner) = (host_triple(), r#"["env", "VIA=runner"]"#);
    compare(
        &sandbox,
        &format!(
            "--lib --config 'target.{host}.runner={runner}'\n--lib --config 'target.\"cfg(unix)\".runner={runner}'"
        ),
    );
    sandbox.write("runner.toml", format!("target.{host}.runner = {runner}"));
    sandbox.cargo_rspec_run("--config runner.toml").run().refuses_with(str![[r#"
error: runner.toml sets the runner for [..], which rspec-run then cannot observe; set CARGO_TARGET_[..]_RUNNER instead
"#]]);
}

#[test]
fn it_has_our_flags_and_speaks_its_own_spelling() {
    let sandbox = shop();
    sandbox.write("ours.toml", "reporter = \"json\"\n");
    let report = sandbox.cargo_rspec_run("add_one --lib -r --config-file ours.toml --timeout 200s -- --test-threads 1");
    let report = report.env("FAIL", "add_one").run().expect(1).report();
    let rerun = report.list("failures")[0]["err"]["rerun"].as_str().unwrap().to_owned();
    assert_has(&rerun, "cargo rspec-run --lib --timeout 200s --release --config-file ours.toml --grep ");
    sandbox.take_marks();
    sandbox.cargo_rspec_run(rerun.strip_prefix("cargo rspec-run").unwrap()).run().expect(0);
    assert_eq!(sandbox.take_marks(), ["add_one"]);

    sandbox.cargo_rspec_run("nothing --lib").run().expect(0).says(str![[r#"
note: no test ran: --name nothing selects none of the 5 tests; --fail-zero makes that an error, and --spec names a file
"#]]);
    sandbox.cargo_rspec_run("nothing --lib --fail-zero").run().refuses_with(str![[r#"
error: no test ran: --name nothing selects none of the 5 tests, and no file has that name; --no-fail-zero allows that
"#]]);
    sandbox.cargo_rspec_run("--spec tests/api.rs").run().expect(0).totals(passing(1));
    sandbox.cargo_rspec_run("merge a.json").run().refuses_with(str![[r#"
error: unexpected argument 'a.json' found; the other command allows this, so run `rspec-run merge a.json`
"#]]);
    let help = sandbox.cargo_rspec_run("--help").run().expect(0).prints("Usage: cargo rspec-run [OPTIONS] [TESTNAME]");
    help.prints("-r, --release").prints("--color <WHEN>").prints("--config-file <FILE>");
}

#[test]
fn every_option_in_cargos_help_is_in_ours() {
    let sandbox = Sandbox::new();
    let options = |text: String| -> Vec<String> {
        let declared =
            regress::Regex::with_flags(r"(?<=^ +)(-\w, )?--[a-z-]+(?!.*(unstable|deprecated))(?![a-z-])", "m").unwrap();
        declared.find_iter(&text).map(|found| found.as_str(&text).to_owned()).collect()
    };
    let (cargos, ours) = (
        options(sandbox.cargo("test --help").run().expect(0).stdout),
        options(sandbox.cargo_rspec_run("--help").run().expect(0).stdout),
    );
    // Ours may have a short form that only a newer cargo has.
    let missing: Vec<&String> = cargos.iter().filter(|option| !ours.iter().any(|own| own.ends_with(*option))).collect();
    assert!(missing.is_empty() && cargos.len() > 30, "{missing:?} of {cargos:?}");
}

#[cfg(unix)]
#[test]
fn bash_completes_its_options_and_still_those_of_cargo() {
    let sandbox = Sandbox::new();
    sandbox.write("script", sandbox.cargo_rspec_run("completions bash").run().expect(0).stdout);
    let complete = |words: &str| {
        let script = format!(
            "_cargo() {{ COMPREPLY=(cargos); }}; . ./script; COMP_WORDS=({words}); COMP_CWORD=2; \
             _cargo_or_rspec_run cargo \"${{COMP_WORDS[2]}}\" \"${{COMP_WORDS[1]}}\"; echo \"${{COMPREPLY[*]}}\""
        );
        sandbox.program("bash", "-c").arg(script).run().expect(0).stdout
    };
    assert_eq!(complete("cargo rspec-run --config-"), "--config-file\n");
    assert_eq!(complete("cargo build --"), "cargos\n");
    sandbox.cargo_rspec_run("completions fish").run().expect(0).prints("complete -c cargo -n");
    sandbox.cargo_rspec_run("completions zsh").run().expect(0).prints("_cargo-rspec-run()");
}

#[test]
fn specs_are_chosen_as_under_cargo_and_by_an_editors_run_button() {
    let sandbox = Sandbox::project();
    let specs = |place: &str| {
        format!(
            "use rspec_dsl::prelude::*;\n#[spec] fn one() {{ describe(\"a basket\", || {{\n\
             it(\"adds\", || shop::mark(\"{place} adds\")); it(\"waits\", || shop::mark(\"{place} waits\")).skip(); }}); }}\n\
             #[spec] fn r#two() {{ it(\"pays\", || shop::mark(\"{place} pays\")); }}\n"
        )
    };
    sandbox.write("spec/lib.rs", "mod cart; mod deep { mod shelf; } rspec_dsl::main!();");
    sandbox.write("spec/cart.rs", specs("cart"));
    sandbox.write("spec/deep/shelf.rs", specs("shelf").replace("basket", "shelf").replace("\"pays\"", "\"stocks\""));
    sandbox
        .write("src/lib.rs", format!("extern crate self as shop;\n{MARK}{}#[cfg(test)] mod unit;", test("", "adds")));
    sandbox.write("src/unit.rs", specs("unit"));
    let button = "--example shop_spec -- cart::one_rspec_tree --exact --nocapture --include-ignored";
    for (line, expected) in [
        (button, &["cart adds"][..]),
        ("--example shop_spec -- deep --nocapture", &["shelf adds", "shelf pays"]),
        ("--lib -- unit::two_rspec_tree --exact --nocapture --include-ignored", &["unit pays"]),
    ] {
        sandbox.cargo("test").args(line).run().expect(0);
        let mut marks = sandbox.take_marks();
        marks.sort();
        assert_eq!(marks, expected);
        compare(&sandbox, line);
    }
    compare(
        &sandbox,
        &format!(
            "
            adds
            unit::one
            'a basket::adds' -- --exact
            -- --skip two_rspec_tree --skip shelf
            -- --ignored
            FAIL=cart waits: -- --include-ignored
            FAIL=unit adds: --tests
            FAIL=cart adds: {button}"
        ),
    );
    let failed = sandbox.cargo_rspec_run("-R json").args(button).env("FAIL", "cart adds").run().expect(1).report();
    let rerun = failed.text("adds", "err/rerun").strip_prefix("cargo rspec-run").unwrap();
    sandbox.cargo_rspec_run(rerun).env("FAIL", "cart adds").run().expect(1).totals(passing(0).failing(1));
    sandbox.run("--ignored").refuses_with(str![
        "error: no test ran: the chosen specs and targets declare none; --no-fail-zero allows that"
    ]);
    sandbox.run("one --timeout 200s").expect(0).totals(passing(3).pending(3));
    sandbox.run("'a basket adds' --exact --timeout 200s").expect(0).totals(passing(2));

    sandbox.write("Cargo.toml", sandbox.read("Cargo.toml").replace("test = true\nharness = false", ""));
    sandbox.cargo_rspec_run("").run().expect(0).says(str![[r#"
warning: like `cargo test`, this left out the specs of `shop_spec`; set `test = true` for that example, or run `rspec-run`
"#]]);
}
