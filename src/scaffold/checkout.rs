//! Finds a git remote from which other machines can fetch a checkout's revision.

use std::path::Path;
use std::process::{Command, Stdio};

/// The URL of a remote that has the checkout's revision, and that revision. The error says why there is no such remote.
pub fn published(folder: &Path) -> Result<(String, String), &'static str> {
    let git = |arguments: &[&str]| {
        let output = Command::new("git").current_dir(folder).args(arguments).stdin(Stdio::null()).output().ok()?;
        output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
    };
    let revision = git(&["ls-files", "--error-unmatch", "Cargo.toml"]).and_then(|_| git(&["rev-parse", "HEAD"]));
    let revision = revision.ok_or("rspec-run was installed from a folder that is not a git checkout")?;
    // Check the parent folder, which also holds the DSL's other crates.
    if git(&["status", "--porcelain", "--", ".."]).is_none_or(|changes| !changes.is_empty()) {
        return Err("rspec-run was installed from a checkout with uncommitted changes");
    }
    let has_revision = |remote: &&str| {
        let branches = git(&["for-each-ref", "--contains", "HEAD", &format!("refs/remotes/{remote}/")]);
        branches.is_some_and(|branches| !branches.is_empty())
    };
    let remotes = git(&["remote"]).unwrap_or_default();
    let mut remotes: Vec<&str> = remotes.lines().filter(has_revision).collect();
    remotes.sort_by_key(|&remote| remote != "origin");
    let url = remotes.iter().find_map(|remote| shareable(&git(&["config", &format!("remote.{remote}.url")])?));
    Ok((url.ok_or("rspec-run was installed from a commit that no remote server has")?, revision))
}

/// A remote's URL in the form that cargo accepts, without any password or token. `None` for a local remote.
fn shareable(address: &str) -> Option<String> {
    let Some((scheme, rest)) = address.split_once("://") else {
        // The scp form, `git@host:path`. A one-letter host would be a Windows drive.
        let (host, path) = address.split_once(':').filter(|(host, _)| host.len() > 1 && !host.contains('/'))?;
        return Some(format!("ssh://{host}/{}", path.trim_start_matches('/')));
    };
    if scheme == "file" {
        return None;
    }
    let (authority, path) = rest.split_once('/')?;
    let host = match authority.rsplit_once('@') {
        Some((_, host)) if scheme != "ssh" => host,
        _ => authority,
    };
    Some(format!("{scheme}://{host}/{path}"))
}
