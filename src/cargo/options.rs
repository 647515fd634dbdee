//! The flags that mean what they mean to cargo.

use std::env;
use std::path::PathBuf;

use crate::error::{Result, bail};
use crate::paths;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// Names or globs.
    pub packages: Vec<String>,
    pub workspace: bool,
    /// Names or globs. One that fits no package is a path, and none of cargo's business.
    pub excluded: Vec<PathBuf>,
    pub manifest_path: Option<PathBuf>,
    pub features: Vec<String>,
    pub all_features: bool,
    pub no_default_features: bool,
    pub profile: Option<String>,
    pub target: Option<String>,
    pub target_dir: Option<PathBuf>,
    pub locked: bool,
    pub offline: bool,
}

impl Options {
    /// `--manifest-path`, checked. A folder stands for its manifest.
    pub fn manifest(&self) -> Result<Option<PathBuf>> {
        let Some(path) = &self.manifest_path else { return Ok(None) };
        let manifest = paths::absolute(if path.is_dir() { path.join("Cargo.toml") } else { path.to_owned() });
        if !manifest.is_file() {
            bail!("--manifest-path {}: there is no such Cargo.toml", path.display());
        }
        Ok(Some(manifest))
    }

    /// The target folder, as well as it can be told without cargo.
    pub fn likely_target_dir(&self) -> PathBuf {
        let chosen = self.target_dir.clone().or_else(|| env::var_os("CARGO_TARGET_DIR").map(PathBuf::from));
        paths::absolute(chosen.filter(|path| !path.as_os_str().is_empty()).unwrap_or_else(|| "target".into()))
    }

    /// The flags that choose features.
    pub fn feature_flags(&self) -> Vec<String> {
        let mut flags: Vec<String> = self.features.iter().map(|features| format!("--features={features}")).collect();
        flags.extend(self.all_features.then(|| "--all-features".to_owned()));
        flags.extend(self.no_default_features.then(|| "--no-default-features".to_owned()));
        flags
    }
}
