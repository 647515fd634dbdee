//! `--changed` and `--changed-since`.

use std::collections::BTreeMap;
use std::fs;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const PASSES: &str = "shop/target/rspec-run/memos/passes.json";
const ALL: &str = "app computed data doc e2e lists looks reads script spec unit";

/// Every test tells what it has seen, and fails if any of that is bad.
const BASE: &str = r#"
pub fn check(target: &str, seen: &[&str]) {
    use std::io::Write;
    let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
    marks.write_all(format!("{target}: {seen:?}\n").as_bytes()).unwrap();
    assert!(!seen.concat().contains("bad"));
}
pub fn read(path: &str) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}
pub fn setting() -> String {
    read(concat!(env!("CARGO_MANIFEST_DIR"), "/setting.txt"))
}
pub const VALUE: &str = "@";
"#;

const STARTS_APP: &str = r#"#[test] fn t() {
    let app = std::env::current_exe().unwrap().ancestors().find(|folder| folder.ends_with("debug")).unwrap().join("app");
    let printed = std::process::Command::new(app).output().unwrap().stdout;
    base::check("e2e", &[&String::from_utf8_lossy(&printed), "@"]);
}"#;

/// No string in it has the path.
const COMPUTES_PATH: &str = r#"#[test] fn t() {
    let path: String = "txt.detupmoc/fael/..".chars().rev().collect();
    base::check("computed", &["@", &base::read(&path)]);
}"#;

const LISTS_FOLDER: &str = r#"#[test] fn t() {
    let mut names: Vec<_> = std::fs::read_dir("../app/plugins").unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    base::check("lists", &["@", &format!("{names:?}")]);
}"#;

const LOOKS_FOR_FILE: &str =
    r#"#[test] fn t() { base::check("looks", &["@", &std::path::Path::new("../app/flag").exists().to_string()]); }"#;

const STARTS_SCRIPT: &str = r#"#[test] fn t() {
    let output = std::process::Command::new("sh").arg("../app/script.sh").output();
    base::check("script", &["@", &output.map(|own| String::from_utf8(own.stdout).unwrap()).unwrap_or_default()]);
}"#;

