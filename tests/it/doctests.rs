//! Doctests that the runner compiles itself. `generated_doctests` compares their verdicts with cargo's.

use std::fs;
use std::path::PathBuf;

use crate::support::*;

const LIBRARY: &str = r#"
use std::io::Write;
pub fn mark(text: &str) {
    let mut marks = std::fs::File::options().create(true).append(true).open("marks").unwrap();
    marks.write_all(format!("{text}\n").as_bytes()).unwrap();
}
pub fn mark_program() { mark(&std::env::current_exe().unwrap().display().to_string()) }
pub fn wait_for(file: &str) { while !std::path::Path::new(file).exists() { std::thread::yield_now() } }
pub fn first_time() -> bool { std::fs::File::create_new("tried").is_ok() }
#[track_caller] pub fn caller_file() -> &'static str { std::panic::Location::caller().file() }
pub fn fail() { panic!("in the library") }
"#;

/// Each doctest is the words of its fence, a line break, and its code. The nth is called `fN`.
fn write(sandbox: &Sandbox, doctests: &[&str]) {
    let item = |(number, doctest): (usize, &&str)| {
        let lines: String = format!("```{doctest}\n```").lines().map(|line| format!("/// {line}\n")).collect();
        format!("{lines}pub fn f{number}() {{}}\n")
    };
    sandbox.write("src/lib.rs", doctests.iter().enumerate().map(item).collect::<String>() + LIBRARY);
}

fn shop(edition: &str, doctests: &[&str]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", edition);
    write(&sandbox, doctests);
    sandbox
}

/// The programs in which the doctests of a passing run have marked that they ran, each once.
fn programs(sandbox: &Sandbox, flags: &str, doctests: usize) -> Vec<String> {
    sandbox.command("--doc").args(flags).run().expect(0).totals(passing(doctests));
    let mut marks = sandbox.take_marks();
    assert_eq!(marks.len(), doctests, "{marks:?}");
    marks.sort();
    marks.dedup();
    marks
}

fn statuses(report: &Report) -> String {
    report.outcomes().iter().map(|line| line.split(':').next().unwrap()).collect::<Vec<_>>().join(" ")
}

const MARKS: [&str; 4] = [
    "\nshop::mark_program();",
    "\nfn main() { shop::mark_program() }",
    "should_panic\nshop::mark_program(); panic!()",
    "standalone_crate\nshop::mark_program();",
];

#[test]
fn doctests_share_a_binary_that_is_kept_until_the_library_changes() {
    for edition in ["2015", "2024"] {
        let sandbox = shop(edition, &MARKS);
        let first = programs(&sandbox, "", 4);
        assert_eq!(first.len(), 2, "{first:?}");
        assert_eq!(programs(&sandbox, "--env UNREAD=1", 4), first);
        assert!(first.contains(&programs(&sandbox, "--grep f1", 1)[0]));

        sandbox.append("src/lib.rs", "pub fn more() {}");
        let second = programs(&sandbox, "", 4);
        assert!(first.iter().all(|old| !second.contains(old) && !PathBuf::from(old).exists()), "{first:?}");

        second.iter().for_each(|program| fs::write(program, "damaged").unwrap());
        let third = programs(&sandbox, "", 4);
        sandbox.cargo("clean").run().expect(0);
        assert!(third.iter().all(|program| !PathBuf::from(program).exists()));
    }
}

