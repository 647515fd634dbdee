//! Splits the tests into jobs, and decides which jobs may run at the same time.

use std::cmp::Reverse;
use std::ops::Range;

use rspec_engine::split::{self, Granularity};
use rspec_engine::{Kind, NodeId, Role};

use super::context::Context;
use crate::backend::Hosting;

/// By what factor a test's duration can differ from run to run.
const NOISE: u64 = 3;
/// The most chunks per executor into which a parallel suite is split.
const CHUNKS_PER_EXECUTOR: usize = 32;
const SUITE_HOOKS: [Kind; 2] = [Kind::Before, Kind::After];

/// A test's estimated duration in microseconds. It is never 0.
pub type Costs<'a> = &'a (dyn Fn(NodeId) -> u64 + Sync);

/// Tests that run in sequence in one worker, unless the worker is lost.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    /// The job's position in the report.
    pub number: usize,
    pub tests: &'a [NodeId],
    /// Whether the next job must have a new worker.
    pub ends_worker: bool,
}

/// Jobs that may run at the same time as each other, but not as the jobs of another set.
pub struct JobSet<'a> {
    pub executors: usize,
    /// In the order in which to start them.
    pub jobs: Box<dyn Iterator<Item = Job<'a>> + Send + 'a>,
}

/// The jobs of all the rounds of a run.
pub struct Jobs<'a> {
    /// The job sets of the first round.
    job_sets: Vec<Vec<Job<'a>>>,
    count: usize,
    rounds: usize,
    overlaps_rounds: bool,
    executors: usize,
    /// Whether a suite can have tests in several jobs.
    pub cuts_suites: bool,
}

impl<'a> Jobs<'a> {
    pub fn new(context: &Context, tests: &'a [NodeId], rounds: u32, costs: Costs<'_>) -> Jobs<'a> {
        let settings = &context.settings;
        let is_isolated = context.settings.hosting == Hosting::Isolated;
        let is_marked = settings.spreads && tests.iter().any(|&test| context.tree[test].parallel_suite().is_some());
        let executors = if settings.parallel || is_marked { settings.executors() } else { 1 };
        let splitter = Splitter {
            context,
            tests,
            costs,
            executors,
            overlaps_suites: settings.parallel && executors > 1,
            repeats: rounds > 1,
        };
        let job_sets = if splitter.overlaps_suites { splitter.overlapped() } else { splitter.job_sets(0..tests.len()) };

        let mut starts: Vec<usize> = job_sets.iter().flatten().map(|part| part.start).collect();
        starts.sort_unstable();
        let job = |part: Range<usize>| Job {
            number: starts.partition_point(|&start| start < part.start),
            // Each round needs new workers. Where jobs overlap, any job may be its worker's last of the round.
            ends_worker: is_isolated
                || if executors > 1 { rounds > 1 || splitter.shares_hooks(&part) } else { part.end == tests.len() },
            tests: &tests[part],
        };
        Jobs {
            overlaps_rounds: splitter.overlaps_suites && job_sets.len() == 1,
            job_sets: job_sets.into_iter().map(|parts| parts.into_iter().map(job).collect()).collect(),
            count: starts.len(),
            rounds: rounds as usize,
            executors,
            cuts_suites: context.rules.may_split_suites() || (is_marked && executors > 1),
        }
    }

    /// The job sets of all rounds, which must run one after another.
    pub fn job_sets(&self) -> impl Iterator<Item = JobSet<'_>> {
        let together = if self.overlaps_rounds { self.rounds } else { 1 };
        (0..self.rounds).step_by(together).flat_map(move |first| {
            self.job_sets.iter().map(move |jobs| {
                let in_round = move |round: usize| {
                    jobs.iter().map(move |job| Job { number: round * self.count + job.number, ..*job })
                };
                let executors = self.executors.min(jobs.len() * together);
                JobSet { executors, jobs: Box::new((first..first + together).flat_map(in_round)) }
            })
        })
    }
}

struct Splitter<'a> {
    context: &'a Context,
    tests: &'a [NodeId],
    costs: Costs<'a>,
    executors: usize,
    overlaps_suites: bool,
    /// Whether there are several rounds, so that a job may need a new worker.
    repeats: bool,
}

/// A range of indexes into the tests of the run.
type Part = Range<usize>;

