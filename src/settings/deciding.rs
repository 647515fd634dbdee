//! The options that can change a test's verdict, and so count as inputs for `--changed`.

use std::collections::BTreeMap;
use std::fmt::Debug;

use super::options::{Options, RunOptions, VerdictOptions};
use crate::support::digest::digest;

/// A digest of each such option, by flag. The other options select tests, affect only reports, or change the build
/// artifacts, which are inputs themselves.
pub fn deciding_options(Options { running, verdict, targets, report, .. }: &Options) -> BTreeMap<String, u64> {
    // There is no `..`, so that a new flag does not compile until it is classified here.
    let RunOptions {
        bail: _,
        max_failures: _,
        fail_fast: _,
        no_fail_fast: _,
        slow: _,
        grace_period: _,
        dry_run: _,
        debugger: _,
        bisect: _,
        // These two are covered by the digest of the resulting seed.
        order: _,
        seed: _,
        timeout,
        no_timeouts,
        load_timeout,
        retries,
        retry_delay,
        repeat,
        parallel,
        jobs,
        isolate,
        in_process,
        env,
        cwd,
    } = running;
    let VerdictOptions {
        no_fail_zero: _,
        fail_flaky: _,
        pass_on_failing_test_suite: _,
        posix_exit_codes: _,
        fail_hook_affected_tests: _,
        forbid_only,
        no_forbid_only,
        forbid_pending,
        fail_thread_panics,
    } = verdict;
    let options: [(&str, &dyn Debug); 20] = [
        ("--timeout", timeout),
        ("--no-timeouts", no_timeouts),
        ("--load-timeout", load_timeout),
        ("--retries", retries),
        ("--retry-delay", retry_delay),
        ("--repeat", repeat),
        ("--parallel", parallel),
        ("--jobs", jobs),
        ("--isolate", isolate),
        ("--in-process", in_process),
        ("--env", env),
        ("--cwd", cwd),
        ("--forbid-only", &(forbid_only, no_forbid_only)),
        ("--forbid-pending", forbid_pending),
        ("--fail-thread-panics", fail_thread_panics),
        ("--ignored", &targets.ignored),
        ("--include-ignored", &targets.include_ignored),
        ("--harness", &targets.harness),
        ("--doctests", &targets.doctests),
        ("--no-capture", &report.no_capture),
    ];
    options.into_iter().map(|(flag, value)| (flag.to_owned(), digest(format!("{value:?}")))).collect()
}
