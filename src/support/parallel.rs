//! Maps a list on several threads.

use std::sync::{Mutex, PoisonError};
use std::{iter, panic, thread};

/// The results of `work`, in the order of `items`. If no further thread can start, this one does all the work.
pub fn map<T: Sync, R: Send>(items: &[T], threads: usize, work: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let waiting = Mutex::new(items.iter().enumerate());
    let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
    let share = || iter::from_fn(next).map(|(index, item)| (index, work(item))).collect::<Vec<(usize, R)>>();
    let mut results: Vec<(usize, R)> = thread::scope(|scope| {
        let others = (1..threads.min(items.len())).flat_map(|_| thread::Builder::new().spawn_scoped(scope, share));
        let others: Vec<_> = others.collect();
        let joined = others.into_iter().flat_map(|other| other.join().unwrap_or_else(|why| panic::resume_unwind(why)));
        share().into_iter().chain(joined).collect()
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
