//! The loop that waits for something to happen, and starts or cancels runs.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, PipeWriter, Write};
use std::path::PathBuf;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use notify::{EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};
use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM};

use super::changes::{Alibi, Changes, Phase};
use super::inputs::Inputs;
use super::keys::{self, Wish};
use super::tracker::Bulletin;
use super::{Narrowing, RUN_FLAG};
use crate::discover::PathPattern;
use crate::error::{Error, Exit, Result, note, warn};
use crate::os::files::{self, Stamp};
use crate::os::process::{self, Signal};
use crate::os::terminal::KeyMode;
use crate::paths;
use crate::settings::Settings;

/// A save is several file operations. They are taken as one once this long has passed without another.
const QUIET: Duration = Duration::from_millis(30);
/// But a stream of events does not put the look off for longer than this.
const LONGEST_WAIT: Duration = Duration::from_millis(500);
const ALIBI_INTERVAL: Duration = Duration::from_millis(50);

enum Happening {
    /// Something changed in a watched folder. If these folders themselves went away, so did their watches.
    Files {
        removed: Vec<PathBuf>,
    },
    Bulletin(Bulletin),
    /// The run's pipe has closed.
    RunEnded,
    Key(Wish),
    Signal(i32),
}

struct Run {
    child: Child,
    phase: Phase,
    started: SystemTime,
    alibi: Alibi,
    cancelled: bool,
}

struct Watcher<'a> {
    arguments: &'a [OsString],
    sender: Sender<Happening>,
    notifier: RecommendedWatcher,
    watched: HashMap<PathBuf, (u64, u64)>,
    changes: Changes,
    narrowing: Narrowing,
    keys: Option<Arc<KeyMode>>,
    run: Option<Run>,
    /// The first and the latest file event since the last look.
    burst: Option<(Instant, Instant)>,
    is_due: bool,
    exit: Option<Exit>,
}

pub fn watch(settings: &Settings, arguments: &[OsString]) -> Result<Exit> {
    // Mistakes that no edit can mend end the program now.
    settings.options.report.choices()?;
    PathPattern::all(&settings.options.watch.watch_files)?;
    PathPattern::all(&settings.options.watch.watch_ignore)?;
    let (sender, receiver) = mpsc::channel();
    let keys = KeyMode::enter().map(Arc::new);
    let ended = Watcher::new(arguments, sender, keys.clone()).and_then(|mut watcher| {
        watcher.changes.inputs = Inputs::of(settings);
        watcher.serve(&receiver)
    });
    // The thread that reads keys never ends, and so never drops its share.
    keys.iter().for_each(|keys| keys.pause());
    ended
}

fn cannot_watch(cause: impl std::fmt::Display) -> Error {
    Error::new(format_args!("cannot watch: {cause}"))
}

