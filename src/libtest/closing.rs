//! What a harness prints after its last test: a section for each failure, the list of their names, and a summary.
//!
//! A section holds its test's output, which may look like any of these parts. So the text is kept in pieces, which are
//! joined only once we know which tests failed.

use std::collections::{BTreeSet, HashMap};

use crate::backend::{ClippedOutput, PanicBudget};

/// The counts in a line that starts with `test result:`, and the names that were listed before it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Summary {
    pub passed: usize,
    pub failed: usize,
    pub ignored: usize,
    pub failures: Vec<String>,
}

enum Start {
    /// `---- NAME stdout ----`.
    Heading(String),
    /// `failures:` or `successes:`, with the names that follow.
    List(Vec<String>),
    Summary,
}

struct Piece {
    start: Start,
    first_line: String,
    rest: ClippedOutput,
}

#[derive(Default)]
pub struct Closing {
    pieces: Vec<Piece>,
    pub summaries: Vec<Summary>,
    /// Whether the last line read belongs to the closing output. A harness may go on to run more tests after it.
    pub is_open: bool,
    panic_budget: PanicBudget,
}

impl Closing {
    /// Consumes `line` and returns `true` if it starts a piece. `is_test` recognises the names of tests.
    pub fn start_piece(&mut self, line: &str, is_test: &dyn Fn(&str) -> bool) -> bool {
        let text = line.trim_end_matches(['\r', '\n']);
        let heading = text.strip_prefix("---- ").and_then(|rest| rest.strip_suffix(" ----"));
        let name = heading.map(|name| name.strip_suffix(" stdout").filter(|name| is_test(name)).unwrap_or(name));
        let start = match (name.filter(|name| is_test(name)), parse_summary(text)) {
            (Some(name), _) => Start::Heading(name.to_owned()),
            (None, Some(mut summary)) => {
                if let (true, Some(Piece { start: Start::List(names), .. })) = (summary.failed > 0, self.pieces.last())
                {
                    summary.failures.clone_from(names);
                }
                self.summaries.push(summary);
                Start::Summary
            }
            (None, None) if text == "failures:" || text == "successes:" => Start::List(Vec::new()),
            (None, None) => return false,
        };
        self.pieces.push(Piece { start, first_line: line.to_owned(), rest: ClippedOutput::default() });
        self.is_open = true;
        true
    }

    pub fn add(&mut self, line: &str, is_test: &dyn Fn(&str) -> bool) {
        let Some(piece) = self.pieces.last_mut() else { return };
        let name = line.trim_end_matches(['\r', '\n']).strip_prefix("    ");
        if let (Start::List(names), Some(name)) = (&mut piece.start, name.filter(|name| is_test(name))) {
            names.push(name.to_owned());
        }
        piece.rest.push_line(line.as_bytes(), &mut self.panic_budget);
    }

    /// The sections by test name, and the text after the summary. `counts` has the number of sections for each name.
    pub fn into_sections(self, counts: &HashMap<&str, usize>) -> (HashMap<String, Vec<String>>, String) {
        let mut pieces = self.pieces;
        let texts: Vec<String> = pieces.iter_mut().map(|piece| piece.rest.take()).collect();
        let mut headings: HashMap<&str, Vec<usize>> = HashMap::new();
        let mut last_lists: HashMap<&str, usize> = HashMap::new();
        for (at, piece) in pieces.iter().enumerate() {
            match &piece.start {
                Start::Heading(name) => headings.entry(name).or_default().push(at),
                Start::List(names) => last_lists.extend(names.iter().map(|name| (name.as_str(), at))),
                Start::Summary => {}
            }
        }
        // If a name has too many headings, prefer those followed by the test's own panic, then those followed by no
        // panic, then the last.
        for (name, positions) in &mut headings {
            let own_panic = format!("thread '{name}'");
            let in_order = positions.clone();
            positions.sort_by_key(|&at| {
                // The test may have printed another test's heading before it panicked.
                let end = in_order.iter().copied().find(|&other| other > at).unwrap_or(texts.len());
                let has_own_panic = texts[at..end].iter().any(|text| text.contains(&own_panic));
                std::cmp::Reverse((has_own_panic, !texts[at].contains("thread '"), at))
            });
            positions.truncate(counts.get(name).copied().unwrap_or(0));
            positions.sort_unstable();
        }
        let real: BTreeSet<usize> = headings.values().flatten().copied().collect();
        let section = |name: &str, at: usize| {
            let ends = [real.range(at + 1..).next().copied(), last_lists.get(name).copied().filter(|&list| list > at)];
            if ends.contains(&Some(at + 1)) {
                return texts[at].clone();
            }
            let later = at + 1..ends.into_iter().flatten().min().unwrap_or(pieces.len());
            let later = later.flat_map(|other| [pieces[other].first_line.as_str(), &texts[other]]);
            let mut whole = ClippedOutput::default();
            [texts[at].as_str()].into_iter().chain(later).for_each(|text| whole.push(text.as_bytes()));
            whole.take()
        };
        let sections = headings
            .iter()
            .map(|(name, positions)| ((*name).to_owned(), positions.iter().map(|&at| section(name, at)).collect()))
            .collect();
        let ends_in_summary = pieces.last().is_some_and(|last| matches!(last.start, Start::Summary));
        (sections, if ends_in_summary { texts.last().cloned().unwrap_or_default() } else { String::new() })
    }
}

/// The harness writes the counts in one piece, but another thread may have printed just before them on the same line.
fn parse_summary(line: &str) -> Option<Summary> {
    let (before, after) = line.split_once(" passed; ")?;
    let words: Vec<&str> = after.split(' ').collect();
    let [failed, "failed;", ignored, "ignored;", count, next, ..] = words[..] else { return None };
    let measured = match next {
        "measured;" => count,
        // libtest2 has no benchmarks.
        "filtered" => "0",
        _ => return None,
    };
    Some(Summary {
        passed: before.rsplit_once(". ")?.1.parse::<usize>().ok()?.saturating_add(measured.parse().ok()?),
        failed: failed.parse().ok()?,
        ignored: ignored.parse().ok()?,
        failures: Vec::new(),
    })
}
