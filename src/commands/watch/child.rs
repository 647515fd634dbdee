//! One run under a watcher. Between its stages, it tells the watcher what its inputs are.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::inputs::Inputs;
use crate::changed::Observed;
use crate::commands::prepare::{self, Specs};
use crate::commands::run::Run;
use crate::find::{self, Place};
use crate::os::{files, interrupts, process};
use crate::settings::{CargoTests, Flag, Parser, Request, Settings};
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::glob::PathPattern;
use crate::support::paths;

/// Followed by a [`Narrowing`] and the user's own command line. Standard input is the pipe to the watcher.
pub const RUN_FLAG: &str = "--as-watched";

/// The options that key presses have added to the command line.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Narrowing {
    pub only_failures: bool,
    pub grep: Option<String>,
    /// Whether this one run overrides `--changed`, and so skips no target.
    pub despite_changed: bool,
}

#[derive(Serialize, Deserialize)]
pub enum Update {
    Inputs {
        inputs: Inputs,
        /// When the build finished, if it has. `inputs` is then complete, and later writes may come from a test.
        built_at: Option<SystemTime>,
    },
    /// The files that the tests read. This is the last update of a run.
    Reads(Observed),
}

pub fn one_run(arguments: &[OsString]) -> Result<Exit> {
    process::end_with_parent();
    let pipe =
        files::take_standard_input().map_err(|error| Error::new(format_args!("cannot reach the watcher: {error}")))?;
    let [narrowing, command_line @ ..] = arguments else { bail!("{RUN_FLAG} is for rspec-run's own use") };
    let narrowing: Narrowing = serde_json::from_slice(narrowing.as_encoded_bytes()).map_err(Error::new)?;
    let mut parser = Parser::new();
    let Request::Ours(command_line) = Request::read(&mut parser, command_line)? else {
        bail!("{RUN_FLAG} is for rspec-run's own use")
    };
    let mut keyed = vec![Flag::switch("watch")];
    keyed.extend(narrowing.grep.map(|grep| Flag::with("grep", grep)));
    keyed.extend(narrowing.only_failures.then(|| Flag::switch("only-failures")));
    keyed.extend(narrowing.despite_changed.then(|| Flag::switch("no-changed")));
    let command_line = command_line.with(&mut parser, keyed)?;
    let settings = Settings::resolve(&mut parser, command_line)?;

    let mut inputs = Inputs::of(&settings);
    let prepared = prepare(&settings, &mut inputs, &pipe);
    send(&pipe, &inputs, prepared.is_ok());
    let (run, specs) = prepared?;
    let exit = run.execute(&specs);
    // A cancelled run has not observed every file that its tests read.
    if let (Some(observed), None) = (specs.observed.get(), interrupts::interrupt()) {
        send_update(&pipe, &Update::Reads(observed.clone()));
    }
    exit
}

/// Adds to `inputs` after each stage, so that a failure still leaves the inputs found so far.
fn prepare<'a>(settings: &'a Settings, inputs: &mut Inputs, pipe: &File) -> Result<(Run<'a>, Specs)> {
    let run = Run::open(settings)?;
    inputs.ignore(run.report_files());
    let mut places = settings.places()?;
    inputs.add_data(places.declared_inputs(&settings.package).iter().map(PathPattern::to_path));
    let found = find::find(&settings.find, &places.places, places.needs_specs);
    match &found {
        Ok(found) => inputs.add_specs(&found.searched, &settings.find.extensions),
        Err(_) => inputs.add_specs(
            &places.places.iter().flat_map(Place::candidates).collect::<Vec<_>>(),
            &settings.find.extensions,
        ),
    }
    let found = found?;
    let is_spec_folder = |folder: &&PathBuf| {
        !folder.join("Cargo.toml").exists()
            && found.sources.iter().any(|source| source.path.starts_with(paths::resolved(folder)))
    };
    inputs.add_data(found.folders.iter().filter(is_spec_folder));
    let workspace = prepare::workspace(settings, &mut places, &found)?;
    if let Some(workspace) = &workspace {
        inputs.add_workspace(workspace);
        if places.cargo_tests != CargoTests::Named && !places.needs_specs {
            inputs.add_test_folders(workspace);
        }
        send(pipe, inputs, false);
    }
    let specs = Specs::build(settings, workspace.as_ref(), places, found);
    match (&specs, &workspace) {
        (Ok(specs), _) => inputs.add_files(&specs.inputs),
        (Err(_), Some(workspace)) if interrupts::interrupt().is_none() => {
            inputs.add_packages(workspace, &settings.build.cargo)
        }
        (Err(_), _) => {}
    }
    Ok((run, specs?))
}

fn send(pipe: &File, inputs: &Inputs, is_built: bool) {
    send_update(pipe, &Update::Inputs { inputs: inputs.clone(), built_at: is_built.then(SystemTime::now) });
}

fn send_update(mut pipe: &File, update: &Update) {
    let json = serde_json::to_string(update).unwrap_or_default();
    // If the watcher is gone, this process is about to end too.
    let _ = pipe.write_all(format!("{json}\n").as_bytes());
}
