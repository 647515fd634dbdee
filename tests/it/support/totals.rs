//! The numbers at the end of a report for the terminal.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    passing: usize,
    flaky: usize,
    pending: usize,
    failing: usize,
    cut_off: usize,
    not_run: usize,
}

/// Every count that is not named must be 0, as in `passing(3).failing(1)`.
pub fn passing(passing: usize) -> Totals {
    Totals { passing, ..Totals::default() }
}

impl Totals {
    pub fn flaky(self, flaky: usize) -> Totals {
        Totals { flaky, ..self }
    }

    pub fn pending(self, pending: usize) -> Totals {
        Totals { pending, ..self }
    }

    pub fn failing(self, failing: usize) -> Totals {
        Totals { failing, ..self }
    }

    pub fn cut_off(self, cut_off: usize) -> Totals {
        Totals { cut_off, ..self }
    }

    pub fn not_run(self, not_run: usize) -> Totals {
        Totals { not_run, ..self }
    }

    /// Those of each report in `text`.
    pub fn all_in(text: &str) -> Vec<Totals> {
        let mut all: Vec<Totals> = Vec::new();
        for (number, label) in text.lines().filter_map(|line| line.strip_prefix("  ")?.split_once(' ')) {
            let Ok(count) = number.parse() else { continue };
            match (label, all.last_mut()) {
                ("flaky", Some(totals)) => totals.flaky = count,
                ("pending", Some(totals)) => totals.pending = count,
                ("failing", Some(totals)) => totals.failing = count,
                ("cut off", Some(totals)) => totals.cut_off = count,
                ("not run", Some(totals)) => totals.not_run = count,
                _ if label.starts_with("passing (") => all.push(passing(count)),
                _ => {}
            }
        }
        all
    }

    /// `text` must hold one report, with these totals.
    #[track_caller]
    pub fn assert_in(self, text: &str) {
        assert_eq!(Totals::all_in(text), [self], "in:\n{text:.6000}");
    }
}
