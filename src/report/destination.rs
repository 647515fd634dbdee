//! Where a report goes.

use std::env::consts::DLL_EXTENSION;
use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::settings::Settings;
use crate::os::terminal;
use crate::os::{Stamp, files};
use crate::support::error::{Error, Result};
use crate::support::paths;

pub struct Destination {
    pub file: File,
    /// `None` for stdout.
    pub path: Option<PathBuf>,
}

/// Opens a report file without truncating it, and creates the file and its folder if necessary.
pub fn open_file(path: &Path) -> Result<File> {
    if path.extension().is_some_and(|extension| ["rs", DLL_EXTENSION, "toml"].iter().any(|kept| extension == *kept))
        && path.exists()
    {
        return Err(Error::at(
            "write the report",
            path,
            "it would replace a source, a library or a config; choose another file",
        ));
    }
    let open = fs::create_dir_all(paths::folder_of(path))
        .and_then(|()| File::options().write(true).create(true).truncate(false).open(path));
    open.map_err(|error| Error::at("write the report", path, error))
}

impl Destination {
    pub fn open(path: Option<&Path>) -> Result<Destination> {
        let whole = |path: &Path| files::special(path).unwrap_or_else(|| paths::absolute(path));
        let path = path.map(whole).filter(|path| path != Path::new(files::STANDARD_OUTPUT));
        let stream = match &path {
            Some(path) if path == Path::new(files::STANDARD_ERROR) => files::of_stream(io::stderr()),
            Some(file) => return Ok(Destination { file: open_file(file)?, path }),
            None => files::of_stream(io::stdout()),
        };
        Ok(Destination {
            file: stream.map_err(|error| Error::new(format_args!("cannot write the report: {error}")))?,
            path,
        })
    }

    pub fn name(&self) -> String {
        self.path.as_deref().map_or_else(|| "standard output".to_owned(), paths::shown)
    }

    fn is_own_file(&self) -> bool {
        self.path.as_ref().is_some_and(|path| !files::is_device(path))
            && self.file.metadata().is_ok_and(|metadata| metadata.is_file())
    }

    pub fn is_same(&self, other: &Destination) -> bool {
        let identity = |destination: &Destination| Stamp::of(&destination.file).ok().map(|stamp| stamp.identity);
        match (&self.path, &other.path) {
            (Some(path), _) if path == Path::new(files::NOWHERE) => false,
            (one, other) if one == other => true,
            _ => (self.is_own_file() || other.is_own_file()) && identity(self) == identity(other),
        }
    }

    /// Truncates the file, so that neither an old report nor a partial one is mistaken for the result.
    pub fn clear(&self) -> Result<()> {
        let cleared = if self.is_own_file() { self.file.set_len(0) } else { Ok(()) };
        cleared.map_err(|error| self.error(&error))
    }

    pub fn error(&self, cause: &io::Error) -> Error {
        Error::new(format_args!("cannot write the report to {}: {cause}", self.name()))
    }

    pub fn settings(&self, asked: &Settings) -> rspec_reporters::Settings {
        let mut settings = rspec_reporters::Settings::default();
        settings.terminal = can_move_cursor(&self.file);
        settings.width = terminal::width(&self.file).unwrap_or(settings.width);
        let suits = || self.path.is_none() && anstream::AutoStream::choice(&self.file) != anstream::ColorChoice::Never;
        settings.color = asked.color.unwrap_or_else(suits);
        settings.diff = asked.diff;
        settings.inline_diffs = asked.inline_diffs;
        settings.show_output = asked.show_output;
        settings.options.clone_from(&asked.options);
        settings
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        crate::support::print::blocking(|| terminal::write(&self.file, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Whether `stream` is a terminal that understands escape sequences.
pub fn can_move_cursor(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}
