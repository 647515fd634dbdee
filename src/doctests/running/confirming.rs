//! Decides whether a doctest's failure is due to the binary that it shared. Cargo runs each doctest once, so the first
//! failure stands unless that is shown.

use rspec_engine::event::{FailureKind, Location};

use crate::backend::{Outcome, Verdict};

/// What the runs of one doctest show.
#[derive(Debug, PartialEq)]
pub enum Finding {
    /// It also fails as cargo runs it.
    Fails,
    /// It passes as cargo runs it, and then fails twice more at the same place in the shared binary.
    CausedBySharing,
    /// It passed later, but not because of how it was compiled.
    Unsteady,
}

fn message(outcome: &Outcome) -> Option<&str> {
    if let Verdict::Failed(failure) = &outcome.verdict { Some(&failure.message) } else { None }
}

/// How and where it failed. Its message may hold a time or a process id.
fn place(outcome: &Outcome) -> Option<(FailureKind, Option<&Location>)> {
    if let Verdict::Failed(failure) = &outcome.verdict { Some((failure.kind, failure.location.as_ref())) } else { None }
}

/// `first` is the failure in the shared binary, and `alone` the run as under cargo. `again` repeats the first run.
pub fn conclude(mut first: Outcome, mut alone: Outcome, again: impl Fn() -> Option<Outcome>) -> (Finding, Outcome) {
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
    // One more failure would prove nothing: a doctest that changes its own state can fail every other time.
    let differs = |again: &Option<Outcome>| again.as_ref().and_then(place) != place(&first);
    let Some(other) = (0..2).map(|_| again()).find(differs) else {
        alone.output += &format!("[before and after this run, it failed in a shared binary with]\n{cause}\n");
        return (Finding::CausedBySharing, alone);
    };
    let later: String = match &other {
        Some(outcome) => message(outcome).map_or("passed too".to_owned(), |other| format!("failed with: {other}")),
        None => "was cancelled".to_owned(),
    };
    first.output += &format!(
        "[a second run, as under cargo, passed, and a later one {later}. So it is flaky, changes its own state, or shares \
         a file or a port with another doctest]\n"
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
            _ => {
                let location = Some(Location { file: text[..1].into(), line: 1, column: 1 });
                Outcome::failed(RawFailure { location, ..RawFailure::new(text) }, Duration::ZERO, String::new())
            }
        };
        // The runs after a failure with "a", the finding, and what else the output mentions. A letter is a place.
        let rows = [
            ("a", Finding::Fails, ""),
            ("b", Finding::Fails, "failed with]\nb"),
            ("ok a a", Finding::CausedBySharing, "shared binary with]\na"),
            ("ok a1 a2", Finding::CausedBySharing, "shared binary with]\na"),
            ("ok b", Finding::Unsteady, "a later one failed with: b"),
            ("ok ok", Finding::Unsteady, "a later one passed too"),
            ("ok a ok", Finding::Unsteady, "a later one passed too"),
            ("ok", Finding::Unsteady, "a later one was cancelled"),
        ];
        for (runs, expected, mentioned) in rows {
            let outcomes = std::cell::RefCell::new(runs.split(' ').map(outcome));
            let next = || outcomes.borrow_mut().next();
            let (finding, result) = conclude(outcome("a"), next().unwrap(), next);
            assert_eq!(message(&result), (expected != Finding::CausedBySharing).then_some("a"), "{runs}");
            assert_eq!((finding, result.output.contains(mentioned)), (expected, true), "{runs}");
        }
    }
}
