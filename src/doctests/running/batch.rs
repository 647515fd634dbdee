//! Runs one batch of doctests.

use std::sync::atomic::AtomicBool;
use std::thread;

use super::executor::{DoctestExecutor, DoctestUpdate, Setup};
use super::rustdoc::Rustdoc;
use crate::backend::{Batch, BinaryFault, Sink};
use crate::doctests::builder::Builder;
use crate::doctests::listing::Doctests;
use crate::libtest::{Driver, Work};

/// Runs the doctests that `builder` can compile and decide, and passes the rest to rustdoc.
pub fn run(doctests: &Doctests, builder: Option<&Builder<'_>>, batch: &Batch<'_>, sink: &mut dyn Sink) {
    let Batch { requests, variables, max_threads, settings, .. } = batch;
    let usual: usize = settings.jobs.unwrap_or_else(|| doctests.list.usual_threads(variables));
    // Each thread may run a compiler, and a full set in every executor would exhaust even a large machine's memory.
    let sharing: usize = if settings.parallel { settings.doctest_crates.clamp(1, settings.executors()) } else { 1 };
    let threads: usize = usual.min((2 * usual).div_ceil(sharing)).min(max_threads.unwrap_or(usize::MAX));
    let rustdoc = Rustdoc::new(doctests, threads);
    let mut driver = Driver::new(&rustdoc, batch, sink);
    let Some(builder) = builder else { return driver.run() };

    let is_cancelled = &AtomicBool::new(false);
    let limit = requests.first().and_then(|request| request.limit);
    let setup = Setup {
        builder,
        threads,
        limit,
        grace_period: settings.grace_period,
        showing: settings.showing(),
        exported: variables,
        is_cancelled,
    };
    let may_bail: bool = settings.policy.max_failures.is_some();
    thread::scope(|scope| {
        let mut executor = DoctestExecutor::new(scope, setup);
        while driver.sink.may_go_on() {
            match driver.next_work().or_else(|| executor.take_for_rustdoc(may_bail).map(Work::Run)) {
                Some(Work::Run(tests)) if !executor.leaves_to_rustdoc(tests[0]) => executor.request(&tests),
                Some(work) => {
                    driver.holds_passes = executor.has_unconfirmed_failures();
                    let mut ending = driver.attempt(&work);
                    let compare = |(test, outcome)| (test, executor.with_first_failure(test, outcome));
                    ending.outcomes = ending.outcomes.into_iter().map(compare).collect();
                    driver.schedule.conclude(work, ending);
                }
                None if executor.is_done() => break,
                None => apply(executor.advance(), &mut driver),
            }
            driver.report();
            driver.sink.show_running(&|| executor.running().collect());
        }
        apply(executor.stop(), &mut driver);
    });
    driver.run();
}

fn apply(updates: Vec<DoctestUpdate>, driver: &mut Driver<'_>) {
    for update in updates {
        match update {
            DoctestUpdate::Started(test) => driver.schedule.note_start(test),
            DoctestUpdate::Printed(bytes) => driver.sink.print(bytes),
            DoctestUpdate::Ended(test, outcome) => driver.schedule.settle(test, outcome),
            DoctestUpdate::Warning(warning) => driver.schedule.incidents.push(BinaryFault::Warning(warning)),
        }
    }
}
