//! Random panics, crashes, hangs, locks and prints in a test binary. Each test is reported once, with its true verdict.

use std::env;
use std::env::consts::EXE_SUFFIX;

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::*;

const TESTS: usize = 8;
const LOSSES: [&str; 3] = ["abort", "exit", "hang"];

fn check(sandbox: &Sandbox, seed: u32) {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &seed.to_le_bytes().repeat(8));
    let mut one_of = |choices: &[&'static str]| choices[random.random_range(0..choices.len())];
    let trouble = one_of(&["", "", "", "", "panic", "abort", "abort", "exit", "exit", "hang"]);
    let flags =
        [one_of(&["-j 1", "-j 2", "-j 4", "-j 2 --isolate"]), one_of(&["", "", "", "--bail", "--retries 1"])].join(" ");
    // Only Linux can tell a forged line from libtest's when no summary follows.
    let can_forge = (has_linux_extras() && std::fs::read("/proc/thread-self/io").is_ok())
        || (trouble.is_empty() && !flags.contains("bail"));
    let noises = ["", "", "", "", "print", "print", "half", "words", "copy", "echo", "forge"];
    // Nor can the others tell the summary of a copy from libtest's, if its test then exits with 0.
    let left_out = if can_forge { 0 } else { 2 + usize::from(trouble == "exit") };
    let noises = &noises[..noises.len() - left_out];
    let word = |_| {
        let deed = one_of(&["", "", "", "", "", "panic", "error", trouble]);
        format!("{}+{}{deed}", one_of(noises), one_of(&["", "", "locked-"]))
    };
    let plan: Vec<String> = (0..TESTS).map(word).collect();
    let story = format!("seed {seed}: PLAN='{}' {flags}", plan.join(" "));
    let fails = |word: &String| ["panic", "error"].iter().chain(&LOSSES).any(|deed| word.ends_with(deed));
    let loses_process = plan.iter().any(|word| LOSSES.iter().any(|deed| word.ends_with(deed)));

    let limit = if plan.iter().any(|word| word.ends_with("hang")) { "1s" } else { "200s" };
    let runner = sandbox.command(&format!("chaos{EXE_SUFFIX} -R json --timeout {limit} {flags}"));
    let ran = runner.env("PLAN", plan.join(" ")).run().expect_one_of(&[0, 1]);
    let (report, marks) = (ran.report(), sandbox.take_marks());
    let story = format!("{story}\n{}", report.outcomes().join("\n"));
    // If --bail ends the run before a lost process is traced to a test, the loss is reported as the program's fault.
    let (faults, tests): (Vec<_>, Vec<_>) = report.entries().into_iter().partition(|entry| entry["status"].is_null());
    assert!(faults.len() <= usize::from(loses_process && flags.contains("--bail")), "{story}");
    assert_eq!((ran.status, tests.len()), (plan.iter().any(fails).into(), TESTS), "{story}");
    for (index, (word, entry)) in plan.iter().zip(tests).enumerate() {
        let name = format!("t{index}");
        let runs = marks.iter().filter(|mark| **mark == name).count();
        assert_eq!(entry["title"], name, "{story}");
        if entry["status"] == "notRun" {
            assert!(flags.contains("--bail") && (runs == 0 || entry["cutOff"] == true), "{name} ran in {story}");
            continue;
        }
        assert_eq!(entry["status"], if fails(word) { "failed" } else { "passed" }, "{name} in {story}");
        let asked_for = 1 + usize::from(fails(word) && flags.contains("--retries"));
        assert!(runs == asked_for || (loses_process && runs > asked_for), "{name} ran {runs} times in {story}");
        if word.ends_with("panic") {
            assert!(
                entry["err"]["message"].as_str().unwrap().contains(&format!("message of {name}")),
                "{entry}\n{story}"
            );
        }
    }
}

/// `BINARY_CHAOS_SEEDS=0..2000` tries more.
#[test]
fn each_test_is_reported_once_with_its_true_verdict() {
    let sandbox = Sandbox::new();
    sandbox.write("chaos.rs", include_str!("../data/chaos-binary.rs.txt"));
    sandbox.program("rustc", "--test --edition=2021 chaos.rs").run().expect(0);
    let seeds = env::var("BINARY_CHAOS_SEEDS").unwrap_or("0..20".into());
    let (first, end) = seeds.split_once("..").unwrap();
    (first.parse().unwrap()..end.parse().unwrap()).for_each(|seed| check(&sandbox, seed));
}
