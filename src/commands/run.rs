//! One run, from settings to an exit status.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use rspec_engine::event::{self, Id, RunEnd, RunStart};
use rspec_engine::{Event, NodeId};
use rspec_worker::ExitGuard;

use super::dispatcher::{Dispatcher, print_faults};
use super::prepare::{self, Specs};
use super::rule_timeouts::RuleTimeouts;
use super::verdict::verdict;
use super::{bisect, debug, list, merge};
use crate::os::interrupts;
use crate::report::{Annotator, Outputs, Rerun};
use crate::select::{self, Durations, LastRun, Selection};
use crate::settings::{Goal, Settings};
use crate::supervisor::{Hosting, Message, Session};
use crate::support::error::{Error, Exit, Result, bail, note, warn};
use crate::support::paths;
use crate::{coverage, find, harness};

pub fn run(settings: &Settings) -> Result<Exit> {
    let run = Run::open(settings)?;
    let mut places = settings.places()?;
    let found = find::find(&settings.find, &places.places, places.needs_specs)?;
    let workspace = prepare::workspace(settings, &mut places, &found)?;
    run.execute(&Specs::build(settings, workspace.as_ref(), places, found)?)
}

/// A run that has not started yet, and whose report files have been truncated.
pub struct Run<'a> {
    settings: &'a Settings,
    /// `None` unless the run reports test results.
    outputs: Option<Outputs>,
    timings: Option<HashMap<Id, Duration>>,
}

impl<'a> Run<'a> {
    pub fn open(settings: &'a Settings) -> Result<Run<'a>> {
        // A debugger handles signals itself.
        if settings.supervise.hosting != Hosting::InProcess && settings.goal != Goal::Debug {
            interrupts::handle_interrupts().and_then(|()| interrupts::handle_suspension()).map_err(Error::new)?;
        }
        // Read the timings before the report files are truncated, since their file may be one of them.
        let timings = settings.timings.as_deref().map(merge::read_timings).transpose();
        let outputs = matches!(settings.goal, Goal::Run(_)).then(|| Outputs::open(&settings.report)).transpose()?;
        Ok(Run { settings, outputs, timings: timings? })
    }

    pub fn report_files(&self) -> &[PathBuf] {
        self.outputs.as_ref().map_or(&[], |outputs| &outputs.files)
    }

    pub fn execute(self, specs: &Specs) -> Result<Exit> {
        let Run { settings, outputs, timings } = self;
        if settings.goal == Goal::Build {
            return Ok(Exit::Success);
        }
        let _guard = (settings.supervise.hosting == Hosting::InProcess).then(|| enter_process(specs)).transpose()?;
        let started = (SystemTime::now(), Instant::now());
        let mut session = Session::load(&specs.libraries, settings.supervise)?;
        let mut unused_rules: Vec<String> = Vec::new();
        session.apply_rules(|tree| {
            let applied = select::apply_rules(tree, &specs.request.units);
            unused_rules = specs.request.unused_rules(&applied.used_rules);
            applied.settings
        });
        let has_loaded = session.failures() == 0 && interrupts::interrupt().is_none();
        let silent_files = if has_loaded { specs.request.silent_files(session.tree()) } else { Vec::new() };
        let last_run = LastRun::read(&specs.target_dir, settings.select.only_failures);
        let selection = Selection::new(&settings.select, session.tree(), &specs.request, &last_run, timings.as_ref());
        let selection = selection.inspect_err(|_| session.deliver_waiting(&mut print_faults))?;
        if settings.supervise.hosting == Hosting::InProcess && !session.have_one_environment(&selection.tests) {
            bail!(
                "--in-process has one environment, but the config's rules and groups give the selected tests different \
                 variables; select fewer tests, or drop --in-process"
            );
        }
        let exit = match (settings.goal, outputs) {
            (Goal::Run(rounds), Some(outputs)) => {
                let rerun = Rerun::new(&settings.rerun, session.tree());
                let annotator = Annotator::new(rerun, &specs.inputs, settings.report.full_trace);
                let timeouts = RuleTimeouts { tree: session.tree(), settings: session.test_settings() };
                let dispatcher = Dispatcher::new(outputs, annotator, timeouts, last_run, !settings.supervise.capture);
                Tests { settings, specs, session: &session, selection: &selection, rounds }.run(dispatcher, started)
            }
            (Goal::List, _) => list::list(settings, specs, &session, &selection),
            (Goal::Debug, _) => debug::debug(settings, &specs.libraries, session, &selection),
            _ => bisect::bisect(settings, &session, &selection.tests),
        };
        let unmatched = if has_loaded { [selection.warnings, unused_rules].concat() } else { Vec::new() };
        for warning in
            specs.warnings.iter().cloned().chain(silent_files).chain(unmatched).chain(specs.replaced_programs())
        {
            warn(warning);
        }
        if let (Some(unchanged), Goal::List | Goal::Bisect) = (specs.request.unchanged, settings.goal) {
            note(unchanged);
        }
        if let Some(left_out) = &specs.note {
            note(left_out);
        }
        interrupts::interrupt().map_or(exit, |signal| Ok(Exit::Signal(signal)))
    }
}

/// Checks that the specs can run in this process, and guards against a spec calling `exit`.
fn enter_process(specs: &Specs) -> Result<ExitGuard> {
    if specs.libraries.windows(2).any(|pair| pair[0].launch.folder != pair[1].launch.folder) {
        bail!("--in-process has one working folder, so it runs one package at a time; choose one with -p");
    }
    if let Some(runner) = specs.libraries.first().and_then(|first| first.launch.runner.first()) {
        warn(format_args!(
            "--in-process does not go through cargo's runner {}; start rspec-run with it",
            runner.display()
        ));
    }
    Ok(ExitGuard::arm("a spec called `exit`, which ends an --in-process run", 1))
}

struct Tests<'a> {
    settings: &'a Settings,
    specs: &'a Specs,
    session: &'a Session<'a>,
    selection: &'a Selection,
    rounds: u32,
}

