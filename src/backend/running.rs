//! What the executors are running, for the progress display.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How often the titles are refreshed.
pub const INTERVAL: Duration = Duration::from_millis(100);

/// The titles of running tests and hooks, each with its elapsed time.
pub type Titles = Vec<(String, Duration)>;

/// The titles of each job, with the time of their last refresh.
#[derive(Default)]
pub struct Running(Mutex<BTreeMap<usize, (Instant, Titles)>>);

impl Running {
    fn jobs(&self) -> MutexGuard<'_, BTreeMap<usize, (Instant, Titles)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn tell(&self, job: usize, titles: &dyn Fn() -> Titles) {
        let mut jobs = self.jobs();
        let known = jobs.entry(job).or_insert_with(|| (Instant::now(), Vec::new()));
        if known.0.elapsed() >= INTERVAL {
            *known = (Instant::now(), titles());
        }
    }

    pub fn end(&self, job: usize) {
        self.jobs().remove(&job);
    }

    /// Sorted with the longest-running first.
    pub fn titles(&self) -> Titles {
        let mut titles: Titles = self.jobs().values().flat_map(|(_, titles)| titles.clone()).collect();
        titles.sort_by_key(|(_, time)| std::cmp::Reverse(*time));
        titles
    }
}
