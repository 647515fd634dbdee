//! The `main` of a spec target.

use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{env, fs};

use rspec_engine::event::Counts;
use rspec_engine::select::{self, Order};
use rspec_engine::{Defaults, NodeId, Policy};

use super::arguments::{Arguments, Ignored, Style, USAGE};
use super::json::Json;
use super::junit::Junit;
use super::names::Names;
use super::output::{FAILED, Finished, Format, Listed, Summary, Verdict, explain, finished, guard_exit, say};
use super::plain::Plain;
use crate::local::session::Session;
use crate::runtime::package_binaries::{self, Target};
use crate::runtime::registry;

/// Runs or lists the specs of this test binary, according to its command line.
pub fn libtest_main(target: &'static Target) -> ExitCode {
    package_binaries::introduce(target);
    crate::ffi::serve_if_asked();
    super::debugged::run_if_asked();
    let _guard = guard_exit();
    let words = env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    match Arguments::parse(words).and_then(|arguments| run(&arguments)) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(FAILED),
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::from(FAILED)
        }
    }
}

/// Returns whether the run succeeded.
fn run(arguments: &Arguments) -> Result<bool, String> {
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
    let mut all = session.all_tests();
    let focus = session.focus().map_err(|failure| explain(&failure))?;
    let tree = &session.tree;
    let mut names = Names::default();
    for &test in &all {
        names.add(&tree.subject(test));
    }
    let mut wanted = |test: NodeId| {
        focus.keeps(tree, test)
            && arguments
                .selects(names.of(tree[test].id), tree.libraries[0].function_of(test.number).unwrap_or_default())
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
    if arguments.runs_skipped() {
        session.build_tree(false).map_err(|failure| explain(&failure))?;
    }
    if !tests.is_empty() {
        package_binaries::provide()?;
    }

    say(&format.start(tests.len(), arguments.seed));
    let started = Instant::now();
    let filtered_out = all.len() - tests.len();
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

fn log(results: &[Finished]) -> String {
    let line = |Finished { name, verdict, .. }: &Finished| match verdict {
        Verdict::Passed => format!("ok {name}\n"),
        Verdict::Failed(_) => format!("failed {name}\n"),
        Verdict::Ignored(_) => format!("ignored {name}\n"),
    };
    results.iter().map(line).collect()
}
