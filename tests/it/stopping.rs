//! How a test binary is stopped, which test is blamed, and what the reports keep.

use rustix::process::Signal;

use crate::support::*;

const HELPERS: &str = r#"#![cfg(test)]
#![allow(dead_code)]
use std::io::Write;
fn mark(text: &str) {
    std::fs::File::options().create(true).append(true).open("marks").unwrap().write_all(format!("{text}\n").as_bytes()).unwrap();
}
fn hang() { loop { std::thread::park() } }
"#;

fn shop(tests: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    sandbox.write("src/lib.rs", [HELPERS, tests].concat());
    sandbox
}

#[test]
fn a_test_and_its_child_get_a_signal_before_the_kill_and_passing_then_does_not_count() {
    let sandbox = shop(
        r#"static SIGNAL: std::sync::atomic::AtomicI32 = std::sync::atomic::AtomicI32::new(0);
        extern "C" { fn signal(number: i32, handler: extern "C" fn(i32)) -> usize; }
        extern "C" fn note(number: i32) { SIGNAL.store(number, std::sync::atomic::Ordering::SeqCst) }
        #[test] fn holds() {
            unsafe { signal(2, note); signal(15, note); }
            let script = "trap 'echo child >> marks; exit' INT TERM; echo began >> marks; while :; do sleep 0.05; done";
            std::process::Command::new("sh").args(["-c", script]).spawn().unwrap();
            while SIGNAL.load(std::sync::atomic::Ordering::SeqCst) == 0 { std::thread::yield_now() }
            mark(&format!("{SIGNAL:?}"));
        }"#,
    );
    let marks = || {
        let mut marks = sandbox.take_marks();
        marks.sort();
        marks.join(" ")
    };
    for (signal, number) in [(Signal::INT, 2), (Signal::TERM, 15)] {
        let running = sandbox.command("--grace-period 10m").spawn();
        sandbox.wait_for_mark("began");
        running.signal(signal);
        running.finish().expect(128 + number).totals(passing(0).cut_off(1));
        assert_eq!(marks(), format!("{number} began child"));
    }
    sandbox.run("--grace-period 10m --timeout 2s").expect(1).totals(passing(0).failing(1));
    assert_eq!(marks(), "15 began child");
}

#[test]
fn a_test_that_ignores_the_signal_is_killed_after_the_grace_period() {
    let sandbox = shop(
        r#"extern "C" { fn signal(number: i32, handler: usize) -> usize; }
        #[test] fn ignores() { unsafe { signal(15, 1) }; hang() }"#,
    );
    sandbox.run("--grace-period 100 --timeout 300").expect(1).totals(passing(0).failing(1));
}

#[test]
fn a_hang_that_no_test_has_alone_fails_the_binary() {
    let sandbox = shop(
        r#"static LOCK: std::sync::Mutex<()> = std::sync::Mutex::new(());
        #[test] fn a_leaks() { std::mem::forget(LOCK.lock()) }
        #[test] fn b_ends_after_the_leak() { while std::env::args().len() < 3 && LOCK.try_lock().is_ok() {} }
        #[test] fn c_waits() { drop(LOCK.lock()) }
        #[test] fn d_waits() { drop(LOCK.lock()) }"#,
    );
    let ran = sandbox.run("-j 2 --timeout 1s").expect(1).totals(passing(4).failing(1));
    ran.prints("These tests were running, and none does that alone: c_waits, d_waits");
}

#[test]
fn a_binary_that_never_reaches_a_test_is_held_to_the_load_timeout() {
    let sandbox = shop(
        r#"extern "C" fn start() { if std::env::args().all(|word| word != "--list") { hang() } }
        #[used]
        #[cfg_attr(target_os = "macos", link_section = "__DATA,__mod_init_func")]
        #[cfg_attr(not(target_os = "macos"), link_section = ".init_array")]
        static START: extern "C" fn() = start;
        #[test] fn a() {}"#,
    );
    let ran = sandbox.run("--timeout 100 --load-timeout 2500").expect(1).totals(passing(0).failing(1));
    ran.prints("did not reach its first test within 2500ms. If it needs longer, raise --load-timeout.");
}

#[test]
fn after_a_signal_the_reports_do_not_wait_for_a_slow_teardown() {
    let sandbox = shop(r#"#[test] fn a_passes() {} #[test] fn b_hangs() { mark("began"); hang() }"#);
    let teardown = r#"["sh", "-c", "until [ -e go ]; do sleep 0.05; done; exit 3"]"#;
    sandbox.write(".rspec-run.toml", format!("[[rule]]\ngroup = \"db\"\n[group.db]\nteardown = {teardown}"));
    let running = sandbox.command("-j 1 -R json=report.json").spawn();
    sandbox.wait_for_mark("began");
    running.signal(Signal::TERM);
    wait_for("the note", || running.stderr().contains("the reports are complete").then_some(()));
    assert_eq!(Report::parse(&sandbox.read("report.json")).entries().len(), 2);
    sandbox.write("go", "");
    running.finish().expect(143).complains("error: teardown of group \"db\"");
}

#[test]
fn a_failure_keeps_its_difference_however_much_is_printed() {
    let sandbox = shop(
        r#"#[test] fn compares() {
            let rows = |odd: &str| format!("{0}{odd}{0}", "row\n".repeat(50_000));
            print!("{}", rows(""));
            assert_eq!(rows("LEFT"), rows("RIGHT"));
        }"#,
    );
    for flags in ["", "--bail"] {
        let report = sandbox.command(flags).report(1);
        assert_has(report.text("compares", "err/actual"), "LEFT");
        assert_has(report.text("compares", "err/expected"), "RIGHT");
        assert!(report.text("compares", "output").len() < 66_000);
    }
}

#[test]
fn a_setup_script_with_crlf_line_ends_is_named_as_such() {
    let sandbox = shop("#[test] fn a() {}");
    sandbox.write("start", "#!/bin/sh\r\ntrue\r\n");
    sandbox.shell("chmod +x start").run().expect(0);
    sandbox.write(".rspec-run.toml", "[[rule]]\ngroup = \"db\"\n[group.db]\nsetup = \"./start\"");
    sandbox.run("").expect(1).prints("check the interpreter in its #! line, and that its line ends are not CRLF");
}
