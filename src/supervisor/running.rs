//! What the executors are running, for whoever waits.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// How often it is brought up to date.
pub const INTERVAL: Duration = Duration::from_millis(100);

/// Titles, and for how long each has been running.
pub type Titles = Vec<(String, Duration)>;

/// By job, with the time at which its executor last told.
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

    /// The one that has run longest first.
    pub fn titles(&self) -> Titles {
        let mut titles: Titles = self.jobs().values().flat_map(|(_, titles)| titles.clone()).collect();
        titles.sort_by_key(|(_, time)| std::cmp::Reverse(*time));
        titles
    }
}
