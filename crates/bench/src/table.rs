//! The results, as the rows of a Markdown table.

use std::fmt;

use crate::measure::Measured;

pub const HEADER: &str = "| work | medians | result | target |\n|---|---|---|---|";

#[derive(Clone, Copy)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
    /// The figure is only shown.
    None,
}

pub struct Findings {
    work: String,
    measured: Vec<Measured>,
    claims: Vec<(&'static str, f64, Bound)>,
}

impl Findings {
    pub fn new(work: impl Into<String>, measured: impl Into<Vec<Measured>>) -> Findings {
        Findings { work: work.into(), measured: measured.into(), claims: Vec::new() }
    }

    pub fn claim(mut self, unit: &'static str, value: f64, bound: Bound) -> Findings {
        self.claims.push((unit, value, bound));
        self
    }
}

/// Three significant digits.
fn figure(value: f64) -> String {
    let decimals = [100.0, 10.0].iter().filter(|&&limit| value.abs() < limit).count();
    format!("{value:.decimals$}")
}

impl fmt::Display for Findings {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        let median = |Measured { name, runs, median }: &Measured| {
            let seconds = median.time.as_secs_f64();
            let time = if seconds < 1.0 { figure(seconds * 1000.0) + " ms" } else { figure(seconds) + " s" };
            format!("{name}: {time}{}", if *runs == 1 { " (one run)" } else { "" })
        };
        let target = |&(_, value, bound): &(&str, f64, Bound)| {
            let (sign, limit, is_met) = match bound {
                Bound::AtLeast(limit) => ('≥', limit, value >= limit),
                Bound::AtMost(limit) => ('≤', limit, value <= limit),
                Bound::None => return "none".to_owned(),
            };
            format!("{sign} {limit}: {}", if is_met { "met" } else { "**missed**" })
        };
        let medians: Vec<String> = self.measured.iter().map(median).collect();
        let results: Vec<String> =
            self.claims.iter().map(|(unit, value, _)| format!("{} {unit}", figure(*value))).collect();
        let targets: Vec<String> = self.claims.iter().map(target).collect();
        write!(to, "| {} | {} | {} | {} |", self.work, medians.join("<br>"), results.join("<br>"), targets.join("<br>"))
    }
}
