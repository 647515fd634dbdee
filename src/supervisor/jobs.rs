//! Cuts the tests into jobs, and says which of those may run at the same time.

use std::cmp::Reverse;
use std::ops::Range;

use rspec_engine::split::{self, Grain};
use rspec_engine::{Kind, NodeId, Role};

use super::context::Context;
use super::settings::Hosting;
use crate::harness;

/// By what factor a test's duration can differ from run to run.
const NOISE: u64 = 3;
/// How many stretches of a spread suite there are for each lane, at most.
const STRETCHES: usize = 32;
const SUITE_HOOKS: [Kind; 2] = [Kind::Before, Kind::After];

/// For about how many microseconds a test will run. It is never 0.
pub type Costs<'a> = &'a (dyn Fn(NodeId) -> u64 + Sync);

/// Tests that one worker runs in one go, if it survives.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// Its place in the report.
    pub number: usize,
    pub tests: &'a [NodeId],
    /// Whether the next job must have a new worker.
    pub ends_worker: bool,
}

/// Jobs that may overlap each other, and no others.
pub struct Wave<'a> {
    pub lanes: usize,
    /// In the order in which to start them.
    pub jobs: Box<dyn Iterator<Item = Job<'a>> + Send + 'a>,
}

/// The jobs of all the rounds of a run.
pub struct Jobs<'a> {
    /// Those of the first round.
    waves: Vec<Vec<Job<'a>>>,
    count: usize,
    rounds: usize,
    overlaps_rounds: bool,
    lanes: usize,
    /// Whether a suite can have tests in several jobs.
    pub cuts_suites: bool,
}

impl<'a> Jobs<'a> {
    pub fn new(context: &Context<'_>, tests: &'a [NodeId], rounds: u32, costs: Costs<'_>) -> Jobs<'a> {
        let (settings, is_isolated) = (&context.settings, context.settings.hosting == Hosting::Isolated);
        let is_marked = settings.spreads && tests.iter().any(|&test| context.tree[test].parallel_suite().is_some());
        let lanes = if settings.parallel || is_marked { settings.lanes() } else { 1 };
        let cutter = Cutter {
            context,
            tests,
            costs,
            lanes,
            overlaps_suites: settings.parallel && lanes > 1,
            repeats: rounds > 1,
        };
        let waves = if cutter.overlaps_suites { cutter.overlapped() } else { cutter.waves(0..tests.len()) };

        let mut starts: Vec<usize> = waves.iter().flatten().map(|part| part.start).collect();
        starts.sort_unstable();
        let job = |part: Range<usize>| Job {
            number: starts.partition_point(|&start| start < part.start),
            // Each round has new workers, and where jobs overlap, any may be a worker's last of the round.
            ends_worker: is_isolated
                || if lanes > 1 { rounds > 1 || cutter.shares_hooks(&part) } else { part.end == tests.len() },
            tests: &tests[part],
        };
        Jobs {
            overlaps_rounds: cutter.overlaps_suites && waves.len() == 1,
            waves: waves.into_iter().map(|parts| parts.into_iter().map(job).collect()).collect(),
            count: starts.len(),
            rounds: rounds as usize,
            lanes,
            cuts_suites: context.rules.may_split_suites() || (is_marked && lanes > 1),
        }
    }

    /// One after the other.
    pub fn waves(&self) -> impl Iterator<Item = Wave<'_>> {
        let together = if self.overlaps_rounds { self.rounds } else { 1 };
        (0..self.rounds).step_by(together).flat_map(move |first| {
            self.waves.iter().map(move |jobs| {
                let in_round = move |round: usize| {
                    jobs.iter().map(move |job| Job { number: round * self.count + job.number, ..*job })
                };
                let lanes = self.lanes.min(jobs.len() * together);
                Wave { lanes, jobs: Box::new((first..first + together).flat_map(in_round)) }
            })
        })
    }
}

struct Cutter<'a> {
    context: &'a Context<'a>,
    tests: &'a [NodeId],
    costs: Costs<'a>,
    lanes: usize,
    overlaps_suites: bool,
    /// Whether there are several rounds, so that a job may need a new worker.
    repeats: bool,
}

/// The places of some tests among all.
type Part = Range<usize>;

