//! The environment that tests see: rspec-run's own, overridden by cargo's config, `--env` and the global set-up.

use std::env;
use std::ffi::OsString;

/// The value of `name` in a child process that is started with the extra variables `added`. The last duplicate wins.
pub fn seen<'a>(name: &str, added: impl IntoIterator<Item = &'a (OsString, OsString)>) -> Option<OsString> {
    let last = added.into_iter().filter(|(other, _)| other == name).last();
    last.map(|(_, value)| value.clone()).or_else(|| env::var_os(name))
}

/// Whether `RUST_BACKTRACE` is on in a child process that is started with the extra variables `added`.
pub fn asks_for_backtraces<'a>(added: impl IntoIterator<Item = &'a (OsString, OsString)>) -> bool {
    seen("RUST_BACKTRACE", added).is_some_and(|value| !value.is_empty() && value != "0")
}
