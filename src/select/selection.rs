//! Applies every flag that chooses or orders tests.

use std::collections::HashMap;
use std::time::Duration;

use rspec_engine::event::{Failure, FailureKind, Fault, Id, Shard};
use rspec_engine::select::{self, Focus, Order};
use rspec_engine::{Kind, NodeId, Tree, split};

use super::filters::{Filters, Pasted};
use super::last_run::LastRun;
use super::scope::{Request, Scope};
use crate::plan::Unit;
use crate::support::error::{Result, bail, counted, note};

const ONLYS_NAMED: usize = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ShardChoice {
    /// Counted from 1.
    pub index: u32,
    pub count: u32,
}

/// What to do when a run selects no test.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfNone {
    Fail,
    /// It passes with a note.
    Note,
    Pass,
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub filters: Filters,
    pub only_failures: bool,
    pub forbid_only: bool,
    pub forbid_pending: bool,
    pub if_none: IfNone,
    /// The seed of a random order.
    pub seed: Option<u64>,
    pub shard: Option<ShardChoice>,
}

pub struct Selection {
    /// In run order.
    pub tests: Vec<NodeId>,
    pub shard: Option<Shard>,
    /// `--forbid-pending` failures for skipped suites that are empty, and so have no test to fail.
    pub faults: Vec<Fault>,
    pub warnings: Vec<String>,
    /// Counted before sharding, since an empty shard is not an error.
    selected: usize,
    in_scope: usize,
    /// Whether targets were skipped as unchanged, in which case an empty selection is not an error.
    is_partial: bool,
}

impl Selection {
    pub fn new(
        settings: &Settings,
        tree: &Tree,
        units: &[Unit],
        request: &Request,
        last_run: &LastRun,
        timings: Option<&HashMap<Id, Duration>>,
    ) -> Result<Selection> {
        let scope = Scope::new(request, units, tree)?;
        let rank = |node: NodeId| scope.rank(tree, node);
        let all = select::in_order(tree, settings.seed.map_or(Order::Declared(&rank), Order::Random));
        let focus = Focus::new(tree, &|node| scope.contains(tree, node));
        if settings.forbid_only && !focus.marked().is_empty() {
            let place = |&node: &NodeId| format!("\n  {}: {:?}", tree[node].location, tree[node].title);
            let places: String = focus.marked().iter().take(ONLYS_NAMED).map(place).collect();
            bail!(
                "`only` is forbidden, by --forbid-only or because CI is set; remove it, or pass --no-forbid-only{places}"
            );
        }
        if let Some(&first) = focus.marked().first() {
            let left_out = all.iter().filter(|&&test| scope.contains(tree, test) && !focus.keeps(tree, test)).count();
            if left_out > 0 {
                note(format_args!("`only`, as at {}, leaves out {}", tree[first].location, counted(left_out, "test")));
            }
        }
        let is_partial = request.unchanged.is_some();
        if !is_partial {
            settings.filters.require_known_ids(tree)?;
        }
        let mut pasted = Pasted::default();
        for unit in units {
            pasted.add(&request.settings_of(unit).filters, tree, &all, &|test| units[test.library as usize].naming());
        }
        let mut matchers: Vec<_> =
            units.iter().map(|unit| request.settings_of(unit).filters.matcher(tree, unit.naming(), &pasted)).collect();
        let mut passes_filters = |node: NodeId| matchers[node.library as usize](node);
        let mut select = |only_failures: bool| {
            select::narrow(tree, &all, &mut |test| {
                scope.contains(tree, test)
                    && focus.keeps(tree, test)
                    && (!only_failures || last_run.failed(tree, test))
                    && passes_filters(test)
            })
        };
        let mut tests = select(settings.only_failures);
        if tests.is_empty() && settings.only_failures {
            note("--only-failures: none of these tests failed last time, so all of them run");
            tests = select(false);
        }
        let in_scope =
            if tests.is_empty() { all.iter().filter(|&&test| scope.contains(tree, test)).count() } else { 0 };
        let selected = tests.len();
        let shard = settings.shard.map(|choice| take_shard(tree, units, &mut tests, choice, timings));
        let is_forbidden = |&node: &NodeId| {
            let is_skipped = tree[node].kind == Kind::Suite && tree[node].skip().is_some();
            is_skipped && tree.children(node).next().is_none() && scope.contains(tree, node) && passes_filters(node)
        };
        // Only the first shard reports these faults.
        let forbids = settings.forbid_pending && settings.shard.is_none_or(|choice| choice.index == 1);
        let faults = if forbids {
            tree.nodes().filter(is_forbidden).map(|suite| forbidden(tree, suite)).collect()
        } else {
            Vec::new()
        };
        let rules = units.iter().flat_map(|unit| request.settings_of(unit).rules.iter());
        let warnings = if is_partial { Vec::new() } else { settings.filters.unknown_tags(tree, rules) };
        Ok(Selection { tests, shard, faults, warnings, selected, in_scope, is_partial })
    }

    pub fn require_some(&self, settings: &Settings) -> Result<()> {
        if self.selected > 0 || self.is_partial || settings.if_none == IfNone::Pass {
            return Ok(());
        }
        let flags: String = settings.filters.describe();
        let cause: String = match self.in_scope {
            0 => "the chosen specs and targets declare none".to_owned(),
            count if flags.is_empty() => format!("`only` selects none of the {}", counted(count, "test")),
            count => format!("{flags} selects none of the {}", counted(count, "test")),
        };
        if settings.if_none == IfNone::Fail {
            let or_a_file = if settings.filters.names.kept.is_empty() { "" } else { ", and no file has that name" };
            bail!("no test ran: {cause}{or_a_file}; --no-fail-zero allows that");
        }
        note(format_args!("no test ran: {cause}; --fail-zero makes that an error, and --spec names a file"));
        Ok(())
    }
}

fn forbidden(tree: &Tree, suite: NodeId) -> Fault {
    let mut failure = Failure::new(FailureKind::Error, "Pending test forbidden");
    failure.location = Some(tree[suite].location.clone());
    Fault::new(tree.subject(suite), failure, String::new())
}

fn take_shard(
    tree: &Tree,
    units: &[Unit],
    tests: &mut Vec<NodeId>,
    choice: ShardChoice,
    timings: Option<&HashMap<Id, Duration>>,
) -> Shard {
    let shards = split::shards(tree, tests, choice.count, timings, &|unit| units[unit as usize].list().is_some());
    let mut shard = Shard::default();
    shard.index = choice.index;
    shard.count = choice.count;
    // A sum, so that shards in different random orders still agree.
    let placed = tests.iter().zip(&shards).map(|(&test, &number)| tree[test].id.mixed(number.into()).bits());
    shard.split = Id::default().mixed(placed.fold(0, u64::wrapping_add));
    let is_taken = |(test, number): (&NodeId, &u32)| {
        number + 1 == choice.index && !units[test.library as usize].target.is_unchanged
    };
    let taken: Vec<bool> = tests.iter().zip(&shards).map(is_taken).collect();
    let mut position = 0;
    for run in taken.chunk_by(|one, other| one == other) {
        shard.positions.extend(run[0].then_some((position, position + run.len() as u64)));
        position += run.len() as u64;
    }
    let mut taken = taken.into_iter();
    tests.retain(|_| taken.next() == Some(true));
    shard
}
