//! Seeded random workspaces, in which each test must have the verdict, folder and environment that `cargo test` gives.

use std::collections::BTreeSet;
use std::env;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

/// Each test marks what it sees, and then passes if `$passes` holds.
const PROBE: &str = r#"
macro_rules! probe { ($name:expr, $passes:expr) => {{
    let mut lines = format!("{} is in {:?}\n", $name, std::env::current_dir().unwrap());
    // These tell a program of many doctests which one to run.
    for (name, value) in std::env::vars_os().filter(|(name, _)| !name.to_string_lossy().contains("_DOCTEST")) {
        lines += &format!("{} has {name:?}={value:?}\n", $name);
    }
    let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
    std::io::Write::write_all(&mut marks, lines.as_bytes()).unwrap();
    assert!($passes);
}}}
"#;

const BUILD_SCRIPT: &str = r#"fn main() {
    println!("cargo::rustc-env=FROM_SCRIPT={}", std::env::var("CARGO_FEATURE_EXTRA").is_ok());
    println!("cargo::rustc-env=SCRIPT_RUSTDOC_WORKS={}", std::process::Command::new(std::env::var("RUSTDOC").unwrap()).arg("-V").output().unwrap().status.success());
    println!("cargo::rustc-link-search=native={}", std::env::var("OUT_DIR").unwrap());
    println!("cargo::rerun-if-changed=build.rs");
    for name in ["PATH", "RUSTDOC", "RUSTC_BOOTSTRAP"] { println!("cargo::rerun-if-env-changed={name}"); }
}"#;

const CONDITIONS: [&str; 8] = [
    "true",
    "true",
    "false",
    "cfg!(feature = \"extra\")",
    "cfg!(debug_assertions)",
    "std::env::var(\"WRAPPED\").is_err()",
    "std::env::var(\"OUT_DIR\").ok().as_deref() == option_env!(\"OUT_DIR\")",
    "std::env::var(\"FROM_CONFIG\").is_ok()",
];

/// Under the new layout, nightly cargo puts the folder of one unit in the library path, another on each run.
fn steady(marks: Vec<String>) -> BTreeSet<String> {
    let any_unit = regress::Regex::new(r"(?<=/(debug|release):)[^:]*/build/[^:]*/out:").unwrap();
    marks.iter().map(|mark| any_unit.replace_all(mark, "")).collect()
}

struct Generator {
    sandbox: Sandbox,
    random: TestRng,
    tests: usize,
    /// What was chosen, for the message of a failure.
    story: String,
}

