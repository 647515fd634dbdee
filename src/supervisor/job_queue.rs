//! Hands out jobs that may overlap. A job whose group is full lets later jobs go first, so that no core stands idle.

use std::collections::{BTreeMap, VecDeque};

/// A cap on the jobs that are set aside, since `--repeat` can create millions.
const MAX_SET_ASIDE: usize = 100_000;

pub struct JobQueue<Jobs: Iterator> {
    jobs: Jobs,
    /// Keyed by the index of the job's group.
    set_aside: BTreeMap<usize, VecDeque<Jobs::Item>>,
}

impl<Jobs: Iterator> JobQueue<Jobs> {
    pub fn new(jobs: Jobs) -> JobQueue<Jobs> {
        JobQueue { jobs, set_aside: BTreeMap::new() }
    }

    /// The first job that can start at once, or else one that must wait for its turn.
    pub fn next(
        &mut self,
        group_of: impl Fn(&Jobs::Item) -> Option<usize>,
        is_full: impl Fn(usize) -> bool,
    ) -> Option<Jobs::Item> {
        let mut free = self.set_aside.iter_mut().filter(|(group, _)| !is_full(**group));
        if let Some(job) = free.find_map(|(_, jobs)| jobs.pop_front()) {
            return Some(job);
        }
        let room: usize = MAX_SET_ASIDE - self.set_aside.values().map(VecDeque::len).sum::<usize>();
        for job in self.jobs.by_ref().take(room) {
            match group_of(&job) {
                Some(group) if is_full(group) => self.set_aside.entry(group).or_default().push_back(job),
                _ => return Some(job),
            }
        }
        self.set_aside.values_mut().find_map(VecDeque::pop_front)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_whose_group_is_full_goes_later_and_none_is_lost() {
        let mut queue = JobQueue::new(["db 1", "db 2", "free 1", "db 3", "free 2"].into_iter());
        let mut next = |is_full: bool| queue.next(|job| job.starts_with("db").then_some(0), |_| is_full);
        let order = [next(true), next(false), next(true), next(true), next(true), next(false)];
        assert_eq!(order, [Some("free 1"), Some("db 1"), Some("free 2"), Some("db 2"), Some("db 3"), None]);
    }
}
