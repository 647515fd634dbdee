//! A reporter in another process, which reads the events as JSON lines. Plug-ins run so too, and so cannot harm a run.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Command, Stdio};

use rspec_engine::Event;
use rspec_reporters::Settings;

use crate::os::{files, process};

pub const SETTINGS_VARIABLE: &str = "RSPEC_RUN_REPORTER_SETTINGS";

pub struct Program {
    child: Child,
    input: BufWriter<ChildStdin>,
    stopped_reading: bool,
}

impl Program {
    pub fn start(mut command: Command, settings: &Settings, output: Stdio) -> io::Result<Program> {
        // In a group of its own it outlives Ctrl-C, and gets the partial run like any other reporter.
        command.env(SETTINGS_VARIABLE, serde_json::to_string(settings)?).process_group(0);
        let mut child = command.stdin(Stdio::piped()).stdout(output).spawn()?;
        let input = BufWriter::new(child.stdin.take().ok_or(io::ErrorKind::BrokenPipe)?);
        Ok(Program { child, input, stopped_reading: false })
    }

    pub fn send(&mut self, events: &[Event]) {
        let mut write = |event: &Event| {
            serde_json::to_writer(&mut self.input, event)?;
            self.input.write_all(b"\n")
        };
        self.stopped_reading =
            self.stopped_reading || events.iter().try_for_each(&mut write).is_err() || self.input.flush().is_err();
    }

    /// Waits for it to end, and says what went wrong.
    pub fn finish(mut self) -> Result<(), String> {
        // A short run fits in the pipe, so a program that never reads shows only by what it leaves there.
        let leftovers =
            File::options().read(true).custom_flags(libc::O_NONBLOCK).open(files::shared_path(self.input.get_ref()));
        drop(self.input.into_parts());
        match self.child.wait().map_err(|error| error.to_string())? {
            status if !status.success() => Err(format!("it {}", process::describe_end(status))),
            _ if self.stopped_reading || leftovers.is_ok_and(|pipe| process::unread_bytes(pipe) > 0) => {
                Err("it ended before it had read every event".to_owned())
            }
            _ => Ok(()),
        }
    }
}
