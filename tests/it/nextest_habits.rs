//! What people bring along from nextest.

use crate::support::*;

#[test]
fn its_flags_and_keys_get_advice() {
    let sandbox = Sandbox::new();
    assert_table(
        ["-E 'test(a)'", "--partition=hash:1/2", "-P ci"].map(|flags| (flags, sandbox.run(flags).refusal())),
        str![[r#"
$ -E 'test(a)'
error: -E is an option of nextest; choose tests by name, or with --grep, --skip, -p and --test (see docs/migrating.md in rspec-run's manual)

$ --partition=hash:1/2
error: --partition is an option of nextest; use --shard, as in --shard 1/3 (see docs/migrating.md in rspec-run's manual)

$ -P ci
error: -P is an option of nextest; use --preset (see docs/migrating.md in rspec-run's manual)
"#]],
    );
    sandbox.cargo_rspec_run("--run-ignored all").run().refuses_with(str![[r#"
error: --run-ignored is an option of nextest; use --ignored or --include-ignored (see docs/migrating.md in rspec-run's manual)
"#]]);
    let configs = [
        "[profile.ci]\nretries = 1",
        "[preset.ci]\nslow-timeout = '10s'",
        "[[rule]]\nretries = 1\nfilter = 'test(a)'",
        "[[rule]]\nthreads-required = 2",
    ];
    let refusals = configs.map(|config| {
        sandbox.write(".rspec-run.toml", config);
        (config, sandbox.run("").refusal())
    });
    assert_table(
        refusals,
        str![[r#"
$ [profile.ci]⏎retries = 1
error: .rspec-run.toml:1: key `profile`: this is a key of nextest; put the keys of [profile.default] at the top of the file, and rename [profile.NAME] to [preset.NAME] (see docs/migrating.md in rspec-run's manual)

$ [preset.ci]⏎slow-timeout = '10s'
error: .rspec-run.toml:2: key `slow-timeout`: this is a key of nextest; use `slow` to mark a slow test, and `timeout` to stop one (see docs/migrating.md in rspec-run's manual)

$ [[rule]]⏎retries = 1⏎filter = 'test(a)'
error: .rspec-run.toml:3: key `filter`: this is a key of nextest; a rule chooses tests with `name`, `package`, `target` or `kind` (see docs/migrating.md in rspec-run's manual)

$ [[rule]]⏎threads-required = 2
error: .rspec-run.toml:2: key `threads-required`: this is a key of nextest; for tests that must run alone, use a group with `jobs = 1`, and no `parallel` (see docs/migrating.md in rspec-run's manual)
"#]],
    );
    sandbox.write(".rspec-run.toml", "[preset.ci]\nretries = 1");
    sandbox
        .case("nothing", "--profile ci")
        .run()
        .expect(0)
        .says(str!["note: --profile is cargo's build profile; for [preset.ci], pass --preset ci"]);
    assert_lacks(&sandbox.case("nothing", "--profile ci --preset ci").run().expect(0).stderr, "--preset");
}

#[test]
fn its_config_gets_a_note_until_there_is_one_of_ours() {
    let sandbox = Sandbox::new();
    sandbox.write(".config/nextest.toml", "");
    sandbox.case("nothing", "").run().expect(0).says(str![[r#"
note: .config/nextest.toml is not read; translate it into .rspec-run.toml (see docs/migrating.md in rspec-run's manual)
"#]]);
    sandbox.write(".rspec-run.toml", "");
    assert_eq!(sandbox.case("nothing", "").run().expect(0).stderr, "");
}

#[test]
fn tests_that_the_config_excludes_run_when_their_tag_is_asked_for() {
    let sandbox = Sandbox::new();
    sandbox.write("Cargo.toml", "[workspace.metadata.rspec-run]\nexclude-tag = ['chosen', 'elsewhere']");
    let rules = "[[rule]]\ngrep = 'adds up'\ntags = 'chosen'\n[[rule]]\nkind = 'doc'\ntags = 'elsewhere'";
    sandbox.write(".rspec-run.toml", rules);
    let has_it = |flags: &str| {
        let ran = sandbox.case("mixed", flags).args("--list").run().expect(0);
        assert_lacks(&ran.stderr, "no test has this tag");
        ran.stdout.contains("adds up")
    };
    assert_eq!(["", "--tag chosen"].map(has_it), [false, true]);
    sandbox.write(".rspec-run.toml", format!("exclude-tag = []\n{rules}"));
    assert!(has_it(""));
}

#[test]
fn an_isolated_test_keeps_its_output_when_it_hangs_or_crashes() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    let tests = r#"#[test] fn crashes() { println!("before the crash"); std::process::abort() }
        #[test] fn hangs() { println!("before the hang"); loop { std::thread::park() } }
        #[test] fn passes() { println!("test hangs ... ok") }"#;
    sandbox.write("src/lib.rs", tests);
    sandbox.write(".rspec-run.toml", "isolate = true\ntimeout = '200s'\n[[rule]]\nname = 'hangs'\ntimeout = '2s'");
    let report = sandbox.command("--lib").report(1);
    assert_eq!(report.titles("passes"), ["shop src/lib.rs passes"]);
    assert_has(report.text("crashes", "output"), "before the crash");
    assert_has(report.text("hangs", "output"), "before the hang");
    assert_eq!(report.text("passes", "output"), "");
}
