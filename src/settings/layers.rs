//! Combines the command line, the environment and the config files, in that order of precedence.

use std::env;
use std::path::PathBuf;

use super::command_line::{CargoStyle, CommandLine};
use super::config::Config;
use super::mocha::opposite;
use super::options::{CargoOptions, Options, TargetOptions};
use super::parser::{Flag, Parser, SPEC, to_arguments};
use super::{bare_words, config};
use crate::cargo;
use crate::plan::Selectors;
use crate::support::error::{Error, Result, bail, note};

const ENVIRONMENT_FLAGS: &str = "RSPEC_RUN_OPTIONS";
const PRESET: &str = "RSPEC_RUN_PRESET";
/// Where Bazel puts its `--test_filter`.
const BAZEL_FILTER: &str = "TESTBRIDGE_TEST_ONLY";
/// The environment variables that add flags to a run, or narrow its selection.
pub const OPTION_VARIABLES: [&str; 4] = [ENVIRONMENT_FLAGS, PRESET, BAZEL_FILTER, "TEST_SHARD_INDEX"];
/// The defaults of `cargo test`, which `rspec-run` applies only on request.
const CARGO_DEFAULTS: [&str; 2] = ["fail-fast", "no-fail-zero"];

/// The options of the command line and the environment that say which folder's config applies.
pub struct Given<'a> {
    pub cargo: cargo::Options,
    pub archive: Option<&'a PathBuf>,
    pub reads_config: bool,
}

