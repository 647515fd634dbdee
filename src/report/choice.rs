//! Parses the values of `--reporter` and `--reporter-option`.

use std::collections::BTreeMap;
use std::env::consts::DLL_EXTENSION;
use std::path::{Path, PathBuf};

use rspec_reporters::built_in::{self, Audience, BuiltIn};

use crate::support::error::{Result, bail, suggestion, warn};

#[derive(Clone, Debug)]
pub enum ReporterSource {
    BuiltIn(&'static BuiltIn),
    Plugin(PathBuf),
    Program(String),
}

#[derive(Clone, Debug)]
pub struct Choice {
    pub maker: ReporterSource,
    /// `None` means stdout.
    pub file: Option<PathBuf>,
}

impl Choice {
    pub fn parse(text: &str) -> std::result::Result<Choice, String> {
        if let Some(command) = text.strip_prefix("exec:") {
            let is_empty = command.trim().is_empty();
            return if is_empty {
                Err("exec: needs a command after it".to_owned())
            } else {
                Ok(Choice { maker: ReporterSource::Program(command.to_owned()), file: None })
            };
        }
        let (name, file) = text.split_once('=').map_or((text, None), |(name, file)| (name, Some(file)));
        if file == Some("") {
            return Err(format!("the reporter `{text}` needs a file after the `=`"));
        }
        let maker = match built_in::find(&name.to_lowercase()) {
            Some(built_in) => ReporterSource::BuiltIn(built_in),
            None if name.contains(std::path::is_separator)
                || Path::new(name).extension() == Some(DLL_EXTENSION.as_ref()) =>
            {
                ReporterSource::Plugin(name.into())
            }
            None => {
                let hint = suggestion(name, built_in::ALL.iter().flat_map(|reporter| reporter.names).copied());
                return Err(format!(
                    "there is no reporter called `{name}`{} --list-reporters shows them",
                    if hint.is_empty() { ";" } else { &hint }
                ));
            }
        };
        Ok(Choice { maker, file: file.filter(|file| *file != "-").map(PathBuf::from) })
    }

    pub fn name(&self) -> String {
        match &self.maker {
            ReporterSource::BuiltIn(built_in) => built_in.names[0].to_owned(),
            ReporterSource::Plugin(path) => path.display().to_string(),
            ReporterSource::Program(command) => format!("exec:{command}"),
        }
    }

    /// Formats the choice as a `--reporter` value, with its relative paths resolved against `base`.
    pub fn written_from(mut self, base: &Path) -> String {
        if let ReporterSource::Plugin(path) = &mut self.maker {
            *path = base.join(&path);
        }
        self.name() + &self.file.map(|file| format!("={}", base.join(file).display())).unwrap_or_default()
    }

    /// For `--quiet`: replaces the `spec` reporter on stdout with `dot`.
    pub fn quieten(&mut self) {
        if let (true, None, Some(dot)) = (self.name() == "spec", &self.file, built_in::find("dot")) {
            self.maker = ReporterSource::BuiltIn(dot);
        }
    }

    pub fn plugin(&self) -> Option<&Path> {
        match &self.maker {
            ReporterSource::Plugin(path) => Some(path),
            _ => None,
        }
    }

    pub fn audience(&self) -> Audience {
        match self.maker {
            ReporterSource::BuiltIn(built_in) => built_in.audience,
            _ => Audience::Files,
        }
    }
}

/// `a=1,b` is `a=1` and `b=true`, as in mocha. A comma is part of the value unless an option name follows it.
pub fn option_pairs(text: &str) -> Vec<(String, String)> {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    let mut pairs: Vec<(String, String)> = Vec::new();
    for part in text.split(',') {
        let (name, value) = part.split_once('=').unwrap_or((part, "true"));
        match pairs.last_mut() {
            Some((_, earlier)) if !is_name(name) => *earlier = format!("{earlier},{part}"),
            _ => pairs.push((name.to_owned(), value.to_owned())),
        }
    }
    pairs
}

/// The reporters, or the default one, with `-O output=…` applied, and their options.
pub fn with_options(mut choices: Vec<Choice>, options: &[String]) -> Result<(Vec<Choice>, BTreeMap<String, String>)> {
    if choices.is_empty() {
        choices.extend(Choice::parse("spec"));
    }
    let options: BTreeMap<String, String> = options.iter().flat_map(|text| option_pairs(text)).collect();

    // A config may hold options for a reporter that this run does not use, so accept any built-in reporter's options.
    let known = || built_in::ALL.iter().flat_map(|reporter| reporter.options).chain(&built_in::COMMON_OPTIONS).copied();
    let unknown = options.keys().find(|name| known().all(|known| known != *name));
    if let (Some(name), true) =
        (unknown, choices.iter().all(|choice| matches!(choice.maker, ReporterSource::BuiltIn(_))))
    {
        bail!("no built-in reporter has the option `{name}`{}", suggestion(name, known()));
    }
    if let Some(output) = options.get("output") {
        let takes_it = |choice: &&mut Choice| {
            choice.file.is_none()
                && choice.audience() == Audience::Files
                && !matches!(choice.maker, ReporterSource::Program(_))
        };
        let takers = choices.iter_mut().filter(takes_it).map(|choice| choice.file = Some(output.into())).count();
        if takers == 0 {
            warn(format_args!(
                "-O output={output} is for json, xunit, html and plug-ins; for any reporter, use -R NAME={output}"
            ));
        }
    }
    Ok((choices, options))
}
