//! Notes which files and folders are opened while each test target is active.
//!
//! The system does not say which process opened a file. So an open counts for every target that is active at that
//! moment, even an open by an editor. This can only make a target run more often than necessary.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::Duration;
use std::{io, thread};

use crate::os::{OpenEvent, OpenEvents, files};

/// How long the reading thread may outlive the observer.
const LONGEST_WAIT: Duration = Duration::from_millis(50);
/// The pause between reads. Waking for every event would slow a test that opens many files, and the kernel queues
/// 16,384 events by default.
const REST: Duration = Duration::from_millis(2);

/// The paths that were opened while one target was active.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Opened {
    /// For each path, whether it was opened while no other target was active.
    pub paths: HashMap<PathBuf, bool>,
    /// Whether the system has dropped events.
    pub is_incomplete: bool,
}

#[derive(Default)]
struct Log {
    watched: HashMap<i32, PathBuf>,
    /// The numbers of the active targets. A target that is active on several threads appears several times.
    active: Vec<usize>,
    opened: HashMap<usize, Opened>,
}

impl Log {
    fn add(&mut self, event: OpenEvent<'_>) {
        let is_alone: bool = self.active.windows(2).all(|pair| pair[0] == pair[1]);
        for target in &self.active {
            let opened: &mut Opened = self.opened.entry(*target).or_default();
            match event {
                OpenEvent::Lost => opened.is_incomplete = true,
                OpenEvent::Opened { watch, name } => {
                    let Some(watched) = self.watched.get(&watch) else { return };
                    let path: PathBuf = name.map_or_else(|| watched.clone(), |name| watched.join(name));
                    *opened.paths.entry(path).or_default() |= is_alone;
                }
            }
        }
    }
}

pub struct Observer {
    events: Arc<dyn OpenEvents>,
    log: Mutex<Log>,
}

impl Observer {
    /// Watches each of `paths`: a file, or a folder without its subfolders.
    pub fn start(paths: impl Iterator<Item = PathBuf>) -> io::Result<Arc<Observer>> {
        let events: Arc<dyn OpenEvents> = files::open_events()?.into();
        let mut log: Log = Log::default();
        for path in paths {
            if let Some(watch) = events.watch(&path)? {
                log.watched.entry(watch).or_insert(path);
            }
        }
        let observer = Arc::new(Observer { events: events.clone(), log: Mutex::new(log) });
        let weak: Weak<Observer> = Arc::downgrade(&observer);
        thread::Builder::new().spawn(move || {
            while weak.upgrade().is_some_and(|observer| !observer.current_log().watched.is_empty()) {
                thread::sleep(REST);
                events.wait(LONGEST_WAIT);
            }
        })?;
        Ok(observer)
    }

    /// The log, with every event up to now.
    fn current_log(&self) -> MutexGuard<'_, Log> {
        let mut log = self.log.lock().unwrap_or_else(PoisonError::into_inner);
        self.events.read(&mut |event| log.add(event));
        log
    }

    /// Stops watching, and returns the opened paths by target number.
    pub fn finish(&self) -> HashMap<usize, Opened> {
        let Log { watched, opened, .. } = std::mem::take(&mut *self.current_log());
        watched.into_keys().for_each(|watch| self.events.unwatch(watch));
        opened
    }
}

/// Lets a stage tell the observer when a target's code may be running. The default value does nothing.
#[derive(Clone, Default)]
pub struct Activity(Option<(Arc<Observer>, usize)>);

/// The target is active until this is dropped.
pub struct Active<'a>(&'a Activity);

impl Activity {
    pub fn of(observer: &Arc<Observer>, target: usize) -> Activity {
        Activity(Some((observer.clone(), target)))
    }

    #[must_use]
    pub fn begin(&self) -> Active<'_> {
        if let Some((observer, target)) = &self.0 {
            observer.current_log().active.push(*target);
        }
        Active(self)
    }
}

impl Drop for Active<'_> {
    fn drop(&mut self) {
        let Some((observer, target)) = &self.0.0 else { return };
        let mut log = observer.current_log();
        if let Some(place) = log.active.iter().position(|active| active == target) {
            log.active.swap_remove(place);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_counts_for_every_active_target_and_is_certain_only_for_one_alone() {
        let mut log = Log { watched: [(1, "data".into())].into(), ..Log::default() };
        let steps: [(&[usize], Option<&str>); 5] =
            [(&[], Some("before")), (&[0, 0], Some("a")), (&[0, 1], Some("a")), (&[0, 1], Some("b")), (&[1], None)];
        for (active, name) in steps {
            log.active = active.to_vec();
            log.add(name.map_or(OpenEvent::Lost, |name| OpenEvent::Opened { watch: 1, name: Some(name.as_ref()) }));
        }
        let opened = |a: bool, is_incomplete: bool| {
            let paths = [("a", a), ("b", false)].map(|(name, is_alone)| (PathBuf::from("data").join(name), is_alone));
            Opened { paths: paths.into(), is_incomplete }
        };
        assert_eq!(log.opened, [(0, opened(true, false)), (1, opened(false, true))].into());
    }
}
