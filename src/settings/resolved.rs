//! The settings of one run, as each stage takes them.

use std::collections::BTreeMap;
use std::env;
use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anstream::ColorChoice;
use rspec_engine::{Defaults, Policy};

use super::command_line::CommandLine;
use super::deciding::deciding_options;
use super::layers::{Layers, ProjectFolder, cargo_options};
use super::options::{Doctests, Options, Order, ReportOptions};
use super::package::{self, Member, PackageSettings};
use super::parser::{Parser, SPEC};
use super::{bare_words, values};
use crate::backend::{self, Hosting, Ignored, Listing};
use crate::select::{Filters, IfNone, ShardChoice};
use crate::specs::Loading;
use crate::support::digest::digest;
use crate::support::error::{Error, Result, bail};
use crate::support::{paths, variables};
use crate::{build, changed, coverage, find, plan, report, select};

const GRACE_PERIOD_MS: u64 = 3000;
const LOAD_TIMEOUT_MS: u64 = 5000;
const REPORTER_TIMEOUT_MS: u64 = 20_000;

/// What a run does with the tests that it selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Goal {
    /// Runs them this many times.
    Run(u32),
    /// Only builds them, and perhaps writes them to an archive.
    Build,
    List,
    Bisect,
    /// Starts the one selected test under [`Settings::debugger`].
    Debug,
}

/// The options that affect the exit status.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdict {
    pub fail_flaky: bool,
    pub pass_on_failures: bool,
}

pub struct Watching {
    pub files: Vec<PathBuf>,
    pub ignored: Vec<PathBuf>,
    pub polls: bool,
    /// The files that the settings themselves come from, or would if they existed.
    pub config_files: Vec<PathBuf>,
}

pub struct Settings {
    pub goal: Goal,
    pub find: find::Settings,
    pub plan: plan::Options,
    pub build: build::Settings,
    pub changed: changed::Settings,
    pub select: select::Settings,
    pub supervise: backend::Settings,
    pub report: report::Settings,
    pub coverage: Option<coverage::Settings>,
    pub verdict: Verdict,
    pub watch: Option<Watching>,
    /// `--timings`.
    pub timings: Option<PathBuf>,
    /// For every package that has no config of its own.
    pub package: PackageSettings,
    /// The file whose existence tells Bazel that the runner supports sharding.
    pub shard_status_file: Option<PathBuf>,
    /// `--show-settings`.
    pub shows_settings: bool,
    /// The command that was typed, without the flags that select tests.
    pub rerun: Vec<OsString>,
    /// The command of `--debugger`, split into words. Empty without that flag.
    pub debugger: Vec<OsString>,
    layers: Layers,
}

impl Settings {
    pub fn resolve(
        parser: &mut Parser,
        mut command_line: CommandLine,
        project_folder: ProjectFolder<'_>,
    ) -> Result<Settings> {
        let layers = Layers::read(parser, &mut command_line, project_folder)?;
        let Options { selection, running, verdict, coverage, .. } = &layers.options;
        let goal = match (selection.list, running.bisect) {
            _ if layers.options.cargo.no_run || layers.options.cargo.write_archive.is_some() => Goal::Build,
            (true, _) => Goal::List,
            _ if running.debugger.is_some() => Goal::Debug,
            (false, true) => Goal::Bisect,
            (false, false) => Goal::Run(running.repeat.unwrap_or(1)),
        };
        let coverage_folder = || paths::absolute(coverage.coverage_dir.as_deref().unwrap_or("coverage".as_ref()));
        let package = PackageSettings::of(&layers.options, &layers.config, &layers)?;
        let mut report = layers.options.report.resolve()?;
        if layers.options.cargo.quiet && !layers.is_given("reporter") {
            report.choices.iter_mut().for_each(report::Choice::quieten);
        }
        let select = select_settings(&layers, package.select.filters.clone())?;
        let is_bazels_shard: bool = select.shard.is_some() && selection.shard.is_none();
        let outputs = report.choices.iter().filter_map(|choice| choice.file.clone());
        let outputs = outputs.chain(coverage.coverage.then(coverage_folder)).chain(selection.timings.clone()).collect();
        Ok(Settings {
            goal,
            changed: changed_settings(&layers, select.seed, outputs),
            report,
            find: find_settings(&layers, &package),
            plan: plan_options(&layers),
            build: build::Settings { cargo: cargo_options(&layers.options), no_build: layers.options.cargo.no_build },
            shard_status_file: env::var_os("TEST_SHARD_STATUS_FILE").filter(|_| is_bazels_shard).map(PathBuf::from),
            select,
            supervise: supervisor_settings(&layers.options, package.plan.spec_defaults.limits),
            coverage: coverage
                .coverage
                .then(|| coverage::Settings { folder: coverage_folder(), minimum: coverage.coverage_min }),
            verdict: Verdict { fail_flaky: verdict.fail_flaky, pass_on_failures: verdict.pass_on_failing_test_suite },
            watch: layers.options.watch.watch.then(|| watching(&layers)),
            timings: selection.timings.clone(),
            package,
            shows_settings: selection.show_settings,
            rerun: command_line.for_rerun(parser),
            debugger: running.debugger.as_deref().map(debugger_words).transpose()?.unwrap_or_default(),
            layers,
        })
    }

