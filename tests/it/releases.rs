//! What was written or compiled for a release goes on working. The release's files come from this repository's history.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::support::*;

/// The commit of the first release, which has version 1 of every format.
const RELEASE: &str = "f5d2346";

const SPECS: &str = r#"use rspec_dsl::prelude::*;
#[spec]
fn specs() {
    it("crashes", || unsafe { std::hint::black_box(8 as *mut u8).write_volatile(1) });
    it("fails", || { println!("looking"); assert_eq!(1, 2) });
    it("passes", || {});
}"#;

/// Unpacks `paths` of a commit. They keep the commit's date, so cargo builds them only once.
fn unpack(commit: &str, name: &str, paths: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(commit).join(name);
    fs::create_dir_all(&folder).unwrap();
    let archive = Runner::new("git", Path::new(ROOT)).args("archive --output").arg(folder.join("files.tar"));
    archive.arg(commit).args(paths).run().expect(0);
    Runner::new("tar", &folder).args("-xf files.tar").run().expect(0);
    folder
}

fn cargo(folder: &Path, arguments: &str) -> Ran {
    Runner::new(env!("CARGO"), folder).args(arguments).run().expect(0)
}

#[test]
#[ignore = "needs git and the repository's history"]
fn the_project_that_each_release_set_up_runs_through_cargo_with_its_dsl() {
    const ONCE: &str = r#"#[spec] fn once() { it("runs once", || std::fs::create_dir("ran").unwrap()); }"#;
    const HIDDEN: &str = r#"#[cfg(test)] #[spec] fn hidden() { it("is hidden", || assert_eq!(1, 2)); }"#;
    let runners = Path::new(env!("CARGO_TARGET_TMPDIR")).join("released-runners");
    for commit in [RELEASE, "0fde0cf", "bbfc7c7"] {
        let release = unpack(commit, "whole", "");
        let build = Runner::new(env!("CARGO"), &release).args("build --locked -p rspec-run --bin rspec-run");
        // The releases share their dependencies' builds. `cargo build` links each one's own binary into place.
        build.env("CARGO_PROFILE_DEV_DEBUG", "0").arg("--target-dir").arg(&runners).run().expect(0);
        let sandbox = Sandbox::new();
        let released = |arguments: &str| sandbox.program(runners.join("debug/rspec-run"), arguments);
        sandbox.package("", "shop", "2024");
        released("init --dsl").arg(release.join("crates/rspec-dsl")).run().expect(0);
        sandbox.append("spec/getting_started.rs", ONCE);
        let ran_once = || fs::remove_dir(sandbox.path("ran")).expect(commit);
        let ids = |runner: Runner| {
            let report = runner.report(0);
            ran_once();
            report.list("passes").iter().map(|test| test["id"].clone()).collect::<Vec<Value>>()
        };

        let then = ids(released(""));
        assert_eq!(then.len(), 3, "{commit}");
        for arguments in ["", "--recursive", "--cargo-tests", "--no-build", "--in-process", "--isolate"] {
            assert_eq!(ids(sandbox.command(arguments)), then, "{commit} {arguments}");
        }
        assert_eq!(ids(sandbox.cargo_rspec_run("")).len(), 3, "{commit}");
        let packer = if commit == "bbfc7c7" {
            released("archive tests.tar.zst")
        } else {
            sandbox.command("archive tests.tar.zst")
        };
        packer.run().expect(0);
        assert_eq!(ids(sandbox.command("--archive tests.tar.zst")), then, "{commit}");

        sandbox.append("spec/getting_started.rs", HIDDEN);
        sandbox.cargo_rspec_run("").run().expect(1).totals(passing(3).failing(1));
        ran_once();
        if commit == RELEASE {
            sandbox.run("").expect(0).totals(passing(3)).says(
                "warning: left out 1 spec that spec/lib.rs has only under #[cfg(test)]; upgrade its rspec-dsl, or run \
                 `cargo rspec-run`",
            );
        } else {
            sandbox.run("").expect(1).totals(passing(3).failing(1));
        }
    }
}

#[test]
#[ignore = "needs git and the repository's history"]
fn its_libraries_and_plug_ins_run() {
    let release = unpack(RELEASE, "whole", "");
    cargo(&release, "build --locked --lib --examples -p faults -p sample-plugin");
    let built = |file: &str| release.join("target/debug").join(native(file));
    let sandbox = Sandbox::new();
    let old = |case: &str| sandbox.command("--timeout 200s").arg(built("libfaults.so")).env("CASE", case);

    let cases = ["mixed", "waiting", "steps", "exit", "null_write", "spin", "thread_panic", "thread_joined", "output"];
    for case in cases {
        let today = sandbox.case(case, "-R json").run().expect_one_of(&[0, 1]);
        let ids = |report: &Report| report.entries().iter().map(|entry| entry["id"].clone()).collect::<Vec<_>>();
        let (report, expected) = (old(case).report(today.status), today.report());
        assert_eq!((report.outcomes(), ids(&report)), (expected.outcomes(), ids(&expected)), "{case}");
    }
    let report = old("mixed").report(1);
    assert_eq!((report.list("passes").len(), report.text("compares", "output")), (3, "looking at the cart\n"));
    assert_has(report.text("compares", "err/expected"), "total: 4");

    sandbox.take_marks();
    old("surroundings").arg("--require").arg(built("examples/libsupport.so")).run().expect(0);
    let marks = sandbox.take_marks().join("\n");
    for part in ["global setup", " hello ", "root after_each: two Passed", "global teardown\nglobal defer"] {
        assert_has(&marks, part);
    }
    old("mixed").arg("-R").arg(built("libsample_plugin.so")).run().expect(1).prints("3 passed, 2 failed");
}

