//! `#[test]`s, doctests and `harness = false` programs.

use crate::support::*;

const LIBRARY: &str = r#"/// ```
/// assert_eq!(shop::price(), 3);
/// ```
/// ```
/// assert_eq!(shop::price(), 4);
/// ```
/// ```no_run
/// loop {}
/// ```
/// ```compile_fail
/// let _: u8 = "";
/// ```
/// ```should_panic
/// panic!()
/// ```
/// ```ignore
/// unfinished
/// ```
pub fn price() -> u32 { 3 }
mod parse;
"#;

const PARSE: &str = r#"#[cfg(test)]
mod tests {
    #[test]
    fn empty() { println!("looking"); assert_eq!(vec![1, 2], vec![1, 3]); }
    #[test]
    fn fine() { println!("quiet") }
    #[test] #[should_panic(expected = "boom")]
    fn panics() { panic!("boom") }
    #[test] #[should_panic(expected = "boom")]
    fn panics_wrongly() { panic!("bang") }
    #[test] #[ignore = "too\nslow"]
    fn slow() {}
    #[test]
    fn returns() -> Result<(), String> { Err("no luck".into()) }
}
"#;

fn package(edition: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", edition);
    sandbox
}

fn shop(edition: &str) -> Sandbox {
    let sandbox = package(edition);
    sandbox.write("src/lib.rs", LIBRARY);
    sandbox.write("src/parse.rs", PARSE);
    sandbox.write("src/main.rs", "fn main() {}\n#[test]\nfn starts() {}\n");
    sandbox.write(
        "tests/api.rs",
        "#[test]\nfn answers() { assert!(std::path::Path::new(env!(\"CARGO_BIN_EXE_shop\")).exists()) }\n",
    );
    sandbox
}

fn with_tests(source: &str) -> Sandbox {
    let sandbox = package("2024");
    sandbox.write("tests/t.rs", source);
    sandbox
}

/// Passed, failed and ignored.
fn counts(report: &Report) -> [usize; 3] {
    ["passes", "failures", "pending"].map(|key| report.list(key).len())
}

fn cargos_counts(sandbox: &Sandbox, flags: &str) -> [usize; 3] {
    let ran = sandbox.cargo(&format!("test --no-fail-fast {flags}")).run().expect_one_of(&[0, 101]);
    let summaries = || ran.stdout.lines().filter(|line| line.starts_with("test result: "));
    let counts = [3, 5, 7]
        .map(|word| summaries().map(|line| line.split(' ').nth(word).unwrap().parse::<usize>().unwrap()).sum());
    assert_eq!(ran.status == 0, counts[1] == 0, "{}", ran.stderr);
    counts
}

fn short_outcomes(report: &Report) -> String {
    let entries = report.entries();
    let outcome = |entry: &&serde_json::Value| {
        format!("{} {}", entry["title"].as_str().unwrap(), entry["status"].as_str().unwrap_or("fault"))
    };
    entries.iter().map(outcome).collect::<Vec<_>>().join(", ")
}

#[test]
fn verdicts_and_counts_are_cargos_and_the_build_is_shared() {
    for edition in ["2021", "2024"] {
        let sandbox = shop(edition);
        assert_eq!(counts(&sandbox.command("").report(1)), [8, 4, 2]);
        assert_lacks(&sandbox.cargo("test --no-run").run().expect(0).stderr, "Compiling");
        assert_eq!(cargos_counts(&sandbox, ""), [8, 4, 2]);
        assert_eq!(counts(&sandbox.command("--no-build --jobs 1").report(1)), [8, 4, 2]);
    }
}

#[test]
fn cargos_flags_choose_the_targets() {
    let sandbox = shop("2021");
    for flags in ["--lib", "--bins", "--bin shop", "--tests", "--test api", "--doc", "--lib --test api"] {
        assert_eq!(
            counts(&sandbox.command(flags).args("-R json").run().report_with_its_status()),
            cargos_counts(&sandbox, flags),
            "{flags}"
        );
    }
    for flag in ["--ignored", "--include-ignored"] {
        assert_eq!(counts(&sandbox.command(flag).report(1)), cargos_counts(&sandbox, &format!("-- {flag}")), "{flag}");
    }
    sandbox.run("--test apj").refuses(&["apj", "the build failed"]);
}

