//! Validates untrusted declarations, and builds a [`Library`] from them.

use std::sync::Arc;

use super::library::{Inherited, Suite};
use super::{Declaration, Kind, Library, Marks, Node, Role};
use crate::IdTable;
use crate::event::{Id, Location};
use crate::limits::{self, Budget};

/// Builds a [`Library`] one declaration at a time.
pub struct LibraryBuilder<'a> {
    library: Library,
    budget: Budget,
    twins: IdTable,
    locate: &'a dyn Fn(&str) -> Arc<str>,
    files: Vec<Arc<str>>,
    file_indexes: IdTable,
    file: Arc<str>,
}

impl<'a> LibraryBuilder<'a> {
    /// Starts a library. Ids derive from `name`; `locate` turns a compiler's path into the one that reports show.
    pub fn new(name: &str, path: &str, role: Role, locate: &'a dyn Fn(&str) -> Arc<str>) -> Self {
        let top = Node {
            kind: Kind::Suite,
            id: Id::default().child(name),
            title: name.into(),
            location: Location { file: path.into(), line: 0, column: 0 },
            origin: path.into(),
            only: false,
            parent: 0,
            previous_step: 0,
            inherited: Arc::default(),
            suite: Some(Box::default()),
        };
        LibraryBuilder {
            library: Library { role, nodes: vec![top], has_dependencies: false, functions: Vec::new() },
            budget: Budget::default(),
            twins: IdTable::default(),
            locate,
            files: Vec::new(),
            file_indexes: IdTable::default(),
            file: path.into(),
        }
    }

    /// Adds the next node, or returns why it is invalid.
    pub fn add(&mut self, declaration: Declaration<'_>) -> Result<(), String> {
        let Declaration { kind, parent, title, file, line, column, origin, marks } = declaration;
        if let Some(file) = file {
            self.file = self.intern(file)?;
        }
        let origin = origin.map(|origin| self.intern(origin)).transpose()?;
        let location = Location { file: self.file.clone(), line, column };
        let refuse = |problem: &str| match &*title {
            "" => format!("the {} at {location} {problem}", noun(kind)),
            _ => format!("the {} {title:?} at {location} {problem}", noun(kind)),
        };

        let number = self.library.nodes.len() as u32;
        let Some(outer @ Node { suite: Some(outer_suite), .. }) = self.library.nodes.get(parent as usize) else {
            return Err(refuse("names a parent that is not an earlier suite"));
        };
        self.budget.admit(&title, outer_suite.titles.len() + usize::from(kind == Kind::Suite))?;
        self.check_place(kind, parent).map_err(refuse)?;
        let inherited = match &marks {
            Some(marks) => {
                self.check_marks(marks).map_err(refuse)?;
                Arc::new(inherit(&outer.inherited, marks, if kind == Kind::Suite { number } else { parent }))
            }
            None => outer.inherited.clone(),
        };

        if let Some(function) = marks.as_ref().and_then(|marks| marks.function.clone()) {
            self.library.functions.push((number, function));
        }

        let first_id = outer.id.child(&title).mixed(kind as u64);
        let twins = self.twins.count(first_id);
        let id = if twins == 0 { first_id } else { first_id.mixed(u64::from(twins)) };

        let title: Arc<str> = title.into();
        let suite = (kind == Kind::Suite).then(|| {
            let titles = outer_suite.titles.iter().chain([&title]).cloned().collect();
            Box::new(Suite { titles, ..Suite::default() })
        });
        let origin = if parent == 0 { origin.unwrap_or_else(|| self.file.clone()) } else { outer.origin.clone() };
        let only = marks.is_some_and(|marks| marks.only) && matches!(kind, Kind::Suite | Kind::Test);
        self.library.has_dependencies |= inherited.steps.is_some() || !inherited.needs.is_empty();
        let node = Node { kind, id, title, location, origin, only, parent, previous_step: 0, inherited, suite };
        self.library.nodes.push(node);
        if let Some(outer) = &mut self.library.nodes[parent as usize].suite {
            match kind {
                Kind::Suite | Kind::Test => outer.children.push(number),
                _ => outer.hooks.push(number),
            }
        }
        Ok(())
    }

    /// Finishes the library. Fails if a test needs one that runs later.
    pub fn finish(mut self) -> Result<Library, String> {
        if self.library.has_dependencies {
            link_dependencies(&mut self.library)?;
        }
        Ok(self.library)
    }

