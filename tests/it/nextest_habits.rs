//! What people bring along from nextest.

use crate::support::*;

#[test]
fn its_flags_and_keys_get_advice() {
    let sandbox = Sandbox::new();
    for (flags, advice) in [("-E 'test(a)'", "--grep"), ("--partition=hash:1/2", "--shard"), ("-P ci", "--preset")] {
        sandbox.run(flags).refuses(&["an option of nextest", advice]);
    }
    sandbox.cargo_rspec_run("--run-ignored all").run().refuses(&["--include-ignored"]);
    let configs = [
        ("[profile.ci]\nretries = 1", "[preset.NAME]"),
        ("[preset.ci]\nslow-timeout = '10s'", "`slow`"),
        ("[[rule]]\nretries = 1\nfilter = 'test(a)'", "`name`"),
        ("[[rule]]\nthreads-required = 2", "`jobs = 1`"),
    ];
    for (config, advice) in configs {
        sandbox.write(".rspec-run.toml", config);
        sandbox.run("").refuses(&[".rspec-run.toml:", "a key of nextest", advice]);
    }
    sandbox.write(".rspec-run.toml", "[preset.ci]\nretries = 1");
    sandbox.case("nothing", "--profile ci").run().complains("pass --preset ci");
    assert_lacks(&sandbox.case("nothing", "--profile ci --preset ci").run().stderr, "--preset");
}

#[test]
fn its_config_gets_a_note_until_there_is_one_of_ours() {
    let sandbox = Sandbox::new();
    sandbox.write(".config/nextest.toml", "");
    sandbox.case("nothing", "").run().expect(0).complains("nextest.toml is not read");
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
