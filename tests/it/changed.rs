//! `--changed` and `--changed-since`.

use std::collections::BTreeMap;
use std::fs;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const PASSES: &str = "shop/target/rspec-run/memos/passes.json";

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

/// The files of a workspace. Each has a value in place of the `@`.
const FILES: [(&str, &str); 15] = [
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
        let sandbox = Sandbox::new();
        sandbox.write(
            "shop/Cargo.toml",
            "[workspace]\nmembers = [\"base\", \"app\", \"e2e\", \"leaf\"]\nresolver = \"3\"\n",
        );
        for name in ["base", "app", "e2e", "leaf"] {
            sandbox.package(&format!("shop/{name}"), name, "2021");
            let base = if name == "base" { "" } else { "base.path = \"../base\"" };
            sandbox.append(&format!("shop/{name}/Cargo.toml"), &format!("[dependencies]\n{base}\n"));
        }
        for name in ["app", "e2e"] {
            fs::remove_file(sandbox.path(format!("shop/{name}/src/lib.rs"))).unwrap();
        }
        let shop = Shop(sandbox);
        FILES.iter().filter(|(path, _)| !path.contains("spec")).for_each(|(path, _)| shop.set(path, "good"));
        shop.0.command("init -p leaf").within("shop").run().expect(0);
        shop.set("leaf/spec/getting_started.rs", "good");
        shop.0.precompile_dsl("shop");
        shop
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
    let cases: usize = std::env::var("CHANGED_CASES").map_or(FILES.len(), |count| count.parse().unwrap());
    shop.git("init --quiet");
    let (mut before, mut left_out, mut bad) = (shop.seen(""), [0, 0], None);
    assert_eq!(before.len(), 7);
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
            1 if FILES.contains(&(path, "@")) => _ = fs::remove_file(shop.0.path(format!("shop/{path}"))),
            _ => shop.set(path, &format!("value {case}")),
        }

        let changed = shop.seen("--changed");
        let passes = shop.0.read(PASSES);
        let (since, full) = (shop.seen("--changed-since HEAD"), shop.seen(""));
        shop.0.write(PASSES, passes);
        for (target, seen) in &full {
            let differs = before[target] != *seen;
            assert!(changed.contains_key(target) || !(differs || seen.contains("bad")), "{target}, after {path}");
            assert!(since.contains_key(target) || !differs, "{target} since HEAD, after {path}");
        }
        left_out = [left_out[0] + full.len() - changed.len(), left_out[1] + full.len() - since.len()];
        before = full;
    }
    assert!(left_out.iter().all(|&count| count > 2 * cases), "only {left_out:?} were left out");
}

#[test]
fn only_a_pass_in_full_with_the_same_options_counts() {
    let (shop, all) = (Shop::new(), "app data doc e2e reads spec unit");
    shop.command("--changed --dry-run").run().expect(0);
    shop.0.append("shop/leaf/tests/data.rs", "\n#[test] fn other() {}");
    assert_eq!(shop.ran("--changed --exclude-grep other"), all);
    assert_eq!(shop.ran("--changed"), "data");
    shop.command("--changed")
        .run()
        .expect(0)
        .prints("0 passing")
        .prints("10 of 10 targets left out as unchanged (8 tests)");
    let report = shop.command("--changed --grep nothing --bail").report(0);
    assert_eq!(report.0["run"]["unchanged"], serde_json::json!({"targets": 10, "outOf": 10, "tests": 8}));

    shop.set("leaf/src/unit.rs", "bad");
    assert_eq!([shop.ran("--changed"), shop.ran("--changed")], ["doc unit", "unit"]);
    shop.set("leaf/src/unit.rs", "good");
    assert_eq!([shop.ran(""), shop.ran("--changed")], [all, ""]);
    assert_eq!(shop.ran("--changed --retries 1"), all);
    shop.command("--changed --retries 1").env("ANOTHER", "1").run().expect(0).prints("8 passing");
    shop.0.take_marks();
    shop.0.write(PASSES, "damaged");
    assert_eq!(shop.ran("--changed"), all);

    // What is outside the workspace counts if a source names it, or the user does.
    shop.0.append("shop/app/tests/own.rs", "\nconst _: &str = \"../../named.txt\";");
    for (file, flags) in [("named.txt", ""), ("other.txt", "--watch-files ../other.txt")] {
        for text in ["one", "two"] {
            shop.0.write(file, text);
            assert_eq!(shop.ran(&format!("--changed {flags}")), all, "{file}");
        }
    }
    shop.command("--changed --coverage").run().refuses(&["--coverage cannot be used with --changed"]);
}

