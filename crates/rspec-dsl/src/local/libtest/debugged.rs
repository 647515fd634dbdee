//! One spec of a test binary, under `rspec-run --debugger`.

use std::env;

use rspec_engine::event::{Counts, Id};
use rspec_engine::{Defaults, NodeId, Policy, select};
use rspec_worker::DEBUGGED_SPEC_VARIABLE;

use super::names::Names;
use super::output::{FAILED, Format, Verdict, explain, finished, say};
use super::plain::Plain;
use crate::local::session::Session;
use crate::runtime::registry;

/// If rspec-run has named a spec to debug, runs it without timeouts and never returns.
pub fn run_if_asked() {
    // rspec-run searches the binary for the variable's name, so the optimiser must leave the string intact.
    let variable: &str = std::hint::black_box(DEBUGGED_SPEC_VARIABLE);
    let Some(id) = env::var(variable).ok().and_then(|id| id.parse::<Id>().ok()) else { return };
    // Clear the variable, since the spec may run this test binary again.
    rspec_worker::os::set_env(variable.as_ref(), "".as_ref());
    let has_passed: bool = run(id).unwrap_or_else(|problem| {
        eprintln!("error: {problem}");
        false
    });
    std::process::exit(if has_passed { 0 } else { FAILED.into() })
}

fn run(id: Id) -> Result<bool, String> {
    let mut session = Session::load_untimed(&mut registry::call_spec_functions).map_err(|failure| explain(&failure))?;
    let tests: Vec<NodeId> =
        select::narrow(&session.tree, &session.all_tests(), &mut |test| session.tree[test].id == id);
    if tests.is_empty() {
        return Err("the selected spec was not declared this time; does its title change from run to run?".into());
    }
    let mut names = Names::default();
    for &test in &tests {
        names.add(&session.tree.subject(test));
    }
    let mut counts = Counts::default();
    session.run(&tests, Defaults::default(), Policy::default(), &mut |event| {
        counts.add(&event);
        let Some(result) = finished(&event, &names) else { return };
        say(&Plain { is_terse: false, shows_times: false }.result(&result));
        if let Verdict::Failed(text) = &result.verdict {
            say(text);
        }
    });
    Ok(counts.all_well())
}
