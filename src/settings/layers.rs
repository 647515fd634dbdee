//! Puts the command line, the environment and the config files on top of each other.

use std::env;
use std::path::PathBuf;

use super::config;
use super::options::{CargoOptions, Options, TargetOptions};
use super::parser::{Flag, Parser, to_arguments};
use crate::cargo::{self, Workspace};
use crate::error::{Error, Result, bail};
use crate::{build, paths};

const ENVIRONMENT_FLAGS: &str = "RSPEC_RUN_OPTIONS";
/// Where Bazel puts its `--test_filter`.
const BAZEL_FILTER: &str = "TESTBRIDGE_TEST_ONLY";
/// The variables that add flags to a run, or take tests from it.
pub const OPTION_VARIABLES: [&str; 3] = [ENVIRONMENT_FLAGS, BAZEL_FILTER, "TEST_SHARD_INDEX"];

pub struct Layers {
    /// Every layer together.
    pub options: Options,
    /// The folder whose config applies.
    pub project: PathBuf,
    /// What the command line and the environment say.
    pub given: Vec<Flag>,
    /// What the project's config says.
    pub configured: Vec<Flag>,
}

impl Layers {
    /// `typed` are the flags of `typed_options`.
    pub fn read(parser: &mut Parser, typed_options: Options, typed: &[Flag]) -> Result<Layers> {
        let from_environment = environment_flags(parser)?;
        let given = parser.layer(from_environment, typed.to_vec());
        let parse = |parser: &mut Parser, flags: &[Flag]| {
            parser.parse(to_arguments(flags)).map(|(options, _)| options).map_err(Error::new)
        };
        let mut options = if given == typed { typed_options } else { parse(parser, &given)? };
        let project = project_folder(&options)?;
        let configured =
            if options.no_config { Vec::new() } else { config::read(parser, &project, options.config.as_deref())? };
        // In a config these wait for --coverage and --watch. Typed, they must not pass unheeded.
        let (wants_coverage, wants_watch) = (options.coverage.coverage_min.is_some(), options.watch.watch_poll);
        if !configured.is_empty() {
            let flags = parser.layer(configured.clone(), given.clone());
            options = parse(parser, &flags)?;
        }
        options.coverage.coverage |= wants_coverage;
        options.watch.watch |= wants_watch;
        check_combinations(&options)?;
        Ok(Layers { options, project, given, configured })
    }
}

pub fn cargo_options(options: &Options) -> cargo::Options {
    let CargoOptions { package, workspace, manifest_path, features, all_features, no_default_features, .. } =
        &options.cargo;
    let CargoOptions { release, profile, target, target_dir, locked, offline, frozen, .. } = &options.cargo;
    cargo::Options {
        packages: package.clone(),
        workspace: *workspace,
        excluded: options.files.exclude.clone(),
        manifest_path: manifest_path.clone(),
        features: features.clone(),
        all_features: *all_features,
        no_default_features: *no_default_features,
        profile: profile.clone().or_else(|| release.then(|| "release".to_owned())),
        target: target.clone(),
        target_dir: target_dir.clone(),
        locked: *locked || *frozen,
        offline: *offline || *frozen,
    }
}

pub fn selectors(options: &Options) -> build::Selectors {
    let TargetOptions { lib, bins, bin, tests, test, doc, .. } = &options.targets;
    build::Selectors { lib: *lib, bins: *bins, bin: bin.clone(), tests: *tests, test: test.clone(), doc: *doc }
}

fn environment_flags(parser: &mut Parser) -> Result<Vec<Flag>> {
    let mut flags_in = |variable: &str, words: fn(&str) -> std::result::Result<Vec<std::ffi::OsString>, String>| {
        let Some(text) = env::var_os(variable).filter(|text| !text.is_empty()) else { return Ok(Vec::new()) };
        let parsed = words(&text.to_string_lossy()).and_then(|words| parser.parse(words));
        parsed.map(|(_, flags)| flags).map_err(|problem| Error::new(format_args!("{variable}: {problem}")))
    };
    let own = flags_in(ENVIRONMENT_FLAGS, config::words)?;
    let bazels = flags_in(BAZEL_FILTER, |pattern| Ok(vec![format!("--grep={pattern}").into()]))?;
    Ok(parser.layer(own, bazels))
}

/// Naming one package is like being in its folder.
fn project_folder(options: &Options) -> Result<PathBuf> {
    let cargo = cargo_options(options);
    let manifest = cargo.manifest()?;
    if let ([name], false) = (cargo.packages.as_slice(), options.no_config)
        && let [package] = Workspace::load(manifest.as_deref(), paths::start(), &cargo)?.named(name)?[..]
    {
        return Ok(cargo::package_root(package).to_owned());
    }
    Ok(manifest.as_deref().map_or(paths::start(), paths::folder_of).to_owned())
}

fn check_combinations(options: &Options) -> Result<()> {
    let Options { selection, running, coverage, cargo, watch, .. } = options;
    if selection.invert && selection.grep.is_empty() && selection.fgrep.is_empty() {
        bail!("--invert needs --grep or --fgrep");
    }
    if let Some(folder) = running.cwd.as_ref().filter(|folder| !folder.is_dir()) {
        bail!("--cwd {}: there is no such folder", folder.display());
    }
    let clashes = [
        ("in-process", running.in_process, "isolate", running.isolate),
        ("in-process", running.in_process, "parallel", running.parallel),
        ("in-process", running.in_process, "bisect", running.bisect),
        ("in-process", running.in_process, "coverage", coverage.coverage),
        ("debugger", running.debugger.is_some(), "in-process", running.in_process),
        ("debugger", running.debugger.is_some(), "bisect", running.bisect),
        ("debugger", running.debugger.is_some(), "dry-run", running.dry_run),
        ("debugger", running.debugger.is_some(), "coverage", coverage.coverage),
        ("debugger", running.debugger.is_some(), "watch", watch.watch),
        ("bisect", running.bisect, "isolate", running.isolate),
        ("bisect", running.bisect, "parallel", running.parallel),
        ("bisect", running.bisect, "watch", watch.watch),
        ("no-build", cargo.no_build, "coverage", coverage.coverage),
        ("coverage", coverage.coverage, "changed", selection.changed),
        ("no-build", cargo.no_build, "changed", selection.changed),
        ("changed-since", selection.changed_since.is_some(), "coverage", coverage.coverage),
        ("changed-since", selection.changed_since.is_some(), "no-build", cargo.no_build),
    ];
    match clashes.into_iter().find(|&(_, one, _, other)| one && other) {
        Some((one, _, other, _)) => {
            bail!("--{one} cannot be used with --{other}; add --no-{other} if a config sets it")
        }
        None => Ok(()),
    }
}
