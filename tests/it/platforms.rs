//! Other toolchains and other systems' files, under the native runner. `.ci/platforms` provides them, and runs these.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::support::*;

const TESTS: &str = r#"it("passes", || {});
it("crashes", || unsafe { std::hint::black_box(8 as *mut u8).write_volatile(1) });
it("hangs", || -> () { loop { std::thread::park() } }).timeout(Duration::from_millis(50));
it("waits", async || {});
}
#[test]
fn plain() {}
#[test]
fn aborts() { std::process::abort()"#;

/// `old` is Rust 1.85, and `new` has the other targets.
fn with_rust(name: &str, runner: Runner) -> Runner {
    let prefix = PathBuf::from(env::var_os("TEST_TOOLS").expect("run .ci/platforms")).join(name).join("usr");
    let path = format!("{}/bin:{}", prefix.display(), env::var("PATH").unwrap());
    let runner = runner.env("PATH", path).env("CARGO", prefix.join("bin/cargo"));
    runner.env("LD_LIBRARY_PATH", prefix.join("lib/x86_64-linux-gnu"))
}

fn built(target: &str, file: &str) -> PathBuf {
    Path::new(ROOT).join("target/platforms").join(target).join("debug").join(file)
}

fn project() -> Sandbox {
    let sandbox = Sandbox::with_debug_info();
    sandbox.package("", "shop", "2024");
    sandbox.init().run().expect(0);
    sandbox.spec("tests/t.rs", TESTS);
    sandbox
}

#[track_caller]
fn assert_verdicts(runner: Runner) -> Report {
    let report = runner.args("--test t --timeout 200s").report(1);
    assert_eq!(report.titles("passes"), ["passes", "waits", "shop tests/t.rs plain"]);
    for (title, cause) in [("crashes", BAD_ACCESS), ("hangs", "Timeout of 50ms"), ("aborts", ABORT)] {
        assert_has(report.text(title, "err/message"), cause);
    }
    report
}

#[test]
#[ignore = "needs .ci/platforms"]
fn arm64_test_binaries_run_through_cargos_runner() {
    let sandbox = project();
    sandbox.write(".cargo/config.toml", "target.aarch64-unknown-linux-gnu.runner = \"qemu-aarch64\"");
    let report = assert_verdicts(with_rust("new", sandbox.command("--target aarch64-unknown-linux-gnu")));
    assert_has(report.text("hangs", "err/stack"), "t::specs");
    with_rust("new", sandbox.command("--target aarch64-unknown-linux-gnu spec")).run().refuses(&["CPU", "tests/"]);
}

#[test]
#[ignore = "needs .ci/platforms"]
fn musl_test_binaries_run_and_a_library_is_refused_with_the_way_out() {
    let sandbox = project();
    assert_verdicts(with_rust("new", sandbox.command("--target x86_64-unknown-linux-musl")));
    with_rust("new", sandbox.command("--target x86_64-unknown-linux-musl spec")).run().refuses(&["musl", "tests/"]);
}

#[test]
#[ignore = "needs .ci/platforms"]
fn old_rust_builds_and_runs_every_kind_of_test() {
    let sandbox = project();
    let cargo = |arguments: &str| with_rust("old", sandbox.program("env", "cargo").args(arguments)).run();
    cargo("--version").expect(0).prints("cargo 1.85");
    assert_verdicts(with_rust("old", sandbox.command("")));

    fs::remove_file(sandbox.path("tests/t.rs")).unwrap();
    let documented = "/// ```\n/// assert_eq!(shop::price(), 3);\n/// ```\npub fn price() -> u32 { 3 }";
    sandbox.write("src/lib.rs", documented);
    for flags in ["", "--timeout 200s", "--no-build"] {
        let ran = with_rust("old", sandbox.command(flags)).run().expect(0).totals(passing(3));
        assert_lacks(&ran.complains("rustdoc runs the doctests").stderr, "warning");
    }
    cargo("test").expect(0).prints(" 2 passed;");
    sandbox.write("src/lib.rs", documented.replace("), 3)", "), 4); loop {}").replace("assert_eq", "assert_ne"));
    with_rust("old", sandbox.command("--doc --timeout 1s")).run().expect(1).prints("Timeout of 1000ms");
}

#[test]
#[ignore = "needs .ci/platforms"]
fn macos_libraries_are_read() {
    let sandbox = Sandbox::new();
    let [specs, plugin] = ["faults", "sample_plugin"]
        .map(|name| fs::read(built("aarch64-apple-darwin", &format!("lib{name}.dylib"))).unwrap());
    for (bytes, verdict) in [(&specs[..], "built for macOS"), (&plugin, "not a Linux"), (&specs[..9000], "not a Linux")]
    {
        sandbox.write("a.dylib", bytes);
        sandbox.run("a.dylib").refuses(&[verdict]);
    }
    sandbox.write("a.dylib", plugin);
    sandbox.case("nothing", "-R ./a.dylib").run().refuses(&["built for macOS"]);
}

#[test]
#[ignore = "needs .ci/platforms"]
fn windows_console_shows_text_and_colour_and_takes_keys() {
    let sandbox = Sandbox::new();
    let [program, library] = ["rspec-run.exe", "faults.dll"].map(|file| built("x86_64-pc-windows-gnu", file));
    sandbox.command("").arg(&library).run().refuses(&["built for Windows"]);
    let wine = |case: &str| sandbox.program("wine", "").arg(&program).arg(&library).args("-t 0").env("CASE", case);

    let mut terminal = Terminal::start(wine("nothing").arg("--watch"));
    assert_has(&terminal.wait_for("q: quit", 1), "✔");
    assert_has(&terminal.raw(), "[32m");
    terminal.press("\r");
    terminal.wait_for(" 3 passing", 2);
    terminal.press("q");
    assert_eq!(terminal.finish(), 0);
}
