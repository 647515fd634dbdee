//! Inputs on which a guess at what cargo does would give a wrong verdict.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;

use crate::support::*;

const DOCTEST: &str = "/// ```\n/// assert!(true);\n/// ```\npub fn f() {}\n";

/// A package without the DSL.
fn plain(manifest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", manifest);
    sandbox
}

#[cfg(unix)]
fn script(sandbox: &Sandbox, path: &str, text: &str) {
    sandbox.write(path, format!("#!/bin/sh\n{text}\n"));
    fs::set_permissions(sandbox.path(path), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
}

#[test]
fn an_ordinary_cdylib_example_is_built_and_tested_as_by_cargo() {
    let examples = "[[example]]\nname = \"plugin\"\ncrate-type = [\"cdylib\"]\n\
                    [[example]]\nname = \"tested\"\ncrate-type = [\"cdylib\"]\ntest = true\n";
    // Using the DSL elsewhere in the package makes no example a spec target.
    let sandbox = plain(&format!("{examples}[dev-dependencies]\nrspec-dsl.path = '{ROOT}/crates/rspec-dsl'\n"));
    sandbox.precompile_dsl("");
    sandbox.write("examples/plugin.rs", "#[no_mangle] pub extern \"C\" fn price() -> u32 { shop::price() }");
    sandbox.write("examples/tested.rs", "#[test] fn broken() { panic!() }");
    let plugin = format!("target/debug/examples/{DLL_PREFIX}plugin{DLL_SUFFIX}");
    sandbox.write("tests/t.rs", format!("#[test] fn loads() {{ assert!(std::path::Path::new({plugin:?}).exists()) }}"));
    let outcomes = sandbox.command("").report(1).outcomes();
    assert_eq!(outcomes, ["passed: shop tests/t.rs loads", "failed: shop examples/tested.rs broken"]);
    assert_eq!(sandbox.command("examples/tested.rs").report(1).list("tests").len(), 1);

    sandbox.write("src/lib.rs", "");
    sandbox.run("").refuses(&["E0425", "the build failed"]);
}

#[test]
fn each_change_to_a_workspace_shows_in_the_very_next_run() {
    // Cargo would take brackets for part of the glob.
    let sandbox = Sandbox::called("rspec ");
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"crates/*\"]\nresolver = \"3\"\n");
    sandbox.package("crates/shop", "shop", "2021");
    sandbox
        .write("crates/shop/src/lib.rs", DOCTEST.replace("assert!(true)", "#[cfg(flag)] compile_error!(\"flagged\")"));
    let passes = || sandbox.command("--workspace").report(0).titles("passes").len();
    assert_eq!(passes(), 1);
    sandbox.package("crates/till", "till", "2021");
    sandbox.write("crates/till/src/lib.rs", "#[test] fn unit() {}");
    assert_eq!(passes(), 2);
    sandbox.write("crates/till/tests/folder/main.rs", "#[test] fn found() {}");
    sandbox.command("crates/till/tests/folder/main.rs").run().expect(0).totals(passing(1));

    sandbox.write(".cargo/config.toml", "[build]\nrustdocflags = [\"--cfg=flag\"]\n");
    sandbox.run("--workspace").expect(1).prints("flagged");
    sandbox.write(".cargo/config.toml", "[target.'cfg(all())']\nrunner = \"no-such-runner\"\n");
    sandbox.run("--workspace").expect(1).prints("no-such-runner");
}

#[test]
fn doctests_are_those_of_today_whatever_was_read_to_find_them() {
    let sandbox = Sandbox::new();
    sandbox.package("rust", "shop", "2021");
    sandbox.append("rust/Cargo.toml", "readme = \"../README.md\"\n");
    let readme = r#"concat!(env!("CARGO_MANIFEST_DIR"), "/", env!("CARGO_PKG_README"))"#;
    sandbox.write("rust/src/lib.rs", format!("#[cfg(doctest)] #[doc = include_str!({readme})] struct Readme;"));
    let run = |flags: &str| sandbox.command(flags).within("rust").run();
    sandbox.write("README.md", "```\nassert!(true);\n```\n");
    run("--changed").expect(0).totals(passing(1));
    run("--changed").expect(0).totals(passing(0));
    sandbox.write("README.md", "```\nassert!(false);\n```\n");
    run("--changed").expect(1);
    sandbox.write("README.md", "One more line.\n\n```\nassert!(true);\n```\n");
    run("").expect(0).totals(passing(1));
}

