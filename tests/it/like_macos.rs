//! The POSIX back end on Linux, with a preloaded library that answers as macOS's kernel does.

use std::fs;

use crate::support::*;

fn like_macos(sandbox: &Sandbox, runner: Runner) -> Runner {
    sandbox.compile("like-xnu.so", include_str!("../tools/like-xnu.c"), "-ldl");
    runner.env("LD_PRELOAD", sandbox.path("like-xnu.so")).env("RSPEC_RUN_PORTABLE", "1")
}

/// A space would split `LD_PRELOAD`.
fn sandbox() -> Sandbox {
    Sandbox::called("rspec-")
}

#[test]
fn output_goes_to_the_test_that_printed_it() {
    let sandbox = sandbox();
    let report = like_macos(&sandbox, sandbox.case("output", "")).report(1);
    let outputs = ["println", "raw", "child", "no newline", "silent"].map(|title| report.text(title, "output"));
    assert_eq!(outputs, ["out\nerr\n", "raw\n", "child\n", "unfinished", ""]);
    assert_has(report.text("like TAP", "output"), "ok 99");

    let program = sandbox.command("--timeout 200s --grep 'spec fails'").arg(test_binary());
    assert_eq!(like_macos(&sandbox, program).report(1).text("fails", "output"), "looking\n");
}

#[test]
fn a_worker_ends_by_itself_once_the_runner_and_the_sentinel_are_gone() {
    let sandbox = sandbox();
    let mut running = like_macos(&sandbox, sandbox.case("wait", "")).spawn();
    let worker = sandbox.wait_for_mark("worker ");
    let mut others: Vec<String> = Vec::new();
    for thread in fs::read_dir(format!("/proc/{}/task", running.id())).unwrap() {
        let children = fs::read_to_string(thread.unwrap().path().join("children")).unwrap();
        others.extend(children.split_whitespace().filter(|child| *child != worker).map(str::to_owned));
    }
    let [sentinel] = &others[..] else { panic!("the runner has the other children {others:?}") };
    send_signal(sentinel, rustix::process::Signal::KILL);
    wait_until_dead(sentinel);
    running.kill();
    running.finish().expect(KILLED);

    sandbox.append("marks", "go\n");
    wait_until_dead(&worker);
    assert_eq!(sandbox.marks("last").len(), 1, "it was killed before it could take its last step");
}

#[test]
fn workers_that_start_together_inherit_nothing_of_each_other() {
    let sandbox = sandbox();
    let inherited = |flags: &str| {
        like_macos(&sandbox, sandbox.case("inheritable", flags)).run().expect(0).totals(passing(24));
        sandbox.take_marks()
    };
    assert_eq!(inherited("--parallel --jobs 8 --isolate"), inherited(""));
}