#[test]
fn rustdoc_runs_them_when_asked_to_or_when_its_options_are_unknown() {
    let sandbox = shop("2021", &MARKS[..2]);
    assert_eq!(programs(&sandbox, "--doctests rustdoc", 2).len(), 2);
    let with_option = |flags: &str| sandbox.command(flags).env("RUSTDOCFLAGS", "--test-args=--skip=f1").run().expect(0);
    with_option("--doc").totals(passing(1)).says(str![[r#"
note: rustdoc runs the doctests, which is slower, since rustdoc is given --test-args; --doctests rustdoc hides this note
"#]]);
    assert_lacks(&with_option("--doc --doctests rustdoc").stderr, "slower");

    // Only a nightly rustdoc takes the first for a doctest, and only that accepts the feature.
    write(&sandbox, &["E0308\nlet _: u8 = \"\";", MARKS[0]]);
    let passes_under_cargo = || i32::from(sandbox.cargo("test --doc").run().expect_one_of(&[0, 1, 101]).status != 0);
    sandbox.run("--doc").expect(passes_under_cargo()).says(str![[r#"
note: rustdoc runs the doctests, which is slower, since only a nightly rustdoc may treat src/lib.rs - f0 (line 1) as a doctest; --doctests rustdoc hides this note
"#]]);
    sandbox.write("src/lib.rs", "#![cfg_attr(doc, feature(never_type))]\n//! ```\n//! ```");
    sandbox.run("--doc").expect(passes_under_cargo());
}

#[test]
fn each_doctest_is_selected_limited_retried_and_timed_by_itself() {
    let sandbox = shop(
        "2021",
        &[
            "\nshop::mark(\"0\"); println!(\"its output\");",
            "should_panic\nshop::mark(\"1\"); println!(\"before the hang\"); shop::wait_for(\"never\");",
            "standalone_crate\nshop::mark(\"2\"); assert!(!shop::first_time());",
            "ignore\nshop::mark(\"3\");",
        ],
    );
    let report = sandbox.command("--doc --timeout 2s --retries 1 --grep f[023] --show-output").report(0);
    assert_eq!(statuses(&report), "passed passed pending");
    assert_has(report.text("f0", "output"), "its output");
    let mut marks = sandbox.take_marks();
    marks.sort();
    assert_eq!(marks, ["0", "2", "2"]);

    let report = sandbox.command("--doc --timeout 2s --grep f[01] -j 1").report(1);
    assert_eq!(statuses(&report), "passed failed");
    assert_has(report.text("f1", "err/message"), "Timeout of 2000ms");
    assert_has(report.text("f1", "output"), "before the hang");
    assert!(report.entry("f1")["duration"].as_f64().unwrap() >= 1999.0);
    assert_eq!(sandbox.take_marks(), ["0", "1"]);

    sandbox.run("--doc --ignored").expect(0).totals(passing(1));
    sandbox.run("--doc --grep f0 --no-capture").expect(0).prints("its output");
    assert_eq!(sandbox.take_marks(), ["3", "0"]);
    for shard in ["1/2", "2/2"] {
        sandbox.command("--doc --grep f[02] --shard").args(shard).run().expect(0);
    }
    assert_eq!([sandbox.marks("0").len(), sandbox.marks("2").len()], [1, 1]);
}

#[test]
fn a_failure_points_at_its_line_and_holds_no_other_doctest_back() {
    let doctests = [
        "\n# use shop::mark;\nmark(\"0\");\n\nassert_eq!(1, 2); // why",
        "\nfn main() {\n    let wrong: u8 = \"\";\n}",
        "\nshop::fail();",
        "\nshop::mark_program();",
        "\nshop::mark_program(); ()",
    ];
    // The second keeps rustdoc from merging.
    for (edition, second) in [("2021", doctests[1]), ("2024", doctests[1]), ("2024", "\nfn main() {\n    panic!()\n}")]
    {
        let sandbox = shop(edition, &[&doctests[..1], &[second], &doctests[2..]].concat());
        let report = sandbox.command("--doc").report(1);
        assert_eq!(statuses(&report), "failed failed failed passed passed");
        assert_has(report.text("f0", "err/sourceLine"), "assert_eq!(1, 2);");
        assert_has(report.text("f1", "err/sourceLine"), second.lines().nth(2).unwrap().trim());
        assert_has(report.text("f2", "err/sourceLine"), "in the library");
        let programs: Vec<String> = sandbox.marks("").into_iter().filter(|mark| mark != "0").collect();
        assert!(programs.len() == 2 && programs[0] == programs[1], "{programs:?}");
        assert_eq!(sandbox.marks("0").len(), 2);
    }
}

#[test]
fn a_doctest_in_an_included_file_is_placed_there() {
    let sandbox = shop("2021", &[]);
    let blocks = ["let a = 1;\n\nassert_eq!(a, 2);", "let wrong: u8 = \"\";", "std::process::exit(3);"];
    sandbox
        .write("README.md", blocks.map(|code| format!("Text.\n\n```\n{code}\n```\n")).concat().replace('\n', "\r\n"));
    sandbox.write("src/lib.rs", "\n#[cfg(doctest)]\n#[doc = include_str!(\"../README.md\")]\nstruct Readme;");
    let places = sandbox.run("--doc").expect(1);
    places
        .prints("at README.md:6:1 | assert_eq!(a, 2);")
        .prints("at README.md:11:17 | let")
        .prints("at README.md:15:1");
}

#[test]
fn a_doctest_that_fails_only_in_a_shared_binary_is_compiled_separately_from_then_on() {
    let sandbox =
        shop("2021", &["\nshop::mark(\"0\"); assert_eq!(shop::caller_file(), \"src/lib.rs\");", "\nshop::f1();"]);
    sandbox.run("--doc").expect(0).says(str![[r#"
warning: in shop doctests, src/lib.rs - f0 (line 1) fails only in a shared binary (assertion `left == right` failed), and passed by itself, as it will run from now on
"#]]);
    assert_eq!(sandbox.take_marks().len(), 4);
    sandbox.append("src/lib.rs", "pub fn more() {}");
    sandbox.run("--doc").expect(0).says("");
    assert_eq!(sandbox.take_marks().len(), 1);
}

#[test]
fn a_file_that_an_earlier_test_writes_is_included_as_it_is_then() {
    let sandbox = shop("2021", &["\nassert_eq!(include_str!(\"../data.txt\"), \"new\");"]);
    let is_compiled = "fn is_compiled(folder: &std::path::Path) -> bool { \
        folder.read_dir().into_iter().flatten().flatten().any(|entry| is_compiled(&entry.path()) || \
        entry.path().extension().is_some_and(|extension| extension == \"json\")) }";
    let writes =
        "while !is_compiled(\"target/rspec-run/doctests\".as_ref()) {} std::fs::write(\"data.txt\", \"new\").unwrap()";
    sandbox.write("data.txt", "old");
    sandbox.write("tests/t.rs", format!("{is_compiled} #[test] fn writes() {{ {writes} }}"));
    sandbox.run("--jobs 2").expect(0).totals(passing(2));
}

#[test]
fn kept_binaries_survive_another_run_and_a_kill() {
    let waits = "\nshop::mark(\"waits\"); shop::wait_for(\"go\");";
    let sandbox = shop("2021", &[waits, MARKS[0], MARKS[1]]);
    let first = sandbox.command("--doc -j 1").spawn();
    sandbox.wait_for_mark("waits");
    write(&sandbox, &MARKS);
    sandbox.run("--doc").expect(0).totals(passing(4));
    sandbox.write("go", "");
    assert_lacks(&first.finish().expect(0).totals(passing(3)).stderr, "warning");

    // Each run is killed once it has made this many files.
    let files = || walkdir::WalkDir::new(sandbox.path("target/rspec-run/doctests")).into_iter().count();
    for count in [2, 8, 12, 20] {
        fs::remove_dir_all(sandbox.path("target/rspec-run/doctests")).unwrap();
        let mut running = sandbox.command("--doc").spawn();
        wait_for("the cache to grow", || (files() >= count || !running.is_alive()).then_some(()));
        running.kill();
        running.finish().expect_one_of(&[0, KILLED]);
        assert_lacks(&sandbox.run("--doc").expect(0).totals(passing(4)).stderr, "warning");
    }
}

#[cfg(unix)]
#[test]
fn a_targets_runner_starts_each_doctests_own_binary() {
    let sandbox = shop("2021", &MARKS);
    sandbox.write(".cargo/config.toml", "[target.'cfg(all())']\nrunner = ['env', '-i', 'WRAPPED=1']\n");
    sandbox.append(
        "src/lib.rs",
        "/// ```\n/// shop::mark_program(); std::env::var(\"WRAPPED\").unwrap();\n/// ```\npub fn g() {}",
    );
    assert_eq!(programs(&sandbox, "", 5).len(), 5);
}
