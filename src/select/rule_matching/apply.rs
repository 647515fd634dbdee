//! Computes the settings of every test, and writes those that the engine needs into the tree.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::{Kind, Marks, Node, NodeId, Tree};

use super::titles::TitleMatcher;
use crate::plan::Unit;
use crate::select::pattern::Pattern;
use crate::select::rule::{Criteria, Rule};
use crate::select::scope::Request;
use crate::support::paths;
use crate::support::test_settings::{ConfigLine, Setting, SettingsByTest, TestSettings};

#[derive(Default)]
pub struct Applied {
    pub settings: SettingsByTest,
    /// The rules that matched at least one test.
    pub used_rules: HashSet<ConfigLine>,
}

/// Everything that a test's settings depend on, within one unit.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Matched {
    /// The numbers of the rules, ascending.
    rules: Vec<usize>,
    /// Whether the test has a timeout, a slow threshold and retries of its own, and whether it is skipped.
    has_own: [bool; 4],
}

pub fn apply_rules(tree: &mut Tree, units: &[Unit], request: &Request) -> Applied {
    let mut applied = Applied::default();
    let mut matchers: Vec<(&[Rule], Matchers<'_>)> = Vec::new();
    for (library, unit) in (0..).zip(units) {
        let own_rules: &[Rule] = &request.settings_of(unit).rules;
        if own_rules.is_empty() {
            applied.settings.indexes.push(Vec::new());
            continue;
        }
        // The units of one package share their rules, and so can share the matcher.
        if matchers.iter().all(|(rules, _)| !std::ptr::eq(*rules, own_rules)) {
            matchers.push((own_rules, Matchers::new(own_rules)));
        }
        if let Some((_, own)) = matchers.iter().find(|(rules, _)| std::ptr::eq(*rules, own_rules)) {
            let indexes: Vec<u32> = applied.match_unit(tree, library, unit, own_rules, own);
            write_to_tree(tree, library, unit, &indexes, &applied.settings.distinct);
            applied.settings.indexes.push(indexes);
        }
    }
    applied
}

/// Each numbers a rule's patterns with the rule's index, and its `exclude-` patterns with `rules.len()` + index.
struct Matchers<'a> {
    titles: TitleMatcher<'a>,
    names: TitleMatcher<'a>,
}