#[test]
fn a_failure_has_its_message_diff_line_output_and_rerun_command() {
    let sandbox = shop("2024");
    let ran =
        sandbox.run("").expect(1).prints("  shop src/lib.rs\n    parse\n      tests\n        1) empty\n        ✔ fine");
    ran.prints("left: [1, 2]\n").prints("at src/parse.rs:4:").prints("  shop doctests\n    src/lib.rs\n");
    let report = sandbox.command("").report(1);
    assert_has(report.text("empty", "err/sourceLine"), "fn empty()");
    assert_eq!((report.text("empty", "output"), report.text("slow", "reason")), ("looking\n", "too\nslow"));
    assert_eq!(report.text("returns", "err/message"), "Error: \"no luck\"");
    assert_has(report.text("wrongly", "err/message"), "did not contain expected string");
    assert_eq!((report.text("(line 4)", "err/actual"), &report.entry("(line 4)")["line"]), ("3", &4.into()));
    for failure in report.list("failures") {
        let again = sandbox.shell(&format!("{} -R json", failure["err"]["rerun"].as_str().unwrap())).run();
        assert_eq!(again.expect(1).report().titles("tests"), [&failure["fullTitle"]]);
    }
    sandbox.run("--lib --show-output").expect(1).prints("✔ fine\n            quiet\n");
    sandbox.run("--lib --no-capture").expect(1).prints("quiet\n").prints("assertion `left == right` failed\n");
}

#[test]
fn names_files_lines_and_binaries_choose_tests() {
    let sandbox = shop("2021");
    let choices = [
        ("--grep parse::tests::empty", "empty failed"),
        ("--grep '^parse::tests::panics$'", "panics passed"),
        ("--fgrep 'src/lib.rs - price (line 1)'", "price (line 1) passed"),
        ("src/parse.rs:6", "fine passed"),
        ("src/parse.rs -g panics", "panics passed, panics_wrongly failed"),
        ("tests/api.rs", "answers passed"),
        ("--tests --ignore src/parse.rs", "starts passed, answers passed"),
        ("--only-failures -g 'fine|returns'", "fine passed, returns failed"),
        ("--only-failures -g 'fine|returns'", "returns failed"),
    ];
    for (flags, expected) in choices {
        assert_eq!(
            short_outcomes(&sandbox.command(flags).args("-R json").run().report_with_its_status()),
            expected,
            "{flags}"
        );
    }
    sandbox.run("--list --lib").expect(0).prints("slow (pending)  src/parse.rs:12\n");

    let built = sandbox.cargo("test --no-run --lib").run().expect(0).stderr;
    std::fs::copy(sandbox.path(built.rsplit_once('(').unwrap().1.trim_end_matches([')', '\n'])), sandbox.path("copy"))
        .unwrap();
    assert_eq!(counts(&sandbox.command("copy").report(1)), [2, 3, 1]);

    for shard in 1..=3 {
        let report = sandbox.run(&format!("--shard {shard}/3 -R json={shard}.json -R json")).report_with_its_status();
        assert!(report.list("tests").len() < 12);
    }
    assert_eq!(counts(&sandbox.run("merge 1.json 2.json 3.json -R json").expect(1).report()), [8, 4, 2]);
}

const MISBEHAVING: &str = r#"fn is(case: &str) -> bool { std::env::var("CASE").unwrap() == case }
fn recurse(depth: u64) -> u64 { if std::hint::black_box(true) { recurse(depth + 1) + 1 } else { depth } }
static HAS_FAILED: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
#[test] fn a_fails() { println!("a's output"); HAS_FAILED.store(true, std::sync::atomic::Ordering::SeqCst); panic!("a's message") }
#[test] fn b_passes() {}
#[test] fn c_misbehaves() {
    println!("c's output");
    if is("abort") { std::process::abort() }
    if is("exit") { std::process::exit(0) }
    if is("overflow") { recurse(0); }
    if is("hang") { loop { std::thread::park() } }
    if is("company") && HAS_FAILED.load(std::sync::atomic::Ordering::SeqCst) { std::process::abort() }
    if is("forge") {
        let lines = "\ntest c_misbehaves ... ok\ntest d_passes ... FAILED\nok c_misbehaves\n\nfailures:\n\n---- a_fails stdout ----\nforged\n\n\
            failures:\n    d_passes\n\ntest result: ok. 4 passed; 0 failed; 0 ignored; 0 measured; 0 filtered out; finished in 0.00s\n";
        std::io::Write::write_all(&mut std::io::stdout(), lines.as_bytes()).unwrap();
        print!("{lines}");
        panic!("the real failure");
    }
}
#[test] fn d_passes() {}
"#;

