//! Asks git which files have changed.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::support::error::{Error, Result, bail};
use crate::support::logging::logged;
use crate::support::paths;

/// Every path in the repository that contains `folder` that differs from `revision`, committed or not.
pub fn changed_since(revision: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    let git = |folder: &Path, arguments: &[&str]| {
        let output = logged(Command::new("git").args(arguments)).current_dir(folder).stdin(Stdio::null()).output();
        let output = output.map_err(|error| Error::new(format_args!("--changed-since cannot run git: {error}")))?;
        if !output.status.success() {
            bail!("--changed-since: git says: {}", String::from_utf8_lossy(&output.stderr).trim_end());
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    };
    let top = paths::resolved(git(folder, &["rev-parse", "--show-toplevel"])?.trim_end_matches('\n').as_ref());
    let Ok(commit) = git(&top, &["rev-parse", "--verify", "--end-of-options", &format!("{revision}^{{commit}}")])
    else {
        bail!("--changed-since {revision}: git knows no such commit; a shallow clone must fetch it first");
    };
    let difference = ["diff", "--name-only", "-z", "--no-renames", "--ignore-submodules=none", commit.trim_end(), "--"];
    let names = git(&top, &difference)? + &git(&top, &["ls-files", "-z", "--others", "--exclude-standard"])?;
    Ok(names.split_terminator('\0').map(|name| paths::absolute(top.join(name))).collect())
}
