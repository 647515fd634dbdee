//! A reporter in another process, which reads the events as JSON lines. Plug-ins run so too, and so cannot harm a run.

use std::fs::File;
use std::io::{self, PipeReader};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use rspec_engine::Event;
use rspec_reporters::Settings;

use crate::os::crash;
use crate::os::pipes::{self, Outflow};
use crate::os::process::Detached;

pub const SETTINGS_VARIABLE: &str = "RSPEC_RUN_REPORTER_SETTINGS";

const MAX_NAP: Duration = Duration::from_millis(20);
const ENDED_EARLY: &str = "it ended before it had read every event";

pub struct Program {
    process: Detached,
    input: Option<Outflow>,
    /// A short run fits in the pipe, so a program that never reads shows only by what it leaves there.
    unread: PipeReader,
    output: File,
    time_limit: Duration,
    problem: Option<String>,
}

impl Program {
    pub fn start(mut command: Command, settings: &Settings, output: File, time_limit: Duration) -> io::Result<Program> {
        let (input, unread) = Outflow::new()?;
        command.env(SETTINGS_VARIABLE, serde_json::to_string(settings)?);
        // It outlives Ctrl-C, and gets the partial run like any other reporter.
        let process = Detached::start(command.stdin(unread.try_clone()?).stdout(output.try_clone()?))?;
        Ok(Program { process, input: Some(input), unread, output, time_limit, problem: None })
    }

    pub fn send(&mut self, events: &[Event]) {
        let mut lines = Vec::new();
        for event in events.iter().filter(|_| self.problem.is_none()) {
            let _ = serde_json::to_writer(&mut lines, event);
            lines.push(b'\n');
        }
        let (mut rest, mut waiting) = (lines.as_slice(), Waiting::new());
        while let (Some(input), None, false) = (self.input.as_mut(), &self.problem, rest.is_empty()) {
            if let written @ 1.. = input.write(rest, MAX_NAP) {
                rest = &rest[written..];
                waiting = Waiting::new();
            } else {
                self.problem = match self.look(&mut waiting, "read no event") {
                    Ok(None) => None,
                    Ok(Some(status)) => Some(explain(status).unwrap_or_else(|| ENDED_EARLY.to_owned())),
                    Err(problem) => Some(problem),
                };
            }
        }
    }

    /// Waits for it to end, and says what went wrong.
    pub fn finish(mut self) -> Result<(), String> {
        self.problem.take().map_or(Ok(()), Err)?;
        self.input = None;
        let (mut waiting, mut nap) = (Waiting::new(), Duration::from_micros(200));
        loop {
            if let Some(status) = self.look(&mut waiting, "had every event and not ended")? {
                let left_some = (pipes::unread_bytes(&self.unread) > 0).then(|| ENDED_EARLY.to_owned());
                return explain(status).or(left_some).map_or(Ok(()), Err);
            }
            std::thread::sleep(nap);
            nap = (nap * 2).min(MAX_NAP);
        }
    }

    /// How it ended, if it has. It is killed if it has `done` nothing for too long.
    fn look(&mut self, waiting: &mut Waiting, done: &str) -> Result<Option<ExitStatus>, String> {
        // If it waits for whoever reads its report, that is not its fault.
        let is_to_blame = !pipes::is_full(&self.output);
        let status = self.process.child.try_wait().map_err(|error| error.to_string())?;
        if status.is_none() && waiting.count(is_to_blame) > self.time_limit {
            self.process.kill();
            let _ = self.process.child.wait();
            let limit = humantime::format_duration(self.time_limit);
            return Err(format!("it has {done} for {limit}, so it was killed; --reporter-timeout gives it longer"));
        }
        Ok(status)
    }
}

fn explain(status: ExitStatus) -> Option<String> {
    (!status.success()).then(|| format!("it {}", crash::describe_end(status)))
}

/// Time that is counted in naps, so that Ctrl-Z adds none.
struct Waiting {
    last_look: Instant,
    total: Duration,
}

impl Waiting {
    fn new() -> Waiting {
        Waiting { last_look: Instant::now(), total: Duration::ZERO }
    }

    fn count(&mut self, counts: bool) -> Duration {
        let nap = std::mem::replace(&mut self.last_look, Instant::now()).elapsed().min(5 * MAX_NAP);
        self.total += nap * u32::from(counts);
        self.total
    }
}
