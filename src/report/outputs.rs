//! All the reporters of a run. A reporter that fails does not affect the others.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::Command;

use rspec_engine::Event;
use rspec_reporters::Reporter;
use rspec_reporters::built_in::{self, Audience};

use super::choice::{Choice, ReporterSource};
use super::destination::Destination;
use super::plugin_host::PLUGIN_FLAG;
use super::program::Program;
use super::settings::Settings;
use crate::os::{files, interrupts, process, shell};
use crate::specs::{Export, inspect};
use crate::support::error::{Error, Result, bail};
use crate::support::paths;

const BUFFER_BYTES: usize = 64 * 1024;

struct Local {
    reporter: Box<dyn Reporter>,
    out: BufWriter<Destination>,
}

pub struct Outputs {
    locals: Vec<Local>,
    programs: Vec<(String, Program)>,
    /// The report files.
    pub files: Vec<PathBuf>,
    /// Whether stdout carries a machine-readable report, so that all other output must go to stderr.
    stdout_is_taken: bool,
    errors: Vec<Error>,
}

impl Outputs {
    /// Starts the reporters and truncates their files, so that no old report remains even if the run fails early.
    pub fn open(asked: &Settings) -> Result<Outputs> {
        let mut choices = asked.choices.clone();
        // Bazel's way to ask for JUnit.
        if let (Some(path), Some(junit)) =
            (std::env::var_os("XML_OUTPUT_FILE").filter(|path| !path.is_empty()), built_in::find("junit"))
            && choices.iter().all(|choice| choice.file.as_deref() != Some(path.as_ref()))
        {
            choices.push(Choice { maker: ReporterSource::BuiltIn(junit), file: Some(path.into()) });
        }
        let opened: Vec<Result<Destination>> =
            choices.iter().map(|choice| Destination::open(choice.file.as_deref())).collect();
        let writers = || {
            choices
                .iter()
                .zip(&opened)
                .filter(|(choice, _)| !matches!(choice.maker, ReporterSource::Program(_)))
                .filter_map(|(choice, opened)| Some((choice, opened.as_ref().ok()?)))
        };
        for (index, (choice, destination)) in writers().enumerate() {
            if let Some((earlier, _)) = writers().take(index).find(|(_, earlier)| earlier.is_same(destination)) {
                let one = earlier.name();
                let other = choice.name();
                let place = destination.name();
                bail!(
                    "the reporters {one} and {other} would both write to {place}; give one a file of its own, as in -R {other}=FILE"
                );
            }
        }
        writers().try_for_each(|(_, destination)| destination.clear())?;
        let stdout_is_taken =
            writers().any(|(choice, destination)| destination.path.is_none() && choice.audience() != Audience::People);

        let mut outputs = Outputs {
            locals: Vec::new(),
            programs: Vec::new(),
            files: Vec::new(),
            stdout_is_taken,
            errors: Vec::new(),
        };
        for (choice, destination) in choices.iter().zip(opened) {
            let destination = destination?;
            let settings = destination.settings(asked);
            outputs.files.extend(destination.path.clone());
            let (command, output): (Command, File) = match &choice.maker {
                ReporterSource::BuiltIn(built_in) => {
                    let reporter = (built_in.new)(&settings).map_err(Error::new)?;
                    outputs.locals.push(Local { reporter, out: BufWriter::with_capacity(BUFFER_BYTES, destination) });
                    continue;
                }
                ReporterSource::Plugin(path) => (plugin_command(paths::absolute(path))?, destination.file),
                ReporterSource::Program(line) => {
                    let stream = Destination::open(stdout_is_taken.then_some(files::STANDARD_ERROR.as_ref()))?;
                    (shell::command(line), stream.file)
                }
            };
            let program = Program::start(command, &settings, output, asked.time_limit)
                .map_err(|error| failed(&choice.name(), error))?;
            outputs.programs.push((choice.name(), program));
        }
        Ok(outputs)
    }

    pub fn send(&mut self, events: &[Event]) {
        for (_, program) in &mut self.programs {
            program.send(events);
        }
        for mut local in std::mem::take(&mut self.locals) {
            let written = events.iter().try_for_each(|event| local.reporter.report(event, &mut local.out));
            match written.and_then(|()| local.out.flush()) {
                Ok(()) => self.locals.push(local),
                Err(error) => self.give_up(&local.out.into_parts().0, &error),
            }
        }
    }

    /// Whether a reporter prints from a process of its own.
    pub fn has_programs(&self) -> bool {
        !self.programs.is_empty()
    }

    fn give_up(&mut self, destination: &Destination, error: &io::Error) {
        if error.kind() == io::ErrorKind::BrokenPipe && destination.path.is_none() {
            return interrupts::interrupt_as(interrupts::BROKEN_PIPE);
        }
        self.errors.push(destination.error(error));
        self.errors.extend(destination.clear().err());
    }

    /// Prints text that is not part of a report: to stdout, or to stderr if stdout has a machine-readable report.
    pub fn print(&mut self, bytes: &[u8]) {
        let stream = self.stdout_is_taken.then_some(files::STANDARD_ERROR.as_ref());
        if let Ok(mut destination) = Destination::open(stream)
            && destination.write_all(bytes).is_err_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
        {
            interrupts::interrupt_as(interrupts::BROKEN_PIPE);
        }
    }

    /// Whether [`Outputs::print`] can use colour.
    pub fn prints_color(&self) -> bool {
        let choice = if self.stdout_is_taken {
            anstream::AutoStream::choice(&io::stderr())
        } else {
            anstream::AutoStream::choice(&io::stdout())
        };
        choice != anstream::ColorChoice::Never
    }

    /// Waits for the reporter processes, and fails if any report is incomplete.
    pub fn finish(&mut self) -> Result<()> {
        for (name, program) in self.programs.drain(..) {
            self.errors.extend(program.finish().map_err(|problem| failed(&name, problem)).err());
        }
        let last = self.errors.pop();
        for error in self.errors.drain(..) {
            error.print();
        }
        last.map_or(Ok(()), Err)
    }
}

fn failed(reporter: &str, problem: impl std::fmt::Display) -> Error {
    Error::new(format_args!("the reporter `{reporter}` failed: {problem}"))
}

fn plugin_command(path: PathBuf) -> Result<Command> {
    let file = File::open(&path).map_err(|error| Error::at("load the reporter", &path, error))?;
    inspect(&file, Export::Reporter).map_err(|unfit| Error::at("load the reporter", &path, unfit))?;
    let mut command = process::this_program().map_err(|error| Error::at("load the reporter", &path, error))?;
    command.arg(PLUGIN_FLAG).arg(path);
    Ok(command)
}
