//! Files, folders and globs.

use crate::support::*;

/// Each library's one test has the library's name.
fn with_libraries(paths: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    for path in paths {
        sandbox.tiny_library(path, path.rsplit('/').next().unwrap().split('.').next().unwrap());
    }
    sandbox
}

#[track_caller]
fn found(sandbox: &Sandbox, arguments: &str) -> String {
    sandbox.command(arguments).report(0).titles("tests").join(" ")
}

#[test]
fn arguments_choose_and_order_the_libraries() {
    let sandbox =
        with_libraries(&["out/z.so", "out/a.so", "out/m.spec", "out/sub/n.so", "out/.hidden/h.so", "odd [1]/é é.so"]);
    let choices = [
        ("out", "a z"),
        ("out --recursive", "a n z"),
        ("out/z.so out/a", "z a"),
        ("out/z.so out/a.so --sort", "a z"),
        ("out/z.so out ./out/../out/z.so", "z a"),
        ("out --file out/z.so -S", "z a"),
        ("'out/{a,z}.so'", "a z"),
        ("'out/**/*.so'", "a n z"),
        ("'*/[a-m].*'", "a m"),
        ("out --extension spec", "m"),
        ("./out --ignore out/a.so", "z"),
        ("out --recursive --ignore ./out/sub/", "a z"),
        ("out --recursive --exclude '**/[az].so'", "n"),
        ("'odd [1]'", "é é"),
        ("'odd [1]/*.so'", "é é"),
    ];
    for (arguments, expected) in choices {
        assert_eq!(found(&sandbox, arguments), expected, "{arguments}");
    }
    sandbox.run("out/a.so 'out/*.nope'").refuses_with(str!["error: no file matches out/*.nope"]);
    sandbox.run("out --ignore out").refuses_with(str!["error: --ignore leaves no specs in out"]);
}

#[test]
fn the_default_is_spec_and_then_test() {
    let sandbox = with_libraries(&["test/t.so"]);
    assert_eq!(found(&sandbox, ""), "t");
    sandbox.tiny_library("spec/s.so", "s");
    assert_eq!(found(&sandbox, ""), "s");
    Sandbox::new().run("").refuses_with(str![[r#"
error: no specs in spec/, test/ (looked for *.rs and *.so); `rspec-run init` sets a cargo package up, or name a compiled spec library
"#]]);
}

#[test]
fn specs_that_only_recursive_would_find_are_mentioned() {
    let sandbox = with_libraries(&["spec/deep/d.so"]);
    sandbox.run("").refuses_with(str![[r#"
error: no specs directly in spec/, but subfolders hold some, such as spec/deep/d.so; add --recursive
"#]]);
    sandbox.tiny_library("spec/s.so", "s");
    sandbox
        .run("")
        .expect(0)
        .totals(passing(1))
        .says(str!["warning: specs in subfolders, such as spec/deep/d.so, were left out; add --recursive"]);
    assert_eq!(sandbox.run("--ignore spec/deep").expect(0).stderr, "");
}

#[cfg(unix)]
#[test]
fn links_and_loops_run_each_library_once() {
    let sandbox = with_libraries(&["spec/a.so"]);
    symlink(".", sandbox.path("spec/loop")).unwrap();
    symlink(native("self.so"), sandbox.path("spec/self.so")).unwrap();
    symlink(native("a.so"), sandbox.path("spec/b.so")).unwrap();
    std::fs::hard_link(sandbox.path("spec/a.so"), sandbox.path("spec/c.so")).unwrap();
    assert_eq!(found(&sandbox, "--recursive spec spec/c.so 'spec/**/*.so'"), "a");
}

#[test]
fn folders_and_globs_pass_over_other_libraries_without_loading_them() {
    let sandbox = with_libraries(&["out/a.so"]);
    #[cfg(unix)]
    sandbox.compile("out/bomb.so", "__attribute__((constructor)) static void blow(void) { __builtin_trap(); }", "");
    sandbox.write("out/plugin.so", std::fs::read(fixture("sample_plugin")).unwrap());
    sandbox.write("out/a.d", "notes");
    assert_eq!([found(&sandbox, "out"), found(&sandbox, "'out/*'")], ["a", "a"]);
}

#[test]
fn libraries_with_one_file_name_keep_distinct_ids() {
    let sandbox = with_libraries(&["one/same.so", "two/same.so"]);
    let report = sandbox.command("one two").report(0);
    assert_ne!(report.list("tests")[0]["id"], report.list("tests")[1]["id"]);
}
