//! Which targets a run has, through the real binary. `src/plan/decide_tests.rs` has the table.

use crate::support::*;

/// A package with only the unit tests in `source`.
fn package(sandbox: &Sandbox, name: &str, source: &str) {
    sandbox.package(name, name, "2024");
    sandbox.append(&format!("{name}/Cargo.toml"), "[lib]\ndoctest = false\n");
    sandbox.write(format!("{name}/src/lib.rs"), source);
}

#[test]
fn exclude_names_a_package_as_it_is_written_and_p_also_takes_a_dependency() {
    let sandbox = Sandbox::new();
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"app\", \"db\"]\nexclude = [\"dep\"]\nresolver = \"3\"");
    package(&sandbox, "app", "#[test] fn in_app() {}");
    package(&sandbox, "db", "#[test] fn in_db() { panic!() }");
    package(&sandbox, "dep", "#[test] fn in_dep() { panic!() }");
    sandbox.append("app/Cargo.toml", "[dependencies]\ndep.path = \"../dep\"\n");
    sandbox.write("app/spec/db/notes.txt", "");
    let both: &[&str] = &["passed: in_app", "failed: in_db"];
    for (value, expected) in [("app/spec/db", both), ("db", &both[..1]), ("d?", &both[..1])] {
        sandbox.write(".rspec-run.toml", format!("exclude = [{value:?}]"));
        for folder in ["", "app"] {
            let report = sandbox.command("--workspace").within(sandbox.path(folder)).report(expected.len() as i32 - 1);
            let outcomes: Vec<String> = report.outcomes().iter().map(|outcome| without_target(outcome)).collect();
            assert_eq!(outcomes, expected, "{value} in {folder:?}");
        }
    }

    sandbox.write(".rspec-run.toml", "");
    sandbox.write("app/.rspec-run.toml", "exclude-grep = [\"in_app\"]");
    sandbox.run("*/src/lib.rs --ignore dep").expect(1).totals(passing(0).failing(1));
    sandbox.write("app/.rspec-run.toml", "");
    sandbox.run("-p dep --coverage").refuses_with(
        "error: --coverage counts only the workspace's members, and `dep` is none; run it in that package",
    );
    sandbox.cargo_rspec_run("-p dep").run().expect(1).totals(passing(0).failing(1));
    sandbox.run("-p dep -p app").expect(1).totals(passing(1).failing(1));
    sandbox.run("--workspace").expect(1).totals(passing(1).failing(1));
    sandbox.run("-p apq").refuses_with("error: the workspace has no package called `apq`; did you mean `app`?");
}

fn without_target(outcome: &str) -> String {
    format!("{} {}", outcome.split(' ').next().unwrap(), outcome.rsplit(' ').next().unwrap())
}

#[test]
fn a_typed_path_gets_the_config_of_its_package() {
    let sandbox = Sandbox::new();
    sandbox.write("a/Cargo.toml", "[package.metadata.rspec-run]\nrecursive = true");
    sandbox.write("b/Cargo.toml", "");
    for name in ["a", "b"] {
        sandbox.tiny_library(&format!("{name}/spec/libtop_{name}.so"), "top");
        sandbox.tiny_library(&format!("{name}/spec/deep/libdeep_{name}.so"), "deep");
    }
    sandbox.run("a/spec").expect(0).totals(passing(2)).says("");
    sandbox.run("a/spec b/spec").expect(0).totals(passing(3)).complains("add --recursive");
    sandbox.run("a/spec --no-recursive").expect(0).totals(passing(1));
    sandbox.write(".rspec-run.toml", "");
    sandbox.append("a/Cargo.toml", "\nbail = true");
    sandbox.run("a/spec").expect(0).says(
        "warning: ignored bail in the config of a, since such keys apply to a whole run, and this run started in \
         another folder; move them to the workspace's config, or run in that folder",
    );
}