impl Generator {
    fn new(seed: u8) -> Generator {
        let random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        Generator { sandbox: Sandbox::new(), random, tests: 0, story: format!("seed {seed}\n") }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.random_ratio(percent, 100)
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.random_range(0..choices.len())].clone()
    }

    /// A new test's name, and the statement that is its body.
    fn body(&mut self) -> (String, String) {
        self.tests += 1;
        let name = format!("t{}_", self.tests);
        let body = format!("probe!({name:?}, {})", self.one_of(&CONDITIONS));
        (name, body)
    }

    fn include(&self) -> String {
        format!("include!({:?});", self.sandbox.path("probe.rs"))
    }

    fn test_file(&mut self, rest: &str) -> String {
        let (name, body) = self.body();
        format!("#[cfg(test)] {}\n#[test] fn {name}() {{ {body} }}\n{rest}\n", self.include())
    }

    /// `earlier` are the packages that it may use, each with its kind of library.
    fn package(&mut self, name: &str, kind: &str, earlier: &[(String, &str)]) {
        let edition = self.one_of(&["2018", "2021", "2024"]);
        let mut manifest = format!("[package]\nname = \"{name}\"\nversion = \"0.3.1-rc\"\nedition = \"{edition}\"\n");
        manifest += self.one_of(&["", "authors = [\"a\", \"b\"]\nrust-version = \"1.85\"\ndescription = \"x = y\"\n"]);
        manifest += &format!("[features]\nextra = []\n[lib]\n{kind}\n");
        manifest += self.one_of(&["", "", "doctest = false\n", "test = false\n"]);
        let mut uses = String::new();
        for (other, other_kind) in earlier {
            let table = self.one_of(&["dependencies", "dev-dependencies", "build-dependencies", ""]);
            if !table.is_empty() {
                let features = self.one_of(&["", "\"extra\""]);
                manifest += &format!("[{table}.{other}]\npath = \"../{other}\"\nfeatures = [{features}]\n");
            }
            if table == "dependencies" && !other_kind.contains("proc-macro") && !kind.contains("proc-macro") {
                uses += &format!("{other}::used();");
            }
        }
        let (doctest, body) = self.body();
        let visibility = if kind.contains("proc-macro") { "" } else { "pub" };
        let documented =
            format!("/// ```\n/// {}\n/// {body}\n/// ```\n{visibility} fn {doctest}() {{}}", self.include());
        let library = self.test_file(&format!("{documented}\n{visibility} fn used() {{ {uses} }}"));
        self.sandbox.write(format!("{name}/src/lib.rs"), library);
        if self.chance(60) {
            self.sandbox.write(format!("{name}/build.rs"), BUILD_SCRIPT);
        }
        let targets = [
            ("src/main.rs", ""),
            ("tests/plain.rs", ""),
            ("tests/rare.rs", "[[test]]\nname = \"rare\"\nrequired-features = [\"extra\"]\n"),
            ("examples/NAME_shown.rs", ""),
            ("examples/NAME_tested.rs", "[[example]]\nname = \"NAME_tested\"\ntest = true\n"),
            (
                "examples/NAME_plugin.rs",
                "[[example]]\nname = \"NAME_plugin\"\ncrate-type = [\"cdylib\"]\ntest = true\n",
            ),
            ("benches/timed.rs", "[[bench]]\nname = \"timed\"\ntest = true\n"),
        ];
        for (path, table) in targets {
            if self.chance(30) {
                manifest += &table.replace("NAME", name);
                let text = self.test_file("fn main() {}");
                self.sandbox.write(format!("{name}/{}", path.replace("NAME", name)), text);
            }
        }
        if self.chance(30) {
            let (test, body) = self.body();
            manifest += &format!("[[test]]\nname = \"{test}\"\nharness = false\n");
            let main = format!(
                "fn main() {{ let run = std::panic::catch_unwind(|| {body}); \
                 println!(\"test {test} ... {{}}\", if run.is_ok() {{ \"ok\" }} else {{ \"FAILED\" }}); run.unwrap() }}"
            );
            self.sandbox.write(format!("{name}/tests/{test}.rs"), format!("{}\n{main}", self.include()));
        }
        self.story += &manifest;
        self.sandbox.write(format!("{name}/Cargo.toml"), manifest);
    }

    fn config(&mut self) {
        let triple = host_triple();
        let wrapper = "[\"env\", \"WRAPPED=a b\"]";
        let mut config = String::from(self.one_of(&[
            "",
            "build.target-dir = \"other target\"\n",
            "build.dep-info-basedir = \"..\"\n",
            "build.rustflags = [\"--cfg=flagged\", \"-Crpath\"]\n",
            "term.quiet = true\n",
            "term.verbose = true\n",
        ]));
        config +=
            self.one_of(&["", "env.FROM_CONFIG = \"1\"\n", "env.FROM_CONFIG = { value = \"x\", relative = true }\n"]);
        if !config.contains("other target") {
            config += &self.one_of(&[
                String::new(),
                format!("target.{triple}.runner = {wrapper}\n"),
                format!("target.{triple}.runner = \"env WRAPPED=text\"\n"),
                format!("target.'cfg(unix)'.runner = {wrapper}\ntarget.'cfg(windows)'.runner = \"false\"\n"),
                format!("target.'cfg(flagged)'.runner = {wrapper}\n"),
            ]);
        }
        self.story += &config;
        self.sandbox.write(".cargo/config.toml", config);
    }
}

/// The name that [`Generator::body`] gave the test in `text`.
fn test_name(text: &str) -> Option<&str> {
    regress::Regex::new(r"\bt\d+_").unwrap().find(text).map(|found| found.as_str(text))
}

