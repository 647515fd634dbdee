//! The loop that waits for something to happen, and starts or cancels runs.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use notify::{EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

use super::changes::{Changes, Phase};
use super::inputs::Inputs;
use super::keys::{self, Request};
use super::messages::{Narrowing, RUN_FLAG, Update};
use crate::os::interrupts::{self, CTRL_C};
use crate::os::process::{self, Dependent};
use crate::os::terminal::KeyMode;
use crate::os::{Notice, Stamp};
use crate::settings::{Settings, Watching};
use crate::support::error::{Error, Exit, Result, note, warn};
use crate::support::glob::PathPattern;
use crate::support::paths;

/// A save is several file operations. They count as one change once this long has passed without another.
const QUIET: Duration = Duration::from_millis(30);
/// The longest that a steady stream of events can delay the check for changes.
const MAX_WAIT: Duration = Duration::from_millis(500);
const POLL_INTERVAL: Duration = Duration::from_millis(250);

enum Event {
    /// Something changed in a watched folder. A watched folder that is among `removed` has lost its watch.
    Files {
        removed: Vec<PathBuf>,
    },
    Update(Box<Update>),
    /// The run's pipe has closed.
    RunEnded,
    Key(Request),
    Notice(Notice),
}

struct Run {
    process: Dependent,
    phase: Phase,
    started: SystemTime,
    cancelled: bool,
}

struct Watcher<'a> {
    arguments: &'a [OsString],
    sender: Sender<Event>,
    /// `None` under `--watch-poll`.
    notifier: Option<RecommendedWatcher>,
    watched: HashMap<PathBuf, (u64, u64)>,
    changes: Changes,
    narrowing: Narrowing,
    keys: Option<Arc<KeyMode>>,
    run: Option<Run>,
    /// The times of the first and the latest file event since the last check.
    burst: Option<(Instant, Instant)>,
    is_due: bool,
    exit: Option<Exit>,
}

pub fn watch(settings: &Settings, watching: &Watching, arguments: &[OsString]) -> Result<Exit> {
    // Fail now on invalid patterns, which no later file edit can fix.
    PathPattern::all(&watching.files)?;
    PathPattern::all(&watching.ignored)?;
    let (sender, receiver) = mpsc::channel();
    let keys = KeyMode::enter().map(Arc::new);
    let ended = Watcher::new(arguments, sender, keys.clone(), watching.polls).and_then(|mut watcher| {
        watcher.changes.inputs = Inputs::of(settings);
        watcher.serve(&receiver)
    });
    // The thread that reads keys never ends and so never drops its `Arc`. Restore the terminal explicitly.
    if let Some(keys) = keys {
        keys.pause();
    }
    ended
}

fn cannot_watch(cause: impl std::fmt::Display) -> Error {
    Error::new(format_args!("cannot watch: {cause}"))
}