impl<'a> Watcher<'a> {
    fn new(arguments: &'a [OsString], sender: Sender<Happening>, keys: Option<Arc<KeyMode>>) -> Result<Watcher<'a>> {
        let (for_files, for_keys, for_signals, mode) = (sender.clone(), sender.clone(), sender.clone(), keys.clone());
        let on_event = move |event: notify::Result<notify::Event>| {
            let removed =
                event.ok().filter(|event| event.kind.is_remove()).map(|event| event.paths).unwrap_or_default();
            let _ = for_files.send(Happening::Files { removed });
        };
        let config = notify::Config::default().with_event_kinds(EventKindMask::CORE);
        let notifier = RecommendedWatcher::new(on_event, config).map_err(cannot_watch)?;
        let mut signals =
            signal_hook::iterator::Signals::new([SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGCONT]).map_err(cannot_watch)?;
        thread::spawn(move || signals.forever().try_for_each(|signal| for_signals.send(Happening::Signal(signal))));
        thread::spawn(move || keys::listen(mode, |wish| for_keys.send(Happening::Key(wish)).is_ok()));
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

    fn serve(&mut self, receiver: &Receiver<Happening>) -> Result<Exit> {
        loop {
            match (&mut self.run, self.exit) {
                (None, Some(exit)) => return Ok(exit),
                (None, None) if self.is_due && self.burst.is_none() => self.start_run().map_err(cannot_watch)?,
                (Some(run), _) if (self.is_due || self.exit.is_some()) && !run.cancelled => {
                    run.cancelled = true;
                    process::signal(run.child.id(), Signal::TERM);
                }
                _ => {}
            }
            let look_at = self.burst.map(|(first, latest)| (latest + QUIET).min(first + LONGEST_WAIT));
            let is_testing = self.run.as_ref().is_some_and(|run| run.phase == Phase::Testing);
            let patience =
                look_at.map(|at| at.saturating_duration_since(Instant::now())).or(is_testing.then_some(ALIBI_INTERVAL));
            match receiver.recv_timeout(patience.unwrap_or(Duration::MAX)) {
                Ok(happening) => self.handle(happening),
                Err(RecvTimeoutError::Timeout) if look_at.is_none() => {
                    self.run.iter_mut().for_each(|run| _ = run.alibi.holds(run.child.id(), Instant::now()))
                }
                Err(_) => {}
            }
            if look_at.is_some_and(|at| at <= Instant::now()) {
                self.look();
            }
        }
    }

    fn handle(&mut self, happening: Happening) {
        match happening {
            Happening::Files { removed } => {
                removed.iter().for_each(|path| _ = self.watched.remove(path));
                self.burst = Some((self.burst.map_or_else(Instant::now, |(first, _)| first), Instant::now()));
            }
            Happening::Bulletin(Bulletin { mut inputs, testing }) => {
                let Some(started) = self.run.as_ref().map(|run| run.started) else { return };
                if !testing {
                    inputs.absorb(self.changes.inputs.clone());
                }
                self.changes.learn(inputs, started);
                self.arm();
                self.look();
                self.run.iter_mut().filter(|_| testing).for_each(|run| run.phase = Phase::Testing);
            }
            Happening::RunEnded => {
                // What the run wrote last must not be taken for a save.
                self.look();
                self.run.take().into_iter().for_each(|mut run| drop(run.child.wait()));
                if !self.is_due && self.exit.is_none() {
                    self.say_idle();
                }
            }
            Happening::Key(Wish::Quit) => self.exit = Some(Exit::Success),
            Happening::Key(wish) => {
                self.is_due = true;
                match wish {
                    Wish::Failures => self.narrowing.only_failures = true,
                    Wish::Grep(pattern) => self.narrowing = Narrowing { only_failures: false, grep: Some(pattern) },
                    Wish::All => self.narrowing = Narrowing::default(),
                    Wish::Rerun | Wish::Quit => {}
                }
            }
            Happening::Signal(SIGCONT) => self.keys.iter().for_each(|keys| keys.resume()),
            Happening::Signal(signal) => {
                if self.exit.replace(Exit::Signal(signal)).is_some() && signal == SIGINT {
                    self.run.iter().for_each(|run| process::signal(run.child.id(), Signal::KILL));
                }
            }
        }
    }

    fn look(&mut self) {
        let since = self.burst.take().map(|(first, _)| first);
        let (phase, were_silent) = match &mut self.run {
            Some(run) => {
                (run.phase, since.is_some_and(|since| run.alibi.holds(run.child.id(), since - ALIBI_INTERVAL / 5)))
            }
            None => (Phase::Idle, false),
        };
        let verdict = self.changes.look(phase, were_silent);
        self.arm();
        for path in verdict.written_by_tests {
            note(format_args!(
                "{} changed while tests ran, so it is taken as a test's own writing, and starts no run",
                paths::shown(&path)
            ));
        }
        if let (Some(first), false) = (verdict.saved.first(), self.is_due) {
            let more =
                if verdict.saved.len() > 1 { format!(" and {} more", verdict.saved.len() - 1) } else { String::new() };
            say(&format!("\n{}{more} changed", paths::shown(first)));
            self.is_due = true;
        }
    }

    /// Makes the watches those of the folders that matter now.
    fn arm(&mut self) {
        let identity = |folder: &PathBuf| Stamp::at(folder).map(|stamp| stamp.identity);
        for (folder, _) in self
            .watched
            .extract_if(|folder, known| !self.changes.folders.contains(folder) || identity(folder) != Some(*known))
        {
            let _ = self.notifier.unwatch(&folder);
        }
        for folder in &self.changes.folders {
            let (false, Some(identity)) = (self.watched.contains_key(folder), identity(folder)) else {
                continue;
            };
            self.watched.insert(folder.clone(), identity);
            match self.notifier.watch(folder, RecursiveMode::NonRecursive) {
                Err(error) if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) => {
                    return warn(format_args!(
                        "cannot watch {}: raise fs.inotify.max_user_watches, or use --watch-ignore",
                        paths::shown(folder)
                    ));
                }
                // A file may have come between the snapshot and the watch.
                _ => _ = self.sender.send(Happening::Files { removed: Vec::new() }),
            }
        }
    }

    fn start_run(&mut self) -> io::Result<()> {
        self.is_due = false;
        self.changes.accept_all();
        self.arm();
        let (reader, writer): (_, PipeWriter) = io::pipe()?;
        let mut command = process::this_program();
        command.arg(RUN_FLAG).arg(files::shared_path(&writer)).arg(serde_json::to_string(&self.narrowing)?);
        let started = SystemTime::now();
        let child = command.args(self.arguments).stdin(Stdio::null()).spawn()?;
        let (id, sender) = (child.id(), self.sender.clone());
        thread::spawn(move || {
            process::wait_for_end(id);
            drop(writer);
        });
        thread::spawn(move || {
            let bulletins = BufReader::new(reader)
                .lines()
                .map_while(io::Result::ok)
                .filter_map(|line| serde_json::from_str(&line).ok());
            bulletins
                .map(Happening::Bulletin)
                .chain([Happening::RunEnded])
                .try_for_each(|happening| sender.send(happening).map_err(drop))
        });
        self.run = Some(Run { child, phase: Phase::Building, started, alibi: Alibi::new(), cancelled: false });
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