impl<'a> Matchers<'a> {
    fn new(rules: &'a [Rule]) -> Matchers<'a> {
        let matcher = |patterns_of: fn(&Criteria) -> [&[Pattern]; 2]| {
            TitleMatcher::new(rules.iter().enumerate().flat_map(|(number, rule)| {
                let [wanted, excluded] = patterns_of(&rule.criteria);
                let excluded = excluded.iter().map(move |pattern| (rules.len() + number, pattern));
                wanted.iter().map(move |pattern| (number, pattern)).chain(excluded)
            }))
        };
        Matchers {
            titles: matcher(|criteria| [&criteria.titles, &criteria.excluded_titles]),
            names: matcher(|criteria| [&criteria.names, &criteria.excluded_names]),
        }
    }
}

/// The numbers that the [`Matchers`] have found for one test.
#[derive(Default)]
struct Found {
    titles: Vec<usize>,
    names: Vec<usize>,
}

/// The rules whose unit and file criteria match a test. Titles and tags are still to be checked.
#[derive(Default)]
struct Candidates {
    /// Indexed by rule.
    fits: Vec<bool>,
    /// The numbers of the rules that fit and have no title pattern to match.
    for_any_title: Vec<usize>,
}

impl Candidates {
    fn new(unit: &Unit, rules: &[Rule], test: &Node) -> Candidates {
        let [file, origin]: [PathBuf; 2] = [&test.location.file, &test.origin].map(|file| paths::absolute(&**file));
        let fits = |Rule { criteria, .. }: &Rule| {
            criteria.fit_unit(unit.target.origin.as_ref().map(|origin| &origin.target), unit.specs().is_some())
                && criteria.fit_files([&file, &origin])
        };
        let fits: Vec<bool> = rules.iter().map(fits).collect();
        let is_for_any_title = |&number: &usize| fits[number] && rules[number].criteria.titles.is_empty();
        Candidates { for_any_title: (0..fits.len()).filter(is_for_any_title).collect(), fits }
    }
}

impl Applied {
    /// Returns the index of each node's settings.
    fn match_unit(
        &mut self,
        tree: &Tree,
        library: u32,
        unit: &Unit,
        rules: &[Rule],
        matchers: &Matchers<'_>,
    ) -> Vec<u32> {
        let Matchers { titles, names } = matchers;
        let mut indexes: Vec<u32> = vec![0; tree.libraries[library as usize].node_count()];
        let mut candidates_by_files: HashMap<[&Arc<str>; 2], Candidates> = HashMap::new();
        let mut known: HashMap<Matched, u32> = HashMap::new();
        let mut title = String::new();
        let mut found = Found::default();
        let mut matched = Matched::default();
        let (mut previous, mut previous_index): (Matched, u32) = Default::default();
        let nodes = (0..indexes.len() as u32).map(|number| NodeId { library, number });
        let tests: Vec<NodeId> = nodes.filter(|&node| tree[node].kind == Kind::Test).collect();
        let files_of = |test: NodeId| [&tree[test].location.file, &tree[test].origin];
        for neighbours in tests.chunk_by(|&one, &other| files_of(one) == files_of(other)) {
            let candidates: &Candidates = candidates_by_files
                .entry(files_of(neighbours[0]))
                .or_insert_with(|| Candidates::new(unit, rules, &tree[neighbours[0]]));
            for &test in neighbours {
                found.titles.clear();
                found.names.clear();
                if !titles.is_empty() {
                    tree.write_full_title(test, &mut title);
                    titles.add_matches(&title, &mut found.titles);
                    if unit.specs().is_none() {
                        unit.naming().write_name(tree, test, &mut title);
                        titles.add_matches(&title, &mut found.titles);
                    }
                }
                if !names.is_empty() {
                    unit.naming().write_name(tree, test, &mut title);
                    names.add_matches(&title, &mut found.names);
                }
                matched.find(rules, candidates, &found, &tree[test]);
                if matched.rules.is_empty() {
                    continue;
                }
                // Neighbours usually match the same rules, and comparing is cheaper than hashing.
                if matched != previous {
                    previous_index = *known.entry(matched.clone()).or_insert_with(|| self.add(rules, &matched));
                    std::mem::swap(&mut previous, &mut matched);
                }
                indexes[test.number as usize] = previous_index;
            }
        }
        indexes
    }

    fn add(&mut self, rules: &[Rule], matched: &Matched) -> u32 {
        let mut settings = TestSettings::default();
        for rule in matched.rules.iter().map(|&number| &rules[number]) {
            settings.override_with(&rule.settings);
            self.used_rules.insert(rule.defined_at.clone());
        }
        let [has_timeout, has_slow, has_retries, is_skipped] = matched.has_own;
        settings.timeout_ms.take_if(|_| has_timeout);
        settings.slow_ms.take_if(|_| has_slow);
        settings.retries.take_if(|_| has_retries);
        settings.skip.take_if(|_| is_skipped);
        self.settings.distinct.push(settings);
        self.settings.distinct.len() as u32 - 1
    }
}

impl Matched {
    fn find(&mut self, rules: &[Rule], candidates: &Candidates, found: &Found, test: &Node) {
        self.has_own =
            [test.timeout_ms().is_some(), test.slow_ms().is_some(), test.retries().is_some(), test.skip().is_some()];
        self.rules.clone_from(&candidates.for_any_title);
        self.rules.extend(found.titles.iter().filter(|&&number| candidates.fits.get(number) == Some(&true)));
        self.rules.sort_unstable();
        let mut kept: usize = 0;
        for place in 0..self.rules.len() {
            let number: usize = self.rules[place];
            let has_tag = |tag: &String| {
                test.tags().iter().any(|own| **own == **tag)
                    || self.rules[..kept].iter().any(|&earlier| rules[earlier].settings.has_tag(tag))
            };
            let criteria: &Criteria = &rules[number].criteria;
            let exclusion: usize = rules.len() + number;
            let is_excluded: bool = found.titles.contains(&exclusion) || found.names.contains(&exclusion);
            let has_name: bool = criteria.names.is_empty() || found.names.contains(&number);
            if has_name && !is_excluded && criteria.fit_tags(has_tag) {
                self.rules[kept] = number;
                kept += 1;
            }
        }
        self.rules.truncate(kept);
    }
}

fn value<T: Copy>(setting: &Option<Setting<T>>) -> Option<T> {
    setting.as_ref().map(|setting| setting.value)
}

/// A summary of a suite's tests, which decides the settings of the suite and its hooks.
#[derive(Clone, Copy, Default)]
struct Contents<'a> {
    /// The longest timeout that a rule has set, with `u64::MAX` for no timeout.
    longest_timeout_ms: u64,
    has_test_to_run: bool,
    skip_reason: Option<&'a String>,
}

