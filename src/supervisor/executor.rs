//! Gives one job to the back end of its unit.

use std::collections::BTreeSet;
use std::ops::Range;

use rspec_engine::event::{Subject, TestResult};
use rspec_engine::split::{self, Granularity};
use rspec_engine::{Cause, Event, NodeId};

use super::context::Context;
use super::jobs::Job;
use super::listed;
use crate::backend::{Hosting, Outbox};
use crate::doctests::Builders;
use crate::specs::{Executor, Request};
use crate::support::observer::Active;

/// If `halted` is set, the job's tests are reported as not run.
pub fn run(job: &Job<'_>, context: &Context, specs: &mut Executor<'_>, builders: &Builders<'_>, halted: Option<Cause>) {
    let Context { tree, settings, rules, .. } = context;
    let Some(unit) = job.tests.first().map(|&test| context.unit(test)) else { return };
    let by_unit = job.tests.chunk_by(|one, other| one.library == other.library);
    let _active: Vec<Active<'_>> = by_unit.map(|own| context.unit(own[0]).identity.activity.begin()).collect();
    if let Some(list) = unit.list() {
        specs.retire();
        return listed::run(context, list, job.tests, &specs.outbox, builders, halted);
    }
    let is_running = |outbox: &Outbox| halted.or(outbox.control().halted()).is_none() && !settings.policy.dry_run;
    // One worker runs one test at a time, so the whole job needs one turn in each of its groups.
    let _turns = is_running(&specs.outbox).then(|| rules.take_turns(tree, job.tests, 1, &specs.outbox));
    for (place, tests) in split_by_process(context, job.tests).into_iter().enumerate() {
        let is_isolated: bool = tests.iter().any(|&test| rules.is_isolated(test));
        if place > 0 || is_isolated {
            specs.retire();
        }
        match if is_running(&specs.outbox) { rules.prepare(tree, tests, &specs.outbox) } else { Ok(Vec::new()) } {
            Ok(variables) => {
                specs.run(&Request { tests, defaults: unit.defaults, settings: &rules.settings, variables, halted });
            }
            Err(reason) => specs.outbox.send_events(tests.iter().map(|&test| not_run(tree.subject(test), reason))),
        }
        if is_isolated {
            specs.retire();
        }
    }
    specs.outbox.clear_running();
    if job.ends_worker && settings.hosting != Hosting::InProcess {
        specs.retire();
    }
}

/// Splits `tests` wherever the next test needs another process. A test stays with the tests that it depends on,
/// whatever the rules say.
fn split_by_process<'t>(Context { tree, rules, settings, .. }: &Context, tests: &'t [NodeId]) -> Vec<&'t [NodeId]> {
    if !rules.may_split_suites() || settings.hosting == Hosting::InProcess {
        return vec![tests];
    }
    let environments = |part: &Range<usize>| -> Option<BTreeSet<usize>> {
        let own = tests[part.clone()].iter();
        own.map(|&test| (!rules.is_isolated(test)).then(|| rules.environment(test))).collect()
    };
    let can_share = |one: &Range<usize>, other: &Range<usize>| match (&tests[one.clone()], &tests[other.clone()]) {
        (&[one], &[other]) => {
            rules.environment(one) == rules.environment(other) && !rules.is_isolated(one) && !rules.is_isolated(other)
        }
        _ => environments(one).is_some_and(|own| Some(own) == environments(other)),
    };
    let parts: Vec<Range<usize>> = split::parts(tree, tests, &|_| Granularity::Test);
    parts.chunk_by(can_share).map(|parts| &tests[parts[0].start..parts[parts.len() - 1].end]).collect()
}

fn not_run(test: Subject, reason: &str) -> Event {
    let mut result = TestResult::default();
    result.test = test;
    result.reason = Some(reason.to_owned());
    Event::TestEnd(result)
}
