//! The DSL as a user meets it: the example, and what the compiler says about mistakes.

use crate::support::*;

#[test]
fn the_example_passes() {
    let report = in_checkout("", "-p example").report(0);
    assert_eq!((report.list("passes").len(), report.list("pending").len()), (35, 3));
    let hooked = in_checkout("fixtures/example", "--require support/hooks.rs -g guest").report(0);
    assert_eq!(hooked.list("passes").len(), 1);
    assert_eq!(in_checkout("fixtures/example", "--isolate --tag network").report(0).list("passes").len(), 5);
}

#[test]
fn a_future_that_an_expectation_would_drop_is_a_failure_or_a_warning() {
    let ran = Sandbox::new().case("futures", "-R json").run().expect(1);
    let report = ran.report();
    assert_eq!(report.titles("passes"), ["calls an async function", "returns an iterator", "awaits a panic"]);
    for title in ["async closure", "async block", "wants a panic"] {
        assert_has(report.text(title, "err/message"), "to_panic_when_awaited");
    }
    assert_has(report.text("awaits no panic", "err/message"), "there was none");
    assert_eq!(ran.says(str![[r#"
warning: in "calls an async function", not_to_panic() at fixtures/faults/src/trees.rs:[LINE] got a future or a closure, and did not run it; in an async body, await it, or use `expect(future).to_panic_when_awaited("…").await`
"#]]).stderr.lines().count(), 1);
}

#[test]
fn expectations_reach_the_report_with_their_line_and_values() {
    let sandbox = Sandbox::spec_project();
    let body = "it(\"is soft\", || {\nexpect(vec![1, 2]).softly().to(equal([1, 3]));\nexpect(\"tea\").softly().to(be_empty());\n});";
    sandbox.spec("spec/getting_started.rs", body);
    let failure = &sandbox.command("").report(1).0["failures"][0]["err"];
    assert_eq!(
        (&failure["actual"], &failure["expected"]),
        (&"[\n    1,\n    2,\n]".into(), &"[\n    1,\n    3,\n]".into())
    );
    assert_eq!((&failure["location"]["line"], &failure["also"][0]["location"]["line"]), (&6.into(), &7.into()));
    sandbox.run("").expect(1).prints("     -    2,\n     +    3,\n").prints("expected \"tea\" to be empty");
}

#[test]
fn the_compiler_explains_common_mistakes() {
    let sandbox = Sandbox::project();
    let mistakes = [
        ("let n = fixture(|| 1); it(\"x\", || assert_eq!(*n.get(), 1));", "use the `move` keyword"),
        ("it(\"x\", || 1 + 1 == 2);", "is a `;` missing"),
        ("it(\"x\", || -> Option<()> { None });", "`Result<(), E>`"),
        ("it(\"x\", async || 5);", "`Result<(), E>`"),
        ("it(\"x\", |done| done.ok());", "closure parameter an explicit type"),
        ("let name = String::new(); it(\"x\", move || drop(name));", "move"),
        ("each([1]).it(\"x\", |n| n + 1);", "a test cannot return"),
        ("it(\"x\", || { expect(5).to(be_empty()); });", "has no length"),
        ("#[spec] async fn inner() {}", "make the `it` body async"),
        ("#[spec] fn inner(_: u8) {}", "no parameters"),
        ("it(\"x\", || { expect(1); });", "warning: unused `Expectation`"),
        ("it(\"x\", async || { expect(async { 1 }).to_resolve_to(2); });", "warning: unused implementer of `Future`"),
        ("calling(u8::is_power_of_two).given(1);", "no test is declared until"),
        ("it(\"x\", || 5);", "required by a bound in `it`"),
        ("before_each(|| 5);", "required by a bound in `before_each`"),
        ("it(\"x\", || Some(\"1\".get(..1)?));", "end the body with `pass()`"),
        ("let n = fixture(|| 1); it(\"x\", move || _ = std::thread::spawn(move || *n.get()));", "name.take()"),
        ("let n = fixture(|| 1); it(\"x\", move || println!(\"{n:?}\"));", "borrow the value with `.get()`"),
        ("it(\"x\", || { Err(())?; pass() });", "the trait `AnyError<'_>` is not implemented for `()`"),
    ];
    for (body, advice) in mistakes {
        sandbox.spec("spec/getting_started.rs", body);
        let ran = sandbox
            .cargo("build --examples")
            .run()
            .expect(if advice.starts_with("warning") || body.starts_with("calling") { 0 } else { 101 });
        assert_has(&ran.stderr.replace("rspec_dsl::", ""), advice);
        assert_lacks(&ran.stderr, "RwLock");
    }
}