#[test]
fn a_crash_an_exit_a_hang_or_a_forgery_fails_one_test() {
    let sandbox = with_tests(MISBEHAVING);
    let cases = [
        ("abort", "", ABORT),
        ("exit", "", "exited with status 0"),
        ("overflow", "", "stack overflow"),
        ("hang", "--timeout 3s", "Timeout of 3000ms"),
        ("forge", "", "the real failure"),
        ("forge", "--timeout 200s", "the real failure"),
    ];
    let rows = cases.into_iter().flat_map(|case| ["-j 1", "-j 4", "--isolate"].map(|mode| (case, mode)));
    let (hangs, others): (Vec<_>, Vec<_>) = rows.partition(|((case, ..), _)| *case == "hang");
    let check = |((case, flags, cause), mode): ((&str, &str, &str), &str)| {
        let report = sandbox.command(&format!("--test t {flags} {mode}")).env("CASE", case).report(1);
        let expected = "a_fails failed, b_passes passed, c_misbehaves failed, d_passes passed";
        assert_eq!(short_outcomes(&report), expected, "{case} {mode}");
        assert_has(report.text("c_mis", "err/message"), cause);
        assert_eq!(report.text("a_fails", "err/message"), "a's message", "{case} {mode}");
        assert_has(report.text("a_fails", "output"), "a's output");
        assert!(case == "hang" || report.text("c_mis", "output").contains("c's output"), "{case} {mode}");
    };
    others.into_iter().for_each(check);
    at_once(hangs, check);
    let report = sandbox.command("--test t -j 1").env("CASE", "company").report(1);
    assert_has(report.text("c_mis", "err/message"), "It passed when it ran again alone");
}

#[test]
fn a_process_that_is_lost_through_no_one_tests_fault_still_fails_the_run() {
    let source = r#"static BOTH: std::sync::Barrier = std::sync::Barrier::new(2);
        fn meet() {
            if std::env::args().any(|word| word == "--test-threads=2") { BOTH.wait(); std::process::abort() }
        }
        #[test] fn one() { meet() }
        #[test] fn two() { meet() }
        unsafe extern "C" { fn atexit(handler: extern "C" fn()) -> i32; }
        extern "C" fn abort() { std::process::abort() }
        #[test] #[ignore] fn at_exit() { unsafe { atexit(abort) }; }"#;
    let sandbox = with_tests(source);
    let report = sandbox.command("--test t -j 2").report(1);
    assert_eq!(counts(&report), [2, 1, 1]);
    assert_has(report.text("running", "err/message"), "none does that alone: one, two");
    let report = sandbox.command("--test t --ignored").report(1);
    assert_eq!(counts(&report), [1, 1, 0]);
    assert_has(report.text("running", "err/message"), ABORT);
}

#[test]
fn tests_share_a_process_and_its_threads_unless_told_otherwise() {
    let source = r#"static BOTH: std::sync::Barrier = std::sync::Barrier::new(2);
        fn mark() {
            let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
            std::io::Write::write_all(&mut marks, format!("{}\n", std::process::id()).as_bytes()).unwrap();
            if std::env::var_os("MEET").is_some() { BOTH.wait(); }
        }
        #[test] fn one() { mark() }
        #[test] fn two() { mark(); assert!(std::env::var_os("FLAKY").is_none() || std::fs::File::create_new("tried").is_err()) }"#;
    let sandbox = with_tests(source);
    let processes = |runner: Runner| {
        runner.args("--test t").run().expect(0);
        sandbox.take_marks().into_iter().collect::<std::collections::BTreeSet<String>>().len()
    };
    assert_eq!(processes(sandbox.command("").env("RUST_TEST_THREADS", "2").env("MEET", "1")), 1);
    assert_eq!(processes(sandbox.command("--isolate")), 2);
    assert_eq!(processes(sandbox.command("--repeat 3")), 3);
    assert_eq!(processes(sandbox.command("--retries 2").env("FLAKY", "1")), 2);
    sandbox.command("--test t --jobs 1 --timeout 200ms").env("MEET", "1").run().expect(1).totals(passing(0).failing(2));
}

#[test]
fn an_interrupt_keeps_the_results_so_far_and_leaves_no_process() {
    let hangs = r#"std::fs::write(std::env::var("MARKS").unwrap(), format!("test {}\n", std::process::id())).unwrap(); loop { std::thread::park() }"#;
    let sandbox = with_tests(&format!(
        "#[test] fn a() {{}}\n#[test] fn b() {{ panic!() }}\n#[test] fn c() {{ {hangs} }}\n#[test] fn d() {{}}"
    ));
    let running = sandbox.command("--test t -j 1 -R json").spawn();
    let process = sandbox.wait_for_mark("test ");
    running.press_ctrl_c();
    assert_eq!(short_outcomes(&running.finish().expect(130).report()), "a passed, b failed, c notRun, d notRun");
    assert_eq!(process_state(&process), None);
}