/// Returns how many tests ran.
fn compare(seed: u8) -> usize {
    let mut generator = Generator::new(seed);
    generator.sandbox.write("probe.rs", PROBE);
    let kinds = ["", "", "proc-macro = true", "crate-type = [\"dylib\"]", "crate-type = [\"cdylib\", \"rlib\"]"];
    let mut packages: Vec<(String, &str)> = Vec::new();
    for name in ["zebra", "mole", "ant"] {
        let kind = generator.one_of(&kinds);
        generator.package(name, kind, &packages);
        packages.push((name.to_owned(), kind));
    }
    let workspace =
        "[workspace]\nmembers = [\"zebra\", \"mole\", \"ant\"]\nresolver = \"2\"\n[profile.release]\nopt-level = 0\n";
    generator.sandbox.write("Cargo.toml", workspace);
    generator.config();
    let flags = [
        generator
            .one_of(&["--workspace", "--workspace", "-p ant -p mole", "--workspace --exclude zebra", ""])
            .to_owned(),
        generator.one_of(&["", "", "--all-features", "--release"]).to_owned(),
        generator.one_of(&["", "", "", "", "--tests", "--lib", "--doc"]).to_owned(),
        generator.one_of(&[String::new(), String::new(), format!("--target {}", host_triple())]),
    ]
    .join(" ");
    let folder = generator.one_of(&["", "", "ant", "mole/src"]);
    let is_under_cargo = generator.chance(30);
    let Generator { sandbox, story, .. } = generator;
    let story = format!("{story}`{flags}` in {folder:?}");
    let run = |mut runner: Runner| {
        for (name, _) in env::vars().filter(|(name, _)| !is_under_cargo && name.starts_with("CARGO_PKG_")) {
            runner.0.env_remove(name);
        }
        runner.within(folder).run()
    };
    let cargo =
        || run(sandbox.cargo(&format!("test --no-fail-fast {flags} -- --format=pretty"))).expect_one_of(&[0, 101]);
    let ours = || run(sandbox.command(&format!("-R json --no-fail-zero {flags}"))).expect_one_of(&[0, 1, 2]);

    let (first, our_marks) = (ours(), sandbox.take_marks());
    let (theirs, their_marks) = (cargo(), sandbox.take_marks());
    if first.status == 2 {
        assert!(theirs.status != 0 && their_marks.is_empty(), "{story}\n{}", first.stderr);
        return 0;
    }
    assert_eq!(first.status == 0, theirs.status == 0, "{story}\n{}\n{}", first.stderr, theirs.stderr);
    let their_verdicts =
        theirs.stdout.lines().filter(|line| line.starts_with("test ") && line.contains(" ... ")).map(|line| {
            format!("{} {}", test_name(line).unwrap(), if line.ends_with("ok") { "passed" } else { "failed" })
        });
    let our_verdicts = first
        .report()
        .outcomes()
        .into_iter()
        .map(|line| format!("{} {}", test_name(&line).expect(&line), line.split(':').next().unwrap()));
    let (their_verdicts, our_verdicts): (Vec<String>, Vec<String>) = (their_verdicts.collect(), our_verdicts.collect());
    assert_eq!(our_verdicts, their_verdicts, "{story}");
    assert_eq!(our_marks.len(), their_marks.len(), "{story}");
    let [our_marks, their_marks] = [our_marks, their_marks].map(steady);
    let unshared: Vec<&String> = our_marks.symmetric_difference(&their_marks).collect();
    assert!(unshared.is_empty(), "{story}\n{unshared:#?}");

    assert_lacks(&theirs.stderr, "Compiling");
    let without_build =
        run(sandbox.command(&format!("-R json --no-fail-zero --no-build {flags}"))).expect(first.status);
    assert_eq!(without_build.report().outcomes(), first.report().outcomes(), "{story}");
    assert_eq!(steady(sandbox.take_marks()), their_marks, "{story}");
    assert_lacks(&run(sandbox.command(&format!("--list --no-fail-zero {flags}"))).expect(0).stderr, "Compiling");
    our_verdicts.len()
}

/// `WORKSPACE_SEEDS=10..60` tries others.
#[test]
fn each_test_sees_and_does_what_it_does_under_cargo() {
    let seeds = env::var("WORKSPACE_SEEDS").unwrap_or("0..1".into());
    let (first, end) = seeds.split_once("..").unwrap();
    let tests: usize = (first.parse().unwrap()..end.parse().unwrap()).map(compare).sum();
    assert!(tests > 0);
    println!("{tests} tests agree");
}
