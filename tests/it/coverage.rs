//! `--coverage`.

use crate::support::*;

const LIBRARY: &str = "pub mod unreached; #[inline(always)]
pub fn price(is_member: bool) -> u32 {
    if is_member {
        1 << 1
    } else {
        3
    }
}
";

fn counts(lcov: &str, file: &str) -> String {
    let record = lcov
        .split("SF:")
        .find(|record| record.lines().next().is_some_and(|path| path.ends_with(file)))
        .unwrap_or_default();
    record.lines().filter_map(|line| line.strip_prefix("DA:")).collect::<Vec<_>>().join(" ")
}

#[test]
fn the_users_lines_are_counted_and_nothing_else() {
    let sandbox = Sandbox::spec_project().keeping_builds("coverage");
    sandbox.write("src/lib.rs", LIBRARY);
    sandbox
        .write("src/unreached.rs", "pub fn never() -> &'static str {\n    [\"<b>\"][crate::price(true) as usize]\n}\n");
    sandbox.write("src/main.rs", "fn main() {\n    shop::price(false);\n}\n");
    let specs = "it(\"prices\", || assert_eq!(shop::price(false), 3));
        it(\"runs the program\", || assert!(std::process::Command::new(cargo_bin(\"shop\")).status().unwrap().success()));
        it(\"crashes\", || std::process::abort()).tag(\"crash\");
        it(\"follows\", || {});";
    sandbox.spec("spec/getting_started.rs", specs);

    let ran = sandbox.run("--coverage --exclude-tag crash").expect(0);
    let table: Vec<String> = ran
        .stdout
        .lines()
        .skip_while(|line| !line.contains("Covered"))
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    assert_eq!(
        table[1..5],
        ["src/lib.rs 80.0% 4/5 4", "src/main.rs 100.0% 3/3", "src/unreached.rs 0.0% 0/3 1-3", "All files 63.6% 7/11"]
    );
    assert_eq!(counts(&sandbox.read("coverage/lcov.info"), "src/lib.rs"), "2,2 3,2 4,0 6,2 8,2");
    assert_has(&sandbox.read("coverage/index.html"), "<tr class=\"missed\"><th>2<td>0×<td>    [&#34;&#60;b&#62;&#34;]");
    assert!(
        !sandbox.path("target/debug/libshop.rlib").exists() && !sandbox.path("target/debug/shop").exists(),
        "the normal build is left alone"
    );

    sandbox.run("--coverage-min 63 --exclude-tag crash --isolate").expect(0);
    let below =
        sandbox.run("--coverage-min 64 --exclude-tag crash -R json").expect(1).complains("below --coverage-min 64");
    assert_eq!(below.report().list("passes").len(), 3);
    sandbox.run("--coverage").expect(1).says(str![[r#"
warning: coverage is too low: the counts of 1 worker were lost, for every test run there before it crashed or was killed; --isolate keeps the loss to that one test
"#]]);

    std::fs::remove_file(sandbox.path("src/main.rs")).unwrap();
    sandbox.spec("spec/getting_started.rs", "it(\"uses nothing\", || {});");
    sandbox.run("--coverage").expect(0).prints("0/8");

    // As a later toolchain might write it.
    let forge = "it(\"forges\", || { let path = std::env::var(\"LLVM_PROFILE_FILE\").unwrap().replace(\"%m\", \"new\");
        std::fs::write(path, b\"\\x81rforpl\\xff\\x63\\0\\0\\0\\0\\0\\0\\0\").unwrap(); });";
    sandbox.spec("spec/getting_started.rs", forge);
    sandbox.run("--coverage").refuses_with(str![[r#"
error: this toolchain's coverage format is unknown to this rspec-run (raw profile version 99); upgrade rspec-run, or use Rust [..]
"#]]);
    assert!(!sandbox.path("coverage/lcov.info").exists());
    sandbox.case("nothing", "--coverage").run().refuses_with(str![
        "error: --coverage needs spec sources in a cargo package, to build them with instrumentation"
    ]);
}

#[test]
fn remapped_paths_are_mapped_back() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("tests/t.rs", "#[test] fn prices() { assert_eq!(shop::price(), 3) }");
    let remap = format!("--remap-path-prefix={}=/build", sandbox.root.display());
    sandbox.command("--coverage --test t").env("CARGO_ENCODED_RUSTFLAGS", remap).run().expect(0).prints("3/3");
}

#[test]
fn a_binary_that_is_started_without_variables_is_counted_and_leaves_nothing_behind() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("src/main.rs", "fn main() {\n    shop::price();\n}\n");
    let starts = "std::process::Command::new(env!(\"CARGO_BIN_EXE_shop\")).env_clear().status().unwrap()";
    sandbox.write("tests/t.rs", format!("#[test] fn starts() {{ assert!({starts}.success()) }}"));
    for _ in 0..2 {
        sandbox.run("--coverage --test t").expect(0);
        assert_eq!(counts(&sandbox.read("coverage/lcov.info"), "src/main.rs"), "1,1 2,1 3,1");
    }
    let mut files = std::fs::read_dir(&sandbox.root).unwrap().map(|entry| entry.unwrap().path());
    assert!(files.all(|path| path.extension().is_none_or(|extension| extension != "profraw")));
}

#[test]
fn code_that_exists_only_for_tests_is_not_counted() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    let library = "pub fn used<T>(_: T) {}\npub fn unused<T>(_: T) {}\n#[cfg(test)]\nmod apart;\n\
                   #[cfg(test)]\nmod tests {\n#[test]\nfn uses() { (|| crate::used(1))() }\n}\n";
    sandbox.write("src/lib.rs", library);
    sandbox.write("src/apart.rs", "fn helper() {}\n#[test]\nfn helps() { helper() }\n");
    let check = |flags: &str| {
        sandbox.command("--coverage").args(flags).run().expect(0);
        let lcov = sandbox.read("coverage/lcov.info");
        assert_has(&lcov, "FNF:2\nFNH:1\n");
        assert_eq!((counts(&lcov, "lib.rs").as_str(), lcov.matches("SF:").count()), ("1,1 2,0", 1), "{flags}: {lcov}");
    };
    // Here cargo builds nothing but the unit tests.
    check("--lib");
    sandbox.append("src/lib.rs", "#[cfg(any(test, miri))]\npub fn helper() {}\n");
    check("");
}

#[test]
fn the_page_lists_the_files_and_git_is_told_to_ignore_only_a_folder_of_our_own() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.append("src/lib.rs", "#[test] fn prices() { price(); }");
    sandbox.run("--coverage --lib").expect(0);
    let page = sandbox.read("coverage/index.html");
    assert_has(&page, "<a href=\"#file-1\"><b>src");
    assert_has(&page, "<table id=\"file-1\">");
    assert_eq!(sandbox.read("coverage/.gitignore"), "/.gitignore\n/lcov.info\n/index.html\n");
    sandbox.run("--coverage --lib --coverage-dir src").expect(0);
    assert!(!sandbox.path("src/.gitignore").exists());
}

#[test]
fn doctests_count_in_a_shared_binary_and_again_in_a_kept_one() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    let doctests = "/// ```\n/// shop::price(true);\n/// ```\n/// ```\n/// shop::price(1 < 2);\n/// ```\n";
    sandbox.write("src/lib.rs", LIBRARY.replace("pub mod unreached; #[inline(always)]\n", doctests));
    for _ in 0..2 {
        sandbox.run("--coverage").expect(0).totals(passing(2));
        assert_eq!(counts(&sandbox.read("coverage/lcov.info"), "src/lib.rs"), "7,2 8,2 9,2 11,0 13,2");
    }
}

#[test]
fn doctests_count_for_generic_functions_and_their_own_lines_do_not() {
    for (edition, mark) in [("2021", ""), ("2021", "standalone_crate"), ("2024", "")] {
        let sandbox = Sandbox::new();
        sandbox.package("", "shop", edition);
        let generic = LIBRARY.replace("fn price(is_member: bool)", "fn price<T>(is_member: bool, _: T)");
        let doctests = format!(
            "/// ```{mark}\n/// shop::price(true, 1);\n/// ```\n/// ```\n/// shop::price(true, ());\n/// ```\n"
        );
        sandbox.write("src/lib.rs", generic.replace("pub mod unreached; #[inline(always)]\n", &doctests));
        sandbox.run("--coverage").expect(0).totals(passing(2));
        assert_eq!(
            counts(&sandbox.read("coverage/lcov.info"), "src/lib.rs"),
            "7,2 8,2 9,2 11,0 13,2",
            "{edition} {mark}"
        );
    }
}
