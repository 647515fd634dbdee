//! Asks git which files have changed, which folders it ignores, and where it keeps its own files.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::support::error::{Error, Result, bail};
use crate::support::logging::logged;
use crate::support::paths;

fn git(folder: &Path, arguments: &[&str]) -> Result<String> {
    let mut command = Command::new("git");
    // A hook of a linked worktree gets `GIT_DIR` alone, with which git takes any folder for the top of the worktree.
    if std::env::var_os("GIT_WORK_TREE").is_none() && folder.ancestors().any(|folder| folder.join(".git").exists()) {
        command.env_remove("GIT_DIR");
    }
    let output = logged(command.args(arguments)).current_dir(folder).stdin(Stdio::null()).output();
    let output = output.map_err(|error| Error::new(format_args!("--changed-since cannot run git: {error}")))?;
    if !output.status.success() {
        bail!("--changed-since: git says: {}", String::from_utf8_lossy(&output.stderr).trim_end());
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The outermost paths in `folder` that git ignores. None if git cannot say, so that every path is surveyed.
pub fn ignored_in(folder: &Path) -> HashSet<PathBuf> {
    let names = git(folder, &["ls-files", "-z", "--others", "--ignored", "--exclude-standard", "--directory"]);
    let names: String =
        names.inspect_err(|_| log::debug!("fallback: git names no ignored folders")).unwrap_or_default();
    names.split_terminator('\0').map(|name| paths::absolute(folder.join(name))).collect()
}

/// The folders that hold the state of the checkout whose top folder is `top`.
///
/// In a linked worktree or a submodule, `.git` is a file that names the first, and its `commondir` names the second.
pub fn own_folders(top: &Path) -> [PathBuf; 2] {
    let named = |folder: &Path, file: &str, prefix: &str| -> Option<PathBuf> {
        let text: String = fs::read_to_string(folder.join(file)).ok()?;
        Some(paths::resolved(&folder.join(text.strip_prefix(prefix)?.trim_end_matches(['\r', '\n']))))
    };
    let own: PathBuf = named(top, ".git", "gitdir: ").unwrap_or_else(|| top.join(".git"));
    [named(&own, "commondir", "").unwrap_or_else(|| own.clone()), own]
}

/// Every path in the repository that contains `folder` that differs from `revision`, committed or not. A submodule is
/// one path.
pub fn changed_since(revision: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    let top = paths::resolved(git(folder, &["rev-parse", "--show-toplevel"])?.trim_end_matches('\n').as_ref());
    let Ok(commit) = git(&top, &["rev-parse", "--verify", "--end-of-options", &format!("{revision}^{{commit}}")])
    else {
        bail!("--changed-since {revision}: git knows no such commit; a shallow clone must fetch it first");
    };
    let difference = ["diff", "--name-only", "-z", "--no-renames", "--ignore-submodules=none", commit.trim_end(), "--"];
    let names = git(&top, &difference)? + &git(&top, &["ls-files", "-z", "--others", "--exclude-standard"])?;
    Ok(names.split_terminator('\0').map(|name| paths::absolute(top.join(name))).collect())
}