impl<'a> Watcher<'a> {
    fn new(
        arguments: &'a [OsString],
        sender: Sender<Event>,
        keys: Option<Arc<KeyMode>>,
        polls: bool,
    ) -> Result<Watcher<'a>> {
        let for_files = sender.clone();
        let for_keys = sender.clone();
        let for_signals = sender.clone();
        let mode = keys.clone();
        let on_event = move |event: notify::Result<notify::Event>| {
            let removed =
                event.ok().filter(|event| event.kind.is_remove()).map(|event| event.paths).unwrap_or_default();
            let _ = for_files.send(Event::Files { removed });
        };
        let config = notify::Config::default().with_event_kinds(EventKindMask::CORE);
        let notifier = (!polls).then(|| RecommendedWatcher::new(on_event, config)).transpose();
        let notifier = notifier
            .map_err(|error| cannot_watch(format_args!("{error}; use --watch-poll, which needs no file events")))?;
        let mut notices = interrupts::notices().map_err(cannot_watch)?;
        thread::spawn(move || notices.try_for_each(|notice| for_signals.send(Event::Notice(notice))));
        thread::spawn(move || keys::listen(mode, |request| for_keys.send(Event::Key(request)).is_ok()));
        let (watched, changes, narrowing) = Default::default();
        Ok(Watcher {
            arguments,
            sender,
            notifier,
            watched,
            changes,
            narrowing,
            keys,
            run: None,
            burst: None,
            is_due: true,
            exit: None,
        })
    }

    fn serve(&mut self, receiver: &Receiver<Event>) -> Result<Exit> {
        loop {
            match (&mut self.run, self.exit) {
                (None, Some(exit)) => return Ok(exit),
                (None, None) if self.is_due && self.burst.is_none() => self.start_run().map_err(cannot_watch)?,
                (Some(run), _) if (self.is_due || self.exit.is_some()) && !run.cancelled => {
                    run.cancelled = true;
                    run.process.ask_to_end();
                }
                _ => {}
            }
            let look_at = self.burst.map(|(first, latest)| (latest + QUIET).min(first + MAX_WAIT));
            let limit = look_at.map(|at| at.saturating_duration_since(Instant::now()));
            let limit = limit.or(self.notifier.is_none().then_some(POLL_INTERVAL));
            match receiver.recv_timeout(limit.unwrap_or(Duration::MAX)) {
                Ok(event) => self.handle(event),
                Err(RecvTimeoutError::Timeout) if look_at.is_none() => self.look(),
                Err(_) => {}
            }
            if look_at.is_some_and(|at| at <= Instant::now()) {
                self.look();
            }
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Files { removed } => {
                for path in removed {
                    self.watched.remove(&path);
                }
                self.burst = Some((self.burst.map_or_else(Instant::now, |(first, _)| first), Instant::now()));
            }
            Event::Update(update) => self.take_in(*update),
            Event::RunEnded => {
                // Check before leaving the testing phase, so that the run's last writes do not count as saves.
                self.look();
                if let Some(mut run) = self.run.take() {
                    let _ = run.process.child.wait();
                }
                self.changes.end_run();
                self.arm();
                if !self.is_due && self.exit.is_none() {
                    self.say_idle();
                }
            }
            Event::Key(Request::Quit) => self.exit = Some(Exit::Success),
            Event::Key(request) => {
                self.is_due = true;
                match request {
                    Request::Failures => self.narrowing.only_failures = true,
                    Request::Grep(pattern) => {
                        self.narrowing = Narrowing { grep: Some(pattern), ..Narrowing::default() }
                    }
                    Request::All => self.narrowing = Narrowing::default(),
                    Request::Rerun | Request::Quit => {}
                }
                // A key press asks for tests to run, even if `--changed` would skip them.
                self.narrowing.despite_changed = true;
            }
            Event::Notice(Notice::Resumed) => {
                if let Some(keys) = &self.keys {
                    keys.resume();
                }
            }
            Event::Notice(Notice::Interrupt(signal)) => {
                let is_second = self.exit.replace(Exit::Signal(signal)).is_some();
                if is_second
                    && signal == CTRL_C
                    && let Some(run) = &mut self.run
                {
                    let _ = run.process.child.kill();
                }
            }
        }
    }

    fn take_in(&mut self, update: Update) {
        match update {
            Update::Reads(observed) => {
                self.look();
                self.changes.learn_reads(observed);
                self.arm();
            }
            Update::Inputs { mut inputs, built_at } => {
                let Some(started) = self.run.as_ref().map(|run| run.started) else { return };
                if built_at.is_none() {
                    inputs.absorb(self.changes.inputs.clone());
                }
                self.changes.learn(inputs, started);
                self.arm();
                if let (Some(run), Some(since)) = (&mut self.run, built_at) {
                    run.phase = Phase::Testing { since };
                }
                self.look();
            }
        }
    }

    fn look(&mut self) {
        self.burst = None;
        let changed = self.changes.look(self.run.as_ref().map_or(Phase::Idle, |run| run.phase));
        self.arm();
        for path in changed.written_by_tests {
            note(format_args!(
                "{} changed while tests ran, so it is assumed to be written by a test, and starts no run",
                paths::shown(&path)
            ));
        }
        if let (Some(first), false) = (changed.saved.first(), self.is_due) {
            let more =
                if changed.saved.len() > 1 { format!(" and {} more", changed.saved.len() - 1) } else { String::new() };
            say(&format!("\n{}{more} changed", paths::shown(first)));
            self.is_due = true;
        }
    }

    /// Adds and removes watches to match the current set of folders.
    fn arm(&mut self) {
        let Some(notifier) = &mut self.notifier else { return };
        let identity = |folder: &PathBuf| Stamp::at(folder).map(|stamp| stamp.identity);
        for (folder, _) in self
            .watched
            .extract_if(|folder, known| !self.changes.folders.contains(folder) || identity(folder) != Some(*known))
        {
            let _ = notifier.unwatch(&folder);
        }
        for folder in &self.changes.folders {
            let (false, Some(identity)) = (self.watched.contains_key(folder), identity(folder)) else {
                continue;
            };
            self.watched.insert(folder.clone(), identity);
            match notifier.watch(folder, RecursiveMode::NonRecursive) {
                Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                    return warn(format_args!(
                        "cannot watch {}: raise the system's limit of watches, or use --watch-ignore or --watch-poll",
                        paths::shown(folder)
                    ));
                }
                // Check again, since a file may have appeared between the snapshot and the watch.
                _ => _ = self.sender.send(Event::Files { removed: Vec::new() }),
            }
        }
    }

    fn start_run(&mut self) -> io::Result<()> {
        self.is_due = false;
        self.changes.accept_all();
        self.arm();
        let (reader, writer) = io::pipe()?;
        let started = SystemTime::now();
        let narrowing = serde_json::to_string(&self.narrowing)?;
        self.narrowing.despite_changed = false;
        let process =
            Dependent::start(process::this_program()?.args([RUN_FLAG, &narrowing]).args(self.arguments).stdin(writer))?;
        let sender = self.sender.clone();
        thread::spawn(move || {
            let updates = BufReader::new(reader)
                .lines()
                .map_while(io::Result::ok)
                .filter_map(|line| serde_json::from_str(&line).ok());
            updates.map(Event::Update).chain([Event::RunEnded]).try_for_each(|event| sender.send(event).map_err(drop))
        });
        self.run = Some(Run { process, phase: Phase::Building, started, cancelled: false });
        Ok(())
    }

    fn say_idle(&self) {
        let failures = if self.narrowing.only_failures { " (failures only)" } else { "" };
        let grep = self.narrowing.grep.as_ref().map(|grep| format!(" (pattern {grep})")).unwrap_or_default();
        say(&format!(
            "waiting for changes{failures}{grep}   {}",
            if self.keys.is_some() { keys::HELP } else { "`rs` reruns" }
        ));
    }
}

fn say(text: &str) {
    let style = rspec_reporters::support::style::LIGHT;
    let _ = writeln!(anstream::stderr(), "{style}{}{style:#}", rspec_reporters::text::block(text));
}