impl Cutter<'_> {
    fn cost(&self, part: &Part) -> u64 {
        self.tests[part.clone()].iter().map(|&test| (self.costs)(test)).sum()
    }

    /// The suite over whose tests `test` is spread.
    fn spread_in(&self, test: NodeId) -> Option<NodeId> {
        self.context.tree[test].parallel_suite().filter(|_| self.lanes > 1).map(|suite| test.sibling(suite))
    }

    /// How fine the jobs are where nothing is spread.
    fn grain(&self, test: NodeId) -> Grain {
        let Context { libraries, settings, rules, .. } = self.context;
        match libraries[test.library as usize].launch.harness().map(|harness| harness.kind) {
            // Each doctest has a process of its own as it is.
            Some(harness::Kind::Rustdoc) => Grain::Library,
            // The tests that share a process need not be neighbours, so one job must have them all.
            Some(_) if rules.has_exempt_test(test.library) => Grain::Library,
            _ if settings.hosting == Hosting::Isolated && rules.is_isolated(test) => Grain::Test,
            _ if self.overlaps_suites => Grain::Suite,
            _ => Grain::Library,
        }
    }

    /// All top-level suites at once, the longest first. Then those of which only a piece is spread, each by itself.
    fn overlapped(&self) -> Vec<Vec<Part>> {
        let mut waves = vec![Vec::new()];
        for suite in split::parts(&self.context.tree, self.tests, &|test| self.grain(test)) {
            match &mut self.waves(suite)[..] {
                [whole] => waves[0].append(whole),
                several => waves.extend_from_slice(several),
            }
        }
        waves[0].sort_by_cached_key(|part| Reverse(self.cost(part)));
        waves
    }

    /// The tests of `range` in their order. Only those that are spread overlap.
    fn waves(&self, range: Part) -> Vec<Vec<Part>> {
        let (Context { tree, settings, libraries, .. }, tests) = (self.context, self.tests);
        let grain = |test: NodeId| self.spread_in(test).map_or_else(|| self.grain(test), |_| Grain::Test);
        let parts = split::parts(tree, &tests[range.clone()], &grain).into_iter();
        let parts: Vec<Part> = parts.map(|part| range.start + part.start..range.start + part.end).collect();
        // What a test needs can tie it to tests that are not spread.
        let spread_in = |part: &Part| {
            let first = self.spread_in(tests[part.start]);
            first.filter(|_| tests[part.clone()].iter().all(|&test| self.spread_in(test) == first))
        };
        // The hooks of `--require` wrap all the libraries that can share a process.
        let is_isolated = settings.hosting == Hosting::Isolated;
        let joins_libraries = !is_isolated && tree.tops(Role::Support).next().is_some();
        let launch = |part: &Part| &libraries[tests[part.start].library as usize].launch;
        let go_together = |one: &Part, other: &Part| match (spread_in(one), spread_in(other)) {
            (None, None) => joins_libraries && launch(one) == launch(other),
            (one, other) => one == other,
        };
        let wave = |parts: &[Part]| match spread_in(&parts[0]) {
            Some(_) if is_isolated => parts.to_vec(),
            Some(_) => self.even_out(parts),
            None => std::iter::once(parts[0].start..parts[parts.len() - 1].end).collect(),
        };
        parts.chunk_by(go_together).map(wave).collect()
    }

    /// One stretch for each lane, or many that lanes take as they come free, if starting one costs nothing.
    fn even_out(&self, parts: &[Part]) -> Vec<Part> {
        let tree = &self.context.tree;
        let needs_set_up =
            |&test: &NodeId| tree[test].shares_values() || tree.lineage(test).any(|suite| self.has_hooks(suite));
        let tests = &self.tests[parts[0].start..parts[parts.len() - 1].end];
        let is_costly = self.repeats || self.has_root_hooks() || tests.iter().any(needs_set_up);
        // Durations vary from run to run, so those near the median count as that.
        let mut costs: Vec<u64> = parts.iter().map(|part| self.cost(part)).collect();
        let median = *costs.select_nth_unstable(parts.len() / 2).1;
        let steady = |cost: u64| if (median / NOISE..=median * NOISE).contains(&cost) { median } else { cost };
        split::even_out(parts, self.lanes * if is_costly { 1 } else { STRETCHES }, &|part| steady(self.cost(part)))
    }

    fn has_hooks(&self, suite: NodeId) -> bool {
        SUITE_HOOKS.iter().any(|&kind| self.context.tree.hooks(suite, kind).next().is_some())
    }

    fn has_root_hooks(&self) -> bool {
        SUITE_HOOKS.iter().any(|&kind| self.context.tree.root_hooks(kind).next().is_some())
    }

    /// Whether a neighbour runs some of the same `before` or `after` hooks, which expect to run once in a process.
    fn shares_hooks(&self, part: &Part) -> bool {
        let tree = &self.context.tree;
        let is_cut_at = |place: usize| match (place.checked_sub(1), self.tests.get(place)) {
            (Some(before), Some(&after)) => tree
                .lineage(self.tests[before])
                .any(|suite| self.has_hooks(suite) && tree.lineage(after).any(|other| other == suite)),
            _ => false,
        };
        self.has_root_hooks() || is_cut_at(part.start) || is_cut_at(part.end)
    }
}
