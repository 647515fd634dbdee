//! One run, from settings to an exit status.

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use rspec_engine::event::{self, Id, RunEnd, RunStart};
use rspec_engine::{Event, NodeId};
use rspec_worker::ExitGuard;

use super::dispatcher::{Dispatcher, print_faults};
use super::prepare::Prepared;
use super::project::Project;
use super::search::Search;
use super::verdict::verdict;
use super::{bisect, debug, list};
use crate::backend::{Hosting, Message};
use crate::coverage;
use crate::os::interrupts;
use crate::plan::Unit;
use crate::report::{Annotator, Outputs, Rerun, saved};
use crate::select::{self, Durations, LastRun, Request, Selection};
use crate::settings::{Goal, Settings};
use crate::supervisor::Session;
use crate::support::error::{Error, Exit, Result, bail, note, warn};
use crate::support::{logging, paths};

pub fn run(project: &Project) -> Result<Exit> {
    let run = Run::open(&project.settings)?;
    let mut search = Search::new(project)?;
    let found = search.find()?;
    let workspace = search.workspace(&found)?;
    run.execute(&mut Prepared::new(search, workspace.as_ref(), found)?)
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
        let timings = settings.timings.as_deref().map(saved::read_timings).transpose();
        let outputs = matches!(settings.goal, Goal::Run(_)).then(|| Outputs::open(&settings.report)).transpose()?;
        Ok(Run { settings, outputs, timings: timings? })
    }

    pub fn report_files(&self) -> &[PathBuf] {
        self.outputs.as_ref().map_or(&[], |outputs| &outputs.files)
    }

    pub fn execute(self, prepared: &mut Prepared) -> Result<Exit> {
        let Run { settings, outputs, timings } = self;
        let Some(request) = &prepared.request.take() else { return Ok(Exit::Success) };
        let units: Vec<Unit> = std::mem::take(&mut prepared.listed.units);
        let _guard = (settings.supervise.hosting == Hosting::InProcess).then(|| enter_process(&units)).transpose()?;
        let started = (SystemTime::now(), Instant::now());
        let mut session = logging::stage("load", || Session::load(units, settings.supervise))?;
        prepared.warnings.append(&mut session.warnings);
        let mut unused_rules: Vec<String> = Vec::new();
        session.apply_rules(|tree, units| {
            let applied = select::apply_rules(tree, units, request);
            unused_rules = request.unused_rules(units, &applied.used_rules);
            applied.settings
        });
        let has_loaded = session.failures() == 0 && interrupts::interrupt().is_none();
        let silent_files = if has_loaded { request.silent_files(session.tree()) } else { Vec::new() };
        let last_run = LastRun::read(&prepared.target_dir, settings.select.only_failures);
        let selection = logging::stage("select", || {
            Selection::new(&settings.select, session.tree(), session.units(), request, &last_run, timings.as_ref())
        });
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
                let inputs: Vec<PathBuf> = std::mem::take(&mut prepared.inputs);
                let annotator = Annotator::new(rerun, &inputs, settings.report.full_trace);
                let dispatcher = Dispatcher::new(outputs, annotator, last_run, !settings.supervise.capture);
                Tests { settings, request, prepared, session: &session, selection: &selection, rounds }
                    .run(dispatcher, started)
            }
            (Goal::List, _) => list::list(settings, request, &session, &selection),
            (Goal::Debug, _) => debug::debug(settings, session, &selection),
            _ => bisect::bisect(settings, &session, &selection.tests),
        };
        let unmatched = if has_loaded { [selection.warnings, unused_rules].concat() } else { Vec::new() };
        for warning in
            prepared.warnings.iter().cloned().chain(silent_files).chain(unmatched).chain(prepared.replaced_programs())
        {
            warn(warning);
        }
        if let (Some(unchanged), Goal::List | Goal::Bisect) = (request.unchanged, settings.goal) {
            note(unchanged);
        }
        if let Some(left_out) = &prepared.note {
            note(left_out);
        }
        interrupts::interrupt().map_or(exit, |signal| Ok(Exit::Signal(signal)))
    }
}

