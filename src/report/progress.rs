//! Shows the progress of a long run: a status line on a terminal, and an occasional note otherwise.

use std::collections::{HashMap, HashSet};
use std::io::{self, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rspec_engine::Event;
use rspec_engine::event::{Id, Status};
use rspec_reporters::text;

use super::destination::can_move_cursor;
use crate::os::terminal;
use crate::support::error::note;

/// The status line appears only after this delay, since it would just flicker in a shorter run.
const FIRST_DRAWN: Duration = Duration::from_millis(500);
const NOTE_INTERVAL: Duration = Duration::from_secs(60);

pub struct Progress {
    started: Instant,
    is_live: bool,
    is_drawn: bool,
    /// For each running test's title, the number of minutes in its last "still running" note.
    noted: HashMap<String, u32>,
    failed: HashSet<Id>,
    /// The title of the test that failed last, without its suites.
    last_failed: Arc<str>,
}

impl Progress {
    /// If a reporter process `shares_terminal`, there is no status line, since it could not stay below that output.
    pub fn new(shares_terminal: bool) -> Progress {
        let is_live = can_move_cursor(&io::stderr());
        Progress {
            started: Instant::now(),
            is_live: is_live && !shares_terminal,
            is_drawn: false,
            noted: HashMap::new(),
            failed: HashSet::new(),
            last_failed: Arc::default(),
        }
    }

    pub fn note(&mut self, event: &Event) {
        let failed = match event {
            Event::TestFailing(test) => test,
            Event::TestEnd(result) if result.status == Status::Failed => &result.test,
            _ => return,
        };
        if self.failed.insert(failed.id) {
            self.last_failed = failed.title.clone();
        }
    }

    /// `running` holds the title and elapsed time of each running test, the longest first.
    pub fn show(&mut self, done: u64, total: u64, running: &[(String, Duration)]) {
        if !self.is_live {
            for overdue in self.overdue(running) {
                note(overdue);
            }
        } else if self.started.elapsed() >= FIRST_DRAWN {
            let titles: Vec<String> =
                running.iter().map(|(title, time)| format!("{title} ({}s)", time.as_secs())).collect();
            let failed = match self.failed.len() {
                0 => String::new(),
                1 => format!("failed: {}  ", self.last_failed),
                count => format!("{count} failed, last: {}  ", self.last_failed),
            };
            let line =
                format!("  {done}/{total}  {}s  {failed}{}", self.started.elapsed().as_secs(), titles.join(", "));
            // The reporter's line may be unfinished, so the status line goes below it and restores the cursor. A
            // vertical tab makes room without changing the column. Wrapping is off in case of wide characters.
            let line =
                text::shortened(&text::line(&line), terminal::width(&io::stderr()).unwrap_or(80).saturating_sub(2))
                    .into_owned();
            say(&format!("\x0b\x1b[A\x1b7\x1b[B\r\x1b[?7l{line}\x1b[K\x1b[?7h\x1b8"));
            self.is_drawn = true;
        }
    }

    fn overdue(&mut self, running: &[(String, Duration)]) -> Vec<String> {
        self.noted.retain(|noted, _| running.iter().any(|(title, _)| title == noted));
        let mut notes = Vec::new();
        for (title, time) in running {
            let minutes = time.div_duration_f64(NOTE_INTERVAL) as u32;
            let noted = self.noted.entry(title.clone()).or_insert(0);
            if minutes > std::mem::replace(noted, minutes) {
                notes.push(format!("still running after {minutes} min: {title}"));
            }
        }
        notes
    }

    /// Call this before anything else is printed.
    pub fn erase(&mut self) {
        if std::mem::take(&mut self.is_drawn) {
            say("\x1b7\x1b[B\r\x1b[K\x1b8");
        }
    }
}

fn say(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_test_is_named_once_a_minute() {
        let mut progress = Progress::new(true);
        let mut at = |seconds: u64| {
            progress.overdue(&[("slow".into(), Duration::from_secs(seconds)), ("new".into(), Duration::ZERO)])
        };
        assert_eq!(
            [59, 60, 61, 125].map(|seconds| at(seconds).concat()),
            ["", "still running after 1 min: slow", "", "still running after 2 min: slow"]
        );
    }
}
