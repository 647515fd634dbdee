//! Which doctests are compiled or run next. It touches no process and no clock.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use crate::doctests::builder::Batch;
use crate::doctests::precompiled::Executable;

/// How long an exclusive doctest waits for others to end, and how long it keeps others waiting.
///
/// Under cargo, doctests seldom overlap, since compiling takes most of their time. So some share a file or a port.
const MAX_WAIT: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, PartialEq)]
pub enum Task {
    Build(Batch),
    Run { test: usize, executable: Executable, is_exclusive: bool },
}

/// Shared binaries come first, the largest of them first. Other tasks follow in doctest order.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    SharedBinary { size: Reverse<usize>, first_test: usize },
    OneTest(usize),
}

impl Task {
    fn rank(&self) -> Rank {
        match self {
            Task::Build(Batch::Alone(test)) | Task::Run { test, .. } => Rank::OneTest(*test),
            Task::Build(batch) => {
                Rank::SharedBinary { size: Reverse(batch.tests().len()), first_test: batch.tests()[0] }
            }
        }
    }
}

struct Running {
    since: Duration,
    is_exclusive: bool,
}

#[derive(Default)]
pub struct Queue {
    threads: usize,
    waiting: BTreeMap<Rank, Task>,
    /// The batches being compiled, each identified by its first doctest.
    building: BTreeSet<usize>,
    running: BTreeMap<usize, Running>,
}

impl Queue {
    pub fn new(threads: usize) -> Queue {
        Queue { threads, ..Queue::default() }
    }

    pub fn add(&mut self, task: Task) {
        self.waiting.insert(task.rank(), task);
    }

    /// The task to start at the time `now`, if any may start.
    pub fn start_next(&mut self, now: Duration) -> Option<Task> {
        if self.active() >= self.threads {
            return None;
        }
        let first = self.waiting.first_entry()?;
        match first.get() {
            Task::Build(batch) => _ = self.building.insert(batch.tests()[0]),
            &Task::Run { test, is_exclusive, .. } => {
                let is_in_the_way =
                    |other: &Running| (is_exclusive || other.is_exclusive) && now - other.since < MAX_WAIT;
                if self.running.values().any(is_in_the_way) {
                    return None;
                }
                self.running.insert(test, Running { since: now, is_exclusive });
            }
        }
        Some(first.remove())
    }

    /// Ends the task that runs `test`, or that compiles the batch starting with `test`.
    pub fn end(&mut self, test: usize) {
        self.building.remove(&test);
        self.running.remove(&test);
    }

    pub fn active(&self) -> usize {
        self.building.len() + self.running.len()
    }

    pub fn is_empty(&self) -> bool {
        self.active() == 0 && self.waiting.is_empty()
    }

    /// Each running doctest, with how long it has run.
    pub fn running(&self, now: Duration) -> impl Iterator<Item = (usize, Duration)> {
        self.running.iter().map(move |(&test, own)| (test, now - own.since))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(test: usize, is_exclusive: bool) -> Task {
        Task::Run { test, executable: Executable::default(), is_exclusive }
    }

    fn started(queue: &mut Queue, now: Duration) -> Vec<Task> {
        std::iter::from_fn(|| queue.start_next(now)).collect()
    }

    #[test]
    fn shared_binaries_are_built_first_and_no_more_tasks_start_than_there_are_threads() {
        let [alone, small, large] =
            [Batch::Alone(1), Batch::Shared(vec![2, 3]), Batch::Merged(vec![4, 5, 6])].map(Task::Build);
        let mut queue = Queue::new(3);
        [alone.clone(), small.clone(), run(0, false), large.clone()].into_iter().for_each(|task| queue.add(task));
        assert_eq!(started(&mut queue, Duration::ZERO), [large, small, run(0, false)]);
        queue.end(4);
        assert_eq!(started(&mut queue, Duration::ZERO), [alone]);
        for test in [0, 1, 2] {
            assert!(!queue.is_empty());
            queue.end(test);
        }
        assert!(queue.is_empty());
    }

    #[test]
    fn an_exclusive_doctest_overlaps_only_with_those_that_take_long() {
        let mut queue = Queue::new(9);
        [run(0, false), run(1, false), run(2, true), run(3, false)].into_iter().for_each(|task| queue.add(task));
        assert_eq!(started(&mut queue, Duration::ZERO), [run(0, false), run(1, false)]);
        queue.end(0);
        assert_eq!(started(&mut queue, MAX_WAIT / 2), []);
        assert_eq!(started(&mut queue, MAX_WAIT), [run(2, true)]);
        queue.end(2);
        assert_eq!(started(&mut queue, MAX_WAIT), [run(3, false)]);
    }
}
