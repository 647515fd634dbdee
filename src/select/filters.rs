//! The flags that keep or drop a test by its title, tags or id.

use std::collections::{BTreeSet, HashMap, HashSet};

use rspec_engine::event::Id;
use rspec_engine::{NodeId, Tree};

use super::pattern::Pattern;
use super::rule::Rule;
use crate::os::shell;
use crate::plan::{Names, Naming, is_in_function};
use crate::support::error::{Result, bail, suggestion};

#[derive(Clone, Debug, Default)]
pub struct Filters {
    pub names: Names,
    pub grep: Vec<Pattern>,
    pub fgrep: Vec<String>,
    pub invert: bool,
    pub exclude_grep: Vec<Pattern>,
    pub tags: Vec<String>,
    pub exclude_tags: Vec<String>,
    pub ids: Vec<Id>,
}

/// For each `--grep`, `--fgrep` or `--exclude-grep` value that matches no test, the tests that it matches when read as
/// a test name pasted from cargo's output.
///
/// This is only a fallback, so a pattern that matches as in mocha selects no additional tests.
#[derive(Default)]
pub struct Pasted(HashMap<String, HashSet<NodeId>>);

impl Pasted {
    /// Adds the search patterns of `filters`.
    pub fn add(&mut self, filters: &Filters, tree: &Tree, tests: &[NodeId], naming_of: &dyn Fn(NodeId) -> Naming) {
        let mut title = String::new();
        let mut add = |text: &String, matches: &dyn Fn(&str) -> bool| {
            self.0.entry(text.clone()).or_insert_with(|| {
                let is_matched = |&test: &NodeId| {
                    tree.write_full_title(test, &mut title);
                    matches(&title) || (!naming_of(test).is_of_specs() && matches(&naming_of(test).name(tree, test)))
                };
                if tests.iter().any(is_matched) {
                    return HashSet::new();
                }
                let is_named = |&test: &NodeId| {
                    naming_of(test).name(tree, test).contains(text) || is_in_function(tree, test, text)
                };
                tests.iter().copied().filter(is_named).collect()
            });
        };
        for pattern in filters.grep.iter().chain(&filters.exclude_grep) {
            add(&pattern.text, &|name| pattern.matches(name));
        }
        for text in &filters.fgrep {
            add(text, &|name| name.contains(text));
        }
    }

    fn finds(&self, text: &str, test: NodeId) -> bool {
        self.0.get(text).is_some_and(|tests| tests.contains(&test))
    }
}

impl Filters {
    pub fn require_known_ids(&self, tree: &Tree) -> Result<()> {
        if self.ids.is_empty() {
            return Ok(());
        }
        let mut unknown: HashSet<Id> = self.ids.iter().copied().collect();
        for node in tree.nodes() {
            unknown.remove(&tree[node].id);
        }
        match self.ids.iter().find(|id| unknown.contains(id)) {
            Some(id) => bail!("--id {id} names no test or suite; `--list -R json` shows their ids"),
            None => Ok(()),
        }
    }

    /// A warning for each tag that no test has, since a misspelt tag would silently change the selection.
    ///
    /// A tag that one of `rules` sets is not misspelt, even if the rule's tests are in another target.
    pub fn unknown_tags<'a>(&self, tree: &'a Tree, rules: impl Iterator<Item = &'a Rule>) -> Vec<String> {
        let given = [("tag", &self.tags), ("exclude-tag", &self.exclude_tags)];
        let given: Vec<(&str, &String)> =
            given.iter().flat_map(|(flag, tags)| tags.iter().map(|tag| (*flag, tag))).collect();
        if given.is_empty() {
            return Vec::new();
        }
        let mut known: BTreeSet<&str> = tree.nodes().flat_map(|node| tree[node].tags()).map(|tag| &**tag).collect();
        known.extend(rules.flat_map(|rule| &rule.settings.tags).map(|tag| tag.value.as_str()));
        let warning = |(flag, tag): (&str, &String)| {
            format!("--{flag} {tag}: no test has this tag{}", suggestion(tag, known.iter().copied()))
        };
        given.into_iter().filter(|(_, tag)| !known.contains(tag.as_str())).map(warning).collect()
    }

    /// The filters as flags.
    pub fn describe(&self) -> String {
        let patterns = |patterns: &[Pattern]| patterns.iter().map(|pattern| pattern.text.clone()).collect();
        let filters: [(&str, Vec<String>); 8] = [
            ("--name", self.names.kept.clone()),
            ("--skip", self.names.skipped.clone()),
            ("--grep", patterns(&self.grep)),
            ("--fgrep", self.fgrep.clone()),
            ("--exclude-grep", patterns(&self.exclude_grep)),
            ("--tag", self.tags.clone()),
            ("--exclude-tag", self.exclude_tags.clone()),
            ("--id", self.ids.iter().map(Id::to_string).collect()),
        ];
        let words = filters.iter().flat_map(|(flag, values)| values.iter().flat_map(|value| [*flag, value]));
        shell::line(
            &words
                .chain(self.invert.then_some("--invert"))
                .chain(self.names.is_exact.then_some("--exact"))
                .map(Into::into)
                .collect::<Vec<_>>(),
        )
    }

    /// A predicate for the tests that pass every filter. Cargo's own tests also match by their `cargo test` names.
    pub fn matcher<'a>(
        &'a self,
        tree: &'a Tree,
        naming: Naming,
        pasted: &'a Pasted,
    ) -> impl FnMut(NodeId) -> bool + 'a {
        let Filters { grep, fgrep, invert, exclude_grep, tags, exclude_tags, ids, .. } = self;
        let by_name: Names = self.names.for_unit(naming);
        let ids: HashSet<&Id> = ids.iter().collect();
        let mut title: String = String::new();
        let searches = !grep.is_empty() || !fgrep.is_empty();
        move |test| {
            let has_any =
                |wanted: &[String]| tree[test].tags().iter().any(|tag| wanted.iter().any(|one| **one == **tag));
            let mut name = None;
            if searches || !exclude_grep.is_empty() {
                tree.write_full_title(test, &mut title);
                name = (!naming.is_of_specs()).then(|| naming.name(tree, test));
            }
            let names = || [&title].into_iter().chain(&name);
            let matches = |patterns: &[Pattern]| {
                patterns
                    .iter()
                    .any(|pattern| names().any(|name| pattern.matches(name)) || pasted.finds(&pattern.text, test))
            };
            let has_text =
                || fgrep.iter().any(|text| names().any(|name| name.contains(text)) || pasted.finds(text, test));
            (!searches || (matches(grep) || has_text()) != *invert)
                && !matches(exclude_grep)
                && by_name.keeps(tree, test, naming)
                && (tags.is_empty() || has_any(tags))
                && !has_any(exclude_tags)
                && (ids.is_empty() || tree.lineage(test).any(|node| ids.contains(&tree[node].id)))
        }
    }
}