impl Splitter<'_> {
    fn cost(&self, part: &Part) -> u64 {
        self.tests[part.clone()].iter().map(|&test| (self.costs)(test)).sum()
    }

    /// The parallel suite that `test` is in, if its tests are spread over several executors.
    fn spread_in(&self, test: NodeId) -> Option<NodeId> {
        if self.executors <= 1 {
            return None;
        }
        self.context.tree[test].parallel_suite().map(|suite| test.sibling(suite))
    }

    /// How finely to split tests into jobs outside a parallel suite.
    fn granularity(&self, test: NodeId) -> Granularity {
        let Context { settings, rules, .. } = self.context;
        match self.context.unit(test).list() {
            _ if self.context.unit(test).has_process_per_test() => Granularity::Library,
            // Tests exempt from `--isolate` share a process but need not be adjacent, so one job must have them all.
            Some(_) if rules.has_exempt_test(test.library) => Granularity::Library,
            _ if settings.hosting == Hosting::Isolated && rules.is_isolated(test) => Granularity::Test,
            _ if self.overlaps_suites => Granularity::Suite,
            _ => Granularity::Library,
        }
    }

    /// One job set with all top-level suites, the longest first. Partly parallel suites follow, each by itself.
    fn overlapped(&self) -> Vec<Vec<Part>> {
        let mut job_sets = vec![Vec::new()];
        for suite in split::parts(&self.context.tree, self.tests, &|test| self.granularity(test)) {
            match &mut self.job_sets(suite)[..] {
                [whole] => job_sets[0].append(whole),
                several => job_sets.extend_from_slice(several),
            }
        }
        job_sets[0].sort_by_cached_key(|part| Reverse(self.cost(part)));
        job_sets
    }

    /// The job sets for `range`, in test order. Only the tests of a parallel suite overlap.
    fn job_sets(&self, range: Part) -> Vec<Vec<Part>> {
        let Context { tree, settings, .. } = self.context;
        let tests = self.tests;
        let granularity =
            |test: NodeId| self.spread_in(test).map_or_else(|| self.granularity(test), |_| Granularity::Test);
        let parts = split::parts(tree, &tests[range.clone()], &granularity).into_iter();
        let parts: Vec<Part> = parts.map(|part| range.start + part.start..range.start + part.end).collect();
        // A test's dependencies can tie it to tests outside the parallel suite.
        let spread_in = |part: &Part| {
            let first: NodeId = self.spread_in(tests[part.start])?;
            tests[part.clone()].iter().all(|&test| self.spread_in(test) == Some(first)).then_some(first)
        };
        // The hooks of `--require` wrap all the libraries that can share a process.
        let is_isolated = settings.hosting == Hosting::Isolated;
        let joins_libraries = !is_isolated && tree.tops(Role::Support).next().is_some();
        let unit = |part: &Part| self.context.unit(tests[part.start]);
        let go_together = |one: &Part, other: &Part| match (spread_in(one), spread_in(other)) {
            (None, None) => joins_libraries && unit(one).shares_process_with(unit(other)),
            (one, other) => one == other,
        };
        let job_set = |parts: &[Part]| match spread_in(&parts[0]) {
            Some(_) if is_isolated => parts.to_vec(),
            Some(_) => self.even_out(parts),
            None => std::iter::once(parts[0].start..parts[parts.len() - 1].end).collect(),
        };
        parts.chunk_by(go_together).map(job_set).collect()
    }

    /// Groups `parts` into one chunk per executor. If starting a chunk needs no set-up, it makes many smaller chunks,
    /// which executors take as they come free.
    fn even_out(&self, parts: &[Part]) -> Vec<Part> {
        let tree = &self.context.tree;
        let needs_set_up =
            |&test: &NodeId| tree[test].shares_values() || tree.lineage(test).any(|suite| self.has_hooks(suite));
        let tests = &self.tests[parts[0].start..parts[parts.len() - 1].end];
        let is_costly = self.repeats || self.has_root_hooks() || tests.iter().any(needs_set_up);
        // Durations vary from run to run, so treat those near the median as equal to it.
        let mut costs: Vec<u64> = parts.iter().map(|part| self.cost(part)).collect();
        let median = *costs.select_nth_unstable(parts.len() / 2).1;
        let steady = |cost: u64| if (median / NOISE..=median * NOISE).contains(&cost) { median } else { cost };
        split::even_out(parts, self.executors * if is_costly { 1 } else { CHUNKS_PER_EXECUTOR }, &|part| {
            steady(self.cost(part))
        })
    }

    fn has_hooks(&self, suite: NodeId) -> bool {
        SUITE_HOOKS.iter().any(|&kind| self.context.tree.hooks(suite, kind).next().is_some())
    }

    fn has_root_hooks(&self) -> bool {
        SUITE_HOOKS.iter().any(|&kind| self.context.tree.root_hooks(kind).next().is_some())
    }

    /// Whether an adjacent job runs some of the same `before` or `after` hooks, which expect to run once per process.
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
