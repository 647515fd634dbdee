//! The `main` of a spec target.

use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, fs};

use rspec_engine::event::Counts;
use rspec_engine::select::{self, Order};
use rspec_engine::{Defaults, Event, NodeId, Policy};
use rspec_worker::ExitGuard;

use super::arguments::{Arguments, Ignored, Style, USAGE};
use super::json::Json;
use super::junit::Junit;
use super::names::{self, Names};
use super::output::{Finished, Format, Listed, Summary, Verdict, explain, say};
use super::package_programs::{self, Target};
use super::plain::Plain;
use crate::Status;
use crate::local::session::Session;
use crate::runtime::registry;

/// libtest's exit status for any failure.
const FAILED: u8 = 101;

/// Runs or lists the `#[spec]` functions of this program, as its command line asks.
pub fn libtest_main(target: &Target) -> ExitCode {
    let _guard = ExitGuard::arm("a spec called `exit`; rspec-run would fail that test and go on", FAILED);
    let words = env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    match Arguments::parse(words).and_then(|arguments| run(&arguments, target)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(FAILED),
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::from(FAILED)
        }
    }
}

/// Returns whether all went well.
fn run(arguments: &Arguments, target: &Target) -> Result<bool, String> {
    if arguments.help {
        say(&format!("{USAGE}\n"));
        return Ok(true);
    }
    let shows_times = arguments.shows_times;
    let format: &dyn Format = match arguments.style {
        Style::Json => &Json { shows_times },
        Style::Junit => &Junit,
        style => &Plain { is_terse: style == Style::Terse, shows_times },
    };
    let mut session = Session::load(&mut registry::call_spec_functions, true).map_err(|failure| explain(&failure))?;
    let (mut all, focus) = (session.all_tests(), session.focus().map_err(|failure| explain(&failure))?);
    let (tree, mut names) = (&session.tree, Names::default());
    for &test in &all {
        names.add(&tree.subject(test));
    }
    let mut wanted = |test: NodeId| {
        focus.keeps(tree, test)
            && arguments.selects(names.of(tree[test].id))
            && (arguments.ignored != Ignored::Only || tree[test].skip().is_some())
    };
    if arguments.list {
        let listed = all.iter().filter(|&&test| wanted(test)).map(|&test| &tree[test]);
        let listed = listed.map(|test| Listed { name: names.of(test.id), skip: test.skip(), location: &test.location });
        say(&format.list(&listed.collect::<Vec<Listed<'_>>>()));
        return Ok(true);
    }
    if let Some(seed) = arguments.seed {
        all = select::in_order(tree, Order::Random(seed));
    }
    let tests = select::narrow(tree, &all, &mut wanted);
    if arguments.ignored != Ignored::Report {
        session.build_tree(false).map_err(|failure| explain(&failure))?;
    }
    if !tests.is_empty() {
        package_programs::provide(target)?;
    }

    say(&format.start(tests.len(), arguments.seed));
    let (started, filtered_out) = (Instant::now(), all.len() - tests.len());
    let mut summary =
        Summary { results: Vec::new(), counts: Counts::default(), filtered_out, duration: Duration::ZERO };
    let policy = Policy { max_failures: arguments.fails_fast.then_some(1), ..Policy::default() };
    session.run(&tests, Defaults::default(), policy, &mut |event| {
        summary.counts.add(&event);
        if let Some(result) = finished(&event, &names) {
            say(&format.result(&result));
            summary.results.push(result);
        }
    });
    summary.duration = started.elapsed();
    say(&format.end(&summary));
    if let Some(path) = &arguments.log_file {
        fs::write(path, log(&summary.results)).map_err(|error| format!("cannot write {path}: {error}"))?;
    }
    Ok(summary.counts.all_well())
}

fn finished(event: &Event, names: &Names) -> Option<Finished> {
    match event {
        Event::TestEnd(result) => {
            let reason = result.reason.as_ref().map(ToString::to_string);
            let verdict = match result.status {
                Status::Passed => Verdict::Passed,
                Status::Failed => Verdict::Failed(result.failure.iter().map(|failure| explain(failure)).collect()),
                Status::Pending => Verdict::Ignored(reason),
                Status::NotRun => Verdict::Ignored(Some(format!("not run, {}", reason.unwrap_or_default()))),
            };
            Some(Finished { name: names.of(result.test.id).to_owned(), verdict, duration: result.duration })
        }
        Event::Fault(fault) => {
            let verdict = Verdict::Failed(explain(&fault.failure));
            Some(Finished { name: names::name(&fault.subject), verdict, duration: fault.duration })
        }
        _ => None,
    }
}

fn log(results: &[Finished]) -> String {
    let line = |Finished { name, verdict, .. }: &Finished| match verdict {
        Verdict::Passed => format!("ok {name}\n"),
        Verdict::Failed(_) => format!("failed {name}\n"),
        Verdict::Ignored(_) => format!("ignored {name}\n"),
    };
    results.iter().map(line).collect()
}
