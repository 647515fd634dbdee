//! The ABI of reporter plug-ins. Settings and events cross it as JSON, so they can grow without a new version.

use crate::{Growable, Str};

/// The name of a plug-in's entry point, without the version.
pub const REPORTER_ENTRY_PREFIX: &str = "rspec_reporter_v";

/// A plug-in's entry point. Both function tables live as long as the process.
pub type ReporterEntry = unsafe extern "C" fn(host: *const ReporterHost) -> *const Reporter;

/// Where a plug-in's report and error message go.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ReporterHost {
    /// The size of this struct.
    pub size: usize,
    /// Appends bytes to the report.
    pub write: unsafe extern "C" fn(bytes: *const u8, len: usize),
    /// Gives the reason for returning a failure.
    pub error: unsafe extern "C" fn(message: Str),
}

/// The functions that a plug-in provides. Both return a [`status`](crate::status).
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct Reporter {
    /// The size of this struct.
    pub size: usize,
    /// Called once, before any event.
    pub start: Option<unsafe extern "C" fn(settings_json: Str) -> u32>,
    /// Called for each event.
    pub event: Option<unsafe extern "C" fn(event_json: Str) -> u32>,
}

// SAFETY: every field after `size` is an optional function pointer.
unsafe impl Growable for Reporter {}
