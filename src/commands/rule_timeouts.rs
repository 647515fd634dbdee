//! Points a timeout's advice at the rule that has set it, since `--timeout` does not override a rule.

use rspec_engine::event::FailureKind;
use rspec_engine::{Event, Tree};

use crate::support::test_settings::SettingsByTest;

/// The start and the end of the usual advice. Workers that users have compiled in write it too.
const ADVICE: [&str; 2] = ["If it needs longer", "--timeout."];

pub struct RuleTimeouts<'a> {
    pub tree: &'a Tree,
    pub settings: &'a SettingsByTest,
}

impl RuleTimeouts<'_> {
    pub fn correct_advice(&self, event: &mut Event) {
        let Event::TestEnd(result) = event else { return };
        let failures =
            result.retries.iter_mut().map(|attempt| &mut attempt.failure).chain(result.failure.as_deref_mut());
        for failure in failures.filter(|failure| failure.kind == FailureKind::Timeout) {
            if let Some(test) = self.tree.nodes().find(|&node| self.tree[node].id == result.test.id)
                && let Some(timeout) = &self.settings.of(test).timeout_ms
                && let Some((start, rest)) = failure.message.split_once(ADVICE[0])
                && let Some((_, end)) = rest.split_once(ADVICE[1])
                // The body may have called `set_timeout`.
                && start.contains(&format!(" {}ms ", timeout.value))
            {
                let rule = &timeout.rule;
                failure.message =
                    format!("{start}{}, change the rule at {rule}, or pass --no-timeouts.{end}", ADVICE[0]);
            }
        }
    }
}
