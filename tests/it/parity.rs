//! Replays random trees for which mocha 12.0.3's calls, report and exit status are recorded.

use serde_json::{Value, json};

use crate::support::*;

/// Mocha names a hook's neighbouring test even if that is not selected, so the records leave it out.
fn title(entry: &Value) -> String {
    let title = entry["fullTitle"].as_str().unwrap();
    title.split(" for \"").next().unwrap().split(" in \"").next().unwrap().to_owned()
}

#[test]
fn the_recorded_scenarios_agree_with_mocha() {
    let sandbox = Sandbox::new();
    let records: Vec<Value> =
        include_str!("../data/mocha-verdicts.jsonl").lines().map(|line| line.parse().unwrap()).collect();
    assert_eq!(records.len(), 150);
    // Under an emulator, a sample must do.
    let step = std::env::var("PARITY_STEP").map_or(1, |step| step.parse().unwrap());
    for (index, record) in records.iter().enumerate().step_by(step) {
        let options = &record["scenario"]["options"];
        sandbox.write("scenario.json", record["scenario"].to_string());
        let mut runner =
            sandbox.command(&format!("-R json --timeout 0 --retries {}", options["retries"])).arg(fixture("scenario"));
        for switch in ["bail", "invert"].into_iter().filter(|switch| options[switch] == true) {
            runner = runner.arg(format!("--{switch}"));
        }
        if let Some(pattern) = options["grep"].as_str() {
            runner = runner.arg("--grep").arg(pattern);
        }
        let ran =
            runner.env("SCENARIO", "scenario.json").env("SCENARIO_TRACE", "marks").run().expect_one_of(&[0, 1, 2]);

        let report = ran.report();
        let list = |key: &str, line: fn(&Value) -> String| report.list(key).iter().map(line).collect::<Vec<_>>();
        let stats = &report.0["stats"];
        let actual = json!({
            "calls": sandbox.take_marks(),
            "stats": { "tests": stats["tests"], "passes": stats["passes"], "pending": stats["pending"], "failures": stats["failures"] },
            "passes": list("passes", |test| format!("{} (retry {})", title(test), test["currentRetry"])),
            "pending": list("pending", title),
            "failures": list("failures", |test| format!("{}: {}", title(test), test["err"]["message"].as_str().unwrap())),
            "exit": ran.status,
        });
        assert_eq!(actual, record["expected"], "line {}", index + 1);
    }
}