/// The files of a workspace. Each has a value in place of the `@`.
const FILES: [(&str, &str); 24] = [
    ("e2e/tests/computed.rs", COMPUTES_PATH),
    ("leaf/computed.txt", "@"),
    ("e2e/tests/lists.rs", LISTS_FOLDER),
    ("app/plugins/one~", "@"),
    ("e2e/tests/looks.rs", LOOKS_FOR_FILE),
    ("app/flag", "@"),
    ("e2e/tests/script.rs", STARTS_SCRIPT),
    ("app/script.sh", "echo '@'; cat ../leaf/for-script.txt"),
    ("leaf/for-script.txt", "@"),
    ("shared.txt", "@"),
    ("base/src/lib.rs", BASE),
    ("base/setting.txt", "@"),
    ("app/src/main.rs", r#"fn main() { print!("@ {}", base::VALUE); }"#),
    ("app/tests/own.rs", r#"#[test] fn t() { base::check("app", &["@", &base::read("../shared.txt")]); }"#),
    ("app/.hidden", "@"),
    ("e2e/tests/app.rs", STARTS_APP),
    ("e2e/tests/reads.rs", r#"#[test] fn t() { base::check("reads", &["@", &base::read("../app/.hidden")]); }"#),
    (
        "leaf/src/lib.rs",
        "//! ```\n//! base::check(\"doc\", &[\"@\", leaf::BUILT]);\n//! ```\npub const BUILT: &str = env!(\"BUILT\");\n#[cfg(test)] mod unit;",
    ),
    ("leaf/src/unit.rs", r#"#[test] fn t() { base::check("unit", &["@", &base::setting()]); }"#),
    ("leaf/build.rs", r#"fn main() { println!("cargo::rerun-if-changed=build.rs\ncargo::rustc-env=BUILT=@"); }"#),
    ("leaf/tests/common/mod.rs", r#"pub const VALUE: &str = "@";"#),
    (
        "leaf/tests/data.rs",
        r#"mod common; #[test] fn t() { base::check("data", &["@", common::VALUE, &base::read("tests/ui/case.rs")]); }"#,
    ),
    ("leaf/tests/ui/case.rs", "@"),
    (
        "leaf/spec/getting_started.rs",
        r#"use rspec_dsl::prelude::*; #[spec] fn s() { it("t", || base::check("spec", &["@", leaf::BUILT])); }"#,
    ),
];

struct Shop(Sandbox);

impl Shop {
    /// In a folder of its own, since the marks would be a file that changes.
    fn new() -> Shop {
        let sandbox = Sandbox::with_debug_info();
        sandbox.write(
            "shop/Cargo.toml",
            "[workspace]\nmembers = [\"base\", \"app\", \"e2e\", \"leaf\"]\nresolver = \"3\"\n",
        );
        for name in ["base", "app", "e2e", "leaf"] {
            sandbox.package(&format!("shop/{name}"), name, "2021");
            let more =
                if name == "base" { "[lib]\ndoctest = false" } else { "[dependencies]\nbase.path = \"../base\"" };
            sandbox.append(&format!("shop/{name}/Cargo.toml"), &format!("{more}\n"));
        }
        for name in ["app", "e2e"] {
            fs::remove_file(sandbox.path(format!("shop/{name}/src/lib.rs"))).unwrap();
        }
        let shop = Shop(sandbox);
        FILES.iter().filter(|(path, _)| !path.contains("spec")).for_each(|(path, _)| shop.set(path, "good"));
        shop.0.init().args("-p leaf").within("shop").run().expect(0);
        shop.set("leaf/spec/getting_started.rs", "good");
        shop.0.precompile_dsl("shop");
        shop
    }

    /// What `--changed-since` needs to be told, as does `--changed` where it cannot observe.
    fn declare_inputs(&self) {
        self.0.append("shop/e2e/Cargo.toml", "[package.metadata.rspec-run]\ninputs = [\"../app\", \"../leaf\"]\n");
    }

    fn set(&self, path: &str, value: &str) {
        let (_, text) = FILES.iter().find(|(known, _)| *known == path).unwrap();
        self.0.write(format!("shop/{path}"), text.replace('@', value));
    }

    fn command(&self, arguments: &str) -> Runner {
        self.0.command("--workspace --cargo-tests --timeout 200s").args(arguments).within("shop")
    }

    /// What each target that ran has seen. The exit status must agree with that.
    fn seen(&self, arguments: &str) -> BTreeMap<String, String> {
        let ran = self.command(arguments).run();
        let marks = self.0.take_marks();
        ran.expect(i32::from(marks.concat().contains("bad")));
        marks.iter().filter_map(|mark| mark.split_once(": ")).map(|(one, other)| (one.into(), other.into())).collect()
    }

    fn ran(&self, arguments: &str) -> String {
        self.seen(arguments).into_keys().collect::<Vec<String>>().join(" ")
    }

    fn git(&self, arguments: &str) {
        let git = self.0.program("git", "-c user.name=t -c user.email=t@example.invalid -c commit.gpgsign=false");
        git.args(arguments).within("shop").run().expect(0);
    }

    fn commit(&self) {
        self.git("add --all -- . :!target");
        self.git("commit --quiet --allow-empty --no-verify --message step");
    }
}

#[test]
fn after_random_edits_nothing_is_left_out_that_a_full_run_sees_differently() {
    let (shop, mut random) = (Shop::new(), TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let cases: usize = std::env::var("CHANGED_CASES").map_or(4, |count| count.parse().unwrap());
    shop.git("init --quiet");
    // Only `--changed-since` gets these, where the reads can be observed.
    let declared = "--inputs app --inputs leaf/computed.txt --inputs leaf/for-script.txt";
    let for_changed = if has_linux_extras() { "" } else { declared };
    let (mut before, mut left_out, mut bad) = (shop.seen(&format!("--changed {for_changed}")), [0, 0], None);
    assert_eq!(before.len(), 11);
    let mut passed: Vec<String> = before.iter().map(|(target, seen)| format!("{target} {seen}")).collect();
    let mut order: Vec<&str> = Vec::new();
    for case in 0..cases {
        shop.commit();
        if order.is_empty() {
            order.extend(FILES.map(|(path, _)| path));
        }
        let path = order.swap_remove(random.random_range(..order.len()));
        if let Some(mended) = bad.take_if(|_| random.random_bool(0.7)) {
            shop.set(mended, "mended");
        }
        match random.random_range(..4_u8) {
            0 if bad.is_none() => shop.set(bad.insert(path), "bad"),
            1 | 2 if FILES.contains(&(path, "@")) => _ = fs::remove_file(shop.0.path(format!("shop/{path}"))),
            _ => shop.set(path, &format!("value {case}")),
        }

        let changed = shop.seen(&format!("--changed {for_changed}"));
        // The other two runs must add no pass.
        let (memos, aside) = (shop.0.path("shop/target/rspec-run/memos"), shop.0.path("memos"));
        fs::rename(&memos, &aside).unwrap();
        let (since, full) = (shop.seen(&format!("--changed-since HEAD {declared}")), shop.seen(""));
        let _ = fs::remove_dir_all(&memos);
        fs::rename(&aside, &memos).unwrap();
        for (target, seen) in &full {
            let differs = before[target] != *seen;
            // It may have gone back to what an earlier pass saw.
            passed.extend(
                changed.get(target).filter(|seen| !seen.contains("bad")).map(|seen| format!("{target} {seen}")),
            );
            assert!(
                changed.contains_key(target) || passed.contains(&format!("{target} {seen}")),
                "{target}, after {path}"
            );
            assert!(since.contains_key(target) || !differs, "{target} since HEAD, after {path}");
        }
        left_out = [left_out[0] + full.len() - changed.len(), left_out[1] + full.len() - since.len()];
        before = full;
    }
    assert!(left_out.iter().all(|&count| count > 2 * cases), "only {left_out:?} were left out");
}

#[test]
fn only_a_pass_in_full_with_the_same_options_and_variables_counts() {
    let shop = Shop::new();
    shop.declare_inputs();
    shop.command("--changed --dry-run").run().expect(0);
    shop.0.append("shop/leaf/tests/data.rs", "\n#[test] fn other() {}");
    assert_eq!(shop.ran("--changed --exclude-grep other"), ALL);
    assert_eq!(shop.ran("--changed"), "data");
    let ran = shop.command("--changed").env("TMUX_PANE", "%7").run().expect(0).totals(passing(0));
    assert_lacks(&ran.prints("13 of 13 targets left out as unchanged (12 tests)").stderr, "warning");
    let report = shop.command("--changed --grep nothing --bail").report(0);
    assert_eq!(report.0["run"]["unchanged"], serde_json::json!({"targets": 13, "outOf": 13, "tests": 12}));

    let explained = |flags: &str| shop.command("--explain --list").args(flags);
    explained("--retries 1").run().expect(0).complains("app tests/own.rs runs: the option --retries has changed");
    explained("").env("ANOTHER", "1").run().expect(0).complains("runs: the variable ANOTHER is new");
    shop.set("base/src/lib.rs", "another branch");
    explained("").run().expect(0).complains("app tests/own.rs runs: its source base/src/lib.rs has changed");
    shop.set("leaf/src/unit.rs", "bad");
    assert_eq!([shop.ran("--changed"), shop.ran("--changed")], [ALL, "unit"]);
    assert_eq!(shop.ran("--changed --retries 1").replace("unit unit", "unit"), ALL);

    // Back on the first branch. With a build script, what doctests link to differs from build to build.
    ["base/src/lib.rs", "leaf/src/unit.rs"].iter().for_each(|path| shop.set(path, "good"));
    assert_eq!(shop.ran("--changed").replace("doc", ""), "");
    shop.0.write(PASSES, "damaged");
    assert_eq!([shop.ran("--changed"), shop.ran("--changed")], [ALL, ""]);
    fs::remove_dir_all(shop.0.path("shop/target/rspec-run/memos/inputs")).unwrap();
    shop.set("shared.txt", "other");
    assert_has(&shop.ran("--changed"), "app");

    // What is outside the workspace counts if the user says so.
    for text in ["one", "two"] {
        shop.0.write("other.txt", text);
        assert_eq!(shop.ran("--changed --watch-files ../other.txt"), ALL);
    }
    shop.command("--changed --coverage")
        .run()
        .refuses_with(str!["error: --coverage cannot be used with --changed; choose one"]);
}

#[test]
fn a_pass_counts_whichever_other_targets_were_built() {
    for [first, second] in [["", "--lib"], ["--lib", ""]] {
        let sandbox = Sandbox::with_debug_info();
        sandbox.package("", "shop", "2024");
        let library = |value: u8| format!("#[test] fn t() {{ assert!({value} > 0) }}");
        sandbox.write("src/lib.rs", library(1));
        sandbox.command(first).args("--changed").run().expect(0).totals(passing(1));
        sandbox.command(second).args("--changed").run().expect(0).totals(passing(0));
        sandbox.write("src/lib.rs", library(0));
        sandbox.command(second).args("--changed").run().expect(1);
    }
}

#[test]
fn a_revision_must_exist_and_shards_merge_whatever_each_leaves_out() {
    let shop = Shop::new();
    shop.command("--changed-since HEAD")
        .run()
        .refuses_with(str!["error: --changed-since: git says: [..]not a git repository[..]"]);
    shop.git("init --quiet");
    shop.commit();
    shop.command("--changed-since nowhere").run().refuses_with(str![[r#"
error: --changed-since nowhere: git knows no such commit; a shallow clone must fetch it first
"#]]);
    for shard in ["1/2 -R json=../1.json", "2/2 -R json=../2.json"] {
        assert_eq!(shop.ran(&format!("--changed-since HEAD --shard {shard}")), "");
    }
    shop.0.run("merge 1.json 2.json").expect(0).prints("13 of 13 targets left out");

    // Each shard leaves out what the one before has passed. Neither shard's report is a change for the other.
    shop.command("--changed -R json=../timings.json").run().expect(0);
    ["app/tests/own.rs", "leaf/tests/data.rs"].iter().for_each(|path| shop.set(path, "new"));
    shop.0.take_marks();
    for mode in ["--changed-since HEAD", "--changed"] {
        let shard = |index: u8| {
            shop.ran(&format!("{mode} --timings ../timings.json --shard {index}/2 -R json=shards/{index}.json"))
        };
        shop.set("leaf/tests/data.rs", mode);
        let mut ran: Vec<String> = format!("{} {}", shard(1), shard(2)).split_whitespace().map(String::from).collect();
        ran.sort();
        assert_eq!(ran.join(" "), if mode == "--changed" { "data" } else { "app data" });
        let merged = shop.0.command("merge shards/1.json shards/2.json").within("shop").report(0);
        assert_eq!(merged.list("passes").len(), ran.len());
    }
}

#[test]
fn a_target_that_is_flaky_interrupted_or_disturbed_runs_again() {
    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2021");
    let test = r#"#[test] fn obeys() {
        let marks = std::env::var("MARKS").unwrap();
        let order = std::fs::read_to_string(&marks).unwrap_or_default();
        std::fs::write(&marks, "started\n").unwrap();
        match &*order {
            "fail" => panic!(),
            "hang" => loop { std::thread::park() },
            "write" => std::fs::write("data.txt", "new").unwrap(),
            _ => drop(std::fs::read("data.txt")),
        }
    }"#;
    sandbox.write("shop/src/lib.rs", test);
    let command = |flags: &str| sandbox.command("--lib --retries 1").args(flags).within("shop");
    let runs_again = || [(); 2].map(|()| command("--changed").report(0).titles("passes").len()) == [1, 0];
    assert!(runs_again());

    sandbox.write("marks", "fail");
    command("").run().expect(0).totals(passing(1).flaky(1));
    assert!(runs_again());

    sandbox.write("marks", "hang");
    let running = command("").spawn();
    sandbox.wait_for_mark("started");
    running.press_ctrl_c();
    running.finish().expect(130);
    assert!(runs_again());

    for _ in 0..2 {
        sandbox.write("shop/data.txt", "old, and longer");
        sandbox.write("marks", "write");
        command("--changed").run().expect(0).totals(passing(1)).says(str![[r#"
note: data.txt changed while tests ran, so they will run again; if no test reads it, add it to --watch-ignore
"#]]);
    }
    // To write what is there already changes nothing.
    sandbox.write("marks", "write");
    assert!(runs_again());
    #[cfg(unix)]
    for count in [1, 0] {
        command("--changed --parallel")
            .in_shell("\"$@\" > out.log && cat out.log")
            .run()
            .expect(0)
            .totals(passing(count));
    }
    for (text, count) in [("one", 1), ("two", 0)] {
        sandbox.write("shop/data.txt", text);
        assert_eq!(command("--changed --isolate --watch-ignore data.txt").report(0).titles("passes").len(), count);
    }
}

fn two_packages(test: &str) -> Shop {
    let shop = Shop(Sandbox::new());
    shop.0.write("shop/Cargo.toml", "[workspace]\nmembers = [\"server\", \"e2e\"]\nresolver = \"3\"\n");
    for name in ["server", "e2e"] {
        shop.0.package(&format!("shop/{name}"), name, "2021");
        fs::remove_file(shop.0.path(format!("shop/{name}/src/lib.rs"))).unwrap();
    }
    shop.0.write("shop/server/src/bin/server.rs", "fn main() {}");
    shop.0.write("shop/server/tests/own.rs", "#[test] fn own() { let _ = \"e2e\"; }");
    shop.0.write(
        "shop/e2e/tests/smoke.rs",
        format!("#![allow(unused)] use std::{{fs, process::Command}}; #[test] fn smoke() {{ {test} }}"),
    );
    ["README.md", "server/README.md", "server/data.txt", ".idea/workspace.xml"]
        .iter()
        .for_each(|file| shop.0.write(format!("shop/{file}"), ""));
    shop.git("init --quiet");
    shop
}

impl Shop {
    /// The titles of the tests that run after `change`, and what the runner has said.
    fn after(&self, change: impl FnOnce(), flags: &str) -> (String, String) {
        self.command("--changed").run().expect(0);
        self.commit();
        change();
        let ran = self.command(flags).args("-R json").run().expect(0);
        let report = ran.report();
        let titles: Vec<&str> = report.list("tests").iter().map(|test| test["title"].as_str().unwrap()).collect();
        (titles.join(" "), ran.stderr)
    }

    fn edit(&self, path: &str) {
        self.0.append(&format!("shop/{path}"), "\n");
    }
}

#[test]
fn a_file_counts_if_it_is_read_and_a_warning_says_how_to_declare_it() {
    let shop = two_packages(r#"fs::read("../server/data.txt").unwrap();"#);
    assert_eq!(shop.after(|| shop.0.write("shop/.idea/new.xml", "1"), "--changed").0, "");
    assert_eq!(shop.after(|| shop.0.write("shop/e2e/tests/.smoke.rs.swp", ""), "--changed").0, "");
    assert_eq!(shop.after(|| shop.edit("e2e/tests/smoke.rs"), "--changed").0, "smoke");
    let (ran, said) = shop.after(|| shop.edit("README.md"), "--explain");
    if !has_linux_extras() {
        assert_eq!(ran, "smoke own");
        return assert_has(&said, "README.md has changed, and what it reads is not known, since this system does not");
    }
    assert_eq!([ran, shop.after(|| shop.edit("server/README.md"), "--changed").0], ["", ""]);
    let (ran, said) = shop.after(|| shop.edit("server/data.txt"), "--explain");
    assert_eq!(ran, "smoke");
    assert_has(&said, "e2e tests/smoke.rs runs: server/data.txt, which it has opened, has changed");
    assert_has(&said, "e2e/Cargo.toml");
    assert_eq!(shop.after(|| shop.edit("server/data.txt"), "--changed-since HEAD").0, "own");
    let line = said.lines().find(|line| line.trim().starts_with("inputs = ")).unwrap();
    shop.0.append("shop/e2e/Cargo.toml", &format!("[package.metadata.rspec-run]\n{line}\n"));
    let (ran, said) = shop.after(|| shop.edit("server/data.txt"), "--changed-since HEAD --explain");
    assert_eq!(ran, "smoke own");
    assert_has(&said, "runs: server/data.txt differs from HEAD");
    assert_lacks(&said, "warning");
}

#[test]
fn a_source_that_the_report_of_a_failure_opens_brings_no_warning() {
    // The second program opens the first one's source, as a slow reporter would while it runs.
    let shop = two_packages("panic!()");
    shop.0
        .write("shop/server/tests/own.rs", r#"#[test] fn own() { std::fs::read("../e2e/tests/smoke.rs").unwrap(); }"#);
    assert_lacks(&shop.command("--changed").run().expect(1).totals(passing(1).failing(1)).stderr, "inputs =");
}

#[test]
fn a_binary_that_is_started_counts_and_so_does_its_name() {
    if !has_linux_extras() {
        return;
    }
    let path =
        r#"std::env::current_exe().unwrap().ancestors().find(|one| one.ends_with("debug")).unwrap().join("server")"#;
    let shop = two_packages(&format!("Command::new({path}).status().unwrap();"));
    let (ran, said) =
        shop.after(|| shop.0.write("shop/server/src/bin/server.rs", "fn main() { println!() }"), "--changed");
    assert_eq!(ran, "smoke");
    assert_has(&said, r#"inputs = ["../server"]"#);
    // The old program is still in the target folder.
    let rename =
        || fs::rename(shop.0.path("shop/server/src/bin/server.rs"), shop.0.path("shop/server/src/bin/new.rs")).unwrap();
    assert_has(&shop.after(rename, "--changed").0, "smoke");

    // This run does not build the server, and the test's own cargo finds it up to date without opening its source.
    let shop = two_packages(
        r#"assert!(Command::new(env!("CARGO")).args(["run", "-p", "server"]).status().unwrap().success());"#,
    );
    let run = || shop.0.command("-p e2e --explain").within("shop").run();
    shop.0.cargo("build -p server").within("shop").run().expect(0);
    run().expect(0).totals(passing(1)).says(str![[r#"
note: e2e tests/smoke.rs runs: no recorded run has passed all its tests
warning: e2e tests/smoke.rs starts cargo, which may build any package, and --changed-since would not run it after a change there. Add this to the `inputs` under [package.metadata.rspec-run] in e2e/Cargo.toml:
  inputs = [".."]
"#]]);
    run().expect(0).totals(passing(0));
    shop.0.write("shop/server/src/bin/server.rs", "fn main() { panic!() }");
    run().expect(1).says(str![[r#"
note: e2e tests/smoke.rs runs: it starts cargo, and server/src/bin/server.rs has changed
warning: e2e tests/smoke.rs starts cargo, which may build any package, and --changed-since would not run it after a change there. Add this to the `inputs` under [package.metadata.rspec-run] in e2e/Cargo.toml:
  inputs = [".."]
"#]]);
}

#[cfg(target_os = "linux")]
#[test]
fn when_the_kernel_drops_events_every_file_counts() {
    let limit = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events").unwrap().trim().parse::<u32>().unwrap();
    let floods = format!(
        r#"let signal = |name| Command::new("sh").args(["-c", &format!("kill -{{name}} {{}}", std::os::unix::process::parent_id())]).status();
        signal("STOP").unwrap();
        (0..{limit} + 100).for_each(|_| ["Cargo.toml", "tests/smoke.rs"].iter().for_each(|file| drop(fs::File::open(file))));
        signal("CONT").unwrap();"#
    );
    let shop = two_packages(&floods);
    let (ran, said) = shop.after(|| shop.edit("server/README.md"), "--explain");
    if has_linux_extras() {
        assert_eq!(ran, "smoke");
        assert_has(&said, "what it reads is not known, since files were opened faster");
    } else {
        assert_eq!(ran, "own");
    }
}

#[test]
fn the_graph_leads_through_packages_outside_the_workspace() {
    let shop = two_packages("glue::call();");
    shop.0.package("shop/vendor/glue", "glue", "2021");
    shop.0.append("shop/Cargo.toml", "exclude = [\"vendor\"]\n");
    shop.0.append("shop/vendor/glue/Cargo.toml", "[dependencies]\nserver.path = \"../../server\"\n");
    shop.0.append("shop/e2e/Cargo.toml", "[dev-dependencies]\nglue.path = \"../vendor/glue\"\n");
    shop.0.write("shop/vendor/glue/src/lib.rs", "pub use server::call;");
    shop.0.write("shop/server/src/lib.rs", "pub fn call() {}");
    for flags in ["--changed", "--changed-since HEAD"] {
        assert_eq!(shop.after(|| shop.edit("server/src/lib.rs"), flags).0, "smoke own");
        assert_eq!(shop.after(|| shop.edit("vendor/glue/src/lib.rs"), flags).0, "smoke");
    }
    shop.0.command("archive ../tests.tar.zst --workspace").within("shop").run().expect(0);
    assert_eq!(
        shop.after(|| shop.edit("vendor/glue/src/lib.rs"), "--changed-since HEAD --archive ../tests.tar.zst").0,
        "smoke"
    );
}