impl Tests<'_> {
    fn start(&self, started: SystemTime) -> RunStart {
        let mut start = RunStart::default();
        start.version = event::VERSION;
        start.total = self.selection.tests.len() as u64 * u64::from(self.rounds);
        start.started_at = started.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
        start.root = paths::start().to_string_lossy().into_owned();
        start.seed = self.settings.select.seed;
        start.shard.clone_from(&self.selection.shard);
        start.watching = self.settings.watch.is_some();
        start.unchanged = self.specs.request.unchanged;
        start
    }

    fn run(&self, mut dispatcher: Dispatcher<'_>, started: (SystemTime, Instant)) -> Result<Exit> {
        let Tests { settings, session, selection, .. } = *self;
        if let Some(seed) = settings.select.seed {
            note(format_args!("random order; --seed {seed} repeats it"));
        }
        let start = self.start(started.0);
        dispatcher.total = start.total;
        if let Some(archived) = &self.specs.archived {
            dispatcher.doubts = archived.doubts.about(&selection.tests, session.tree(), &self.specs.libraries);
        }
        let total = start.total;
        let failed_to_load = session.failures() > 0;
        let faults = selection.faults.iter().cloned().map(Event::Fault);
        dispatcher.dispatch(Message::Events([Event::RunStart(start)].into_iter().chain(faults).collect()));
        let tree = session.tree();
        let durations = Durations::read(&self.specs.target_dir);
        let units = &self.specs.request.units;
        let is_doctest = |test: NodeId| units[test.library as usize].harness == Some(harness::Kind::Rustdoc);
        let costs = |test: NodeId| durations.expected(tree, test, is_doctest(test));
        session.run(&selection.tests, self.rounds, &costs, &mut |message| dispatcher.dispatch(message))?;
        let lost_workers = session.finish(&mut |message| dispatcher.dispatch(message));
        let end = RunEnd::new(dispatcher.counts, started.1.elapsed(), interrupts::interrupt());
        dispatcher.dispatch(Message::Events(vec![Event::RunEnd(end)]));

        let Dispatcher { mut outputs, counts, last_run, timed, outcomes, warnings, .. } = dispatcher;
        if !settings.supervise.policy.dry_run {
            last_run.write(tree, &selection.tests);
            durations.write(tree, &selection.tests, &timed);
            self.specs.note_outcomes(&outcomes, tree, &selection.tests);
        }
        warnings.iter().for_each(warn);
        let finished = outputs.finish();
        let is_covered = self.report_coverage(&mut outputs, lost_workers)?;
        finished?;
        if counts.tests + counts.not_run != total {
            bail!("{} results for {total} selected tests: this is a bug in rspec-run", counts.tests + counts.not_run);
        }
        if failed_to_load {
            return Ok(Exit::Failure);
        }
        if selection.faults.is_empty() {
            selection.require_some(&settings.select)?;
        }
        let exit = verdict(&counts, settings.verdict);
        Ok(if is_covered { exit } else { Exit::Failure })
    }

    /// Returns false if coverage is below `--coverage-min`.
    fn report_coverage(&self, outputs: &mut Outputs, lost_workers: usize) -> Result<bool> {
        let (Some(build), Some(settings), None) =
            (&self.specs.coverage, &self.settings.coverage, interrupts::interrupt())
        else {
            return Ok(true);
        };
        let summary = coverage::report(build, settings, lost_workers, outputs.prints_color())?;
        outputs.print(summary.table.as_bytes());
        if let Some(warning) = summary.warning {
            warn(warning);
        }
        Ok(summary.shortfall.inspect(Error::print).is_none())
    }
}
