//! Which of a library's specs were asked for. One target compiles many files, so files are chosen after loading.

use std::collections::{HashMap, HashSet};
use std::path::PathBuf;
use std::sync::Arc;

use rspec_engine::event::Unchanged;
use rspec_engine::{Kind, NodeId, Tree};
use rspec_reporters::support::source::Sources;

use super::filters::Filters;
use super::rule::Rule;
use crate::plan::{PerPackage, Unit};
use crate::specs::{Source, Via, declares_specs};
use crate::support::error::{Result, bail};
use crate::support::glob::PathPattern;
use crate::support::paths::{self, shown_source};
use crate::support::test_settings::ConfigLine;

/// The tests that the user asked for, before any unit is loaded.
pub struct Request {
    pub sources: Vec<Source>,
    pub folders: Vec<PathBuf>,
    pub ignored: Vec<PathPattern>,
    pub packages: PerPackage<PackageSettings>,
    /// The targets that were skipped as unchanged. They are not among the units, although flags may name their tests.
    pub unchanged: Option<Unchanged>,
    /// The roots of the workspace's packages that are not in the run. `None` if tests are left out in any other way.
    pub packages_left_out: Option<Vec<PathBuf>>,
}

/// The settings that each package can have for itself.
#[derive(Clone)]
pub struct PackageSettings {
    pub filters: Filters,
    pub rules: Arc<[Rule]>,
    /// Where each flag was set, by flag name: a line of a config file, or the command line.
    pub origins: HashMap<String, String>,
}

impl Request {
    pub fn settings_of(&self, unit: &Unit) -> &PackageSettings {
        self.packages.of(unit.target.package())
    }

    /// A warning for each rule that is not in `used`, if the run includes every test that the rule could match.
    pub fn unused_rules(&self, units: &[Unit], used: &HashSet<ConfigLine>) -> Vec<String> {
        let Some(left_out) = &self.packages_left_out else { return Vec::new() };
        // A config beside a manifest applies to the packages below it. Any other config may apply to any package.
        let has_all_its_tests = |rule: &Rule| {
            left_out.is_empty()
                || (rule.base.join("Cargo.toml").exists() && left_out.iter().all(|root| !root.starts_with(&rule.base)))
        };
        let mut seen: HashSet<&ConfigLine> = used.iter().collect();
        let rules = units.iter().flat_map(|unit| self.settings_of(unit).rules.iter());
        rules
            .filter(|rule| seen.insert(&rule.defined_at) && rule.criteria.fit_this_system() && has_all_its_tests(rule))
            .map(|rule| format!("{}: this rule matches no test; --list shows the tests' titles", rule.defined_at))
            .collect()
    }

    /// Warnings for the files that have a `#[spec]` function but declared no node in the tree.
    pub fn silent_files(&self, tree: &Tree) -> Vec<String> {
        let mut origins: HashSet<&Arc<str>> = HashSet::new();
        for library in 0..tree.libraries.len() as u32 {
            origins.extend(tree.top_level(library).map(|node| &tree[node].origin));
        }
        let is_silent =
            |source: &&Source| !origins.contains(&shown_source(&source.path)) && declares_specs(&source.path);
        let warning = |source: &Source| {
            let file = paths::shown(&source.path);
            format!(
                "the #[spec] functions of {file} declared nothing; if they are under `cfg(test)`, their target needs `test = true`"
            )
        };
        self.sources.iter().filter(is_silent).map(warning).collect()
    }
}

#[derive(Default)]
pub struct Scope {
    /// By library: the rank of each spec file that is selected whole. `None` if the whole library is selected.
    ranks: Vec<Option<HashMap<Arc<str>, usize>>>,
    /// Files that were named. Their tests are chosen even if another file's `#[spec]` declares them.
    named: HashSet<Arc<str>>,
    at_lines: HashSet<NodeId>,
    /// The files of cargo's own tests that `--ignore` leaves out.
    ignored: HashSet<Arc<str>>,
}

