//! Matches a title against the patterns of many rules in one pass, since a run may have 100,000 titles.

use aho_corasick::automaton::{Automaton, OverlappingState};
use aho_corasick::dfa::DFA;
use aho_corasick::{Input, PatternID};

use super::literals::required_literals;
use crate::select::pattern::Pattern;

/// A pattern, with the caller's number for it.
#[derive(Clone, Copy)]
struct Search<'a> {
    number: usize,
    pattern: &'a Pattern,
    /// Whether finding its literal text is enough.
    is_literal: bool,
}

pub struct TitleMatcher<'a> {
    /// Finds the literal texts, without which a pattern cannot match.
    automaton: Option<DFA>,
    /// Indexed by the automaton's pattern id.
    by_text: Vec<Search<'a>>,
    /// Patterns without a required literal, which are tried on every title.
    without_text: Vec<Search<'a>>,
}

impl<'a> TitleMatcher<'a> {
    /// Each pattern comes with a number, which several may share.
    pub fn new(patterns: impl Iterator<Item = (usize, &'a Pattern)>) -> TitleMatcher<'a> {
        let mut matcher = TitleMatcher { automaton: None, by_text: Vec::new(), without_text: Vec::new() };
        let mut texts: Vec<String> = Vec::new();
        for (number, pattern) in patterns {
            let Some(literals) = pattern.source_without_flags().and_then(required_literals) else {
                matcher.without_text.push(Search { number, pattern, is_literal: false });
                continue;
            };
            texts.extend(literals.texts);
            matcher.by_text.resize(texts.len(), Search { number, pattern, is_literal: literals.are_whole_pattern });
        }
        if !texts.is_empty() {
            matcher.automaton = DFA::builder().prefilter(false).build(texts).ok();
        }
        if matcher.automaton.is_none() {
            matcher.without_text.append(&mut matcher.by_text);
        }
        matcher
    }

    pub fn is_empty(&self) -> bool {
        self.by_text.is_empty() && self.without_text.is_empty()
    }

    /// Adds the number of each pattern that matches `title`, unless it is in `matched` already.
    pub fn add_matches(&self, title: &str, matched: &mut Vec<usize>) {
        let mut add = |search: &Search<'_>, has_text: bool| {
            if !matched.contains(&search.number) && ((has_text && search.is_literal) || search.pattern.matches(title)) {
                matched.push(search.number);
            }
        };
        self.without_text.iter().for_each(|search| add(search, false));
        let Some(automaton) = &self.automaton else { return };
        let input = Input::new(title);
        let mut state = OverlappingState::start();
        while automaton.try_find_overlapping(&input, &mut state).is_ok()
            && let Some(found) = state.get_match()
        {
            let text: PatternID = found.pattern();
            add(&self.by_text[text.as_usize()], true);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_each_pattern_finds_by_itself() {
        let sources = ["db_", "db_", "^db_r", "b_|net", "/DB_/i", r"\d", "/rows/y", "rows$"];
        let patterns = sources.map(|source| Pattern::parse(source).unwrap());
        let matcher = TitleMatcher::new(patterns.iter().enumerate());
        for title in ["db_rows", "a db_rows 2", "rows net", "DB_", ""] {
            let mut matched = Vec::new();
            matcher.add_matches(title, &mut matched);
            matched.sort();
            let expected: Vec<usize> = (0..patterns.len()).filter(|&number| patterns[number].matches(title)).collect();
            assert_eq!(matched, expected, "{title}");
        }
    }
}