/// Checks that the specs can run in this process, and guards against a spec calling `exit`.
fn enter_process(units: &[Unit]) -> Result<ExitGuard> {
    if units.windows(2).any(|pair| pair[0].launch().folder != pair[1].launch().folder) {
        bail!("--in-process has one working folder, so it runs one package at a time; choose one with -p");
    }
    if let Some(runner) = units.first().and_then(|first| first.launch().runner.first()) {
        warn(format_args!(
            "--in-process does not go through cargo's runner {}; start rspec-run with it",
            runner.display()
        ));
    }
    Ok(ExitGuard::arm("a spec called `exit`, which ends an --in-process run", 1))
}

struct Tests<'a> {
    settings: &'a Settings,
    request: &'a Request,
    prepared: &'a mut Prepared,
    session: &'a Session,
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
        start.unchanged = self.request.unchanged;
        start
    }

    fn run(&mut self, mut dispatcher: Dispatcher<'_>, started: (SystemTime, Instant)) -> Result<Exit> {
        let Tests { settings, session, selection, .. } = *self;
        if let Some(seed) = settings.select.seed {
            note(format_args!("random order; --seed {seed} repeats it"));
        }
        let start = self.start(started.0);
        dispatcher.total = start.total;
        let failed_to_load = session.failures() > 0;
        let faults = selection.faults.iter().cloned().map(Event::Fault);
        dispatcher.dispatch(Message::Events([Event::RunStart(start)].into_iter().chain(faults).collect()));
        let tree = session.tree();
        let durations = Durations::read(&self.prepared.target_dir);
        let units: &[Unit] = session.units();
        let costs = |test: NodeId| durations.expected(tree, test, units[test.library as usize].has_process_per_test());
        let deliver = &mut |message: Message| dispatcher.dispatch(message);
        logging::stage("run", || session.run(&selection.tests, self.rounds, &costs, deliver))?;
        let report = |dispatcher, lost_workers| self.conclude(dispatcher, durations, started.1, lost_workers);
        logging::stage("finish", || {
            session.finish_and_report(dispatcher, Dispatcher::dispatch, report, &mut print_faults)
        })
        .and_then(|exit| if failed_to_load { Ok(Exit::Failure) } else { self.require_some().map(|()| exit) })
    }

    fn require_some(&self) -> Result<()> {
        if self.selection.faults.is_empty() { self.selection.require_some(&self.settings.select) } else { Ok(()) }
    }

    /// Ends the reports, and records what the run has shown.
    fn conclude(
        &mut self,
        mut dispatcher: Dispatcher<'_>,
        durations: Durations,
        started: Instant,
        lost_workers: usize,
    ) -> Result<Exit> {
        let Tests { settings, session, selection, .. } = *self;
        let (tree, units, total) = (session.tree(), session.units(), dispatcher.total);
        let end = RunEnd::new(dispatcher.counts, started.elapsed(), interrupts::interrupt());
        dispatcher.dispatch(Message::Events(vec![Event::RunEnd(end)]));

        let Dispatcher { mut outputs, counts, last_run, timed, outcomes, warnings, .. } = dispatcher;
        if !settings.supervise.policy.dry_run {
            last_run.write(tree, &selection.tests);
            durations.write(tree, &selection.tests, &timed);
            // Without a result for each selected test, none of them counts as run.
            let ran: &[NodeId] = if counts.tests + counts.not_run == total { &selection.tests } else { &[] };
            logging::stage("record", || self.prepared.record(&outcomes, units, tree, ran));
        }
        warnings.iter().for_each(warn);
        let finished = logging::stage("report", || outputs.finish());
        let is_covered = self.report_coverage(&mut outputs, lost_workers)?;
        finished?;
        if counts.tests + counts.not_run != total {
            bail!("{} results for {total} selected tests: this is a bug in rspec-run", counts.tests + counts.not_run);
        }
        let exit = verdict(&counts, settings.verdict);
        Ok(if is_covered { exit } else { Exit::Failure })
    }

    /// Returns false if coverage is below `--coverage-min`.
    fn report_coverage(&self, outputs: &mut Outputs, lost_workers: usize) -> Result<bool> {
        let (Some(build), Some(settings), None) =
            (&self.prepared.coverage, &self.settings.coverage, interrupts::interrupt())
        else {
            return Ok(true);
        };
        let summary =
            logging::stage("coverage", || coverage::report(build, settings, lost_workers, outputs.prints_color()))?;
        outputs.print(summary.table.as_bytes());
        if let Some(warning) = summary.warning {
            warn(warning);
        }
        Ok(summary.shortfall.inspect(Error::print).is_none())
    }
}
