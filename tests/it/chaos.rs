//! Random trees whose bodies crash, hang, fork, lose threads and close descriptors.
//!
//! `CHAOS_CASES` sets how many are tried, and `CHAOS_SEED` which.

use std::collections::HashMap;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::{Value, json};

use crate::support::*;

const HARMLESS: [&str; 5] = ["pass", "join_thread", "fork", "close_streams", "close_everything"];

fn script(passes: u32) -> impl Strategy<Value = Value> {
    let deed = prop_oneof![
        passes => Just("pass"),
        // Only where threads are followed can one be joined unpunished.
        4 => select(&HARMLESS[if has_linux_extras() { 1 } else { 2 }..]),
        1 => Just("skip"),
        11 => select(vec!["fail", "abort", "exit", "lose_thread"]),
        1 => Just("hang"),
    ];
    (select(vec!["sync", "async", "done"]), vec(deed, 1..4))
        .prop_map(|(style, does)| json!({ "style": style, "does": does }))
}

fn with(mut item: Value, key: &str, value: impl Into<Value>) -> Value {
    item[key] = value.into();
    item
}

fn items() -> impl Strategy<Value = Vec<Value>> {
    let test = (script(22), proptest::option::weighted(0.3, 0..3))
        .prop_map(|(test, retries)| with(with(test, "it", ""), "retries", retries));
    let hook = (script(70), select(vec!["before", "after", "before_each", "after_each"]))
        .prop_map(|(hook, kind)| with(hook, "hook", kind));
    let leaf = prop_oneof![10 => test, 8 => hook, 1 => Just(json!({ "it": "" }))];
    vec(
        leaf.prop_recursive(3, 24, 5, |item| {
            vec(item, 1..6).prop_map(|items| json!({ "describe": "", "items": items }))
        }),
        2..6,
    )
}

/// Gives every item a name of its own, and collects the bodies and pending tests by it.
fn name(items: &mut [Value], named: &mut HashMap<String, Value>) {
    for item in items {
        let id = format!("n{}", named.len());
        for key in ["it", "describe"].into_iter().filter(|key| item.get(key).is_some()).collect::<Vec<_>>() {
            item[key] = id.as_str().into();
        }
        (item["id"], item["name"]) = (id.as_str().into(), id.as_str().into());
        named.insert(id, item.clone());
        if let Some(Value::Array(inner)) = item.get_mut("items") {
            name(inner, named);
        }
    }
}

fn check(sandbox: &Sandbox, mut items: Vec<Value>, flags: &str) -> Result<(), TestCaseError> {
    let mut named = HashMap::new();
    name(&mut items, &mut named);
    sandbox.write("scenario.json", json!({ "items": items }).to_string());
    let runner = sandbox.command(&format!("-R json --timeout 200s --no-fail-zero {flags}")).arg(fixture("scenario"));
    let ran = runner
        .args(strict_threads())
        .env("SCENARIO", "scenario.json")
        .env("SCENARIO_TRACE", "marks")
        .run()
        .expect_one_of(&[0, 1]);
    let (report, calls) = (ran.report(), sandbox.take_marks());
    let entries = report.entries();

    let mut is_all_well = true;
    for (id, item) in &named {
        let does =
            |turn: usize| item["does"].as_array().map(|does| does[turn.min(does.len() - 1)].as_str().unwrap()).unwrap();
        let deeds: Vec<&str> = (0..calls.iter().filter(|call| *call == id).count()).map(does).collect();
        let is_bad = |deed: &&&str| !HARMLESS.contains(deed) && (**deed != "skip" || item["hook"] == "after");
        if item.get("hook").is_some() {
            let faults = entries.iter().filter(|entry| {
                entry["title"].as_str().unwrap().starts_with('"')
                    && entry["title"].as_str().unwrap().contains(&format!("hook: {id} "))
                    || entry["err"]["message"] == format!("lost {id}")
            });
            prop_assert_eq!(
                faults.count(),
                deeds.iter().filter(is_bad).count(),
                "each failure of the hook {} is reported",
                id
            );
            is_all_well &= !deeds.iter().any(|deed| is_bad(&deed));
        } else if item.get("it").is_some() {
            let results: Vec<&&Value> = entries.iter().filter(|entry| entry["title"] == **id).collect();
            prop_assert_eq!(results.len(), 1, "{} is reported once", id);
            let (status, retries) =
                (results[0]["status"].as_str().unwrap(), results[0]["currentRetry"].as_u64().unwrap() as usize);
            prop_assert!(
                deeds.iter().rev().skip(1).all(|deed| is_bad(&deed)),
                "{} ran again after it had finished",
                id
            );
            prop_assert!(retries as u64 <= item["retries"].as_u64().unwrap_or(u64::from(flags.contains("--retries"))));
            let agrees = match (deeds.last(), status) {
                (Some(deed), _) if HARMLESS.contains(deed) => status == "passed" && retries + 1 == deeds.len(),
                (Some(&"skip"), _) => status == "pending",
                (Some(_), "failed") => retries + 1 == deeds.len(),
                // A hook ended it before its next attempt.
                (_, _) => ["notRun", "pending"].contains(&status) && retries == deeds.len(),
            };
            prop_assert!(agrees, "{} did {:?}, and is reported as {} after {} retries", id, deeds, status, retries);
            is_all_well &= status == "passed" || status == "pending";
        }
    }
    prop_assert_eq!(ran.status, i32::from(!is_all_well), "{}", ran.stderr);
    prop_assert!(
        report.list("notRun").is_empty() || !report.list("failures").is_empty(),
        "only a failure keeps tests from running"
    );
    Ok(())
}

#[test]
fn no_result_is_lost_repeated_or_made_up() {
    let number = |name: &str, default: u32| std::env::var(name).map_or(default, |number| number.parse().unwrap());
    let cases = number("CHAOS_CASES", 15);
    let config = Config {
        cases,
        rng_seed: RngSeed::Fixed(number("CHAOS_SEED", 4).into()),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    };
    let modes = vec!["", "", "--isolate", "--parallel --jobs 2", "--parallel --jobs 3 --isolate"];
    let flags = (select(vec!["", "--retries 1"]), select(vec!["", "", "--bail"]), select(modes));
    let sandbox = Sandbox::new();
    let run = TestRunner::new(config)
        .run(&(items(), flags), |(items, (a, b, c))| check(&sandbox, items, &format!("{a} {b} {c}")));
    run.unwrap_or_else(|failure| panic!("{failure}"));
}

#[cfg(target_os = "linux")]
#[test]
fn wild_writes_into_the_journal_neither_hang_nor_panic_the_runner() {
    let sandbox = Sandbox::new();
    for seed in 0..40 {
        let ran = sandbox
            .case("wild_write", "-R json --timeout 3s")
            .env("SEED", seed.to_string())
            .env("RSPEC_RUN_PORTABLE", "0")
            .run()
            .expect_one_of(&[0, 1]);
        let report = ran.report();
        assert_eq!(report.list("tests").len() + report.list("notRun").len(), 3, "seed {seed}");
        assert_eq!(
            ran.status,
            i32::from(report.list("passes").len() < 3 || !report.list("failures").is_empty()),
            "seed {seed}"
        );
        assert_eq!(ran.stderr, "", "seed {seed}");
    }
}
