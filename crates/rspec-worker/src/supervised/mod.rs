//! The worker as a process of its own, under a supervisor.

mod channel;
mod rescue;
mod script;

use std::convert::Infallible;
use std::io;
use std::sync::Arc;

use rspec_abi as abi;

use crate::link::{Settings, ThreadTracker};
use crate::os::{self, Inherited};
use crate::protocol::{Command, Record, SharedState, VERSION};
use crate::state;
use crate::worker::{Threading, Worker};
use channel::{Commands, Journal};
use script::Script;

/// Opens the library that a [`Command::Load`] names, and gives its entry point.
pub type Loader<'a> = &'a dyn Fn(&[u8]) -> Result<abi::SpecEntry, String>;

/// If a supervisor started this process, runs as its worker and never returns. Call it before spawning any thread.
pub fn serve_if_asked(loader: Loader<'_>, tracker: Option<&'static dyn ThreadTracker>) {
    let Some(inherited) = Inherited::claim() else { return };
    let Err(error) = inherited.and_then(|inherited| serve(inherited, loader, tracker));
    eprintln!("the worker has no connection to the runner: {error}");
    os::exit_now(2)
}

fn serve(
    inherited: Inherited,
    loader: Loader<'_>,
    tracker: Option<&'static dyn ThreadTracker>,
) -> io::Result<Infallible> {
    if inherited.version < VERSION {
        return Err(io::Error::other("these specs need a newer rspec-run"));
    }
    let shared_state = Arc::new(SharedState::map(&inherited.shared_state)?);
    let doorbell = Arc::new(inherited.doorbell);
    drop(inherited.shared_state);
    let journal = Journal::new(shared_state.clone(), doorbell.clone(), inherited.output);
    let mut commands = Commands::new(shared_state.clone(), doorbell);
    let Command::Setup(setup) = commands.wait()? else { return Err(io::ErrorKind::InvalidData.into()) };
    let settings = Settings { setup, restores_surroundings: true, thread_tracker: tracker };
    let mut worker = Worker::new(Box::new(journal), settings, Threading::Own);
    state::lock().record(Record::Hello(VERSION));
    rescue::stand_by(shared_state.clone(), inherited.rescue_requests, tracker)?;

    let mut script = Script::new(shared_state);
    let mut known_modules = 0;
    loop {
        match commands.wait()? {
            Command::Load { library, path, is_support, timeout_ms } => {
                channel::finish(worker.load(library, is_support, timeout_ms, &mut || {
                    let entry = loader(&path)?;
                    let modules = os::modules().split_off(known_modules);
                    known_modules += modules.len();
                    state::lock().record(Record::Modules(modules));
                    Ok(entry)
                }));
            }
            Command::Steps { script: number, steps } => {
                script.extend(number, steps);
                script.run(&mut worker, &mut commands);
            }
            Command::Exit { timeout_ms } => {
                worker.finish(timeout_ms);
                rescue::expect_exit(timeout_ms);
                std::process::exit(0)
            }
            Command::Setup(_) => return Err(io::ErrorKind::InvalidData.into()),
        }
    }
}
