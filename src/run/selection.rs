//! Applies every flag that chooses or orders tests.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use rspec_engine::event::{Id, Shard};
use rspec_engine::select::{self, Focus, Order};
use rspec_engine::{NodeId, Tree, split};

use super::last_run::LastRun;
use crate::cli::{Pattern, SelectionOptions, ShardChoice};
use crate::discover::{Request, Scope};
use crate::error::{Result, bail, counted, note};
use crate::settings::Settings;

const ONLYS_NAMED: usize = 10;

pub struct Selection {
    /// In run order.
    pub tests: Vec<NodeId>,
    pub shard: Option<Shard>,
    /// Before sharding: an empty shard is no mistake.
    selected: usize,
    in_scope: usize,
}

impl Selection {
    pub fn new(
        settings: &Settings,
        tree: &Tree,
        request: &Request,
        last_run: &LastRun,
        timings: Option<&HashMap<Id, Duration>>,
    ) -> Result<Selection> {
        let options = &settings.options.selection;
        let scope = Scope::new(request, tree)?;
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
        require_known(tree, &options.id)?;
        let mut filter = Filter { options, ids: options.id.iter().copied().collect(), title: String::new() };
        let mut select = |only_failures: bool| {
            select::narrow(tree, &all, &mut |test| {
                scope.contains(tree, test)
                    && focus.keeps(tree, test)
                    && (!only_failures || last_run.failed(tree, test))
                    && filter.keeps(tree, test)
            })
        };
        let mut tests = select(options.only_failures);
        if tests.is_empty() && options.only_failures {
            note("--only-failures: none of these tests failed last time, so all of them run");
            tests = select(false);
        }
        let in_scope =
            if tests.is_empty() { all.iter().filter(|&&test| scope.contains(tree, test)).count() } else { 0 };
        let selected = tests.len();
        let shard = settings.shard.map(|choice| take_shard(tree, &mut tests, choice, timings));
        Ok(Selection { tests, shard, selected, in_scope })
    }

    pub fn require_some(&self, settings: &Settings) -> Result<()> {
        const WAY_OUT: &str = "--no-fail-zero allows that";
        match self.in_scope {
            _ if self.selected > 0 || settings.options.verdict.no_fail_zero => Ok(()),
            0 => bail!("no test ran: the chosen specs declare none; {WAY_OUT}"),
            count => bail!(
                "no test ran: {} none of the {}; {WAY_OUT}",
                describe(&settings.options.selection),
                counted(count, "test")
            ),
        }
    }
}

fn require_known(tree: &Tree, ids: &[Id]) -> Result<()> {
    let mut unknown: HashSet<Id> = ids.iter().copied().collect();
    if !unknown.is_empty() {
        tree.nodes().for_each(|node| _ = unknown.remove(&tree[node].id));
    }
    match ids.iter().find(|id| unknown.contains(id)) {
        Some(id) => bail!("--id {id} names no test or suite; `--list -R json` shows their ids"),
        None => Ok(()),
    }
}

fn describe(options: &SelectionOptions) -> String {
    let patterns = |patterns: &[Pattern]| patterns.iter().map(|pattern| pattern.text.clone()).collect();
    let filters: [(&str, Vec<String>); 6] = [
        ("grep", patterns(&options.grep)),
        ("fgrep", options.fgrep.clone()),
        ("exclude-grep", patterns(&options.exclude_grep)),
        ("tag", options.tag.clone()),
        ("exclude-tag", options.exclude_tag.clone()),
        ("id", options.id.iter().map(Id::to_string).collect()),
    ];
    let flags = filters
        .iter()
        .flat_map(|(name, values)| values.iter().map(move |value| format!("--{name} {}", shell_words::quote(value))));
    let flags: Vec<String> = flags.chain(options.invert.then(|| "--invert".to_owned())).collect();
    format!("{} selects", if flags.is_empty() { "`only`".to_owned() } else { flags.join(" ") })
}

struct Filter<'a> {
    options: &'a SelectionOptions,
    ids: HashSet<Id>,
    title: String,
}

impl Filter<'_> {
    fn keeps(&mut self, tree: &Tree, test: NodeId) -> bool {
        let SelectionOptions { grep, fgrep, invert, exclude_grep, tag, exclude_tag, .. } = self.options;
        let has_any =
            |wanted: &[String]| tree[test].tags().iter().any(|tag| wanted.iter().any(|wanted| **wanted == **tag));
        let searches = !grep.is_empty() || !fgrep.is_empty();
        if searches || !exclude_grep.is_empty() {
            tree.write_full_title(test, &mut self.title);
        }
        let matches = |patterns: &[Pattern]| patterns.iter().any(|pattern| pattern.matches(&self.title));
        (!searches || (matches(grep) || fgrep.iter().any(|text| self.title.contains(text))) != *invert)
            && !matches(exclude_grep)
            && (tag.is_empty() || has_any(tag))
            && !has_any(exclude_tag)
            && (self.ids.is_empty() || tree.lineage(test).any(|node| self.ids.contains(&tree[node].id)))
    }
}

fn take_shard(
    tree: &Tree,
    tests: &mut Vec<NodeId>,
    choice: ShardChoice,
    timings: Option<&HashMap<Id, Duration>>,
) -> Shard {
    let shards = split::shards(tree, tests, choice.count, timings);
    let mut shard = Shard::default();
    (shard.index, shard.count) = (choice.index, choice.count);
    // A sum, so that shards in different random orders still agree.
    let placed = tests.iter().zip(&shards).map(|(&test, &number)| tree[test].id.mixed(number.into()).bits());
    shard.split = Id::default().mixed(placed.fold(0, u64::wrapping_add));
    let mut position = 0;
    for run in shards.chunk_by(|one, other| one == other) {
        shard.positions.extend((run[0] + 1 == choice.index).then_some((position, position + run.len() as u64)));
        position += run.len() as u64;
    }
    let mut numbers = shards.iter();
    tests.retain(|_| numbers.next() == Some(&(choice.index - 1)));
    shard
}