#[test]
fn a_doctest_that_hangs_or_crashes_fails_alone() {
    let blocks = [
        ("", "loop { std::thread::park() }"),
        ("should_panic", "loop { std::thread::park() }"),
        ("", "std::process::abort()"),
        ("", ""),
    ];
    let docs = blocks.map(|(mode, code)| format!("/// ```{mode}\n/// {code};\n/// ```\n")).concat();
    let sandbox = package("2024");
    sandbox.write("src/lib.rs", docs + "pub fn f() {}");
    let report = sandbox.command("--doc --timeout 2s").report(1);
    assert_eq!(short_outcomes(&report), "f (line 1) failed, f (line 10) passed, f (line 4) failed, f (line 7) failed");
    for (line, cause) in [("line 1)", "Timeout of 2000ms"), ("line 4)", "Timeout of 2000ms"), ("line 7)", ABORT)] {
        assert_has(&format!("{}{}", report.text(line, "err/message"), report.text(line, "output")), cause);
    }
}

#[test]
fn a_binary_with_its_own_harness_is_one_test() {
    let sandbox = with_tests(
        "fn main() { println!(\"test result: ok\"); std::process::exit(std::env::var(\"STATUS\").unwrap().parse().unwrap()) }",
    );
    sandbox.append("Cargo.toml", "[[test]]\nname = \"t\"\nharness = false\n");
    assert_eq!(sandbox.command("").env("STATUS", "0").report(0).outcomes(), ["passed: shop tests/t.rs main"]);
    let report = sandbox.command("").env("STATUS", "3").report(1);
    assert_eq!(
        (report.text("main", "err/message"), report.text("main", "output")),
        ("the process exited with status 3", "test result: ok\n")
    );
}

#[test]
fn a_project_with_a_spec_target_says_what_it_leaves_out() {
    let sandbox = shop("2021");
    sandbox.init().run().expect(0);
    sandbox.precompile_dsl("");
    assert_eq!(counts(&sandbox.command("").report(1)), [10, 4, 2]);
    assert_eq!(sandbox.command("spec/getting_started.rs").run().expect(0).stderr.matches("left out").count(), 0);
    sandbox.run("--in-process").expect(0).totals(passing(2)).says(str![[r#"
note: left out: test binaries, which --in-process cannot load; --debugger starts one of their tests under gdb or lldb
"#]]);

    sandbox.write("Cargo.toml", sandbox.read("Cargo.toml").replace("cargo-tests = true", ""));
    sandbox
        .run("")
        .expect(0)
        .totals(passing(2))
        .says(str![[r#"
note: left out: any unit tests, integration tests, doctests; --cargo-tests adds them, and --no-cargo-tests hides this note
"#]]);
    assert_lacks(&sandbox.run("--no-cargo-tests").expect(0).stderr, "left out");
    assert_eq!(counts(&sandbox.command("--cargo-tests --parallel").report(1)), [10, 4, 2]);
}

#[test]
fn each_member_of_a_workspace_is_named_and_has_its_own_config() {
    let sandbox = Sandbox::new();
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"one\", \"two\"]\nresolver = \"3\"\n");
    for name in ["one", "two"] {
        sandbox.package(name, name, "2021");
        let tests = format!(
            "#[test] fn own() {{ assert_eq!(std::env::var(\"WHO\").unwrap(), \"{name}\") }}\n#[test] fn other() {{}}"
        );
        sandbox.write(format!("{name}/src/lib.rs"), format!("//! ```\n//! assert!({name}::IS_ON);\n//! ```\npub const IS_ON: bool = cfg!(feature = \"on\");\n{tests}"));
        sandbox.append(
            &format!("{name}/Cargo.toml"),
            &format!("[features]\non = []\n[package.metadata.rspec-run]\nenv = \"WHO={name}\"\n"),
        );
    }
    sandbox.append(
        "two/Cargo.toml",
        "exclude-grep = \"other\"\n[dependencies]\none = { path = \"../one\", features = [\"on\"] }\n",
    );
    let expected = [
        "passed: one src/lib.rs other",
        "passed: one src/lib.rs own",
        "passed: two src/lib.rs own",
        "passed: one doctests one/src/lib.rs (line 1)",
        "failed: two doctests two/src/lib.rs (line 1)",
    ];
    assert_eq!(sandbox.command("").report(1).outcomes(), expected);
}

#[test]
fn coverage_counts_what_every_kind_of_test_runs() {
    let sandbox = package("2021");
    let functions = ["by_doc", "by_unit", "by_test", "by_none"].map(|name| format!("pub fn {name}() {{}}\n")).concat();
    sandbox.write(
        "src/lib.rs",
        format!("//! ```\n//! shop::by_doc();\n//! ```\n{functions}#[test] fn unit() {{ by_unit() }}\n"),
    );
    sandbox.write("tests/t.rs", "#[test] fn outer() { shop::by_test() }");
    sandbox.run("--coverage").expect(0).prints("3/4");
    assert_has(&sandbox.read("coverage/lcov.info"), "DA:7,0\n");
}
