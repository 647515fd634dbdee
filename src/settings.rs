//! Flags, environment and config files, resolved once into what the rest can trust.

use std::env;
use std::ffi::{OsStr, OsString};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use rspec_engine::{Defaults, Policy, select};

use crate::cli::{self, Flag, Options, Order, Parser, ShardChoice};
use crate::error::{Error, Result, bail};
use crate::{cargo, config, paths, supervisor};

const ENVIRONMENT_FLAGS: &str = "RSPEC_RUN_OPTIONS";
const LOAD_TIMEOUT_MS: u64 = 5000;

pub struct Settings {
    /// Every layer together.
    pub options: Options,
    /// How this program was called, and with what flags.
    pub program: OsString,
    pub typed: Vec<Flag>,
    /// The folder whose config applies.
    pub project: PathBuf,
    /// What the command line and the environment say.
    given: Vec<Flag>,
    /// What the project's config says.
    configured: Vec<Flag>,
    pub seed: Option<u64>,
    pub shard: Option<ShardChoice>,
    pub forbid_only: bool,
    pub supervisor: supervisor::Options,
}

impl Settings {
    pub fn resolve(parser: &mut Parser, program: &OsStr, typed_options: Options, typed: Vec<Flag>) -> Result<Settings> {
        let given = config::layer(environment_flags(parser)?, typed.clone());
        let parse = |parser: &mut Parser, flags: &[Flag]| {
            parser.parse(cli::to_arguments(flags)).map(|(options, _)| options).map_err(Error::new)
        };
        let options = if given == typed { typed_options } else { parse(parser, &given)? };
        let project = project_folder(&options)?;
        let configured =
            if options.no_config { Vec::new() } else { config::read(parser, &project, options.config.as_deref())? };
        // A minimum in a config waits for --coverage. Typed, it must not pass unmeasured.
        let wants_coverage = options.coverage.coverage_min.is_some();
        let mut options = if configured.is_empty() {
            options
        } else {
            parse(parser, &config::layer(configured.clone(), given.clone()))?
        };
        options.coverage.coverage |= wants_coverage;
        check_combinations(&options)?;
        options.report.apply_color_to_messages();

        let (running, verdict) = (&options.running, &options.verdict);
        let is_random = running.order.map_or(running.seed.is_some(), |order| order == Order::Random);
        Ok(Settings {
            program: program.to_owned(),
            typed,
            project,
            given,
            configured,
            seed: is_random.then(|| running.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 100_000)),
            shard: options.selection.shard.map_or_else(bazel_shard, |shard| Ok(Some(shard)))?,
            forbid_only: verdict.forbid_only
                || (!verdict.no_forbid_only && select::is_ci(env::var_os("CI").as_deref())),
            supervisor: supervisor_options(&options),
            options,
        })
    }

    /// Whether the specs to run depend on which packages are chosen.
    pub fn packages_choose_specs(&self) -> bool {
        let Options { spec, cargo, config, .. } = &self.options;
        let is_fixed = config.is_some() || self.given.iter().any(|flag| flag.name == cli::SPEC);
        spec.is_empty() || (!is_fixed && (cargo.workspace || cargo.package.len() > 1))
    }

    /// How to find the specs of the package at `root`. Its own config has a say, even if it is not the project's.
    pub fn search_in(&self, root: &Path) -> Result<Search> {
        let Options { spec, files, config, no_config, .. } = &self.options;
        let is_project =
            self.project == root || paths::nearest_manifest(&self.project) == Some(root.join("Cargo.toml"));
        if *no_config || config.is_some() || is_project {
            return Ok(Search { spec: spec.clone(), recursive: files.recursive, unused_keys: Vec::new() });
        }
        let own = config::read(&mut Parser::new(), root, None)?;
        let recursion = own.iter().chain(&self.given).rfind(|flag| flag.name.ends_with("recursive"));
        let is_unused = |flag: &&Flag| {
            ![cli::SPEC, "recursive", "no-recursive"].contains(&flag.name.as_str())
                && !self.configured.contains(flag)
                && !self.given.contains(flag)
        };
        let mut unused_keys: Vec<String> = own.iter().filter(is_unused).map(|flag| flag.name.clone()).collect();
        unused_keys.dedup();
        let spec = own.iter().filter(|flag| flag.name == cli::SPEC).filter_map(|flag| flag.value.as_ref());
        Ok(Search {
            spec: spec.map(PathBuf::from).collect(),
            recursive: recursion.map_or(files.recursive, |flag| flag.name == "recursive"),
            unused_keys,
        })
    }
}

