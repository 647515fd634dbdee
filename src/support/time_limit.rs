//! Timeouts on other processes. Time during which the run is suspended does not count against them.

use std::time::{Duration, Instant};

/// A longer gap between laps means that this process was suspended or starved, which must not count against the other.
const MAX_LAP: Duration = Duration::from_millis(100);
/// The sleeps of [`wait_for`] start short, since most waits are short, and then double.
const FIRST_NAP: Duration = Duration::from_micros(200);
const MAX_NAP: Duration = Duration::from_millis(5);

/// A clock that stands still while this process is suspended. Its owner must take a lap more often than [`MAX_LAP`].
///
/// It needs no signal handler, so it also works for a stop that cannot be caught, and outside the runner's process.
pub struct Stopwatch {
    last_lap: Instant,
    counted: Duration,
}

impl Stopwatch {
    /// Starts at zero.
    pub fn start() -> Stopwatch {
        Stopwatch { last_lap: Instant::now(), counted: Duration::ZERO }
    }

    /// Returns the time since the last lap, capped at [`MAX_LAP`].
    pub fn lap(&mut self) -> Duration {
        self.lap_at(Instant::now())
    }

    fn lap_at(&mut self, now: Instant) -> Duration {
        let lap = now.duration_since(self.last_lap).min(MAX_LAP);
        self.last_lap = now;
        self.counted += lap;
        lap
    }

    /// The time since the start, with each lap capped at [`MAX_LAP`].
    pub fn elapsed(&self) -> Duration {
        self.counted + self.last_lap.elapsed().min(MAX_LAP)
    }

    /// Goes back to zero, as of the last lap.
    pub fn reset(&mut self) {
        self.counted = Duration::ZERO;
    }
}

/// The remaining time of a timeout. The laps of a [`Stopwatch`] use it up.
#[derive(Clone, Copy, Debug)]
pub struct TimeLimit {
    left: Duration,
}

impl TimeLimit {
    /// `Duration::MAX` means no timeout.
    pub fn new(limit: Duration) -> TimeLimit {
        TimeLimit { left: limit }
    }

    /// Counts `lap` against the limit.
    pub fn spend(&mut self, lap: Duration) {
        self.left = self.left.saturating_sub(lap);
    }

    /// Whether no time is left.
    pub fn is_over(self) -> bool {
        self.left.is_zero()
    }
}

/// The result of one poll in [`wait_for`].
pub enum Poll<T> {
    /// The wait is over.
    Ready(T),
    /// Not yet.
    Pending,
    /// Not yet, but through no fault of the process, so this time does not count.
    HeldUp,
}

/// Calls `poll` until it is ready, or returns `None` once `limit` has passed. `poll` is told how long it may block.
pub fn wait_for<T>(limit: Duration, mut poll: impl FnMut(Duration) -> Poll<T>) -> Option<T> {
    let mut limit = TimeLimit::new(limit);
    let mut stopwatch = Stopwatch::start();
    let mut nap = FIRST_NAP;
    loop {
        match poll(nap) {
            Poll::Ready(value) => return Some(value),
            Poll::Pending => limit.spend(stopwatch.lap()),
            Poll::HeldUp => _ = stopwatch.lap(),
        }
        if limit.is_over() {
            return None;
        }
        nap = (nap * 2).min(MAX_NAP);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Shorter than any poll that calls [`let_time_pass`].
    const INSTANT: Duration = Duration::from_nanos(1);

    fn let_time_pass() {
        let since = Instant::now();
        while since.elapsed() < INSTANT {}
    }

    #[test]
    fn a_suspension_counts_as_one_short_lap() {
        let mut stopwatch = Stopwatch::start();
        let start = stopwatch.last_lap;
        let laps = [30, 50, 3_600_000, 3_600_010].map(|ms| stopwatch.lap_at(start + Duration::from_millis(ms)));
        assert_eq!(laps, [30, 20, 100, 10].map(Duration::from_millis));
        assert_eq!(stopwatch.counted, Duration::from_millis(160));
    }

    #[test]
    fn a_limit_is_over_when_its_laps_add_up_to_it() {
        let mut limit = TimeLimit::new(Duration::from_millis(50));
        let is_over = [30, 19, 1, 30].map(|ms| {
            limit.spend(Duration::from_millis(ms));
            limit.is_over()
        });
        assert_eq!(is_over, [false, false, true, true]);
    }

    #[test]
    fn only_pending_polls_use_up_the_limit() {
        let outcome = |polls: Vec<Poll<u32>>| {
            let mut polls = polls.into_iter();
            wait_for(INSTANT, |_| {
                let_time_pass();
                polls.next().unwrap()
            })
        };
        assert_eq!(outcome(vec![Poll::HeldUp, Poll::HeldUp, Poll::Ready(7)]), Some(7));
        assert_eq!(outcome(vec![Poll::HeldUp, Poll::Pending, Poll::Ready(7)]), None);
    }

    #[test]
    fn naps_grow_but_stay_well_within_a_lap() {
        let mut naps: Vec<Duration> = Vec::new();
        wait_for(Duration::MAX, |nap| {
            naps.push(nap);
            if naps.len() < 100 { Poll::Pending } else { Poll::Ready(()) }
        });
        assert!(naps.is_sorted() && naps[0] < naps[99] && naps[99] < MAX_LAP / 2, "{naps:?}");
    }
}
