//! `rspec-run archive` and `--archive`.

use std::fs;
use std::io::Read;
use std::path::Path;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::{Value, json};

use crate::support::*;

const LIBRARY: &str = r#"
//! ```
//! assert_eq!(shop::price(), 3);
//! assert!(std::path::Path::new("data.txt").is_file());
//! ```
//! ```
//! assert_eq!(shop::price(), 4);
//! ```
//! ```compile_fail
//! let _: u8 = "";
//! ```
//! ```should_panic
//! panic!();
//! ```
//! ```ignore
//! assert!(true);
//! ```
include!(concat!(env!("OUT_DIR"), "/price.rs"));

#[test] fn reads_what_cargo_says() {
    let read = |variable: &str, file: &str| std::fs::read_to_string(std::path::Path::new(&std::env::var(variable).unwrap()).join(file)).unwrap();
    assert_eq!(read("CARGO_MANIFEST_DIR", "data.txt") + &read("OUT_DIR", "deep/made.txt"), "datamade");
    assert_eq!(std::env::var("CARGO_PKG_VERSION").unwrap() + &std::env::var("FROM_CONFIG").unwrap(), "1.2.3yes");
    assert_eq!(shared::one(), 1);
}
#[test] fn fails() { assert_eq!(price(), 4) }
#[test] #[ignore] fn slow() {}
"#;

const BUILD_SCRIPT: &str = r#"fn main() {
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR").unwrap());
    std::fs::write(out.join("price.rs"), "pub fn price() -> u32 { \"3\".parse().unwrap() }").unwrap();
    std::fs::create_dir_all(out.join("deep")).unwrap();
    std::fs::write(out.join("deep/made.txt"), "made").unwrap();
}"#;

const COMPILED_IN: &str = r#"
#[test] fn starts_the_program() { assert!(std::process::Command::new(env!("CARGO_BIN_EXE_shop")).status().unwrap().success()) }
#[test] fn reads_data() { std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/data.txt")).unwrap(); }
#[test] fn needs_neither() {}"#;

/// A workspace in `ci/`, with a dylib, a procedural macro, a build script, a program, specs and doctests.
fn workspace() -> Sandbox {
    let sandbox = Sandbox::with_debug_info();
    sandbox.package("ci", "shop", "2021");
    sandbox.init().within("ci").run().expect(0);
    sandbox.precompile_dsl_with("dynamic", "--config 'build.rustflags=\"-Cprefer-dynamic\"'", "ci/target");
    sandbox.append(
        "ci/Cargo.toml",
        "[dependencies]\nshared = { path = \"shared\" }\n[workspace]\nmembers = [\"macros\"]\n",
    );
    sandbox.package("ci/shared", "shared", "2024");
    sandbox.append("ci/shared/Cargo.toml", "[lib]\ncrate-type = [\"dylib\"]\n");
    sandbox.write("ci/shared/src/lib.rs", "pub fn one() -> u8 { 1 }");
    sandbox.package("ci/macros", "macros", "2024");
    sandbox.append("ci/macros/Cargo.toml", "[lib]\nproc-macro = true\n");
    sandbox.write("ci/macros/src/lib.rs", "//! ```\n//! assert!(true);\n//! ```\n#[test] fn of_a_macro() {}");
    sandbox.write("ci/.cargo/config.toml", "[env]\nFROM_CONFIG = \"yes\"\n[build]\nrustflags = \"-Cprefer-dynamic\"");
    sandbox.write("ci/src/lib.rs", LIBRARY);
    sandbox.write("ci/src/main.rs", "fn main() { assert_eq!(shared::one(), 1) }");
    sandbox.write("ci/build.rs", BUILD_SCRIPT);
    sandbox.write("ci/data.txt", "data");
    sandbox.write("ci/tests/compiled_in.rs", COMPILED_IN);
    let starts = r#"assert!(std::process::Command::new(cargo_bin("shop")).status().unwrap().success())"#;
    sandbox.spec(
        "ci/spec/getting_started.rs",
        &format!("it(\"starts\", || {starts}).tag(\"slow\");\nit(\"adds\", || {{}});"),
    );
    sandbox.write("ci/.rspec-run.toml", "timeout = \"200s\"");
    sandbox
}

/// With no Rust toolchain in sight.
fn from_archive(sandbox: &Sandbox, folder: &str, flags: &str) -> Runner {
    let command = sandbox.command("--archive").arg(sandbox.path("tests.tar.zst")).args(flags).within(folder);
    command.env("PATH", "").env("CARGO", "no-cargo").env("RUSTC", "no-rustc").env("RUSTUP_HOME", "no-rustup")
}

