//! The environment variables that count as inputs: all but those that only name a terminal, a shell or a login.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::inputs::Section;
use crate::support::digest::digest;
use crate::support::logging;

/// docs/changed.md has this list too.
const IGNORED: [&str; 22] = [
    "_",
    "COLUMNS",
    "GPG_TTY",
    "ITERM_SESSION_ID",
    "LINES",
    "OLDPWD",
    "PWD",
    "SECURITYSESSIONID",
    "SHELL_SESSION_ID",
    "SHLVL",
    "STARSHIP_SESSION_KEY",
    "STY",
    "TERM_SESSION_ID",
    "TMUX",
    "TMUX_PANE",
    "VSCODE_GIT_IPC_HANDLE",
    "VSCODE_IPC_HOOK_CLI",
    "WINDOW",
    "WINDOWID",
    "WT_SESSION",
    "XDG_SESSION_ID",
    "XDG_VTNR",
];
/// The first two count as options instead.
const OUR_OWN: [&str; 3] = ["RSPEC_RUN_OPTIONS", "RSPEC_RUN_PRESET", logging::VARIABLE];
const IGNORED_PREFIXES: [&str; 8] =
    ["ALACRITTY_", "ATUIN_", "GNOME_TERMINAL_", "KITTY_", "KONSOLE_", "SSH_", "WEZTERM_", "ZELLIJ_"];
/// These variables are settings, although they start with `SSH_`.
const KEPT_PREFIX: &str = "SSH_ASKPASS";

fn counts(name: &OsStr) -> bool {
    let name = name.to_string_lossy();
    let is_ignored = IGNORED.contains(&&*name) || IGNORED_PREFIXES.iter().any(|start| name.starts_with(start));
    (!is_ignored || name.starts_with(KEPT_PREFIX)) && !OUR_OWN.contains(&&*name)
}

pub fn inherited() -> Section {
    let variables = env::vars_os().filter(|(name, _)| counts(name));
    variables.map(|(name, value)| (name.to_string_lossy().into_owned(), digest(value))).collect()
}

/// The section for the variables that cargo has `added` for one target, without `cargo_folders` in the library path.
pub fn added(added: &[(OsString, OsString)], cargo_folders: &[PathBuf]) -> Section {
    let entry = |(name, value): &(OsString, OsString)| {
        // The files in cargo's folders count as part of the build, and a nightly cargo names one folder at random.
        let is_outside = |folder: &PathBuf| !cargo_folders.iter().any(|own| folder.starts_with(own));
        let value: u64 = match name == LIBRARY_PATH_VARIABLE {
            true => digest(env::split_paths(value).filter(is_outside).collect::<Vec<PathBuf>>()),
            false => digest(value),
        };
        (name.to_string_lossy().into_owned(), value)
    };
    added.iter().map(entry).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_ignored_variable() {
        let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/changed.md")).unwrap();
        let names =
            IGNORED.iter().map(|name| format!("`{name}`")).chain(IGNORED_PREFIXES.map(|start| format!("`{start}*`")));
        names.for_each(|name| assert!(manual.contains(&name), "{name}"));
        let names = ["TMUX_PANE", "SSH_TTY", "SSH_ASKPASS", "TERM", "TMUX_X"];
        assert_eq!(names.map(|name| counts(name.as_ref())), [false, false, true, true, true]);
    }
}
