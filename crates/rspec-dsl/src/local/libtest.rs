//! The `main` of a spec target under `cargo test` and nextest: libtest's protocol, on the same engine.

use std::fmt::Write as _;
use std::io::Write as _;
use std::process::ExitCode;
use std::time::Instant;

use rspec_engine::event::{Counts, Failure, Id, Subject};
use rspec_engine::{Defaults, Event, IdTable, NodeId, Policy, select};
use rspec_worker::ExitGuard;

use super::libtest_args::{Arguments, Ignored, USAGE};
use super::session::Session;
use crate::Status;
use crate::runtime::registry;

/// libtest's exit status for any failure.
const FAILED: u8 = 101;

/// Runs or lists the `#[spec]` functions of this program, as its command line asks.
pub fn libtest_main() -> ExitCode {
    let _guard = ExitGuard::arm("a spec called `exit`; rspec-run would fail that test and go on", FAILED);
    let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let run = |arguments: Arguments| run(&arguments).map_err(|failure| explain(&failure));
    match Arguments::parse(words).and_then(run) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::from(FAILED),
        Err(problem) => {
            eprintln!("error: {problem}");
            ExitCode::from(FAILED)
        }
    }
}

fn run(arguments: &Arguments) -> Result<bool, Box<Failure>> {
    if arguments.help {
        say(&format!("{USAGE}\n"));
        return Ok(true);
    }
    let mut session = Session::load(&mut registry::call_spec_functions, true)?;
    let (all, focus) = (session.all_tests(), session.focus()?);
    let mut names = Names::default();
    for &test in &all {
        names.add(&session.tree.subject(test));
    }
    let tree = &session.tree;
    let mut wanted = |test: NodeId| {
        focus.keeps(tree, test)
            && arguments.selects(names.of(tree[test].id))
            && (arguments.ignored != Ignored::Only || tree[test].skip().is_some())
    };
    if arguments.list {
        let mut listed = 0;
        for &test in all.iter().filter(|&&test| wanted(test)) {
            say(&format!("{}: test\n", names.of(tree[test].id)));
            listed += 1;
        }
        if !arguments.terse {
            say(&format!("\n{}, 0 benchmarks\n", count_tests(listed)));
        }
        return Ok(true);
    }
    let tests = select::narrow(tree, &all, &mut wanted);
    if arguments.ignored != Ignored::Report {
        session.build_tree(false)?;
    }
    say(&format!("\nrunning {}\n", count_tests(tests.len())));
    let started = Instant::now();
    let mut printer = Printer { names, terse: arguments.terse, counts: Counts::default(), failures: Vec::new() };
    session.run(&tests, Defaults::default(), Policy::default(), &mut |event| printer.print(&event));
    printer.finish(all.len() - tests.len(), started);
    Ok(printer.counts.all_well())
}

struct Printer {
    names: Names,
    terse: bool,
    counts: Counts,
    failures: Vec<(String, String)>,
}

impl Printer {
    fn print(&mut self, event: &Event) {
        self.counts.add(event);
        let (name, status, failure, reason) = match event {
            Event::TestEnd(result) => (
                self.names.of(result.test.id).to_owned(),
                result.status,
                result.failure.as_ref(),
                result.reason.as_ref(),
            ),
            Event::Fault(fault) => (name(&fault.subject), Status::Failed, Some(&fault.failure), None),
            _ => return,
        };
        let (mark, word) = match status {
            Status::Passed => (".", "ok"),
            Status::Failed => ("F", "FAILED"),
            Status::Pending => ("i", "ignored"),
            Status::NotRun => ("i", "ignored, not run"),
        };
        let reason = reason.map(|reason| format!(", {}", one_line(reason))).unwrap_or_default();
        say(&if self.terse { mark.to_owned() } else { format!("test {name} ... {word}{reason}\n") });
        self.failures.extend(failure.map(|failure| (name, explain(failure))));
    }

    fn finish(&self, filtered_out: usize, started: Instant) {
        if !self.failures.is_empty() {
            say("\nfailures:\n");
            self.failures.iter().for_each(|(name, details)| say(&format!("\n---- {name} ----\n{details}\n")));
            say("\nfailures:\n");
            self.failures.iter().for_each(|(name, _)| say(&format!("    {name}\n")));
        }
        let Counts { passes, failures, pending, not_run, .. } = self.counts;
        say(&format!(
            "\ntest result: {}. {passes} passed; {failures} failed; {} ignored; 0 measured; {filtered_out} filtered out; \
             finished in {:.2}s\n\n",
            if self.counts.all_well() { "ok" } else { "FAILED" },
            pending + not_run,
            started.elapsed().as_secs_f64(),
        ));
    }
}

fn say(text: &str) {
    // Like libtest, go on if nobody reads: the exit status still tells.
    let _ = std::io::stdout().write_all(text.as_bytes());
}

fn count_tests(count: usize) -> String {
    format!("{count} test{}", if count == 1 { "" } else { "s" })
}

fn one_line(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
}

/// nextest passes a name back as an argument, where a leading `-` would make it an option.
fn name(subject: &Subject) -> String {
    let name = one_line(&subject.path().collect::<Vec<_>>().join("::"));
    if name.is_empty() || name.starts_with('-') { format!("_{name}") } else { name }
}

/// A name for each test that no other has.
#[derive(Default)]
struct Names {
    names: Vec<String>,
    indexes: IdTable,
    uses: IdTable,
}

impl Names {
    fn add(&mut self, test: &Subject) {
        let mut name = name(test);
        while let earlier @ 1.. = self.uses.count(Id::default().child(&name)) {
            name = format!("{name} #{}", earlier + 1);
        }
        self.indexes.set(test.id, self.names.len() as u32);
        self.names.push(name);
    }

    fn of(&self, test: Id) -> &str {
        self.indexes.get(test).map_or("", |index| &self.names[index as usize])
    }
}

fn explain(failure: &Failure) -> String {
    let mut text = String::new();
    for Failure { message, location, actual, expected, .. } in failure.all() {
        text.push_str(message);
        if let (Some(actual), Some(expected)) = (actual, expected) {
            let _ = write!(text, "\n  actual: {actual}\nexpected: {expected}");
        }
        let _ = writeln!(text, "{}", location.as_ref().map(|at| format!("\n  at {at}")).unwrap_or_default());
    }
    text
}
