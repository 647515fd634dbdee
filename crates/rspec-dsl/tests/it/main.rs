//! The DSL, through its in-process runner.

mod errors;
mod expectations;
mod fixtures;
mod runner;
#[cfg(feature = "tokio")]
mod runtimes;
mod spies;
mod tables;

use rspec_dsl::prelude::*;
use rspec_dsl::{Body, Report, Runner};

fn run(declarations: impl FnOnce()) -> Report {
    Runner::new().timeout(Duration::from_secs(200)).run(declarations)
}

/// The failure messages of `body`, one per line.
fn message<Kind: 'static>(body: impl Body<Kind>) -> String {
    let failure = run(|| _ = it("test", body)).tests.remove(0).failure;
    failure.map(|failure| failure.all().map(|part| &*part.message).collect::<Vec<_>>().join("\n")).unwrap_or_default()
}

/// Lines such as `Passed: a test`.
fn outcomes(report: &Report) -> Vec<String> {
    report.tests.iter().map(|result| format!("{:?}: {}", result.status, result.test.full_title())).collect()
}