#[test]
#[ignore = "needs git and the repository's history"]
fn its_sources_compile_unchanged_and_pass() {
    let members = "fixtures/example fixtures/faults fixtures/scenario reporters/sample-plugin";
    let old = unpack(RELEASE, "sources", &format!("{members} crates/rspec-dsl/tests"));
    let (dsl, reporters) = (format!("{ROOT}/crates/rspec-dsl"), format!("{ROOT}/reporters"));
    let manifest = format!(
        r#"package = {{ name = "language", edition = "2024" }}
        test = [{{ name = "it", path = "crates/rspec-dsl/tests/it/main.rs" }}]
        features = {{ default = ["tokio", "regex"], tokio = [], regex = [] }}
        dependencies = {{ tokio = "1", rspec-dsl = {{ workspace = true, features = ["tokio", "regex"] }} }}
        [workspace]
        members = {:?}
        package.edition = "2024"
        lints = {{}}
        dependencies = {{ rspec-dsl.path = {dsl:?}, serde = {{ version = "1", features = ["derive"] }}, serde_json = "1" }}"#,
        members.split(' ').collect::<Vec<_>>()
    );
    fs::write(old.join("Cargo.toml"), manifest).unwrap();
    fs::copy(Path::new(ROOT).join("Cargo.lock"), old.join("Cargo.lock")).unwrap();
    let todays = [
        ("fixtures/example", "../../crates/rspec-dsl", &dsl),
        ("fixtures/faults", "../../reporters", &reporters),
        ("reporters/sample-plugin", "..", &reporters),
    ];
    for (member, relative, today) in todays {
        let path = old.join(member).join("Cargo.toml");
        let text = fs::read_to_string(&path).unwrap().replace(&format!("{relative:?}"), &format!("{today:?}"));
        fs::write(path, text).unwrap();
    }

    assert_lacks(&cargo(&old, "check --workspace --all-targets").stderr, "warning");
    cargo(&old, "test -p language -p example").prints("35 passed; 0 failed; 3 ignored").prints("runner::hooks_see");
    let report = Runner::new(binary(), &old).args("-p example --timeout 200s").report(0);
    assert_eq!((report.list("passes").len(), report.list("pending").len()), (35, 3));
}

#[test]
fn its_build_records_serve_no_build() {
    let sandbox = Sandbox::project();
    let sees = r#"for name in ["OUT_DIR", "FROM_CONFIG", "CARGO_PKG_NAME"] { std::env::var(name).expect(name); }"#;
    sandbox.spec("spec/getting_started.rs", &format!("it(\"sees\", || {{ {sees} }});"));
    sandbox.write("src/lib.rs", format!("//! ```\n//! {sees}\n//! ```\n#[test] fn sees() {{ {sees} }}"));
    sandbox.write("build.rs", "fn main() {}");
    sandbox.write(".cargo/config.toml", "env.FROM_CONFIG = \"1\"");
    let outcomes = sandbox.command("").report(0).outcomes();

    // The names are those that the release gave these files. Only the paths in them come from today's build.
    let files =
        ["44ac636b163fb556", "tests-463c842eb0dc4fe9"].map(|name| format!("target/rspec-run/builds/{name}.json"));
    let [library, tests] = files.each_ref().map(|file| sandbox.read(file).parse::<Value>().unwrap()["build"].take());
    let package = json!({ "library": library["file"], "programs": {}, "env": [["OUT_DIR", "out"]], "link_paths": [] });
    sandbox.write(&files[0], json!({ "version": 1, "choices": [], "artifacts": package }).to_string());
    let mut artifacts = tests["artifacts"].as_array().unwrap().clone();
    artifacts.retain(|artifact| artifact["target"]["name"] != "shop_spec");
    let mut call = tests["doctests"][0].clone();
    call.as_object_mut().unwrap().remove("passes_runner");
    let build = json!({ "artifacts": artifacts, "provisions": [["shop", package]], "rustdoc_calls": [call] });
    sandbox.write(&files[1], json!({ "version": 1, "choices": [], "build": build }).to_string());

    assert_eq!((outcomes.len(), sandbox.command("--no-build").report(0).outcomes()), (3, outcomes));
    sandbox.run("--no-build --all-features").refuses(&["with these options"]);
}

#[test]
#[ignore = "needs git and the repository's history"]
fn test_binaries_with_the_workers_of_earlier_protocols_run() {
    // Version 1 has two layouts of the note that a crash leaves, and came before the other systems.
    let first_of_version_1 = cfg!(target_os = "linux").then_some("345a0d6");
    let last_of_version_1 = "6ccb8e3";
    let last_of_version_2 = "0fde0cf";
    for commit in first_of_version_1.into_iter().chain([last_of_version_1, last_of_version_2]) {
        let old = unpack(commit, "whole", "");
        let tests = old.join("fixtures/faults/tests");
        fs::create_dir_all(&tests).unwrap();
        fs::write(tests.join("old_worker.rs"), SPECS).unwrap();
        let built = cargo(&old, "test --locked --no-run -p faults --test old_worker").stderr;
        let program = old.join(built.rsplit_once('(').unwrap().1.trim_end_matches([')', '\n']));

        let report = Sandbox::new().command("--timeout 200s").arg(program).report(1);
        assert_eq!(report.outcomes(), ["failed: crashes", "failed: fails", "passed: passes"], "{commit}");
        assert_has(report.text("crashes", "err/message"), &format!("was killed by {BAD_ACCESS}"));
        if cfg!(unix) {
            assert_has(report.text("crashes", "err/sourceLine"), "write_volatile");
        }
        // On macOS these workers cannot count what they have printed.
        if !cfg!(target_os = "macos") {
            assert_eq!(report.text("fails", "output"), "looking\n", "{commit}");
        }
    }
}
