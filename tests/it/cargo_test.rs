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
    let sandbox = Sandbox::project();
    sandbox.spec("spec/getting_started.rs", SPECS);
    sandbox
}

#[test]
fn cargo_test_runs_lists_and_filters_the_specs() {
    let sandbox = project();
    let cargo = |arguments: &str| sandbox.program(env!("CARGO"), &format!("test --examples -- {arguments}"));
    let ran = sandbox
        .program(env!("CARGO"), "test")
        .run()
        .expect(0)
        .prints("test cart::adds #2 ... ok")
        .prints("6 passed; 0 failed; 1 ignored");
    assert_lacks(&ran.stderr, "warning");
    cargo("--list --format terse").run().expect(0).prints("cart::adds up\\nlines: test\ncart::is slow: test\n");
    assert_eq!(cargo("--list --format terse --ignored").run().stdout, "cart::is slow: test\n");
    cargo("adds --skip lines").run().prints("2 passed; 0 failed; 0 ignored; 0 measured; 5 filtered out");
    cargo("cart::adds --exact --nocapture --test-threads 1").run().prints(" 1 passed");
    cargo("buys").run().expect(0).prints(" 2 passed");
    cargo("--ignored").env("BREAK", "slow").run().expect(101).prints("test cart::is slow ... FAILED");
    cargo("--bogus").run().expect(101).complains("--bogus");

    for (broken, message) in [("test", "the test broke"), ("hook", "the hook broke"), ("wait", "Timeout of 3000ms")] {
        cargo("").env("BREAK", broken).run().expect(101).prints(message).prints("at spec/getting_started.rs:");
    }
    cargo("").env("BREAK", "exit").run().expect(101).complains("a spec called `exit`");
}

#[test]
#[ignore = "needs cargo-nextest"]
fn nextest_runs_each_spec_in_a_process() {
    let sandbox = project();
    let nextest = |arguments: &str| sandbox.program(env!("CARGO"), &format!("nextest run --no-fail-fast {arguments}"));
    nextest("").run().expect(0).complains("6 passed, 1 skipped");
    nextest("").env("BREAK", "test").run().expect(100).complains("5 passed, 1 failed");
    nextest("--run-ignored only").env("BREAK", "slow").run().expect(100).complains("0 passed, 1 failed");
}
