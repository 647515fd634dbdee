//! The run rules, with no process and no clock: which steps are taken, and what is reported.

use std::sync::Arc;

use rspec_engine::select::{self, Order};
use rspec_engine::{
    Action, Declaration, Defaults, Event, EventBuilder, Forecast, Kind, LibraryBuilder, Machine, Marks, Outcome, Plan,
    Policy, Role, StepEnd, StepReport, Tree,
};

/// A title, a kind and the number of the parent. A test called `flaky` has one retry.
const NODES: [(&str, Kind, u32); 11] = [
    ("outer", Kind::Suite, 0),
    ("b", Kind::Before, 1),
    ("a", Kind::After, 1),
    ("be", Kind::BeforeEach, 1),
    ("ae", Kind::AfterEach, 1),
    ("inner", Kind::Suite, 1),
    ("be2", Kind::BeforeEach, 6),
    ("ae2", Kind::AfterEach, 6),
    ("deep", Kind::Test, 6),
    ("flaky", Kind::Test, 1),
    ("last", Kind::Test, 1),
];

fn tree() -> Tree {
    let mut builder = LibraryBuilder::new("specs", "", Role::Specs, &|file| file.into());
    for (line, (title, kind, parent)) in (1..).zip(NODES) {
        let marks = (title == "flaky").then(|| Box::new(Marks { retries: Some(1), ..Marks::default() }));
        let title = title.into();
        let file = Some("spec.rs".into());
        builder.add(Declaration { kind, parent, title, file, line, column: 1, origin: None, marks }).unwrap();
    }
    let mut tree = Tree::default();
    tree.libraries.push(builder.finish().unwrap());
    tree
}

fn plan(tree: &Tree, policy: Policy) -> Plan {
    Plan::new(tree, &select::in_order(tree, Order::Declared(&|_| 0)), Defaults::default(), policy)
}

const PASS: StepEnd = StepEnd { outcome: Outcome::Passed, wants_cleanup: false, worker_lost: false };
const FAIL: StepEnd = StepEnd { outcome: Outcome::Failed, ..PASS };
const SKIP: StepEnd = StepEnd { outcome: Outcome::Skipped, ..PASS };
const CRASH: StepEnd = StepEnd { worker_lost: true, ..FAIL };

/// Returns the calls and the results when the first call of the node titled `odd` ends with `end` and all others pass.
fn run(policy: Policy, odd: &str, end: StepEnd) -> [String; 2] {
    let tree = tree();
    let plan = plan(&tree, policy);
    let mut event_builder = EventBuilder::start(&tree, &plan, Defaults::default(), 0, None);
    let mut calls: Vec<&str> = Vec::new();
    while let Some(step) = event_builder.step() {
        let title = if let Action::Call(node) = step.action { Some(&*tree[node].title) } else { None };
        let end = if title == Some(odd) && !calls.contains(&odd) { end } else { PASS };
        calls.extend(title);
        event_builder.advance(StepReport { end, ..StepReport::default() });
    }
    let results = event_builder.events.iter().filter_map(|event| match event {
        Event::TestEnd(result) => Some(format!("{:?}", result.status)),
        Event::Fault(_) => Some("Fault".to_owned()),
        _ => None,
    });
    [calls.join(" "), results.collect::<Vec<_>>().join(" ")]
}

#[test]
fn each_way_for_a_step_to_end_has_its_consequence() {
    let all = "b be flaky ae be last ae be be2 deep ae2 ae a";
    let rules = [
        ("", PASS, all, "Passed Passed Passed"),
        ("last", FAIL, all, "Passed Failed Passed"),
        ("last", SKIP, all, "Passed Pending Passed"),
        ("flaky", FAIL, "b be flaky ae be flaky ae be last ae be be2 deep ae2 ae a", "Passed Passed Passed"),
        ("last", CRASH, "b be flaky ae be last b be be2 deep ae2 ae a", "Passed Failed Passed"),
        ("b", FAIL, "b a", "Fault NotRun NotRun NotRun"),
        ("b", SKIP, "b a", "Pending Pending Pending"),
        ("be", SKIP, "b be ae be last ae be be2 deep ae2 ae a", "Pending Passed Passed"),
        ("be2", FAIL, "b be flaky ae be last ae be be2 ae2 ae a", "Passed Passed Fault NotRun"),
        ("ae", FAIL, "b be flaky ae a", "Passed Fault NotRun NotRun"),
        ("a", SKIP, all, "Passed Passed Passed Fault"),
    ];
    for (odd, end, calls, results) in rules {
        assert_eq!(run(Policy::default(), odd, end), [calls, results], "{odd} ends with {end:?}");
    }
}

#[test]
fn policies_change_the_rules() {
    let bail = Policy { max_failures: Some(1), ..Policy::default() };
    assert_eq!(run(bail, "last", FAIL), ["b be flaky ae be last ae a", "Passed Failed NotRun"]);
    assert_eq!(run(bail, "flaky", FAIL)[1], "Passed Passed Passed");
    assert_eq!(run(Policy { forbid_pending: true, ..Policy::default() }, "last", SKIP)[1], "Passed Failed Passed");
    assert_eq!(
        run(Policy { fail_hook_affected: true, ..Policy::default() }, "b", FAIL)[1],
        "Fault Failed Failed Failed"
    );
    assert_eq!(run(Policy { dry_run: true, ..Policy::default() }, "", PASS)[1], "Passed Passed Passed");
}

#[test]
fn after_any_failure_the_forecast_is_what_the_machine_then_does() {
    let tree = tree();
    let plan = Arc::new(plan(&tree, Policy::default()));
    let steps_from = |mut machine: Machine| {
        let mut steps = Vec::new();
        while let Some(step) = machine.step(&plan) {
            steps.push(step);
            machine.advance(&plan, PASS, &mut Vec::new());
        }
        steps
    };
    let mut machine = Machine::start(&plan, 0, None, &mut Vec::new());
    while machine.step(&plan).is_some() {
        for end in [PASS, FAIL, SKIP, CRASH] {
            let mut next = machine.clone();
            next.advance(&plan, end, &mut Vec::new());
            let forecast = Forecast::new(plan.clone(), &next).filter(|step| step.action != Action::LeaveTest);
            assert_eq!(forecast.collect::<Vec<_>>(), steps_from(next));
        }
        machine.advance(&plan, PASS, &mut Vec::new());
    }
}