#[test]
fn a_revision_must_exist_and_shards_with_nothing_to_do_can_be_merged() {
    let shop = Shop::new();
    shop.command("--changed-since HEAD").run().refuses(&["--changed-since: git says", "not a git repository"]);
    shop.git("init --quiet");
    shop.commit();
    shop.command("--changed-since nowhere").run().refuses(&["git knows no such commit", "shallow clone"]);
    for shard in ["1/2 -R json=../1.json", "2/2 -R json=../2.json"] {
        assert_eq!(shop.ran(&format!("--changed-since HEAD --shard {shard}")), "");
    }
    shop.0.run("merge 1.json 2.json").expect(0).prints("10 of 10 targets left out");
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
            _ => {}
        }
    }"#;
    sandbox.write("shop/src/lib.rs", test);
    let command = |flags: &str| sandbox.command("--lib --retries 1").args(flags).within("shop");
    let runs_again = || [(); 2].map(|()| command("--changed").report(0).titles("passes").len()) == [1, 0];
    assert!(runs_again());

    sandbox.write("marks", "fail");
    command("").run().expect(0).prints("1 flaky");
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
        command("--changed").run().expect(0).prints("1 passing").complains("data.txt changed while tests ran");
    }
    #[cfg(unix)]
    for expected in ["1 passing", "0 passing"] {
        command("--changed --parallel").in_shell("\"$@\" > out.log; cat out.log").run().prints(expected);
    }
    for (text, count) in [("one", 1), ("two", 0)] {
        sandbox.write("shop/data.txt", text);
        assert_eq!(command("--changed --isolate --watch-ignore data.txt").report(0).titles("passes").len(), count);
    }
}

#[test]
fn what_is_reached_in_a_roundabout_way_counts_too() {
    let shop = Shop(Sandbox::new());
    let write = |path: &str, text: &str| shop.0.write(format!("shop/{path}"), text);
    write("Cargo.toml", "[workspace]\nmembers = [\"server\", \"client\", \"tidy\"]\nresolver = \"3\"\n");
    for name in ["server", "client", "tidy"] {
        shop.0.package(&format!("shop/{name}"), name, "2021");
    }
    write("server/src/main.rs", "#[test] fn serves() {} fn main() {} // https://example.com/client");
    write(
        "client/src/lib.rs",
        "//! ```\n//! let _ = \"/tests/named.rs\";\n//! ```\n#[cfg(any(test, doctest))] mod both;",
    );
    write("client/src/both.rs", "");
    write("client/tests/named.rs", "");
    write("client/tests/starts.rs", "#[test] fn server() { let _ = \"server\"; }");
    write("tidy/src/lib.rs", "#[test] fn formatting() { let _ = \"cargo fmt\"; }");
    write("tidy/data.txt", "");
    shop.git("init --quiet");
    shop.command("").run().expect(0);

    let expect = |change: &dyn Fn(), flags: &[&str], titles: &[&str]| {
        shop.commit();
        change();
        for flags in flags {
            let report = shop.command(flags).report(0);
            let passes = report.titles("passes");
            assert_eq!(passes.len(), titles.len(), "{flags}: {passes:?}");
            assert!(passes.iter().zip(titles).all(|(pass, title)| pass.contains(title)), "{flags}: {passes:?}");
        }
    };
    let (both, all) = (["--changed", "--changed-since HEAD"], ["starts", "serves", "formatting", "doctests"]);
    let edit = |path: &str| shop.0.append(&format!("shop/{path}"), "\n");
    expect(&|| edit("client/tests/starts.rs"), &both, &["starts", "formatting"]);
    expect(&|| edit("client/src/both.rs"), &both, &all[2..]);
    for path in ["server/src/main.rs", "tidy/Cargo.toml"] {
        expect(&|| edit(path), &both, &all);
    }
    // The server only has the client's name in a link.
    let but_the_servers = ["starts", "formatting", "doctests"];
    expect(&|| edit("client/tests/named.rs"), &both, &but_the_servers);
    expect(&|| fs::create_dir(shop.0.path("shop/client/empty")).unwrap(), &both[..1], &but_the_servers);
    expect(&|| fs::remove_file(shop.0.path("shop/tidy/data.txt")).unwrap(), &both[1..], &all);
}
