//! The `#[test]` that `#[spec]` generates for a function.

use rspec_engine::{Defaults, Policy, select};

use super::names::Names;
use super::output::{Format, Verdict, explain, finished, guard_exit};
use super::plain::Plain;
use crate::local::session::Session;
use crate::runtime::package_binaries::{self, Target};
use crate::runtime::registry;

/// Runs the tests of the function at `path`. Under rspec-run it becomes the worker for all the binary's specs instead.
#[track_caller]
pub fn run_as_test(path: &str, target: &'static Target) {
    package_binaries::introduce(target);
    crate::ffi::serve_if_asked();
    super::debugged::run_if_asked();
    let failures = failures_of(path).unwrap_or_else(|problem| problem);
    assert!(failures.is_empty(), "{failures}");
}

fn failures_of(path: &str) -> Result<String, String> {
    // Declare every function's specs, since a top-level hook or an `only` in one function affects the others.
    let mut session = Session::load(&mut registry::call_spec_functions, false).map_err(|failure| explain(&failure))?;
    let own = registry::test_name(path);
    let _guard = guard_exit();
    let tree = &session.tree;
    let focus = session.focus().map_err(|failure| explain(&failure))?;
    let tests = select::narrow(tree, &session.all_tests(), &mut |test| {
        focus.keeps(tree, test) && tree.libraries[0].function_of(test.number) == Some(&own)
    });
    let mut names = Names::default();
    let mut failures = String::new();
    for &test in &tests {
        names.add(&tree.subject(test));
    }
    session.run(&tests, Defaults::default(), Policy::default(), &mut |event| {
        let Some(result) = finished(&event, &names) else { return };
        print!("{}", Plain { is_terse: false, shows_times: false }.result(&result).replacen("test", "spec", 1));
        if let Verdict::Failed(text) = result.verdict {
            failures += &format!("\n{}:\n{text}", result.name);
        }
    });
    Ok(failures)
}
