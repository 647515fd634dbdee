//! Points a timeout's advice at the rule that has set it, since `--timeout` does not override a rule.

use rspec_engine::event::{Failure, FailureKind};

use crate::support::test_settings::TestSettings;

/// The start and the end of the usual advice. The workers that users have compiled in write it too.
const ADVICE: [&str; 2] = ["If it needs longer", "--timeout."];

/// `settings` are those of the test that has failed.
pub fn point_to_rule(failure: &mut Failure, settings: &TestSettings) {
    if let (FailureKind::Timeout, Some(timeout)) = (failure.kind, &settings.timeout_ms)
        && let Some((start, rest)) = failure.message.split_once(ADVICE[0])
        && let Some((_, end)) = rest.split_once(ADVICE[1])
        // The body may have called `set_timeout`.
        && start.contains(&format!(" {}ms ", timeout.value))
    {
        failure.message =
            format!("{start}{}, change the rule at {}, or pass --no-timeouts.{end}", ADVICE[0], timeout.rule);
    }
}