    pub fn archive_to_write(&self) -> Option<PathBuf> {
        self.layers.options.cargo.write_archive.as_ref().map(paths::absolute)
    }

    /// The build flags on the command line or in the environment, which have no effect on an archive.
    pub fn build_flags_given(&self) -> Vec<&'static str> {
        let flags = ["features", "all-features", "no-default-features", "release", "profile", "target"];
        flags.into_iter().filter(|flag| self.layers.is_given(flag)).collect()
    }

    /// Whether a flag or an argument leaves out some of the chosen packages' tests.
    pub fn is_narrowed(&self) -> bool {
        let Options { files, targets, .. } = &self.layers.options;
        self.layers.is_given(SPEC)
            || !self.plan.selectors.is_empty()
            || !self.select.filters.describe().is_empty()
            || !files.ignore.is_empty()
            || targets.ignored
            || self.select.only_failures
            || self.select.shard.is_some()
            || self.layers.is_given("no-cargo-tests")
    }

    /// Reads the config of the package in the folder `root`. `None` if that package uses the project's.
    pub fn member(&self, root: &Path) -> Result<Option<Member>> {
        package::member(&self.layers, root)
    }
}

impl ReportOptions {
    /// Also applies the colour choice to errors and warnings.
    pub fn resolve(&self) -> Result<report::Settings> {
        let forced = env::var_os("FORCE_COLOR").map(|level| level != "0" && level != "false");
        let typed = (self.color || self.no_color).then_some(self.color);
        if let Some(is_on) = typed.or(forced) {
            if is_on { ColorChoice::Always } else { ColorChoice::Never }.write_global();
        }
        let (choices, options) = report::with_options(self.reporter.clone(), &self.reporter_option)?;
        let limit_ms = self.reporter_timeout.unwrap_or(REPORTER_TIMEOUT_MS);
        Ok(report::Settings {
            choices,
            options,
            color: typed,
            diff: !self.no_diff,
            inline_diffs: self.inline_diffs,
            show_output: self.show_output,
            full_trace: self.full_trace,
            time_limit: if limit_ms == 0 { Duration::MAX } else { Duration::from_millis(limit_ms) },
        })
    }
}

fn debugger_words(command: &str) -> Result<Vec<OsString>> {
    match super::config::words(command) {
        Ok(words) if words.is_empty() => bail!("--debugger needs a command, such as gdb or lldb"),
        words => words.map_err(|problem| Error::new(format_args!("--debugger: {problem}"))),
    }
}

fn watching(layers: &Layers) -> Watching {
    let Options { watch, config, no_config, .. } = &layers.options;
    let searched: Vec<PathBuf> =
        if *no_config { Vec::new() } else { super::config::candidates(&layers.project).collect() };
    let configs = searched.into_iter().chain(config.clone());
    Watching {
        files: watch.watch_files.clone(),
        ignored: watch.watch_ignore.clone(),
        polls: watch.watch_poll,
        config_files: configs.chain(paths::nearest_manifest(&layers.project)).collect(),
    }
}

fn changed_settings(
    Layers { options, cargo_style, .. }: &Layers,
    seed: Option<u64>,
    outputs: Vec<PathBuf>,
) -> changed::Settings {
    let Options { selection, watch, cargo, .. } = options;
    let mut deciding: BTreeMap<String, u64> = deciding_options(options);
    deciding.insert("--seed".to_owned(), digest(seed));
    changed::Settings {
        mode: match &selection.changed_since {
            Some(revision) => changed::Mode::Since(revision.clone()),
            None if selection.changed => changed::Mode::Passed,
            None => changed::Mode::Off,
        },
        explains: selection.explain,
        is_watching: watch.watch,
        is_archived: cargo.archive.is_some(),
        options: deciding,
        unread: watch.watch_ignore.clone(),
        outputs,
        harness_arguments: cargo_style.iter().flat_map(|style| style.harness_arguments.clone()).collect(),
    }
}

fn plan_options(layers: &Layers) -> plan::Options {
    let options: &Options = &layers.options;
    plan::Options {
        cargo: cargo_options(options),
        selectors: layers.selectors(),
        paths: options.spec.clone(),
        are_paths_typed: layers.is_given(SPEC),
        has_one_config: options.config.is_some(),
        asks_for_cargo_tests: layers.is_given("cargo-tests"),
        has_cargos_targets: layers.has_cargos_targets(),
        is_in_process: options.running.in_process,
        listing: listing(options),
        harness_arguments: layers.cargo_style.clone().map(|style| style.harness_arguments),
    }
}

