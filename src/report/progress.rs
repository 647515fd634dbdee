//! Shows that a long run is alive: with a line that changes on a terminal, and with a note now and then elsewhere.

use std::collections::{HashMap, HashSet};
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rspec_engine::Event;
use rspec_engine::event::{Id, Status};
use rspec_reporters::text;

use crate::error::note;
use crate::os::terminal;

/// A shorter run would only flicker.
const FIRST_DRAWN: Duration = Duration::from_millis(500);
const NOTE_INTERVAL: Duration = Duration::from_secs(60);

pub struct Progress {
    started: Instant,
    is_live: bool,
    is_drawn: bool,
    /// For each title, how many notes it has had.
    noted: HashMap<String, u32>,
    failed: HashSet<Id>,
    /// The own title of the last of those.
    last_failed: Arc<str>,
}

impl Progress {
    /// If another program `shares_terminal`, no line can be kept below what that prints.
    pub fn new(shares_terminal: bool) -> Progress {
        let is_live = io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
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

    /// `running` are titles with their times, the longest first.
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
            // The report's own line may be unfinished, so this one goes below it and leaves the cursor where it is.
            // A vertical tab makes room without leaving the column, and wrapping is off for wide characters.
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
