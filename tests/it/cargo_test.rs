//! The target that `init` writes, under `cargo test` and nextest.

use crate::support::*;

const SPECS: &str = r#"describe("cart", || {
    let is_broken = |name: &str| std::env::var("BREAK").is_ok_and(|broken| broken == name);
    before(move || assert!(!is_broken("hook"), "the hook broke"));
    it("adds", move || assert!(!is_broken("test"), "the test broke"));
    it("adds", || {});
    it("adds up\nlines", move || if is_broken("exit") { std::process::exit(0) });
    it("is slow", move || assert!(!is_broken("slow"))).skip();
    it("waits", async move || if is_broken("wait") { std::future::pending().await }).timeout(Duration::from_secs(3));
});
steps("-flow", || {
    let is_logged_in = shared_fixture(|| false);
    it("logs in", move || is_logged_in.set(true));
    it("buys", move || assert!(*is_logged_in.get()));
});"#;

fn project() -> Sandbox {
    let sandbox = Sandbox::spec_project();
    sandbox.spec("spec/getting_started.rs", SPECS);
    sandbox
}

#[test]
fn cargo_test_runs_lists_and_filters_the_specs() {
    let sandbox = project();
    let cargo = |arguments: &str| sandbox.cargo(&format!("test --examples -- {arguments}"));
    let ran = sandbox
        .cargo("test")
        .run()
        .expect(0)
        .prints("test cart::adds #2 ... ok")
        .prints(" 6 passed; 0 failed; 1 ignored;");
    assert_lacks(&ran.stderr, "warning");
    cargo("--list --format terse").run().expect(0).prints("cart::adds up\\nlines: test\ncart::is slow: test\n");
    assert_eq!(cargo("--list --format terse --ignored").run().expect(0).stdout, "cart::is slow: test\n");
    cargo("adds --skip lines").run().expect(0).prints(" 2 passed; 0 failed; 0 ignored; 0 measured; 5 filtered out");
    cargo("cart::adds --exact --nocapture --test-threads 1").run().expect(0).prints(" 1 passed; 0 failed;");
    cargo("buys").run().expect(0).prints(" 2 passed; 0 failed;");
    cargo("--ignored").env("BREAK", "slow").run().expect(101).prints("test cart::is slow ... FAILED");
    cargo("--bogus").run().expect(101).says(str![[r#"
error: unknown option --bogus; see --help
...
"#]]);

    for (broken, message) in [("test", "the test broke"), ("hook", "the hook broke"), ("wait", "Timeout of 3000ms")] {
        cargo("").env("BREAK", broken).run().expect(101).prints(message).prints("at spec/getting_started.rs:");
    }
    cargo("").env("BREAK", "exit").run().expect(101).says(str![[r#"
error: a spec called `exit`; rspec-run would fail that test and go on
...
"#]]);
}

#[test]
#[ignore = "needs cargo-nextest"]
fn nextest_runs_each_spec_in_a_process() {
    let sandbox = project();
    let nextest = |arguments: &str| sandbox.cargo(&format!("nextest run --no-fail-fast {arguments}"));
    nextest("").run().expect(0).complains(" 6 passed, 1 skipped");
    nextest("").env("BREAK", "test").run().expect(100).complains(" 5 passed, 1 failed");
    nextest("--run-ignored only").env("BREAK", "slow").run().expect(100).complains(" 0 passed, 1 failed");
}

#[test]
fn every_flag_of_libtest_is_obeyed_or_harmless() {
    let sandbox = project();
    let cargo = |arguments: &str| sandbox.cargo(&format!("test --examples -- {arguments}"));
    let events = |arguments: &str, status: i32| -> Vec<serde_json::Value> {
        let ran = cargo(&format!("-Z unstable-options --format=json {arguments}")).env("BREAK", "test").run();
        ran.expect(status).stdout.lines().map(|line| line.parse().unwrap()).collect()
    };
    let run = events("--report-time --show-output", 101);
    assert_eq!(
        (&run[0]["test_count"], &run[1]["event"], &run[2]["name"]),
        (&7.into(), &"started".into(), &"cart::adds".into())
    );
    assert!(run[2]["exec_time"].is_f64() && run[2]["stdout"].as_str().unwrap().starts_with("the test broke\n"));
    assert_eq!(["passed", "failed", "ignored"].map(|key| run[15][key].as_u64().unwrap()), [5, 1, 1]);
    let listed = events("--list", 0);
    assert_eq!(
        (&listed[4]["ignore"], &listed[4]["start_line"], &listed[8]["ignored"]),
        (&true.into(), &11.into(), &1.into())
    );

    cargo("--fail-fast").env("BREAK", "test").run().expect(101).prints(" 0 passed; 1 failed;");
    cargo("--report-time -Zunstable-options").run().expect(0).prints("test cart::adds ... ok <0.");
    cargo("--format junit")
        .env("BREAK", "test")
        .run()
        .expect(101)
        .prints("<failure type=\"assert\" message=\"the test broke");
    cargo("--shuffle --ensure-time --exclude-should-panic --force-run-in-process --color never --bench --test")
        .run()
        .expect(0)
        .prints("running 7 tests (shuffle seed: ");
    let order = |seed: u32| {
        cargo(&format!("--shuffle-seed {seed} --logfile log")).run().expect(0);
        sandbox.read("log")
    };
    assert_eq!(order(1), order(1));
    assert!((2..6).any(|seed| order(seed) != order(1)));
}

#[test]
fn specs_get_the_packages_binaries_as_they_are_now() {
    let sandbox = Sandbox::spec_project();
    sandbox.append("Cargo.toml", "[features]\nloud = []\n");
    let program = |word: &str| format!("fn main() {{ print!(\"{word} {{}}\", cfg!(feature = \"loud\")); }}");
    let specs = r#"it("greets", || {
        assert_eq!(std::env::var_os("CARGO_BIN_EXE_shop").unwrap(), cargo_bin("shop"));
        let said = std::process::Command::new(cargo_bin("shop")).output().unwrap().stdout;
        assert_eq!(String::from_utf8(said).unwrap(), format!("hello {}", cfg!(feature = "loud")));
    });"#;
    sandbox.spec("spec/getting_started.rs", specs);
    sandbox.write("src/main.rs", program("hello"));
    let cargo = |arguments: &str| sandbox.cargo(arguments).run();
    cargo("test").expect(0).prints("test greets ... ok");
    cargo("test --features loud").expect(0).prints("test greets ... ok");
    let target = format!("--target {}", host_triple());
    sandbox.precompile_dsl_with("target", &target, "elsewhere");
    cargo(&format!("test {target} --target-dir elsewhere")).expect(0).prints("test greets ... ok");
    assert!(!sandbox.path("elsewhere/debug/shop").exists());

    cargo("build").expect(0);
    sandbox.write("src/main.rs", program("broken"));
    cargo("test").expect(101).prints("broken false");
}

#[test]
#[ignore = "needs the sanitizers of Rust's standard distribution"]
fn the_first_spec_is_clean_under_the_address_sanitizer() {
    let sandbox = Sandbox::project();
    let cargo = sandbox.cargo(&format!("test --examples --target {}", host_triple()));
    cargo.env("RUSTC_BOOTSTRAP", "1").env("RUSTFLAGS", "-Zsanitizer=address").run().expect(0).prints("test result: ok");
}