    fn intern(&mut self, file: String) -> Result<Arc<str>, String> {
        if file.len() > limits::TEXT_BYTES {
            return Err(format!("a source path is longer than the limit of {} bytes", limits::TEXT_BYTES));
        }
        let key = Id::default().child(&file);
        let index = self.file_indexes.get(key).unwrap_or(self.files.len() as u32);
        if index as usize == self.files.len() {
            self.file_indexes.set(key, index);
            self.files.push((self.locate)(&file));
        }
        Ok(self.files[index as usize].clone())
    }

    fn check_place(&self, kind: Kind, parent: u32) -> Result<(), &'static str> {
        match (self.library.role, kind) {
            (Role::Support, Kind::Suite | Kind::Test) => {
                Err("would never run: a --require library holds hooks only; move it to a spec library")
            }
            (Role::Specs, Kind::GlobalSetup | Kind::GlobalTeardown) => {
                Err("would never run: it belongs in a library of its own, passed to --require")
            }
            (_, Kind::GlobalSetup | Kind::GlobalTeardown) if parent != 0 => Err("belongs outside every suite"),
            _ => Ok(()),
        }
    }

    fn check_marks(&self, marks: &Marks) -> Result<(), &'static str> {
        let is_test = |&need: &u32| self.library.nodes.get(need as usize).is_some_and(|node| node.kind == Kind::Test);
        if marks.tags.len() > limits::LIST || marks.needs.len() > limits::LIST {
            Err("has more tags or needs than the limit of 100")
        } else if marks.tags.iter().chain(&marks.skip).any(|text| text.len() > limits::TEXT_BYTES) {
            Err("has a tag or reason longer than the limit of 16384 bytes")
        } else if !marks.needs.iter().all(is_test) {
            Err("needs something that is not an earlier test")
        } else {
            Ok(())
        }
    }
}

fn noun(kind: Kind) -> String {
    match kind {
        Kind::Suite | Kind::Test => kind.name().to_owned(),
        _ => format!("{} hook", kind.name()),
    }
}

/// `suite` is the marked node if that is a suite, or else its parent.
fn inherit(outer: &Inherited, marks: &Marks, suite: u32) -> Inherited {
    let mut tags = outer.tags.to_vec();
    for tag in &marks.tags {
        if !tags.iter().any(|known| **known == **tag) {
            tags.push(tag.as_str().into());
        }
    }
    Inherited {
        skip: marks.skip.clone().or_else(|| outer.skip.clone()),
        timeout_ms: marks.timeout_ms.or(outer.timeout_ms),
        slow_ms: marks.slow_ms.or(outer.slow_ms),
        retries: marks.retries.or(outer.retries),
        tags: tags.into(),
        needs: outer.needs.iter().chain(&marks.needs).copied().collect(),
        steps: outer.steps.or(marks.steps.then_some(suite)),
        parallel: outer.parallel.or(marks.parallel.then_some(suite)),
        shares_values: outer.shares_values || marks.shares_values,
        continue_on_failure: outer.continue_on_failure || marks.continue_on_failure,
    }
}

/// Chains the tests of `steps` suites, and pins the order wherever one test needs another.
fn link_dependencies(library: &mut Library) -> Result<(), String> {
    let mut has_run = vec![false; library.nodes.len()];
    let mut previous: u32 = 0;
    for test in library.tests_in_order(&|_| (0, 0)) {
        let inherited = library.nodes[test as usize].inherited.clone();
        if inherited.steps.is_some() && inherited.steps == library.nodes[previous as usize].inherited.steps {
            library.nodes[test as usize].previous_step = previous;
        }
        for &need in &inherited.needs {
            if !has_run[need as usize] {
                let test = &library.nodes[test as usize];
                let need = &library.nodes[need as usize];
                return Err(format!(
                    "the test {:?} at {} needs {:?}, which runs later: a suite runs its own tests before its child \
                     suites. Move the test into a suite of its own, or use `steps`",
                    test.title, test.location, need.title
                ));
            }
            let common = common_suite(library, test, need);
            if let Some(suite) = &mut library.nodes[common as usize].suite {
                suite.fixed_order = true;
            }
        }
        has_run[test as usize] = true;
        previous = test;
    }
    Ok(())
}

fn common_suite(library: &Library, mut one: u32, mut other: u32) -> u32 {
    // A parent's number is lower than its child's, so the higher of the two is never the answer.
    while one != other {
        let higher = if one > other { &mut one } else { &mut other };
        *higher = library.nodes[*higher as usize].parent;
    }
    one
}
