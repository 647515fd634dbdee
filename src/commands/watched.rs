//! One run under a watcher. Between its stages, it tells the watcher what its inputs are.

use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

use super::prepare::Prepared;
use super::project::Project;
use super::run::Run;
use super::search::Search;
use crate::find::{Found, Place};
use crate::os::{files, interrupts, process};
use crate::settings::{Flag, Parser, Request, Settings};
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::glob::PathPattern;
use crate::support::{logging, paths};
use crate::watch::{Inputs, Narrowing, RUN_FLAG, Update};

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
    logging::start()?;
    let project = Project::open(&mut parser, command_line)?;

    let mut inputs = Inputs::of(&project.settings);
    let prepared = prepare(&project, &mut inputs, &pipe);
    send(&pipe, &inputs, prepared.is_ok());
    let (run, mut prepared) = prepared?;
    let exit = run.execute(&mut prepared);
    // A cancelled run has not observed every file that its tests read.
    if let (Some(observed), None) = (prepared.observed, interrupts::interrupt()) {
        send_update(&pipe, &Update::Reads(observed));
    }
    exit
}

/// Adds to `inputs` after each stage, so that a failure still leaves the inputs found so far.
fn prepare<'a>(project: &'a Project, inputs: &mut Inputs, pipe: &File) -> Result<(Run<'a>, Prepared)> {
    let settings: &Settings = &project.settings;
    let run = Run::open(settings)?;
    inputs.ignore(run.report_files());
    let mut search = Search::new(project)?;
    inputs.add_data(search.packages.all().flat_map(|own| &own.changed.inputs).map(PathPattern::to_path));
    let found: Result<Found> = search.find();
    match &found {
        Ok(found) => inputs.add_specs(&found.searched, &settings.find.extensions),
        Err(_) => inputs.add_specs(
            &search.places.places.iter().flat_map(Place::candidates).collect::<Vec<_>>(),
            &settings.find.extensions,
        ),
    }
    let found = found?;
    let is_spec_folder = |folder: &&PathBuf| {
        !folder.join("Cargo.toml").exists()
            && found.sources.iter().any(|source| source.path.starts_with(paths::resolved(folder)))
    };
    inputs.add_data(found.folders.iter().filter(is_spec_folder));
    let workspace = search.workspace(&found)?;
    if let Some(workspace) = &workspace {
        inputs.add_workspace(workspace);
        if !search.places.needs_specs {
            inputs.add_test_folders(workspace);
        }
        send(pipe, inputs, false);
    }
    let prepared = Prepared::new(search, workspace.as_ref(), found);
    match (&prepared, &workspace) {
        (Ok(prepared), _) => inputs.add_files(&prepared.inputs),
        (Err(_), Some(workspace)) if interrupts::interrupt().is_none() => {
            inputs.add_packages(workspace, &settings.build.cargo)
        }
        (Err(_), _) => {}
    }
    Ok((run, prepared?))
}

fn send(pipe: &File, inputs: &Inputs, is_built: bool) {
    send_update(pipe, &Update::Inputs { inputs: inputs.clone(), built_at: is_built.then(SystemTime::now) });
}

fn send_update(mut pipe: &File, update: &Update) {
    let json = serde_json::to_string(update).unwrap_or_default();
    // If the watcher is gone, this process is about to end too.
    let _ = pipe.write_all(format!("{json}\n").as_bytes());
}