impl Scope {
    pub fn new(request: &Request, units: &[Unit], tree: &Tree) -> Result<Scope> {
        let mut scope = Scope::default();
        let mut chosen: HashMap<Arc<str>, &Source> = HashMap::new();
        for source in &request.sources {
            let file = shown_source(&source.path);
            if let Some(line) = source.line {
                scope.at_lines.extend(nodes_at(tree, &file, line)?);
                continue;
            }
            scope.named.extend((source.via == Via::Name).then(|| file.clone()));
            chosen.entry(file).or_insert(source);
        }
        for (library, Unit { target, .. }) in (0..).zip(units) {
            let Some(root) = target.is_chosen_by_file.then(|| shown_source(target.root())) else {
                scope.ranks.push(None);
                continue;
            };
            let origins: HashSet<&Arc<str>> =
                tree.children(NodeId { library, number: 0 }).map(|node| &tree[node].origin).collect();
            // Specs from outside the searched folders (by `#[path]`, or a macro) go with their target's root.
            let rank_with_root = |origin: &str| {
                let path = paths::absolute(origin);
                let source = chosen.get(&root)?;
                let is_wanted = match source.via {
                    Via::Folder => !request.folders.iter().any(|folder| path.starts_with(paths::resolved(folder))),
                    Via::Name => !origins.contains(&root),
                    Via::Glob => false,
                };
                (is_wanted && !request.ignored.iter().any(|pattern| pattern.covers(&path))).then_some(source.rank)
            };
            let rank =
                |origin: &Arc<str>| chosen.get(origin).map(|source| source.rank).or_else(|| rank_with_root(origin));
            let ranks = origins.iter().filter_map(|&origin| Some((origin.clone(), rank(origin)?)));
            scope.ranks.push(Some(ranks.collect()));
        }
        let is_in_test_binary =
            |node: &NodeId| !request.ignored.is_empty() && !units[node.library as usize].is_library();
        scope.ignored = tree.nodes().filter(is_in_test_binary).map(|node| tree[node].location.file.clone()).collect();
        scope.ignored.retain(|file| request.ignored.iter().any(|pattern| pattern.covers(&paths::absolute(&**file))));
        Ok(scope)
    }

    pub fn contains(&self, tree: &Tree, node: NodeId) -> bool {
        let is_chosen =
            self.ranks[node.library as usize].as_ref().is_none_or(|ranks| ranks.contains_key(&tree[node].origin))
                || self.named.contains(&tree[node].location.file)
                || tree.lineage(node).any(|outer| self.at_lines.contains(&outer));
        is_chosen && !self.ignored.contains(&tree[node].location.file)
    }

    /// The position of a top-level node's file among the arguments.
    pub fn rank(&self, tree: &Tree, node: NodeId) -> usize {
        let ranks = self.ranks[node.library as usize].as_ref();
        ranks.and_then(|ranks| ranks.get(&tree[node].origin)).copied().unwrap_or(usize::MAX)
    }
}

/// The innermost test or suite whose statement spans `line`. A loop or a table declares several there.
fn nodes_at(tree: &Tree, file: &Arc<str>, line: u32) -> Result<Vec<NodeId>> {
    let mut sources = Sources::new(paths::start());
    let mut candidates: Vec<NodeId> =
        tree.nodes().filter(|&node| matches!(tree[node].kind, Kind::Test | Kind::Suite)).collect();
    candidates.retain(|&node| tree[node].location.file == *file);
    // A table is located at its `.it`, which may be below its rows.
    let below = candidates.iter().map(|&node| &tree[node].location).filter(|location| location.line > line);
    let next = below.min_by_key(|location| location.line);
    let last_line =
        next.filter(|next| sources.first_line(next).is_some_and(|first| first <= line)).map_or(line, |next| next.line);
    candidates.retain(|&node| tree[node].location.line <= last_line);
    candidates.sort_by_key(|&node| std::cmp::Reverse(tree[node].location.line));
    let mut spans_line = |nodes: &&[NodeId]| {
        let location = &tree[nodes[0]].location;
        line < location.line + sources.statement(location).map_or(1, |statement| statement.lines().count() as u32)
    };
    match candidates
        .chunk_by(|&one, &other| tree[one].location.line == tree[other].location.line)
        .find(|nodes| spans_line(nodes))
    {
        Some(nodes) => Ok(nodes.to_vec()),
        None => bail!("there is no test or suite at {file}:{line}; `rspec-run --list {file}` shows their lines"),
    }
}
