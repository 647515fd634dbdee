//! What a test does to its process ends with it, and nothing that the runner inherits reaches it.

use crate::support::*;

#[cfg(unix)]
#[test]
fn a_forked_child_prints_unwinds_and_ends_with_the_body() {
    for flags in ["", "--in-process"] {
        let ran = Sandbox::new().case("forks", &format!("{flags} -R json")).run().expect(0);
        assert_eq!(ran.report().list("passes").len(), 4);
        assert_has(&(ran.stdout + &ran.stderr), "in the child");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_daemon_that_has_exited_is_reaped_at_once() {
    // Otherwise reaping is up to the system, which in a container may never.
    Sandbox::new().case("daemon", "").env("RSPEC_RUN_PORTABLE", "0").run().expect(0).totals(passing(1));
}

#[test]
fn the_working_folder_comes_back_after_the_test_or_suite_that_changed_it() {
    Sandbox::new().case("folders", "").run().expect(0).totals(passing(8));
}

#[test]
fn the_standard_streams_come_back_after_each_test() {
    let report = Sandbox::new().case("descriptors", "").report(0);
    assert_eq!(["the closing", "the redirection"].map(|title| report.text(title, "output")), ["out\nerr\n"; 2]);
}

#[cfg(target_os = "linux")]
#[test]
fn neither_inherited_signal_state_nor_our_threads_change_a_verdict() {
    let sandbox = Sandbox::new();
    for start in ["", "env --ignore-signal", "env --block-signal"] {
        let in_state = |runner: Runner| runner.in_shell(&format!("exec {start} \"$@\""));
        in_state(sandbox.case("signals", "")).run().expect(0).totals(passing(3));
        in_state(sandbox.case("spin", "")).run().expect(1).totals(passing(2).failing(1)).prints("Timeout of 50ms");
        in_state(sandbox.case("abort", "")).run().expect(1).totals(passing(2).failing(1)).prints(ABORT);
    }
}

#[test]
fn export_env_is_sound_while_another_thread_reads() {
    let sandbox = Sandbox::spec_project();
    let setup = r#"global_setup(|| {
        let is_done = std::sync::atomic::AtomicBool::new(false);
        std::thread::scope(|scope| {
            scope.spawn(|| while !is_done.load(std::sync::atomic::Ordering::SeqCst) { assert!(std::env::var("ABSENT").is_err()) });
            for number in 0..3000 {
                export_env(&format!("NUMBER_{number}"), number);
            }
            is_done.store(true, std::sync::atomic::Ordering::SeqCst);
        });
    });"#;
    sandbox.spec("support/setup.rs", setup);
    sandbox.append(
        "Cargo.toml",
        "[[example]]\nname = \"setup\"\npath = \"support/setup.rs\"\ncrate-type = [\"cdylib\"]\n",
    );
    sandbox.spec(
        "spec/getting_started.rs",
        r#"it("reads", || assert_eq!(std::env::var("NUMBER_2999").unwrap(), "2999"));"#,
    );
    sandbox.run("--require support/setup.rs --timeout 200s").expect(0).totals(passing(1));
}

#[cfg(unix)]
#[test]
fn in_process_a_refused_library_mixes_up_no_bodies() {
    let sandbox = Sandbox::new();
    let tiny = include_str!("../data/tiny.c");
    sandbox.compile("a.so", tiny, "'-DTITLE=\"refused\"' '-DNODE=grown.node.parent = 5'");
    sandbox.compile("b.so", tiny, "'-DTITLE=\"bad\"' -DRESULT=RSPEC_FAILED");
    sandbox.tiny_library("c.so", "good");
    let outcomes = sandbox.command("--in-process a.so b.so c.so").report(1).outcomes();
    assert_eq!(outcomes[1..], ["failed: bad", "passed: good"]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs user namespaces"]
fn without_proc_the_portable_back_end_takes_over() {
    let sandbox = Sandbox::new();
    let without_proc = |runner: Runner| {
        let script = r#"exec unshare -rm sh -c 'mount -t tmpfs none /proc && exec "$@"' sh "$@""#;
        runner.args("-R json=out.json").in_shell(script).run().expect(1);
        Report::parse(&sandbox.read("out.json"))
    };
    for (case, flags) in [("mixed", ""), ("mixed", "--in-process"), ("null_write", "--parallel"), ("spin", "")] {
        assert_eq!(without_proc(sandbox.case(case, flags)).outcomes(), sandbox.case(case, "").report(1).outcomes());
    }
    let report = without_proc(sandbox.command("-g 'passes|crashes' --timeout 200s").arg(test_binary()));
    assert_eq!([report.list("passes").len(), report.list("failures").len()], [2, 2]);
}
