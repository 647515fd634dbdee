//! How a failure reads.

use crate::support::*;

fn package(library: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("src/lib.rs", library);
    sandbox
}

#[test]
fn the_sides_of_an_assertion_are_left_and_right_and_each_is_shown_once() {
    let sandbox = Sandbox::project();
    let long = r#"assert_eq!("x".repeat(5000) + "tea", "x".repeat(5000) + "milk")"#;
    let library = format!("/// ```\n/// {long}\n/// ```\npub fn f() {{}}\n#[test] fn long() {{\n{long}\n}}");
    sandbox.write("src/lib.rs", library);
    let specs = format!(
        "it(\"long\", || {long});\nit(\"short\", || assert_eq!(70 + 1, 70 + 2));\nit(\"dsl\", || expect(1).to(equal(2)));"
    );
    sandbox.spec("spec/getting_started.rs", &specs);
    let ran = sandbox.run("--cargo-tests -R github-actions -R json=r.json").expect(1);
    let (shown, annotations) = ran.stdout.split_once("::group::").unwrap();
    let count = |part: &str| shown.matches(part).count();
    assert_eq!(
        [count("- left + right"), count("xtea\""), count("xmilk\""), count("+ expected - actual")],
        [3, 3, 3, 1]
    );
    assert_eq!([count("left: "), count("left: 71\n"), count("right: 72\n")], [1, 1, 1]);
    assert_eq!([annotations.matches("xtea\"%0A+…").count(), annotations.matches("xmilk\"\n").count()], [3, 3]);

    let report = Report::parse(&sandbox.read("r.json"));
    assert_eq!([report.text("short", "err/actual"), report.text("short", "err/expected")], ["71", "72"]);
    assert_has(report.text("short", "err/message"), "  left: 71\n right: 72");
}

#[test]
fn a_panic_elsewhere_points_at_the_users_line_and_at_the_test() {
    let sandbox = Sandbox::with_debug_info().into_project();
    // Below the root, and with nothing in its path to tell it by.
    sandbox.package("others/dep", "dep", "2024");
    sandbox.write("others/dep/src/lib.rs", "pub fn fail() { panic!(\"in dep\") }");
    sandbox.write("others/dep/.cargo-checksum.json", "{\"files\":{}}");
    sandbox.write(".cargo/config.toml", "source.crates-io.replace-with = \"own\"\nsource.own.directory = \"others\"\n");
    sandbox.append("Cargo.toml", "[dependencies.dep]\nversion = \"1\"\n");
    let library = "pub fn through() { dep::fail() }\npub fn own() { panic!(\"own\") }\n\
                   #[test] fn in_dep() { through() }\n#[test] fn in_own() { own() }\n#[test] fn here() {\npanic!() }";
    sandbox.write("src/lib.rs", library);
    sandbox.spec("spec/getting_started.rs", "it(\"calls\", || {\nshop::through();\n});");
    let places = |report: &Report, title: &str| {
        ["location", "testLocation"].map(|key| {
            let place = &report.entry(title)["err"][key];
            place["file"]
                .as_str()
                .map(|file| format!("{}:{}", file.replace('\\', "/"), place["line"]))
                .unwrap_or_default()
        })
    };
    let ran = sandbox.run("--cargo-tests -R github-actions -R json=r.json").expect(1);
    let report = Report::parse(&sandbox.read("r.json"));
    assert_eq!(places(&report, "in_dep"), ["src/lib.rs:3", ""]);
    assert_eq!(places(&report, "in_own"), ["src/lib.rs:2", "src/lib.rs:4"]);
    assert_eq!(places(&report, "here"), ["src/lib.rs:6", ""]);
    assert_eq!(places(&report, "calls"), ["spec/getting_started.rs:5", ""]);
    assert_has(report.text("in_dep", "err/notes/0"), "others/dep/src/lib.rs:1");
    let ran = ran.prints("::error file=src/lib.rs,line=3,").prints("from src/lib.rs:4:1 | #[test] fn in_own()");
    assert_lacks(&ran.stdout, "file=others");

    let traced = sandbox.command("--cargo-tests").env("RUST_BACKTRACE", "1").report(1);
    assert_eq!(places(&traced, "calls"), ["src/lib.rs:1", "spec/getting_started.rs:6"]);
    assert_eq!(places(&traced, "in_dep"), ["src/lib.rs:1", "src/lib.rs:3"]);
}

#[test]
fn many_failures_take_fewer_lines_than_under_cargo_and_end_in_a_list() {
    let bodies =
        ["assert_eq!(1 + 1, 3)", "assert!(1 > 2)", "\"x\".parse::<u8>().unwrap()", "assert_eq!([1, 2], [1, 3])"];
    let module = |module: usize| {
        let body = |test: usize| if test < 7 { bodies[(module + test) % bodies.len()] } else { "" };
        let tests: String =
            (0..47).map(|test| format!("#[test]\nfn t{module}_{test}() {{\n{};\n}}\n", body(test))).collect();
        format!("mod m{module} {{ mod tests {{\n{tests}}} }}\n")
    };
    let sandbox = package(&(0..5).map(module).collect::<String>());
    let cargo = sandbox.cargo("test --lib").run().expect(101).prints(" 200 passed; 35 failed;").stdout;
    let ours = sandbox.run("--lib").expect(1).totals(passing(200).failing(35)).stdout;
    assert!(ours.lines().count() < cargo.lines().count(), "{} lines for:\n{ours}", cargo.lines().count());
    let list: Vec<&str> = ours.split_once("\n  failing:\n").unwrap().1.trim_end().lines().collect();
    assert_eq!(list.len(), 35);
    assert_has(list[34], "35) shop src/lib.rs m4 tests t4_6  rerun: ");

    let alone = sandbox.shell(list[34].split_once("rerun: ").unwrap().1).run().expect(1).totals(passing(0).failing(1));
    assert_lacks(&alone.prints("rerun: ").stdout, "failing:");
}