#[cfg(target_os = "linux")]
#[test]
fn a_doctest_is_linked_as_the_build_script_says_today() {
    let sandbox = plain("");
    let uses = "extern \"C\" { fn chosen(); } std::hint::black_box(chosen as unsafe extern \"C\" fn());";
    sandbox.write("src/lib.rs", format!("//! ```\n//! {uses}\n//! ```\n"));
    sandbox.write("build.rs", "fn main() { println!(\"cargo::rustc-link-arg=-Wl,--defsym=chosen=main\") }");
    (0..2).for_each(|_| _ = sandbox.run("").expect(0));
    sandbox.write("build.rs", "fn main() {}");
    sandbox.run("").expect(1);
}

#[test]
fn rustdoc_may_get_its_arguments_in_a_file() {
    let sandbox = plain("");
    sandbox.write("src/lib.rs", DOCTEST.replace("true", "false"));
    sandbox.write(".cargo/config.toml", format!("build.rustdocflags = [\"--cfg\", \"{}\"]", "a".repeat(140_000)));
    for flags in ["", "--no-build"] {
        sandbox.run(flags).expect(1).prints("assertion failed: false");
    }
}

#[test]
fn doc_runs_the_doctests_that_the_manifest_turns_off() {
    let sandbox = plain("[lib]\ncrate-type = [\"cdylib\", \"rlib\"]\ndoctest = false\n");
    sandbox.write("src/lib.rs", format!("{DOCTEST}#[test] fn unit() {{}}"));
    for (flags, count) in [("", 1), ("--doc", 1), ("--doc --lib", 2)] {
        assert_eq!(sandbox.command(flags).report(0).list("passes").len(), count, "{flags}");
    }
}

#[cfg(unix)]
#[test]
fn the_users_rustdoc_serves_doctests_build_scripts_and_what_those_compile_in() {
    let sandbox = plain("");
    script(&sandbox, "my tools/rustdoc", "echo \"rustdoc $1\" >> \"$MARKS\"; exec rustdoc \"$@\"");
    sandbox
        .write("build.rs", "fn main() { println!(\"cargo::rustc-env=DOC={}\", std::env::var(\"RUSTDOC\").unwrap()) }");
    let asks = "assert!(std::process::Command::new(env!(\"DOC\")).arg(\"-V\").status().unwrap().success())";
    sandbox.write("src/lib.rs", format!("{DOCTEST}#[test] fn asks() {{ {asks} }}"));
    let uses_it = |runner: Runner| {
        runner.run().expect(0);
        let marks = sandbox.take_marks();
        assert!(marks.len() > 1 && marks.contains(&"rustdoc -V".to_owned()), "{marks:?}");
    };
    uses_it(sandbox.command("").env("RUSTDOC", sandbox.path("my tools/rustdoc")));
    sandbox.write(".cargo/config.toml", "build.rustdoc = \"my tools/rustdoc\"");
    uses_it(sandbox.command(""));
    uses_it(sandbox.cargo("test"));
}