#[test]
fn an_archive_runs_elsewhere_as_the_build_did_under_every_way_to_select() {
    let sandbox = workspace();
    let selections = [
        "--workspace",
        "-p macros",
        "--workspace --exclude shop",
        "-p shop --lib",
        "-p shop --doc",
        "-p shop --test 'comp*' --bins",
        "--workspace --tests",
        "--workspace --lib --ignored",
        "--workspace --tag slow",
        "--workspace --grep 'adds|line 2'",
        "--workspace reads_",
        "--workspace spec/getting_started.rs:6",
        "--workspace tests/compiled_in.rs",
        "--workspace --shard 2/3 --order random --seed 4",
    ];
    let summary = |ran: Ran| {
        let report = ran.report();
        let ids: Vec<Value> = report.entries().iter().map(|entry| json!([entry["id"], entry["err"]["line"]])).collect();
        (ran.status, report.outcomes(), ids)
    };
    let expected = selections
        .map(|flags| summary(sandbox.command(flags).args("-R json").within("ci").run().expect_one_of(&[0, 1])));
    assert_eq!(expected[0].1.len(), 15, "{:#?}", expected[0].1);
    sandbox
        .command("archive --workspace ../tests.tar.zst")
        .within("ci")
        .run()
        .expect(0)
        .says(str!["note: wrote 9 test targets to [SANDBOX]/tests.tar.zst ([..] MB)"]);

    // The same path on another machine, where cargo has built nothing.
    fs::remove_dir_all(sandbox.path("ci/target")).unwrap();
    for (flags, expected) in selections.iter().zip(&expected) {
        let ran = from_archive(&sandbox, "ci", flags).args("-R json").run().expect(expected.0);
        assert_lacks(&ran.stderr, "warning");
        assert_eq!(&summary(ran), expected, "{flags}");
    }
    assert_eq!(summary(from_archive(&sandbox, "ci", "-R json").run().expect(1)), expected[0]);
    assert_eq!(summary(from_archive(&sandbox, "ci/macros", "-R json").run().expect(0)), expected[1]);
    for shard in 1..=2 {
        let flags = format!("--shard {shard}/2 -R json=../{shard}.json -R json");
        from_archive(&sandbox, "ci", &flags).run().report_with_its_status();
    }
    assert_eq!(sandbox.command("merge 1.json 2.json").report(1).outcomes(), expected[0].1);
    from_archive(&sandbox, "ci", "").run().expect(1).prints("assert_eq!(price(), 4)").prints("--archive");
    assert_eq!(from_archive(&sandbox, "ci", "--only-failures").report(1).list("tests").len(), 2);
    let report = from_archive(&sandbox, "ci", "--doc --ignored").report(1);
    assert_has(report.text("line 15", "reason"), "made without --include-ignored");
    from_archive(&sandbox, "ci", "--test other").run().refuses_with(str![[r#"
error: [SANDBOX]/tests.tar.zst has no target for --test=other; give `rspec-run archive` the same flags as this run
"#]]);
    from_archive(&sandbox, "ci", "--examples -p macros").run().refuses_with(str![[r#"
error: [SANDBOX]/tests.tar.zst has none of the targets that this run asks for; give `rspec-run archive` the same flags as this run
"#]]);
    let cargo_style = sandbox.program(cargo_subcommand(), "rspec-run --archive ../tests.tar.zst adds").within("ci");
    cargo_style.env("CARGO", "no-cargo").run().expect(0).totals(passing(1));

    // Another folder.
    fs::rename(sandbox.path("ci"), sandbox.path("moved")).unwrap();
    let ran = from_archive(&sandbox, "moved", "-R json")
        .run()
        .expect(1)
        .says(str![[r#"
warning: [SANDBOX]/ci/target/debug/shop is compiled into shop tests/compiled_in.rs. It does not exist here, which may make their tests fail; read the variable at run time with std::env::var, or use the same checkout path on both machines
"#]]);
    let report = ran.report();
    let is_moved = |outcome: &&String| outcome.ends_with("reads_data") || outcome.ends_with("starts_the_program");
    let others = |outcomes: &[String]| outcomes.iter().filter(|one| !is_moved(one)).cloned().collect::<Vec<String>>();
    assert_eq!(others(&report.outcomes()), others(&expected[0].1));
    assert_eq!(report.outcomes().iter().filter(is_moved).filter(|one| one.starts_with("failed")).count(), 2);
    assert_has(report.text("reads_data", "err/message"), "compiled in, which does not exist here");

    // Another revision has taken the place of the first checkout.
    sandbox.package("ci", "shop", "2021");
    sandbox.write("ci/data.txt", "other");
    sandbox.append("moved/src/main.rs", "\n");
    let ran =
        from_archive(&sandbox, "moved", "--test compiled_in").run().expect(1).totals(passing(0).failing(1).not_run(2));
    ran.says(str![[r#"
warning: this checkout differs from the archive's in 1 source file, such as src/main.rs; the tests are those of the archive
warning: [SANDBOX]/ci is compiled into shop tests/compiled_in.rs. Other files are there now, so their passes count as not run; read the variable at run time with std::env::var, or use the same checkout path on both machines
"#]]);
}

fn entries(archive: &Path) -> Vec<(String, Vec<u8>)> {
    let (bytes, mut tar) = (fs::read(archive).unwrap(), Vec::new());
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        ruzstd::decoding::StreamingDecoder::new(&mut rest).unwrap().read_to_end(&mut tar).unwrap();
    }
    let read = |entry: std::io::Result<tar::Entry<'_, &[u8]>>| {
        let (mut entry, mut contents) = (entry.unwrap(), Vec::new());
        entry.read_to_end(&mut contents).unwrap();
        (String::from_utf8(entry.path_bytes().into()).unwrap(), contents)
    };
    tar::Archive::new(&tar[..]).entries().unwrap().map(read).collect()
}

/// An entry whose name ends in `link` is one.
fn packed(entries: &[(String, Vec<u8>)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, contents) in entries {
        let mut header = tar::Header::new_gnu();
        header.set_size(contents.len() as u64);
        if name.ends_with("link") {
            header.set_entry_type(tar::EntryType::Symlink);
        }
        if name.contains("escape") {
            header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
            header.set_cksum();
            tar.append(&header, &contents[..]).unwrap();
        } else {
            tar.append_data(&mut header, name, &contents[..]).unwrap();
        }
    }
    compress_to_vec(&tar.into_inner().unwrap()[..], CompressionLevel::Uncompressed)
}

#[test]
fn a_damaged_foreign_or_hostile_archive_is_refused_before_any_test_runs() {
    let sandbox = Sandbox::new();
    sandbox.package("ci", "shop", "2021");
    sandbox.write("ci/src/lib.rs", "#[test] fn marks() { std::fs::write(\"ran\", \"\").unwrap() }");
    sandbox.command("archive ../good --lib").within("ci").run().expect(0);
    sandbox.command("archive --lib").within("ci").run().refuses_with(str![[r#"
error: `rspec-run archive` needs the file to write, such as tests.tar.zst; --name archive runs tests of that name
"#]]);
    let (good, parts) = (fs::read(sandbox.path("good")).unwrap(), entries(&sandbox.path("good")));
    let changed = |change: &dyn Fn(&mut Value), extra: Option<&str>| {
        let (mut parts, mut manifest): (_, Value) = (parts.clone(), serde_json::from_slice(&parts[0].1).unwrap());
        change(&mut manifest);
        parts[0].1 = manifest.to_string().into();
        parts.extend(extra.map(|name| (name.to_owned(), Vec::new())));
        packed(&parts)
    };
    let listing = |name: &str| {
        let file = json!({ "path": name, "bytes": 0, "is_executable": false });
        changed(&|manifest| manifest["files"].as_array_mut().unwrap().push(file.clone()), Some(name))
    };
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    let damages = [
        ("empty", Vec::new()),
        ("text", b"just text, and long enough".to_vec()),
        ("nextest's", packed(&[("target/nextest/binaries-metadata.json".into(), b"{}".into())])),
        ("half of it", good[..good.len() / 2].to_vec()),
        ("without its end", good[..good.len() - 2].to_vec()),
        ("a flipped bit", flipped),
        ("without its last file", packed(&parts[..parts.len() - 1])),
        ("a later version", changed(&|manifest| manifest["version"] = json!(3), None)),
        ("another system", changed(&|manifest| manifest["host"]["os"] = json!("haiku"), None)),
        ("a huge file", changed(&|manifest| manifest["files"][0]["bytes"] = json!(65u64 << 30), None)),
        ("a wrong size", changed(&|manifest| manifest["files"][0]["bytes"] = json!(1), None)),
        ("a folder outside", changed(&|manifest| manifest["folders"][0]["stored"] = json!(".."), None)),
        ("an unlisted file", changed(&|_| {}, Some("../escape"))),
        ("a file outside", listing("../escape")),
        ("an absolute path", listing("/escape")),
        ("a link", listing("target/link")),
    ];
    fs::create_dir(sandbox.path("tmp")).unwrap();
    let run = |folder: &str| from_archive(&sandbox, folder, "").env("TMPDIR", sandbox.path("tmp")).run();
    let refusals = damages.map(|(damage, bytes)| {
        sandbox.write("tests.tar.zst", bytes);
        (damage, run("ci").refusal())
    });
    assert_table(
        refusals,
        str![[r#"
$ empty
error: cannot use [SANDBOX]/tests.tar.zst: it is not an rspec-run archive; `rspec-run archive FILE` writes one

$ text
error: cannot use [SANDBOX]/tests.tar.zst: it is not an rspec-run archive; `rspec-run archive FILE` writes one

$ nextest's
error: cannot use [SANDBOX]/tests.tar.zst: it is not an rspec-run archive; `rspec-run archive FILE` writes one

$ half of it
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated ([..]); copy it again, or make a new one

$ without its end
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated ([..]); copy it again, or make a new one

$ a flipped bit
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated ([..]); copy it again, or make a new one

$ without its last file
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated (it ends before "target/debug/[..]"); copy it again, or make a new one

$ a later version
error: cannot use [SANDBOX]/tests.tar.zst: its format has version 3, and this rspec-run reads 1 to 2; upgrade rspec-run

$ another system
error: cannot use [SANDBOX]/tests.tar.zst: it was built for haiku on [..], and this is [..]

$ a huge file
error: cannot use [SANDBOX]/tests.tar.zst: its files are larger than the limit of 64 GiB; archive fewer packages at a time

$ a wrong size
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated ("[..]" is not the file that its manifest lists); copy it again, or make a new one

$ a folder outside
error: cannot use [SANDBOX]/tests.tar.zst: it would write "..", which is outside its folder

$ an unlisted file
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated (it holds more than its manifest lists); copy it again, or make a new one

$ a file outside
error: cannot use [SANDBOX]/tests.tar.zst: it would write "../escape", which is outside its folder

$ an absolute path
error: cannot use [SANDBOX]/tests.tar.zst: it would write "/escape", which is outside its folder

$ a link
error: cannot use [SANDBOX]/tests.tar.zst: it is damaged or truncated ("target/link" is not the file that its manifest lists); copy it again, or make a new one
"#]],
    );
    sandbox.write("tests.tar.zst", &good);
    run("tmp").refuses_with(str![[r#"
error: cannot use [SANDBOX]/tests.tar.zst: this folder is not inside a checkout of the archived workspace, which has shop; tests need their source folders
"#]]);
    sandbox.package("other", "other", "2024");
    run("other").refuses_with(str![[r#"
error: cannot use [SANDBOX]/tests.tar.zst: it was made from another project: none of its source files is in this checkout
"#]]);
    assert!(!sandbox.path("ci/ran").exists() && sandbox.path("tmp").read_dir().unwrap().next().is_none());
    run("ci").expect(0);
    assert!(sandbox.path("ci/ran").exists() && sandbox.path("tmp").read_dir().unwrap().next().is_none());

    // This machine cannot start the program, as when it lacks a shared library.
    let mut parts = parts.clone();
    parts.iter_mut().filter(|(name, _)| name.contains("shop-")).for_each(|(_, contents)| contents.fill(0));
    sandbox.write("tests.tar.zst", packed(&parts));
    let report = from_archive(&sandbox, "ci", "").report(1);
    assert_eq!(report.outcomes(), [native("notRun: shop src/lib.rs marks")]);
    assert_has(report.text("marks", "reason"), "cannot run on this machine");
}

#[test]
fn doctests_that_need_rustdoc_are_reported_as_not_run() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("src/lib.rs", "//! ```\n//! assert!(true);\n//! ```\n");
    sandbox.run("archive tests.tar.zst --doctests rustdoc").expect(0).says(str![[r#"
warning: only rustdoc can run 1 doctest, which a run of the archive will report as not run
note: wrote 2 test targets to tests.tar.zst ([..] MB)
"#]]);
    from_archive(&sandbox, "", "").run().expect(1).prints("not run: only rustdoc can run it");
}