#[test]
fn a_library_and_its_test_binary_are_compared_after_the_global_set_up() {
    let sandbox = Sandbox::project();
    sandbox.append("Cargo.toml", "[lib]\ntest = false\ndoctest = false\n");
    sandbox.append(
        "Cargo.toml",
        "[[example]]\nname = \"support\"\npath = \"support/hooks.rs\"\ncrate-type = [\"cdylib\"]",
    );
    sandbox.spec("support/hooks.rs", r#"global_setup(|| export_env("DB", "x"));"#);
    sandbox.spec(
        "spec/getting_started.rs",
        r#"let db = std::env::var("DB").unwrap();
        let has = |name: &str| std::env::var_os(name).is_some();
        assert!(!has(if cfg!(test) { "BAD_BINARY" } else { "BAD_LIBRARY" }), "cannot load");
        it(format!("uses {db}"), || {});
        if cfg!(test) && has("MORE") { it("is broken", || assert_eq!(1, 2)); }"#,
    );
    let run = |flags: &str| sandbox.run(&format!("--require support/hooks.rs {flags}"));
    run("").expect(0).totals(passing(1)).says("");
    run("--env MORE=1").expect(1).totals(passing(1).failing(1)).says("");
    run("--env BAD_BINARY=1").expect(1).totals(passing(0).failing(1));
    run("--env BAD_BINARY=1 --env BAD_LIBRARY=1").expect(1).totals(passing(0).failing(1));
    run("--env BAD_LIBRARY=1").expect(1).totals(passing(0).failing(1)).prints("cannot load");
    for _no_pass_is_recorded in 0..2 {
        let partial = run("--env MORE=1 --in-process --changed").expect(0);
        partial.totals(passing(1)).complains("--in-process left out the specs that");
    }
}

#[test]
fn only_a_whole_run_under_changed_records_a_pass_and_any_failure_drops_it() {
    let sandbox = Sandbox::project();
    sandbox.write("Cargo.toml", sandbox.read("Cargo.toml").replace("test = true", "test = false"));
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    sandbox.write(
        "src/lib.rs",
        r#"#[test] fn adds() {}
        #[cfg(test)] mod specs { use rspec_dsl::prelude::*; #[spec] fn cart() { it("works", || assert!(std::env::var("BREAK").is_err())); } }"#,
    );
    let run = |flags: &str| sandbox.cargo_rspec_run(flags);
    run("").run().expect(0).totals(passing(2));
    assert!(!sandbox.path("target/rspec-run/memos/passes.json").exists());
    run("--changed adds").run().expect(0).totals(passing(1));
    run("--changed").run().expect(0).totals(passing(2));
    run("--changed").run().expect(0).totals(passing(0));
    run("").env("BREAK", "1").run().expect(1).totals(passing(1).failing(1));
    run("--changed").run().expect(0).totals(passing(2));
}

#[test]
fn the_debug_log_has_the_commands_the_stages_and_the_fallbacks() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.write("src/lib.rs", "#[test] fn exits() { std::process::exit(3) }");
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    let logged = |flags: &str| {
        let ran = sandbox.command(flags).args("--env TOKEN=secret").env("RSPEC_RUN_LOG", "debug").run().expect(1);
        let lines = ran.stderr.lines().filter_map(|line| Some(line.strip_prefix("debug: [")?.split_once("s] ")?.1));
        lines.map(str::to_owned).collect::<Vec<String>>()
    };
    let stages = |lines: &[String]| {
        lines.iter().filter_map(|line| line.strip_prefix("stage ")?.split(' ').next()).collect::<Vec<_>>().join(" ")
    };
    let plain = logged("-p shop");
    assert_eq!(stages(&plain), "settings workspace find build list load select run record report finish");
    let count = |part: &str| plain.iter().filter(|line| line.contains(part)).count();
    assert_eq!(["[\"metadata\"", "[\"test\"", "[\"--list\"", "secret"].map(count), [1, 1, 1, 0], "{plain:#?}");
    assert_has(&plain.join("\n"), "fallback: tests without a result run in new processes, since the process exited");
    assert_has(&stages(&logged("--changed")), "build changed list");

    assert_lacks(&sandbox.run("").expect(1).stderr, "debug:");
    let refused = sandbox.command("").env("RSPEC_RUN_LOG", "all").run();
    refused.refuses_with("error: RSPEC_RUN_LOG=all is not a log level; use debug, or off");
}
