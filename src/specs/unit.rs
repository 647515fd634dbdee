//! A unit of specs, and how its workers are started.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rspec_worker::protocol::Setup;

use super::pin::Pinned;
use crate::backend::{Launch, Settings};
use crate::os::files;
use crate::support::error::warn;
use crate::support::variables;

/// The program that a worker is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Host {
    /// rspec-run itself, which loads spec libraries. Its `argv[0]` is the path that a test binary would see, if any.
    Runner { name: Option<PathBuf> },
    /// A test binary, which this command line turns into a worker for its own specs.
    TestBinary(Vec<OsString>),
}

/// Units for which this is equal share a worker.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WorkerLaunch {
    pub launch: Launch,
    pub host: Host,
}

/// The specs of a spec library or of a test binary.
#[derive(Clone)]
pub struct SpecUnit {
    pub file: Arc<Pinned>,
    pub worker: Arc<WorkerLaunch>,
}

impl SpecUnit {
    pub fn is_library(&self) -> bool {
        matches!(self.worker.host, Host::Runner { .. })
    }
}

/// The settings that are sent to a new worker.
pub(super) fn setup(settings: &Settings, launch: &Launch, exported: &[(OsString, OsString)]) -> Setup {
    let Settings { timeouts, full_trace, fail_thread_panics, .. } = *settings;
    let backtraces: bool = full_trace || variables::asks_for_backtraces(launch.env.iter().chain(exported));
    Setup { scratch: rspec_worker::scratch_path(), backtraces, timeouts, fail_thread_panics }
}

/// Removes the folder of [`Setup::scratch`], if the worker made it.
pub(super) fn remove_scratch(folder: &Path) {
    if let Err(error) = files::remove_folder(folder)
        && folder.exists()
    {
        warn(format_args!("cannot remove the temporary folder {}: {error}", folder.display()));
    }
}
