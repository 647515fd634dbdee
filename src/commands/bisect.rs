//! `--bisect`: reduces an order-dependent failure to the fewest tests that reproduce it.

use std::collections::HashSet;

use rspec_engine::event::{Id, Subject};
use rspec_engine::{NodeId, select};
use rspec_reporters::support::Failed;
use rspec_reporters::text;

use super::dispatcher::print_faults;
use crate::backend::Message;
use crate::os::interrupts;
use crate::report::Rerun;
use crate::settings::Settings;
use crate::supervisor::Session;
use crate::support::error::{Exit, Result, bail, counted, note};
use crate::support::print::print;

struct Trials<'a> {
    session: &'a Session,
    all: &'a [NodeId],
}

impl Trials<'_> {
    /// `chosen` and the tests that they need, in run order.
    fn with_needs(&self, chosen: &[NodeId]) -> Vec<NodeId> {
        let chosen: HashSet<&NodeId> = chosen.iter().collect();
        select::narrow(self.session.tree(), self.all, &mut |test| chosen.contains(&test))
    }

    /// Runs `chosen` in new workers, and returns the failures.
    fn failures(&self, chosen: &[NodeId]) -> Result<Vec<Subject>> {
        let tests = self.with_needs(chosen);
        let mut failures = Vec::new();
        self.session.start_over();
        self.session.run(&tests, 1, &|_| 1, &mut |message| {
            let Message::Events(events) = message else { return };
            failures.extend(events.iter().filter_map(Failed::of).map(|failed| failed.subject.clone()));
        })?;
        if interrupts::interrupt().is_some() {
            bail!("interrupted");
        }
        Ok(failures)
    }

    /// Whether running `chosen` reproduces `failure`.
    fn shows(&self, chosen: &[NodeId], failure: &Subject) -> Result<bool> {
        Ok(self.failures(chosen)?.iter().any(|other| other.id == failure.id && other.location == failure.location))
    }
}

pub fn bisect(settings: &Settings, session: &Session, tests: &[NodeId]) -> Result<Exit> {
    session.deliver_waiting(&mut print_faults);
    if session.failures() > 0 {
        return Ok(Exit::Failure);
    } else if tests.is_empty() {
        bail!("--bisect: no test is selected");
    }
    let tree = session.tree();
    let trials = Trials { session, all: tests };
    let order = settings.select.seed.map(|seed| format!(" with --seed {seed}")).unwrap_or_default();
    note(format_args!("running {}{order}", counted(tests.len(), "test")));
    let failures = trials.failures(tests)?;
    let is_under = |test: NodeId, id: Id| tree.lineage(test).any(|node| tree[node].id == id);

    // The first failure that goes away when its test runs alone.
    let mut victim = None;
    for failure in &failures {
        let Some(position) = tests.iter().position(|&test| is_under(test, failure.id)) else {
            continue;
        };
        if !trials.shows(&tests[position..=position], failure)? {
            victim = Some((failure, position));
            break;
        }
        note(format_args!("{:?} fails on its own too", failure.full_title()));
    }
    let Some((failure, position)) = victim else {
        let Some(first) = failures.first() else {
            return print(format!("Nothing fails{order}, so there is nothing to bisect.\n"));
        };
        print(format!(
            "No failure depends on the order. The first is shown by:\n\n  {}\n",
            Rerun::new(&settings.rerun, tree).of(first)
        ))?;
        return Ok(Exit::Failure);
    };

    let shows = |others: &[NodeId]| trials.shows(&[others, &[tests[position]]].concat(), failure);
    // A suite's `after` hook can be broken by a later test as well.
    let last = tests.iter().rposition(|&test| is_under(test, failure.id)).unwrap_or(position);
    let suspects = [&tests[..position], &tests[position + 1..=last]].concat();
    if !shows(&suspects)? {
        print(format!(
            "{:?} failed once, but not again in the same order: it is flaky. Try --repeat.\n",
            failure.full_title()
        ))?;
        return Ok(Exit::Failure);
    }
    let fewest = trials.with_needs(&[reduce(suspects, shows)?, vec![tests[position]]].concat());

    let line = |&test: &NodeId| {
        format!(
            "  {}  {}\n",
            text::line(&tree.subject(test).full_title()),
            text::line(&tree[test].location.to_string())
        )
    };
    let ids: Vec<String> = fewest.iter().map(|&test| tree[test].id.to_string()).collect();
    let seed = settings.select.seed.map(|seed| seed.to_string());
    let ids = ids.join(",");
    let flags: Vec<&str> = seed.iter().flat_map(|seed| ["--seed", seed]).chain(["--id", &ids]).collect();
    print(format!(
        "{:?} fails in this run of {}, and passes without any one of the others:\n\n{}\nTo see it:\n\n  {}\n",
        failure.full_title(),
        counted(fewest.len(), "test"),
        fewest.iter().map(line).collect::<String>(),
        Rerun::new(&settings.rerun, tree).command(&flags),
    ))?;
    Ok(Exit::Failure)
}

/// Removes ever smaller chunks of `suspects` while the rest still `shows` the failure, until no single one can be
/// removed.
fn reduce(mut suspects: Vec<NodeId>, shows: impl Fn(&[NodeId]) -> Result<bool>) -> Result<Vec<NodeId>> {
    let mut size = suspects.len().div_ceil(2).max(1);
    loop {
        note(format_args!("{} left", counted(suspects.len(), "suspect")));
        let before = suspects.len();
        let mut start = 0;
        while start < suspects.len() {
            let rest = [&suspects[..start], &suspects[suspects.len().min(start + size)..]].concat();
            if shows(&rest)? {
                suspects = rest;
            } else {
                start += size;
            }
        }
        if size == 1 && (suspects.len() == before || suspects.len() <= 1) {
            return Ok(suspects);
        }
        size = size.min(suspects.len()).div_ceil(2).max(1);
    }
}
