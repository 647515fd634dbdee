//! The flags that rspec-run shares with cargo.

use std::env;
use std::path::PathBuf;

use cargo_metadata::Package;
use clap::ValueEnum;

use crate::support::error::{Result, bail};
use crate::support::paths;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    /// Names or globs.
    pub packages: Vec<String>,
    pub workspace: bool,
    pub excluded: Vec<Exclusion>,
    pub manifest_path: Option<PathBuf>,
    pub features: Vec<String>,
    pub all_features: bool,
    pub no_default_features: bool,
    pub profile: Option<String>,
    pub target: Option<String>,
    pub target_dir: Option<PathBuf>,
    pub locked: bool,
    pub offline: bool,
    /// The values of cargo's `--config`.
    pub config: Vec<String>,
    /// The values of `-Z`.
    pub unstable: Vec<String>,
    pub ignore_rust_version: bool,
    pub jobs: Option<String>,
    pub timings: bool,
    pub future_incompat_report: bool,
    pub message_formats: Vec<MessageFormat>,
    pub quiet: bool,
    pub verbose: u8,
}

/// A value of `--exclude`, which may name packages or paths.
#[derive(Clone, Debug, PartialEq)]
pub struct Exclusion {
    /// The value as it was written: a package's name, or a glob.
    pub packages: String,
    /// The value as a path. One from a config file is relative to that file.
    pub path: PathBuf,
}

/// A value of cargo's `--message-format`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    Human,
    Short,
    Json,
    JsonDiagnosticShort,
    JsonDiagnosticRenderedAnsi,
    JsonRenderDiagnostics,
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

    /// Whether `-p` names the package exactly, not through a glob.
    pub fn names(&self, package: &Package) -> bool {
        self.packages.iter().any(|spec| spec.split('@').next() == Some(package.name.as_str()))
    }

    /// The best guess at the target folder without asking cargo.
    pub fn likely_target_dir(&self) -> PathBuf {
        self.chosen_target_dir().unwrap_or_else(|| paths::absolute("target"))
    }

    /// The target folder that `--target-dir` or `CARGO_TARGET_DIR` names.
    pub fn chosen_target_dir(&self) -> Option<PathBuf> {
        let chosen = self.target_dir.clone().or_else(|| env::var_os("CARGO_TARGET_DIR").map(PathBuf::from));
        chosen.filter(|path| !path.as_os_str().is_empty()).map(paths::absolute)
    }

    /// Whether the user has asked for cargo's messages as JSON.
    pub fn wants_json(&self) -> bool {
        self.message_formats.iter().any(|format| !matches!(format, MessageFormat::Human | MessageFormat::Short))
    }

    /// The flags that affect how cargo builds, but not what it produces.
    pub fn build_flags(&self) -> Vec<String> {
        let mut flags: Vec<String> = vec!["--verbose".to_owned(); self.verbose.into()];
        flags.extend((self.quiet && self.verbose == 0).then(|| "--quiet".to_owned()));
        flags.extend(self.jobs.iter().map(|jobs| format!("--jobs={jobs}")));
        flags.extend(self.timings.then(|| "--timings".to_owned()));
        flags.extend(self.future_incompat_report.then(|| "--future-incompat-report".to_owned()));
        flags.extend(self.ignore_rust_version.then(|| "--ignore-rust-version".to_owned()));
        flags
    }

    /// The flags that choose features.
    pub fn feature_flags(&self) -> Vec<String> {
        let mut flags: Vec<String> = self.features.iter().map(|features| format!("--features={features}")).collect();
        flags.extend(self.all_features.then(|| "--all-features".to_owned()));
        flags.extend(self.no_default_features.then(|| "--no-default-features".to_owned()));
        flags
    }
}
