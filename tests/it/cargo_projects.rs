//! Specs as sources in a cargo package or workspace.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};

use crate::support::*;

fn with_specs(files: &[(&str, &str)]) -> Sandbox {
    add_specs(Sandbox::project(), files)
}

fn add_specs(sandbox: Sandbox, files: &[(&str, &str)]) -> Sandbox {
    sandbox.skip_library_tests("");
    std::fs::remove_file(sandbox.path("spec/getting_started.rs")).unwrap();
    let declare = |(index, (path, _)): (usize, &(&str, &str))| format!("#[path = \"{path}\"]\nmod file{index};\n");
    sandbox.write("spec/lib.rs", files.iter().enumerate().map(declare).collect::<String>() + "rspec_dsl::main!();");
    files.iter().for_each(|(path, body)| sandbox.spec(&format!("spec/{path}"), body));
    sandbox
}

#[track_caller]
fn ran(runner: Runner) -> String {
    runner.report(0).titles("tests").join(", ")
}

#[test]
fn files_folders_and_lines_choose_among_one_targets_specs() {
    let cart = "describe(\"cart\", || {\n    it(\"adds\", || {\n        let _ = \")\";\n    });\n\n    it(\"empties\", || {});\n});";
    let files = [
        ("cart.rs", cart),
        ("basket.rs", "describe(\"basket\", || { it(\"b\", || {}); });"),
        ("deep/er.rs", "it(\"deep\", || {});"),
        ("../extra/x.rs", "it(\"extra\", || {});"),
    ];
    let sandbox = with_specs(&files);
    let choices = [
        ("", "extra, deep, basket b, cart adds, cart empties"),
        ("--ignore spec/deep --ignore spec/cart.rs --ignore extra", "basket b"),
        ("spec/cart.rs", "cart adds, cart empties"),
        ("spec/cart.rs spec/basket", "cart adds, cart empties, basket b"),
        ("spec/cart.rs spec/basket.rs --sort", "basket b, cart adds, cart empties"),
        ("--file spec/cart.rs 'spec/b*.rs'", "cart adds, cart empties, basket b"),
        ("spec/deep", "deep"),
        ("extra/x.rs", "extra"),
        ("spec/cart.rs:6", "cart adds"),
        ("spec/cart.rs:7:9", "cart adds"),
        ("spec/cart.rs:9", "cart adds, cart empties"),
        ("spec/cart.rs:10 spec/basket.rs:5", "basket b, cart empties"),
    ];
    for (arguments, expected) in choices {
        assert_eq!(ran(sandbox.command(arguments)), expected, "{arguments}");
    }
    sandbox.run("-R json=spec/cart.rs").refuses_with(str![[r#"
error: cannot write the report spec/cart.rs: it would replace a source, a library or a config; choose another file
"#]]);
    sandbox.run("spec/cart.rs:2").refuses_with(str![[r#"
error: there is no test or suite at spec/cart.rs:2; `rspec-run --list spec/cart.rs` shows their lines
"#]]);
    assert_eq!(ran(sandbox.command("er.rs").within("spec/deep")), "deep");
    assert_eq!(ran(sandbox.command("-g deep").within("src")), "deep");
    sandbox
        .run("--no-recursive")
        .expect(0)
        .totals(passing(4))
        .says(str!["warning: specs in subfolders, such as spec/deep/er.rs, were left out; add --recursive"]);

    sandbox.spec("spec/forgotten.rs", "it(\"fails\", || panic!());");
    sandbox.write("spec/notes.rs", "// #[spec] in a comment");
    let warned =
        sandbox.run("").expect(0).says(str![[r#"
warning: no spec target compiles spec/forgotten.rs, so its specs did not run: it needs a `mod forgotten;` line in its parent module, and any feature that gates that line
"#]]);
    assert_lacks(&warned.stderr, "notes.rs");
    assert_eq!(warned.stderr.matches("warning").count(), 1);
    sandbox.run("spec/forgotten.rs").refuses_with(str![[r#"
error: no spec target compiles spec/forgotten.rs, so its specs did not run: it needs a `mod forgotten;` line in its parent module, and any feature that gates that line
"#]]);

    sandbox.write("spec/basket.rs", "#[cfg(any())]\n#[rspec_dsl::spec]\nfn never() {}");
    sandbox.run("").expect(0).says(str![[r#"
warning: no spec target compiles spec/forgotten.rs, so its specs did not run: it needs a `mod forgotten;` line in its parent module, and any feature that gates that line
warning: the #[spec] functions of spec/basket.rs declared nothing; if they are under `cfg(test)`, their target needs `test = true`
"#]]);

    sandbox.append("spec/cart.rs", "#[test]\nfn by_habit() {}");
    sandbox.run("").expect(0).says(str![[r#"
warning: nothing runs the #[test] functions of spec/cart.rs; make each an `it`, or move them to tests/
warning: no spec target compiles spec/forgotten.rs, so its specs did not run: it needs a `mod forgotten;` line in its parent module, and any feature that gates that line
warning: the #[spec] functions of spec/basket.rs declared nothing; if they are under `cfg(test)`, their target needs `test = true`
"#]]);

    let table = "for _ in 0..1 {\n}\neach([\n1,\n2,\n])\n.it(\"row\", |_| {});\nit(\"other\", || {});";
    sandbox.spec("spec/basket.rs", table);
    for line in [7, 9, 11] {
        assert_eq!(ran(sandbox.command(&format!("spec/basket.rs:{line}"))), "row [1], row [2]");
    }
    sandbox.run("spec/basket.rs:6").refuses_with(str![[r#"
error: there is no test or suite at spec/basket.rs:6; `rspec-run --list spec/basket.rs` shows their lines
"#]]);
}

#[test]
fn nobody_runs_a_stale_library_or_a_failed_build() {
    let sandbox = with_specs(&[("price.rs", "it(\"costs 3\", || assert_eq!(shop::price(), 3));")]);
    sandbox.run("--no-build").refuses_with(str![[r#"
error: --no-build: rspec-run has not built `shop_spec` with these options; run once without it (--list builds without running anything), or name the compiled library
"#]]);
    sandbox.run("").expect(0).complains("Compiling shop");

    sandbox.write("src/lib.rs", "pub fn price() -> u32 { 4 }");
    sandbox.run("--no-build").expect(0).says(str![[r#"
warning: --no-build: src/lib.rs has changed since target/rspec-run/libraries/[..]shop_spec.so was built
"#]]);
    let failed = sandbox.run("").expect(1).prints("at spec/price.rs:5:").prints("--grep '^costs 3$'");
    let rerun = failed.stdout.split("rerun: ").nth(1).unwrap().trim();
    sandbox.shell(rerun).run().expect(1).totals(passing(0).failing(1));

    sandbox.write("src/lib.rs", "pub fn price() -> u32 { \"free\" }");
    sandbox.run("").expect(2).prints_just("").complains("error[E0308]").complains("the build failed");
}

#[test]
fn specs_get_what_cargo_test_gives() {
    let body = r#"it("looks around", || {
        let mut lines: Vec<String> = std::env::vars().map(|(name, value)| format!("{name}={value}")).collect();
        lines.retain(|line| ["CARGO_PKG_", "CARGO_MANIFEST_", "FROM_", "OUT_DIR"].iter().any(|prefix| line.starts_with(prefix)));
        lines.sort();
        lines.push(format!("in {}", std::env::current_dir().unwrap().display()));
        lines.push(String::from_utf8(std::process::Command::new(cargo_bin("shop")).output().unwrap().stdout).unwrap());
        assert!(std::env::var("LD_LIBRARY_PATH").unwrap().contains("target/debug"));
        std::fs::write(std::env::var("MARKS").unwrap(), lines.join("\n")).unwrap();
    });"#;
    let sandbox = with_specs(&[("env.rs", body)]);
    sandbox.write(
        "Cargo.toml",
        sandbox.read("Cargo.toml").replacen("version", "authors = [\"a\", \"b\"]\nrust-version = \"1.90\"\nversion", 1),
    );
    sandbox.write("README.md", "");
    sandbox.write("src/main.rs", "fn main() { println!(\"the program ran\"); }");
    sandbox.write(
        "build.rs",
        "fn main() { println!(\"cargo::rustc-env=FROM_SCRIPT=1\"); println!(\"cargo::rerun-if-changed=build.rs\"); }",
    );
    sandbox.write(".cargo/config.toml", "[env]\nFROM_CONFIG = { value = \"data\", relative = true }\n");

    sandbox.command("").within("src").run().expect(0);
    let ours = sandbox.take_marks();
    sandbox.cargo("test --examples").within("src").run().expect(0);
    assert_eq!(ours, sandbox.take_marks());
    assert!(ours.len() > 18 && ours.contains(&"the program ran".to_owned()), "{ours:?}");

    sandbox.run("--env CARGO_PKG_NAME=other --cwd src").expect(0);
    assert_eq!(
        (sandbox.marks("CARGO_PKG_NAME="), sandbox.marks("in ")),
        (vec!["other".into()], vec![sandbox.path("src").display().to_string()])
    );
}

#[test]
fn cargos_flags_are_passed_on() {
    let body = r#"it(format!("{} {} {}", cfg!(feature = "usual"), cfg!(feature = "rare"), cfg!(debug_assertions)), || {});
        it("panics", || assert!(std::env::var_os("PANIC").is_none(), "the message survives")).tag("panic");
        it("follows", || {}).tag("panic");"#;
    let sandbox = with_specs(&[("flags.rs", body)]);
    let profiles = "[profile.release]\nopt-level = 0\n[profile.fatal]\ninherits = \"dev\"\npanic = \"abort\"\n";
    sandbox.append("Cargo.toml", &format!("[features]\ndefault = [\"usual\"]\nusual = []\nrare = []\n{profiles}"));
    sandbox.run("--locked --offline").refuses(&["--locked"]);
    sandbox.precompile_dsl_with("release", "--release --config profile.release.opt-level=0", "elsewhere");
    let fatal = r#"--profile fatal --config 'profile.fatal.inherits="dev"' --config 'profile.fatal.panic="abort"'"#;
    sandbox.precompile_dsl_with("abort", fatal, "target");
    let builds = [
        ("--features rare", "true true true"),
        ("--no-default-features --locked --offline", "false false true"),
        ("--all-features", "true true true"),
        ("--release --target-dir elsewhere", "true false false"),
        ("--release --target-dir elsewhere --no-build", "true false false"),
    ];
    for (flags, title) in builds {
        assert_eq!(ran(sandbox.command(flags).args("--exclude-tag panic")), title, "{flags}");
    }
    assert!(sandbox.path(format!("elsewhere/release/examples/{DLL_PREFIX}shop_spec{DLL_SUFFIX}")).is_file());
    sandbox.run("--no-build").refuses_with(str![[r#"
error: --no-build: rspec-run has not built `shop_spec` with these options; run once without it (--list builds without running anything), or name the compiled library
"#]]);

    let report = sandbox.command("--profile fatal --tag panic").env("PANIC", "1").report(1);
    assert_eq!(report.outcomes(), ["failed: panics", "passed: follows"]);
    assert_has(report.text("panics", "err/message"), "the message survives");
}

#[test]
fn each_package_of_a_workspace_runs_in_its_own_folder() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "all/Cargo.toml",
        "[workspace]\nmembers = [\"one\", \"two\", \"bare\"]\ndefault-members = [\"two\"]\nresolver = \"3\"\n",
    );
    ["one", "two", "bare"].iter().for_each(|name| sandbox.package(&format!("all/{name}"), name, "2024"));
    for name in ["one", "two"] {
        sandbox.skip_library_tests(&format!("all/{name}"));
        sandbox.init().args(&format!("-p {name}")).within("all").run().expect(0);
        // One name for both targets, so that cargo writes both to one file.
        let manifest = format!("all/{name}/Cargo.toml");
        sandbox.write(&manifest, sandbox.read(&manifest).replace(&format!("{name}_spec"), "spec"));
        sandbox.write(format!("all/{name}/spec/lib.rs"), "mod nested { mod here; } rspec_dsl::main!();");
        let body = format!("it(\"{name}\", || assert!(std::env::current_dir().unwrap().ends_with(\"{name}\")));");
        sandbox.spec(&format!("all/{name}/spec/nested/here.rs"), &body);
        std::fs::remove_file(sandbox.path(format!("all/{name}/spec/getting_started.rs"))).unwrap();
    }
    sandbox.precompile_dsl("all");
    let choices = [
        ("all", "", "two"),
        ("all", "--workspace", "one, two"),
        ("all", "--workspace --isolate", "one, two"),
        ("all/two", "--workspace --exclude two", "one"),
        ("all", "--workspace --exclude one/spec", "two"),
        ("all", "-p 'o*'", "one"),
        ("all/two", "-p one", "one"),
        ("all/one/src", "", "one"),
        ("", "--manifest-path all/one/Cargo.toml", "one"),
        ("", "all/two/spec/nested/here.rs", "two"),
    ];
    for (folder, flags, expected) in choices {
        assert_eq!(ran(sandbox.command(flags).within(folder)), expected, "{flags} in {folder}");
    }
    sandbox
        .command("-p onw")
        .within("all")
        .run()
        .refuses_with(str!["error: the workspace has no package called `onw`; did you mean `one`?"]);
    sandbox.command("-p bare").within("all").run().refuses_with(str![
        "error: no test ran: the chosen specs and targets declare none; --no-fail-zero allows that"
    ]);
    sandbox.command("-p bare --no-cargo-tests").within("all").run().refuses_with(str![[r#"
error: no specs in bare/spec/, bare/test/ (looked for *.rs and *.so); `rspec-run init` sets a cargo package up, or name a compiled spec library
"#]]);
    sandbox
        .command("-p one -p bare --no-cargo-tests")
        .within("all")
        .run()
        .refuses_with(str!["error: no specs of bare were found; put them in its spec/, or set `spec` in its config"]);

    // A member keeps its specs elsewhere.
    std::fs::rename(sandbox.path("all/one/spec"), sandbox.path("all/one/checks")).unwrap();
    let manifest = sandbox.read("all/one/Cargo.toml").replace("spec/lib.rs", "checks/lib.rs");
    sandbox.write("all/one/Cargo.toml", manifest);
    sandbox.command("--workspace").within("all").run().expect(0).totals(passing(2));
    let specs_only = sandbox.command("--workspace --no-cargo-tests").within("all").run();
    specs_only
        .expect(0)
        .totals(passing(1))
        .says(str!["warning: no specs of one were found; put them in its spec/, or set `spec` in its config"]);
    sandbox.write("all/one/.rspec-run.toml", "spec = [\"checks\"]\nfail-flaky = true\n");
    for (folder, flags) in [("all", "--workspace"), ("all", "-p one -p two"), ("all/one", "--workspace")] {
        assert_eq!(ran(sandbox.command(flags).within(folder)), "one, two", "{flags} in {folder}");
    }
    sandbox.command("--workspace").within("all").run().expect(0).says(str![[r#"
warning: ignored fail-flaky in the config of one, since such keys apply to a whole run, and this run has several packages; move them to the workspace's config, or run -p one alone
warning: several packages have an example called `spec`, so each was built without the features that the others turn on; give each its own name
"#]]);
}

#[test]
fn two_runs_at_once_each_test_their_own_build() {
    let body = r#"it("is mine", || assert_eq!(cfg!(feature = "x"), std::env::var_os("X").is_some()));"#;
    let sandbox = with_specs(&[("mine.rs", body)]);
    sandbox.append("Cargo.toml", "[features]\nx = []\n");
    for _ in 0..12 {
        let runs = [sandbox.command("-F x").env("X", "1").spawn(), sandbox.command("").spawn()];
        for run in runs {
            run.finish().expect(0);
        }
    }
}

#[test]
fn a_target_whose_required_features_are_off_is_skipped() {
    let sandbox = with_specs(&[("always.rs", "it(\"always\", || {});")]);
    sandbox.spec("spec/rare.rs", "it(\"rare\", || {});");
    let target = "name = \"rare\"\npath = \"spec/rare.rs\"\ncrate-type = [\"cdylib\"]\nrequired-features = [\"x\"]";
    sandbox.append("Cargo.toml", &format!("[[example]]\n{target}\n[features]\nx = []\n"));
    sandbox.run("").expect(0).totals(passing(1)).says(str![[r#"
warning: the spec target `rare` is left out, since its required-features are off; add --features x
"#]]);
    sandbox.run("-F x").expect(0).totals(passing(2));
}

#[test]
fn backtraces_have_no_blank_names_with_line_tables_only() {
    let sandbox = add_specs(
        Sandbox::with_debug_info().into_project(),
        &[("deep.rs", "fn helper() { panic!(); }\nit(\"fails\", || helper());")],
    );
    let report = sandbox.command("").env("RUST_BACKTRACE", "1").report(1);
    assert_has(report.text("fails", "err/frames/0/function"), "helper");
    assert_has(report.text("fails", "err/stack"), "spec/deep.rs:6");
}