fn write_to_tree(tree: &mut Tree, library: u32, unit: &Unit, indexes: &[u32], distinct: &[TestSettings]) {
    let mut tests_by_index: HashMap<u32, Vec<NodeId>> = HashMap::new();
    let mut start: u32 = 0;
    for same in indexes.chunk_by(|one, other| one == other) {
        let numbers = start..start + same.len() as u32;
        start = numbers.end;
        if same[0] > 0 {
            tests_by_index.entry(same[0]).or_default().extend(numbers.map(|number| NodeId { library, number }));
        }
    }
    let mut affects_suites: bool = false;
    for (index, tests) in tests_by_index {
        let settings: &TestSettings = &distinct[index as usize];
        let marks = Marks {
            timeout_ms: value(&settings.timeout_ms),
            slow_ms: value(&settings.slow_ms),
            retries: value(&settings.retries),
            skip: settings.skip_reason().cloned(),
            tags: settings.tags.iter().map(|tag| tag.value.clone()).collect(),
            ..Marks::default()
        };
        affects_suites |= marks.timeout_ms.is_some() || marks.skip.is_some();
        tree.add_defaults(&tests, &marks);
    }
    if affects_suites && unit.specs().is_some() {
        write_to_suites(tree, library, unit.defaults.limits.timeout_ms, indexes, distinct);
    }
}

/// A hook gets the longest timeout of the tests that it runs for, and does not run if rules skip them all.
fn write_to_suites(tree: &mut Tree, library: u32, default_ms: u64, indexes: &[u32], distinct: &[TestSettings]) {
    let or_endless = |ms: u64| if ms == 0 { u64::MAX } else { ms };
    let mut contents: Vec<Contents<'_>> = vec![Contents::default(); indexes.len()];
    // A suite is declared before its contents, so reverse order visits children first.
    for number in (0..indexes.len()).rev() {
        let node = NodeId { library, number: number as u32 };
        let mut own: Contents<'_> = contents[number];
        match tree[node].kind {
            Kind::Test => {
                let settings: &TestSettings = &distinct[indexes[number] as usize];
                own.longest_timeout_ms = value(&settings.timeout_ms).map_or(0, or_endless);
                own.has_test_to_run = tree[node].skip().is_none();
                own.skip_reason = settings.skip_reason();
            }
            Kind::Suite => {
                if own.longest_timeout_ms > or_endless(default_ms) {
                    let hooks = [Kind::Before, Kind::After, Kind::BeforeEach, Kind::AfterEach];
                    let nodes: Vec<NodeId> =
                        hooks.into_iter().flat_map(|kind| tree.hooks(node, kind)).chain([node]).collect();
                    let timeout_ms: u64 = if own.longest_timeout_ms == u64::MAX { 0 } else { own.longest_timeout_ms };
                    tree.add_defaults(&nodes, &Marks { timeout_ms: Some(timeout_ms), ..Marks::default() });
                }
                if own.skip_reason.is_some() && !own.has_test_to_run {
                    tree.add_defaults(&[node], &Marks { skip: own.skip_reason.cloned(), ..Marks::default() });
                }
            }
            _ => continue,
        }
        if let Some(parent) = tree.parent(node) {
            let outer: &mut Contents<'_> = &mut contents[parent.number as usize];
            outer.longest_timeout_ms = outer.longest_timeout_ms.max(own.longest_timeout_ms);
            outer.has_test_to_run |= own.has_test_to_run;
            outer.skip_reason = outer.skip_reason.or(own.skip_reason);
        }
    }
}
