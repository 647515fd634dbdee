//! Decides whether a doctest's failure is due to the binary that it shared. Cargo runs each doctest once, so the first
//! failure stands unless that is shown.

use crate::backend::{Outcome, Verdict};

/// What the runs of one doctest show.
#[derive(Debug, PartialEq)]
pub enum Finding {
    /// It also fails as cargo runs it.
    Fails,
    /// It passes as cargo runs it, and then fails again in the same way in the shared binary.
    CausedBySharing,
    /// It passed later, but not because of how it was compiled.
    Unsteady,
}

fn message(outcome: &Outcome) -> Option<&str> {
    if let Verdict::Failed(failure) = &outcome.verdict { Some(&failure.message) } else { None }
}

/// `first` is the failure in the shared binary, and `alone` the run as under cargo. `again` repeats the first run.
pub fn conclude(mut first: Outcome, mut alone: Outcome, again: impl FnOnce() -> Option<Outcome>) -> (Finding, Outcome) {
    let cause: String = message(&first).unwrap_or_default().to_owned();
    if alone.verdict != Verdict::Passed {
        match (&mut first.verdict, alone.verdict) {
            (Verdict::Failed(own), Verdict::Failed(other)) if own.message == other.message => {
                own.location = own.location.take().or(other.location);
            }
            (_, Verdict::Failed(other)) => {
                first.output += &format!("[a second run, as under cargo, failed with]\n{}\n", other.message)
            }
            _ => {}
        }
        return (Finding::Fails, first);
    }
    let again: Option<Outcome> = again();
    if again.as_ref().and_then(message) == Some(&cause) {
        alone.output += &format!("[before and after this run, it failed in a shared binary with]\n{cause}\n");
        return (Finding::CausedBySharing, alone);
    }
    let third: String = match &again {
        Some(outcome) => message(outcome).map_or("passed too".to_owned(), |other| format!("failed with: {other}")),
        None => "was cancelled".to_owned(),
    };
    first.output += &format!(
        "[a second run, as under cargo, passed, and a third {third}. So it is flaky, changes its own state, or shares a \
         file or a port with another doctest]\n"
    );
    (Finding::Unsteady, first)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use rspec_worker::protocol::RawFailure;

    use super::*;

    #[test]
    fn the_first_failure_stands_unless_only_the_shared_binary_repeats_it() {
        let outcome = |text: &str| match text {
            "ok" => Outcome::new(Verdict::Passed, Duration::ZERO),
            _ => Outcome::failed(RawFailure::new(text), Duration::ZERO, String::new()),
        };
        // The second and third run after a failure with "a", the finding, and what else the output mentions.
        let rows = [
            ("a", None, Finding::Fails, ""),
            ("b", None, Finding::Fails, "failed with]\nb"),
            ("ok", Some("a"), Finding::CausedBySharing, "shared binary with]\na"),
            ("ok", Some("b"), Finding::Unsteady, "a third failed with: b"),
            ("ok", Some("ok"), Finding::Unsteady, "a third passed too"),
            ("ok", None, Finding::Unsteady, "a third was cancelled"),
        ];
        for (alone, again, expected, mentioned) in rows {
            let (finding, result) = conclude(outcome("a"), outcome(alone), || again.map(outcome));
            assert_eq!(message(&result), (expected != Finding::CausedBySharing).then_some("a"), "{alone} {again:?}");
            assert_eq!((finding, result.output.contains(mentioned)), (expected, true), "{alone} {again:?}");
        }
    }
}