/// Where one package keeps its specs.
pub struct Search {
    /// Empty for the default folders.
    pub spec: Vec<PathBuf>,
    pub recursive: bool,
    /// The other keys of its config, which one run cannot vary by package.
    pub unused_keys: Vec<String>,
}

/// Whether `RUST_BACKTRACE` is on.
pub fn backtraces_asked_for() -> bool {
    env::var_os("RUST_BACKTRACE").is_some_and(|value| !value.is_empty() && value != "0")
}

fn environment_flags(parser: &mut Parser) -> Result<Vec<Flag>> {
    let Some(text) = env::var_os(ENVIRONMENT_FLAGS) else { return Ok(Vec::new()) };
    let parsed = config::words(&text.to_string_lossy()).and_then(|words| parser.parse(words));
    parsed.map(|(_, flags)| flags).map_err(|problem| Error::new(format_args!("{ENVIRONMENT_FLAGS}: {problem}")))
}

/// Naming one package is like being in its folder.
fn project_folder(options: &Options) -> Result<PathBuf> {
    let manifest = cargo::chosen_manifest(options.cargo.manifest_path.as_deref())?;
    match (options.cargo.package.as_slice(), manifest) {
        ([name], manifest) if !options.no_config => {
            let workspace = cargo::Workspace::load(manifest.as_deref(), paths::start(), &options.cargo)?;
            Ok(cargo::package_root(workspace.package(name)?).to_owned())
        }
        (_, Some(manifest)) => Ok(paths::folder_of(&manifest).to_owned()),
        (_, None) => Ok(paths::start().to_owned()),
    }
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
        ("bisect", running.bisect, "isolate", running.isolate),
        ("bisect", running.bisect, "parallel", running.parallel),
        ("bisect", running.bisect, "watch", watch.watch),
        ("no-build", cargo.no_build, "coverage", coverage.coverage),
    ];
    match clashes.into_iter().find(|&(_, one, _, other)| one && other) {
        Some((one, _, other, _)) => {
            bail!("--{one} cannot be used with --{other}; add --no-{other} if a config sets it")
        }
        None => Ok(()),
    }
}

/// The shard that Bazel asks for. Its index starts at 0.
fn bazel_shard() -> Result<Option<ShardChoice>> {
    let (Ok(index), Ok(count)) = (env::var("TEST_SHARD_INDEX"), env::var("TEST_TOTAL_SHARDS")) else {
        return Ok(None);
    };
    let from_one = index.parse::<u32>().ok().and_then(|index| index.checked_add(1));
    let Some(shard) = from_one.and_then(|index| cli::shard(&format!("{index}/{count}")).ok()) else {
        bail!(
            "TEST_SHARD_INDEX={index} and TEST_TOTAL_SHARDS={count} name no shard: the index goes from 0 to one less than the total"
        );
    };
    // This file tells Bazel that the runner understood.
    if let Some(path) = env::var_os("TEST_SHARD_STATUS_FILE") {
        std::fs::File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(|error| Error::at("create", path.as_ref(), error))?;
    }
    Ok(Some(shard))
}

fn supervisor_options(options: &Options) -> supervisor::Options {
    let Options { running, verdict, report, selection, .. } = options;
    let built_in = Defaults::default();
    let defaults = Defaults {
        timeout_ms: running.timeout.unwrap_or(built_in.timeout_ms),
        slow_ms: running.slow.unwrap_or(built_in.slow_ms),
        retries: running.retries.unwrap_or(built_in.retries),
    };
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    supervisor::Options {
        defaults,
        policy: Policy {
            max_failures: running.max_failures.or(running.bail.then_some(1)),
            forbid_pending: verdict.forbid_pending,
            fail_hook_affected: verdict.fail_hook_affected_tests,
            dry_run: running.dry_run || selection.list,
        },
        load_timeout_ms: running.load_timeout.unwrap_or(match defaults.timeout_ms {
            0 => 0,
            limit => limit.max(LOAD_TIMEOUT_MS),
        }),
        timeouts: !running.no_timeouts && !running.in_process,
        backtraces: report.full_trace || backtraces_asked_for(),
        capture: !report.no_capture,
        in_process: running.in_process,
        isolate: running.isolate,
        lanes: if running.parallel { running.jobs.map_or_else(cores, usize::from).max(1) } else { 1 },
    }
}