/// Finds the folder whose config applies.
pub type ProjectFolder<'a> = &'a mut dyn FnMut(Given<'_>) -> Result<PathBuf>;

pub struct Layers {
    /// The options of all layers combined.
    pub options: Options,
    /// The folder whose config applies.
    pub project: PathBuf,
    /// The flags from the command line and the environment.
    pub given: Vec<Flag>,
    /// The project's config, with the preset applied.
    pub config: Config,
    /// Set for a `cargo rspec-run` command line.
    pub cargo_style: Option<CargoStyle>,
}

impl Layers {
    /// Also turns positional arguments of `command_line` that are test names into `--name`. That happens here because
    /// it depends on the config's `extension`.
    pub fn read(
        parser: &mut Parser,
        command_line: &mut CommandLine,
        project_folder: ProjectFolder<'_>,
    ) -> Result<Layers> {
        let from_environment = environment_flags(parser)?;
        let mut given = parser.layer(from_environment.clone(), command_line.typed.clone());
        let parse = |parser: &mut Parser, flags: &[Flag]| {
            parser.parse(to_arguments(flags)).map(|(options, _)| options).map_err(Error::new)
        };
        let mut options = parse(parser, &given)?;
        let archive: Option<&PathBuf> = options.cargo.archive.as_ref();
        let project =
            project_folder(Given { cargo: cargo_options(&options), archive, reads_config: !options.no_config })?;
        let config = match options.no_config {
            true => Config::default(),
            false => config::read(parser, &project, options.config.as_deref())?,
        };
        let preset: Option<String> = chosen_preset(&options, &config)?;
        if let (None, Some(profile)) = (&preset, &options.cargo.profile)
            && config.preset_names().any(|name| name == profile)
        {
            note(format_args!("--profile is cargo's build profile; for [preset.{profile}], pass --preset {profile}"));
        }
        let config = config.with_preset(preset.as_deref(), parser);
        // In a config, these two have no effect without --coverage or --watch. On the command line, they imply those
        // flags.
        let wants_coverage = options.coverage.coverage_min.is_some();
        let wants_watch = options.watch.watch_poll;
        let cargo_style = command_line.cargo_style.clone();
        let defaults: Vec<Flag> = cargo_style.iter().flat_map(|_| CARGO_DEFAULTS.map(Flag::switch)).collect();
        let weaker = parser.layer(defaults, config.flags.clone());
        if !weaker.is_empty() {
            let flags = parser.layer(weaker.clone(), given.clone());
            options = parse(parser, &flags)?;
        }
        let with_names = bare_words::with_names(&command_line.typed, &options.files.extension);
        if cargo_style.is_none() && with_names != command_line.typed {
            command_line.typed.clone_from(&with_names);
            given = parser.layer(from_environment, with_names);
            let flags = parser.layer(weaker, given.clone());
            options = parse(parser, &flags)?;
        }
        options.coverage.coverage |= wants_coverage;
        options.watch.watch |= wants_watch;
        options.selection.list |= options.selection.show_settings;
        options.selection.changed |= options.selection.explain && options.selection.changed_since.is_none();
        options.preset = preset;
        check_combinations(&options, &config)?;
        Ok(Layers { options, project, given, config, cargo_style })
    }

    pub fn is_given(&self, name: &str) -> bool {
        self.given.iter().any(|flag| flag.name == name)
    }

    /// Whether the run has just the targets that `cargo test` runs, and so looks for no spec library.
    pub fn has_cargos_targets(&self) -> bool {
        self.cargo_style.is_some() && ![SPEC, "no-cargo-tests", "in-process"].iter().any(|name| self.is_given(name))
    }

    pub fn selectors(&self) -> Selectors {
        let TargetOptions { lib, bins, bin, tests, test, examples, example, benches, bench, all_targets, doc, .. } =
            &self.options.targets;
        let selectors = Selectors {
            lib: *lib,
            bins: *bins,
            bin: bin.clone(),
            tests: *tests,
            test: test.clone(),
            examples: *examples,
            example: example.clone(),
            benches: *benches,
            bench: bench.clone(),
            all_targets: *all_targets,
            doc: *doc,
            has_test_name: false,
        };
        let has_test_name = self.cargo_style.as_ref().is_some_and(|style| style.test_name.is_some());
        Selectors { has_test_name: has_test_name && selectors.is_empty() && self.has_cargos_targets(), ..selectors }
    }
}

pub(super) fn cargo_options(options: &Options) -> cargo::Options {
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
        config: options.cargo.cargo_config.clone(),
        unstable: options.cargo.cargo_unstable.clone(),
        ignore_rust_version: options.cargo.ignore_rust_version,
        jobs: options.cargo.build_jobs.clone(),
        timings: options.cargo.build_timings,
        future_incompat_report: options.cargo.future_incompat_report,
        message_formats: options.cargo.message_format.clone(),
        quiet: options.cargo.quiet,
        verbose: options.cargo.verbose,
    }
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

fn chosen_preset(options: &Options, config: &Config) -> Result<Option<String>> {
    let (name, chooser): (String, String) = match (&options.preset, env::var_os(PRESET)) {
        (Some(name), _) => (name.clone(), format!("--preset {name}")),
        (None, Some(name)) if !name.is_empty() && !options.no_config => {
            (name.to_string_lossy().into_owned(), format!("{PRESET}={}", name.display()))
        }
        _ => return Ok(None),
    };
    let known: Vec<&str> = config.preset_names().collect();
    match known[..] {
        _ if known.contains(&&*name) => Ok(Some(name)),
        [] => bail!("{chooser}: the config has no presets; a [preset.{name}] table defines this one"),
        _ => bail!("{chooser}: the config has no such preset; its presets are {}", known.join(", ")),
    }
}

fn check_combinations(options: &Options, config: &Config) -> Result<()> {
    let Options { selection, running, coverage, cargo, watch, .. } = options;
    if selection.invert && selection.grep.is_empty() && selection.fgrep.is_empty() {
        bail!("--invert needs --grep or --fgrep");
    }
    if let Some(folder) = running.cwd.as_ref().filter(|folder| !folder.is_dir()) {
        bail!("--cwd {}: there is no such folder", folder.display());
    }
    if cargo.archive.is_some() && cargo.write_archive.is_some() {
        bail!("--archive runs an archive and `rspec-run archive` writes one; choose one");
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
        ("archive", cargo.archive.is_some(), "watch", watch.watch),
        ("archive", cargo.archive.is_some(), "coverage", coverage.coverage),
        ("write-archive", cargo.write_archive.is_some(), "watch", watch.watch),
        ("write-archive", cargo.write_archive.is_some(), "coverage", coverage.coverage),
        ("write-archive", cargo.write_archive.is_some(), "no-build", cargo.no_build),
        ("no-run", cargo.no_run, "no-build", cargo.no_build),
        ("no-build", cargo.no_build, "coverage", coverage.coverage),
        ("coverage", coverage.coverage, "changed", selection.changed),
        ("no-build", cargo.no_build, "changed", selection.changed),
        ("changed-since", selection.changed_since.is_some(), "coverage", coverage.coverage),
        ("changed-since", selection.changed_since.is_some(), "no-build", cargo.no_build),
    ];
    let Some((one, _, other, _)) = clashes.into_iter().find(|&(_, one, _, other)| one && other) else { return Ok(()) };
    let is_switch_in_config = |name: &&str| config.flags.contains(&Flag::switch(name));
    match [other, one].into_iter().find(is_switch_in_config) {
        Some(name) => bail!(
            "--{one} cannot be used with --{other}; the config sets `{name}`, and --{} undoes that",
            opposite(name)
        ),
        None => bail!("--{one} cannot be used with --{other}; choose one"),
    }
}