#[cfg(unix)]
#[test]
fn a_missing_call_is_an_error_and_only_the_users_profile_is_passed_on() {
    let sandbox = plain("");
    sandbox.write("src/lib.rs", format!("{DOCTEST}#[test] fn unit() {{}}"));
    let real = cargo().display().to_string();
    script(&sandbox, "cargo", &format!("echo \"$*\" >> \"$MARKS\"; '{real}' \"$@\" 2>&1 | grep -v \"$LOST\""));
    let losing = |call: &str| sandbox.command("").env("CARGO", sandbox.path("cargo")).env("LOST", call).run();
    losing("nothing-at-all").expect(0).totals(passing(2));
    let calls = sandbox.take_marks();
    assert_eq!(calls.iter().map(|call| call.split(' ').next().unwrap()).collect::<Vec<_>>(), ["metadata", "test"]);
    assert_lacks(&calls[1], "--profile");
    losing("rustdoc-call").refuses_with(str![[r#"
error: cargo did not say how it runs the doctests of shop; `cargo test --doc` can run them, and --tests the rest
"#]]);
    losing("test-binary-call").refuses_with(str![[r#"
error: cargo built the tests of src/lib.rs, but did not say how it starts them; `cargo test` can run them
"#]]);
}

#[cfg(unix)]
#[test]
fn a_runner_that_serves_one_binary_at_a_time_is_never_started_twice() {
    let sandbox = Sandbox::project();
    sandbox.spec("spec/getting_started.rs", "for title in [\"a\", \"b\", \"c\", \"d\"] { it(title, || {}); }");
    sandbox.spec("tests/specs.rs", "it(\"e\", || {});");
    ["a", "b"].iter().for_each(|name| sandbox.write(format!("tests/{name}.rs"), "#[test] fn t() {}"));
    let busy = "\"$MARKS.busy\"";
    script(
        &sandbox,
        "board",
        &format!("mkdir {busy} || echo twice >> \"$MARKS\"; \"$@\"; s=$?; rmdir {busy}; exit $s"),
    );
    sandbox.write(".cargo/config.toml", "target.'cfg(unix)'.runner = \"./board\"");
    for flags in ["", "--isolate"] {
        sandbox.run(flags).expect(0).totals(passing(7));
        assert_eq!(sandbox.take_marks(), [""; 0]);
    }
}

#[cfg(unix)]
#[test]
fn a_build_scripts_own_cargo_still_gets_the_users_runner() {
    let sandbox = plain("");
    sandbox.write("src/lib.rs", "#[test] fn sees() { assert_eq!(env!(\"SAID\"), \"wrapped\") }");
    sandbox.write("tool/Cargo.toml", "package = { name = \"tool\", edition = \"2021\" }\n[workspace]");
    sandbox.write("tool/src/main.rs", "fn main() { print!(\"{}\", std::env::var(\"HOW\").unwrap()) }");
    let run = r#"std::process::Command::new(env!("CARGO")).args(["run", "--manifest-path=tool/Cargo.toml"]).output()"#;
    let said = format!("String::from_utf8({run}.unwrap().stdout).unwrap()");
    sandbox.write("build.rs", format!("fn main() {{ println!(\"cargo::rustc-env=SAID={{}}\", {said}) }}"));
    sandbox.write(".cargo/config.toml", format!("target.{}.runner = \"env HOW=wrapped\"", host_triple()));
    sandbox.run("").expect(0).totals(passing(1));
}

#[test]
fn setting_one_member_up_leaves_the_others_their_tests() {
    let sandbox = Sandbox::new();
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"one\", \"two\"]\nresolver = \"3\"\n");
    ["one", "two"].iter().for_each(|name| sandbox.package(name, name, "2024"));
    sandbox.write("two/src/lib.rs", "#![doc = include_str!(\"../README.md\")]");
    sandbox.write("two/README.md", "```\nassert!(false);\n```\n");
    sandbox.init().args("-p one").run().expect(0);
    sandbox.precompile_dsl("");
    sandbox.run("").expect(1).totals(passing(2).failing(1));
    let manifest = sandbox.read("one/Cargo.toml");
    sandbox.write("one/Cargo.toml", manifest.replace("cargo-tests = true", "cargo-tests = false"));
    sandbox.run("").expect(1).totals(passing(2).failing(1));

    // As the first release set a package up.
    sandbox.write("one/Cargo.toml", manifest.replace("cargo-tests = true", ""));
    sandbox.run("").expect(0).totals(passing(2)).says(str![[r#"
note: left out: any unit tests, doctests; --cargo-tests adds them, and --no-cargo-tests hides this note
"#]]);
    sandbox.run("-p one -p two").expect(1).totals(passing(2).failing(1));
}

#[test]
fn specs_behind_cfg_test_run_too() {
    let sandbox = Sandbox::spec_project();
    sandbox.spec("spec/getting_started.rs", "it(\"always\", || {});");
    let id = sandbox.command("").report(0).text("always", "id").to_owned();
    let broken = "rspec_dsl::it(\"hidden\", || assert_eq!(1, 2));";
    sandbox.write("spec/getting_started/own_file.rs", format!("#[rspec_dsl::spec] fn hidden() {{ {broken} }}"));
    let ways = [
        "#[cfg(test)] mod own_file;".to_owned(),
        format!("#[cfg_attr(test, spec)] pub fn hidden() {{ {broken} }}"),
        format!("#[spec] fn hidden() {{ if cfg!(test) {{ {broken} }} }}"),
    ];
    for way in ways {
        sandbox.spec("spec/getting_started.rs", "it(\"always\", || {});");
        sandbox.append("spec/getting_started.rs", &way);
        for flags in ["", "--no-cargo-tests", "--no-build spec"] {
            let report = sandbox.command(flags).report(1);
            assert_eq!((report.titles("passes"), report.titles("failures")), (vec!["always"], vec!["hidden"]));
            assert_eq!(report.text("always", "id"), id);
        }
    }
    sandbox.run("--in-process").expect(0).says(str![[r#"
warning: no spec target compiles spec/getting_started/own_file.rs, so its specs did not run: it needs a `mod own_file;` line in its parent module, and any feature that gates that line
warning: --in-process left out the specs that spec/lib.rs has only under #[cfg(test)]
note: left out: test binaries, which --in-process cannot load; --debugger starts one of their tests under gdb or lldb
"#]]);
}

#[test]
fn all_that_cargo_runs_of_a_spec_target_runs() {
    let sandbox = Sandbox::project();
    let manifest = sandbox.read("Cargo.toml");
    let root = sandbox.read("spec/lib.rs");

    // Outside every folder that is searched, and with the macro under another name.
    sandbox.spec("far/lib.rs", "it(\"far\", || {}); it(\"away\", || {});");
    sandbox.append("far/lib.rs", "use rspec_dsl::main as start; start!();");
    let far = "name = \"far\"\npath = \"far/lib.rs\"\ncrate-type = [\"cdylib\"]\ntest = true\nharness = false";
    sandbox.append("Cargo.toml", &format!("[[example]]\n{far}\n"));
    sandbox.run("").expect(0).totals(passing(4));
    sandbox.run("--ignore far").expect(0).totals(passing(2));

    // With libtest's harness, cargo also runs its #[test] functions.
    sandbox.write("Cargo.toml", manifest.replace("harness = false", ""));
    sandbox.write("spec/lib.rs", root.replace("rspec_dsl::main!();", "#[test] fn by_habit() { panic!() }"));
    assert_lacks(&sandbox.run("").expect(1).totals(passing(2).failing(1)).stderr, "nothing runs");

    // Without a `main` it is no program, which fails a run of all that cargo runs, but not one of the specs.
    sandbox.write("Cargo.toml", &manifest);
    sandbox.run("").refuses(&["E0601", "the build failed", "rspec_dsl::main!"]);
    sandbox.run("--no-cargo-tests").expect(0).totals(passing(2)).complains("needs `rspec_dsl::main!();`");
}

#[test]
fn a_spec_library_gets_its_dylibs_and_its_own_build_scripts_variables() {
    let sandbox = Sandbox::project();
    sandbox.package("user", "user", "2024");
    sandbox.append("user/Cargo.toml", "[build-dependencies]\nshop = { path = \"..\", features = [\"host\"] }\n");
    sandbox.package("shared", "shared", "2024");
    sandbox.append("shared/Cargo.toml", "[lib]\ncrate-type = [\"dylib\"]\n");
    let more =
        "[workspace]\nmembers = [\"user\"]\n[features]\nhost = []\n[dev-dependencies.shared]\npath = \"shared\"\n";
    sandbox.append("Cargo.toml", more);
    ["build.rs", "user/build.rs"].iter().for_each(|path| sandbox.write(path, "fn main() {}"));
    let checks = "assert_eq!(std::env::var(\"OUT_DIR\").unwrap(), env!(\"OUT_DIR\")); assert_eq!(shared::price(), 3);";
    sandbox.spec("spec/getting_started.rs", &format!("it(\"sees\", || {{ {checks} }});"));
    sandbox.write("src/lib.rs", format!("#[test] fn sees() {{ {checks} }}"));
    sandbox.write(".cargo/config.toml", "build.dep-info-basedir = \"..\"");
    sandbox.run("--workspace --no-cargo-tests").expect(0).totals(passing(1));
    sandbox.run("--workspace").expect(0).totals(passing(2));
}

#[test]
fn each_warning_is_printed_once_and_no_test_is_announced() {
    let sandbox = Sandbox::project();
    sandbox.write("src/lib.rs", "pub fn price() { let spare = 1; }");
    sandbox.write("build.rs", "fn main() { println!(\"cargo::warning=from the script\") }");
    for _ in 0..2 {
        let stderr = sandbox.run("").expect(0).stderr;
        assert_eq!(["unused variable", "from the script", "Finished"].map(|text| stderr.matches(text).count()), [1; 3]);
        ["Running", "Doc-tests", "reason"].iter().for_each(|text| assert_lacks(&stderr, text));
    }
}

#[test]
fn a_second_build_for_one_members_file_is_explained() {
    let sandbox = plain("[workspace]\nmembers = [\"one\", \"two\"]\n[features]\nextra = []\n");
    for (name, features) in [("one", ""), ("two", "\"extra\"")] {
        sandbox.package(name, name, "2021");
        let dependency = format!("[dependencies]\nshop = {{ path = \"..\", features = [{features}] }}\n");
        sandbox.append(&format!("{name}/Cargo.toml"), &dependency);
        sandbox.write(format!("{name}/src/lib.rs"), "#[test]\nfn unit() {}");
    }
    sandbox.run("--workspace").expect(0);
    assert_lacks(&sandbox.run("--workspace one/src/lib.rs:2").expect(0).stderr, "Compiling");
    sandbox.run("one/src/lib.rs:2").expect(0).says(str![[r#"
note: cargo compiled 1 other package for one alone, which can turn on fewer features than the whole workspace does; add --workspace to reuse that build
"#]]);
    assert_lacks(&sandbox.run("one/src/lib.rs:2").expect(0).stderr, "note");
}

#[test]
fn a_spec_among_the_unit_tests_can_start_the_packages_binary() {
    let sandbox = Sandbox::project();
    let program = |word: &str| sandbox.write("src/main.rs", format!("fn main() {{ print!(\"{word}\") }}"));
    let spec = |imports: &str, function: &str| {
        let said = format!("std::process::Command::new({function}(\"shop\")).output().unwrap().stdout");
        let body = format!("it(\"greets\", || assert_eq!({said}, b\"hello\"));");
        let specs = format!("use rspec_dsl::prelude::*; {imports} #[spec] fn specs() {{ {body} }}");
        sandbox.write("src/lib.rs", format!("#[cfg(test)] mod specs {{ {specs} }}"));
    };
    for (imports, function) in [("", "cargo_bin"), ("use cargo_bin as find;", "find")] {
        spec(imports, function);
        program("hello");
        sandbox.run("--lib").expect(0).totals(passing(1));
        program("broken");
        sandbox.cargo("test --lib").run().expect(101).prints("assertion");
        program("hello");
        sandbox.cargo("test --lib").run().expect(0);
    }
}

#[test]
fn no_build_runs_our_own_build_in_todays_surroundings() {
    let sandbox = Sandbox::spec_project();
    sandbox.append("Cargo.toml", "[features]\nother = []\n");
    sandbox.write(".cargo/config.toml", "env.WEAK = \"config\"");
    let title = r#"format!("{} {}", cfg!(feature = "other"), std::env::var("WEAK").unwrap())"#;
    sandbox.spec("spec/getting_started.rs", &format!("it({title}, || {{}});"));
    assert_eq!(sandbox.command("").report(0).titles("tests"), ["false config"]);
    sandbox.cargo("build --examples --features other").run().expect(0);
    assert_eq!(sandbox.command("--no-build").env("WEAK", "shell").report(0).titles("tests"), ["false shell"]);

    // Cargo copies its artifacts on macOS, so nothing may rest on two names being one file.
    let library = sandbox.path(format!("target/debug/examples/{DLL_PREFIX}shop_spec{DLL_SUFFIX}"));
    fs::remove_file(&library).unwrap();
    fs::write(&library, "another build").unwrap();
    assert_eq!(sandbox.command("--no-build").report(0).titles("tests"), ["false config"]);
}

#[test]
fn watching_covers_what_a_build_script_reads() {
    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2021");
    sandbox.append("shop/Cargo.toml", "[lib]\ndoctest = false\n");
    sandbox.write("shop/src/lib.rs", "#[test] fn version() { panic!(\"version {}\", env!(\"VERSION\")) }");
    // A script that names no input depends on its whole package.
    for (file, names) in [("../schema/version", "cargo::rerun-if-changed=../schema\n"), ("data/version", "")] {
        let version = format!("std::fs::read_to_string({file:?}).unwrap()");
        sandbox.write(
            "shop/build.rs",
            format!("fn main() {{ println!(\"{names}cargo::rustc-env=VERSION={{}}\", {version}) }}"),
        );
        sandbox.write(format!("shop/{file}"), "one");
        let watcher = sandbox.command("--watch").within("shop").spawn_merged();
        let has_said = |text: &str| wait_for(text, || watcher.stdout().contains(text).then_some(()));
        has_said("version one");
        has_said("waiting for changes");
        sandbox.write(format!("shop/{file}"), "two");
        has_said("version two");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn the_runners_own_file_may_be_replaced_during_the_build() {
    let sandbox = Sandbox::spec_project();
    sandbox.program("cp", "").arg(binary()).arg("runner").run().expect(0);
    let script = r#"fn main() {
        println!("cargo::rerun-if-changed=build.rs");
        std::fs::copy("runner", "new").and_then(|_| std::fs::rename("new", "runner")).unwrap();
    }"#;
    sandbox.write("build.rs", script);
    sandbox.program(sandbox.path("runner"), "--timeout 200s").run().expect(0).totals(passing(2));
}