fn find_settings(layers: &Layers, package: &PackageSettings) -> find::Settings {
    let Options { files, running, .. } = &layers.options;
    let extensions: Vec<&str> = bare_words::extensions(&files.extension);
    // Under `cargo rspec-run`, `--exclude` names only packages, never paths.
    let excluded = files.exclude.iter().filter(|_| layers.cargo_style.is_none()).map(|value| &value.path);
    find::Settings {
        required: files.require.clone(),
        first: files.file.clone(),
        ignored: files.ignore.iter().chain(excluded).cloned().collect(),
        extensions: extensions.iter().map(|extension| format!(".{extension}")).collect(),
        sort: files.sort,
        // A debugger must see the real file.
        loading: match running.in_process || running.debugger.is_some() {
            true => Loading::InPlace,
            false => Loading::FromCopy { with_debug_info: variables::asks_for_backtraces(&package.plan.env) },
        },
    }
}

/// Whether the supervisor only lists the tests. Under `--debugger`, the one test is started afterwards.
fn runs_no_test(Options { running, selection, .. }: &Options) -> bool {
    running.dry_run || selection.list || running.debugger.is_some()
}

fn listing(options: &Options) -> Listing {
    let Options { targets, running, .. } = options;
    Listing {
        ignored: match (targets.ignored, targets.include_ignored) {
            (true, _) => Ignored::Only,
            (false, true) => Ignored::Included,
            (false, false) => Ignored::Pending,
        },
        extracts_doctests: targets.doctests != Some(Doctests::Rustdoc),
        marks_ignored: runs_no_test(options),
        limit: running.load_timeout.filter(|&ms| ms > 0).map_or(Duration::MAX, Duration::from_millis),
        jobs: running.jobs.map(usize::from),
    }
}

fn select_settings(layers: &Layers, filters: Filters) -> Result<select::Settings> {
    let Options { selection, running, verdict, .. } = &layers.options;
    let is_random = running.order.map_or(running.seed.is_some(), |order| order == Order::Random);
    let is_ci = rspec_engine::select::is_ci(env::var_os("CI").as_deref());
    Ok(select::Settings {
        filters,
        only_failures: selection.only_failures,
        forbid_only: verdict.forbid_only || (is_ci && !verdict.no_forbid_only),
        forbid_pending: verdict.forbid_pending,
        if_none: match (verdict.no_fail_zero, layers.cargo_style.is_some()) {
            (false, _) => IfNone::Fail,
            (true, true) => IfNone::Note,
            (true, false) => IfNone::Pass,
        },
        seed: is_random.then(|| running.seed.unwrap_or_else(|| RandomState::new().hash_one(()) % 100_000)),
        shard: selection.shard.map_or_else(bazel_shard, |shard| Ok(Some(shard)))?,
    })
}

/// The shard that Bazel asks for. Its index starts at 0.
fn bazel_shard() -> Result<Option<ShardChoice>> {
    let (Ok(index), Ok(count)) = (env::var("TEST_SHARD_INDEX"), env::var("TEST_TOTAL_SHARDS")) else {
        return Ok(None);
    };
    let from_one = index.parse::<u32>().ok().and_then(|index| index.checked_add(1));
    let Some(shard) = from_one.and_then(|index| values::shard(&format!("{index}/{count}")).ok()) else {
        bail!(
            "TEST_SHARD_INDEX={index} and TEST_TOTAL_SHARDS={count} name no shard: the index goes from 0 to one less than the total"
        );
    };
    Ok(Some(shard))
}

fn supervisor_settings(options: &Options, defaults: Defaults) -> backend::Settings {
    let Options { running, verdict, report, .. } = options;
    backend::Settings {
        defaults,
        policy: Policy {
            max_failures: running.max_failures.or(running.bail.then_some(1)),
            forbid_pending: verdict.forbid_pending,
            fail_hook_affected: verdict.fail_hook_affected_tests,
            dry_run: runs_no_test(options),
        },
        load_timeout_ms: running.load_timeout.unwrap_or(match defaults.timeout_ms {
            0 => 0,
            limit => limit.max(LOAD_TIMEOUT_MS),
        }),
        timeouts: !running.no_timeouts && !running.in_process,
        full_trace: report.full_trace,
        capture: !report.no_capture,
        fail_thread_panics: verdict.fail_thread_panics,
        hosting: match (running.in_process, running.isolate) {
            (true, _) => Hosting::InProcess,
            (false, true) => Hosting::Isolated,
            (false, false) => Hosting::Shared,
        },
        grace_period: Duration::from_millis(running.grace_period.unwrap_or(GRACE_PERIOD_MS)),
        retry_delay_ms: running.retry_delay.unwrap_or(0),
        fail_fast: running.fail_fast,
        parallel: running.parallel,
        jobs: running.jobs.map(|jobs| jobs.max(1).into()),
        spreads: !running.bisect && !running.in_process,
        doctest_crates: 0,
        show_output: report.show_output,
    }
}
