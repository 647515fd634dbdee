//! The environment as tests see it: ours, under what cargo's config, `--env` and the global set-up add.

use std::env;
use std::ffi::OsString;

/// The value of `name` in a process that is started with the variables `added`, of which the last wins.
pub fn seen<'a>(name: &str, added: impl IntoIterator<Item = &'a (OsString, OsString)>) -> Option<OsString> {
    let last = added.into_iter().filter(|(other, _)| other == name).last();
    last.map(|(_, value)| value.clone()).or_else(|| env::var_os(name))
}

/// Whether `RUST_BACKTRACE` is on in such a process.
pub fn asks_for_backtraces<'a>(added: impl IntoIterator<Item = &'a (OsString, OsString)>) -> bool {
    seen("RUST_BACKTRACE", added).is_some_and(|value| !value.is_empty() && value != "0")
}
