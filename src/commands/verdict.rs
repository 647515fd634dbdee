//! From the totals to an exit status.

use rspec_engine::event::Counts;

use crate::settings::Verdict;
use crate::support::error::{Error, Exit, counted};

pub fn verdict(counts: &Counts, rules: Verdict) -> Exit {
    let is_too_flaky = rules.fail_flaky && counts.flaky > 0;
    if is_too_flaky {
        Error::new(format_args!("--fail-flaky: {} needed a retry", counted(counts.flaky as usize, "test"))).print();
    }
    if (counts.all_well() && !is_too_flaky) || rules.pass_on_failures { Exit::Success } else { Exit::Failure }
}
