//! One run, from settings to an exit status.

mod bisect;
mod last_run;
mod list;
mod merge;
mod selection;
mod teller;

use std::time::{Instant, SystemTime};

use rspec_engine::Event;
use rspec_engine::event::{self, Counts, RunEnd, RunStart};

pub use merge::merge;

use crate::discover::{self, Specs};
use crate::error::{Error, Exit, Result, bail, counted, note, warn};
use crate::os::{self, signals};
use crate::report::{Outputs, Polisher};
use crate::settings::Settings;
use crate::supervisor::{Post, Session};
use crate::watch::Tracker;
use crate::{coverage, paths};
use last_run::LastRun;
use selection::Selection;
use teller::Teller;

pub fn run(settings: &Settings, tracker: &mut Tracker) -> Result<Exit> {
    let options = &settings.options;
    // A debugger has its own use for signals.
    let exit_guard = options.running.in_process.then(os::worker::ExitGuard::arm);
    if exit_guard.is_none() {
        os::process::prefer_speed_to_memory();
        signals::handle_interrupts().and_then(|()| signals::handle_suspension()).map_err(Error::new)?;
    }
    // Before the reports are emptied, since it may be one of them.
    let timings = options.selection.timings.as_deref().map(merge::read_timings).transpose();
    let reports_tests = !options.selection.list && !options.running.bisect;
    let outputs = reports_tests.then(|| Outputs::open(&options.report)).transpose()?;
    outputs.iter().for_each(|outputs| tracker.exclude(&outputs.files));
    let timings = timings?;

    let specs = discover::discover(settings, tracker)?;
    tracker.start_tests();
    if options.running.in_process {
        refuse_several_packages(&specs)?;
    }
    let started = (SystemTime::now(), Instant::now());
    let session = Session::load(&specs.libraries, settings.supervisor)?;
    let has_loaded = session.failures() == 0 && signals::interrupt().is_none();
    let silent_files = if has_loaded { specs.request.silent_files(session.tree()) } else { Vec::new() };
    let last_run = LastRun::read(&specs.target_dir, options.selection.only_failures);
    let selection = Selection::new(settings, session.tree(), &specs.request, &last_run, timings.as_ref());
    let selection = selection.inspect_err(|_| session.deliver_waiting(&mut teller::print_faults))?;
    let exit = match outputs {
        Some(outputs) => {
            let start = run_start(settings, &selection, started.0, tracker.is_watched());
            Run { settings, specs: &specs, selection: &selection, started: started.1 }
                .report(&session, outputs, last_run, start)
        }
        None if options.selection.list => list::list(settings, &session, &selection),
        None => bisect::bisect(settings, &session, &selection.tests),
    };
    specs.warnings.iter().chain(&silent_files).for_each(warn);
    signals::interrupt().map_or(exit, |signal| Ok(Exit::Signal(signal)))
}

fn refuse_several_packages(specs: &Specs) -> Result<()> {
    if specs.libraries.iter().any(|library| library.launch.folder != specs.libraries[0].launch.folder) {
        bail!("--in-process has one working folder, so it runs one package at a time; choose one with -p");
    }
    Ok(())
}

fn run_start(settings: &Settings, selection: &Selection, started: SystemTime, watching: bool) -> RunStart {
    let mut start = RunStart::default();
    start.version = event::VERSION;
    start.total = selection.tests.len() as u64 * u64::from(settings.options.running.repeat.unwrap_or(1));
    start.started_at = started.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_millis() as u64;
    start.root = paths::start().to_string_lossy().into_owned();
    (start.seed, start.shard, start.watching) = (settings.seed, selection.shard.clone(), watching);
    start
}

struct Run<'a> {
    settings: &'a Settings,
    specs: &'a Specs,
    selection: &'a Selection,
    started: Instant,
}

impl Run<'_> {
    fn report(&self, session: &Session<'_>, outputs: Outputs, last_run: LastRun, start: RunStart) -> Result<Exit> {
        let Run { settings, specs, selection, .. } = self;
        let options = &settings.options;
        settings.seed.into_iter().for_each(|seed| note(format_args!("random order; --seed {seed} repeats it")));
        let (total, failed_to_load) = (start.total, session.failures() > 0);
        let polisher = Polisher::new(settings, &specs.libraries, session.tree());
        let mut teller = Teller::new(outputs, polisher, last_run, !settings.supervisor.capture);
        teller.tell(Post::Events(vec![Event::RunStart(start)]));
        let jobs = session.jobs(&selection.tests, options.running.repeat.unwrap_or(1));
        session.run(jobs, &mut |post| teller.tell(post))?;
        let lost_workers = session.finish(&mut |post| teller.tell(post));

        let mut end = RunEnd::default();
        (end.counts, end.duration, end.signal) = (teller.counts, self.started.elapsed(), signals::interrupt());
        teller.tell(Post::Events(vec![Event::RunEnd(end)]));
        let Teller { mut outputs, counts, last_run, warnings, .. } = teller;
        if !options.running.dry_run {
            last_run.write(session.tree(), &selection.tests);
        }
        warnings.iter().for_each(warn);
        let finished = outputs.finish();
        let measured = specs.coverage.as_ref().filter(|_| signals::interrupt().is_none());
        let is_covered = measured
            .map_or(Ok(true), |build| coverage::report(build, &options.coverage, lost_workers, &mut outputs))?;
        finished?;

        if counts.tests + counts.not_run != total {
            bail!("{} results for {total} selected tests: this is a bug in rspec-run", counts.tests + counts.not_run);
        }
        if failed_to_load {
            return Ok(Exit::Failure);
        }
        selection.require_some(settings)?;
        let tests_passed =
            verdict(&counts, options.verdict.fail_flaky) == Exit::Success || options.verdict.pass_on_failing_test_suite;
        Ok(if tests_passed && is_covered { Exit::Success } else { Exit::Failure })
    }
}

fn verdict(counts: &Counts, fail_flaky: bool) -> Exit {
    let is_too_flaky = fail_flaky && counts.flaky > 0;
    if is_too_flaky {
        Error::new(format_args!("--fail-flaky: {} needed a retry", counted(counts.flaky as usize, "test"))).print();
    }
    if counts.all_well() && !is_too_flaky { Exit::Success } else { Exit::Failure }
}
