//! A reporter in another process, which reads the events as JSON lines. Plug-ins run this way too, so that they cannot
//! crash a run.

use std::fs::File;
use std::io::{self, PipeReader};
use std::process::{Command, ExitStatus};
use std::time::Duration;

use rspec_engine::Event;
use rspec_reporters::Settings;

use crate::os::crash;
use crate::os::pipes::{self, WriteEnd};
use crate::os::process::Detached;
use crate::support::time_limit::{self, Poll};

pub const SETTINGS_VARIABLE: &str = "RSPEC_RUN_REPORTER_SETTINGS";

const ENDED_EARLY: &str = "it ended before it had read every event";

pub struct Program {
    process: Detached,
    input: Option<WriteEnd>,
    /// A short run's events fit in the pipe, so only the bytes left there reveal a reporter that never reads.
    unread: PipeReader,
    output: File,
    time_limit: Duration,
    problem: Option<String>,
}

impl Program {
    pub fn start(mut command: Command, settings: &Settings, output: File, time_limit: Duration) -> io::Result<Program> {
        let (input, unread) = WriteEnd::new()?;
        command.env(SETTINGS_VARIABLE, serde_json::to_string(settings)?);
        // The reporter survives Ctrl-C, so that it reports the partial run like any other reporter.
        let process = Detached::start(command.stdin(unread.try_clone()?).stdout(output.try_clone()?))?;
        Ok(Program { process, input: Some(input), unread, output, time_limit, problem: None })
    }

    pub fn send(&mut self, events: &[Event]) {
        if self.problem.is_some() {
            return;
        }
        let mut lines: Vec<u8> = Vec::new();
        for event in events {
            let _ = serde_json::to_writer(&mut lines, event);
            lines.push(b'\n');
        }
        self.problem = self.write_all(&lines).err();
    }

    /// The timeout restarts whenever the reporter reads something.
    fn write_all(&mut self, mut rest: &[u8]) -> Result<(), String> {
        while !rest.is_empty() {
            let written = time_limit::wait_for(self.time_limit, |nap| {
                match self.input.as_mut().map_or(0, |input| input.write(rest, nap)) {
                    0 => self.poll_exit(|status| Err(explain(status).unwrap_or_else(|| ENDED_EARLY.to_owned()))),
                    written => Poll::Ready(Ok(written)),
                }
            });
            rest = &rest[written.ok_or_else(|| self.give_up("read no event"))??..];
        }
        Ok(())
    }

    /// Waits for the reporter to exit. The error says what went wrong.
    pub fn finish(mut self) -> Result<(), String> {
        self.problem.take().map_or(Ok(()), Err)?;
        self.input = None;
        let ended = time_limit::wait_for(self.time_limit, |nap| {
            std::thread::sleep(nap);
            self.poll_exit(Ok)
        });
        let status = ended.ok_or_else(|| self.give_up("kept running after the last event"))??;
        let left_some = (pipes::unread_bytes(&self.unread) > 0).then(|| ENDED_EARLY.to_owned());
        explain(status).or(left_some).map_or(Ok(()), Err)
    }

    fn poll_exit<T>(&mut self, on_exit: fn(ExitStatus) -> Result<T, String>) -> Poll<Result<T, String>> {
        match self.process.child.try_wait() {
            Ok(Some(status)) => Poll::Ready(on_exit(status)),
            // The reporter is blocked on the reader of its report, which does not count against its timeout.
            Ok(None) if pipes::is_full(&self.output) => Poll::HeldUp,
            Ok(None) => Poll::Pending,
            Err(error) => Poll::Ready(Err(error.to_string())),
        }
    }

    /// Kills the reporter, and returns the timeout message. `done` completes "it has …".
    fn give_up(&mut self, done: &str) -> String {
        self.process.kill();
        let _ = self.process.child.wait();
        let limit = humantime::format_duration(self.time_limit);
        format!("it has {done} for {limit}, so it was killed; --reporter-timeout raises the limit")
    }
}

fn explain(status: ExitStatus) -> Option<String> {
    (!status.success()).then(|| format!("it {}", crash::describe_end(status)))
}
