//! Tells the functions that exist only under `cfg(test)` from the code that they test.
//!
//! Test functions are those that a target's test binary has and its ordinary build lacks. If cargo has made no ordinary
//! build, the attributes in the source decide instead.

use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use rspec_reporters::support::source::code;

use super::build::Object;

/// The place of a function in its file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Start {
    pub line: usize,
    pub column: usize,
}

#[derive(Default)]
struct File {
    /// The functions that some build without unit tests has.
    ordinary: HashSet<Start>,
    /// The root files of the targets whose unit tests hold code of this file.
    tested_in: HashSet<PathBuf>,
}

#[derive(Default)]
pub struct TestCode {
    files: HashMap<PathBuf, File>,
    /// The root files of the targets whose ordinary build has been read.
    built: HashSet<PathBuf>,
    marked: HashMap<PathBuf, Marked>,
}

impl TestCode {
    /// Records that `object` has a function at `start` in `file`.
    pub fn note(&mut self, object: &Object, file: &Path, start: Start) {
        let file: &mut File = self.files.entry(file.to_owned()).or_default();
        if object.has_unit_tests {
            file.tested_in.insert(object.root.clone());
        } else {
            file.ordinary.insert(start);
            self.built.insert(object.root.clone());
        }
    }

    /// Whether some build without unit tests has the function.
    pub fn is_ordinary(&self, path: &Path, start: Start) -> bool {
        self.files.get(path).is_some_and(|file| file.ordinary.contains(&start))
    }

    /// Whether a function is test code. Call this only after [`TestCode::note`] has seen every object.
    pub fn has(&mut self, path: &Path, start: Start) -> bool {
        let Some(file) = self.files.get(path).filter(|file| !file.ordinary.contains(&start)) else { return false };
        if file.tested_in.is_subset(&self.built) {
            return true;
        }
        let roots: Vec<PathBuf> = file.tested_in.iter().cloned().collect();
        self.marked(path).lines.iter().any(|lines| lines.contains(&start.line)) || self.is_test_module(path, &roots)
    }

    /// Whether a `#[cfg(test)] mod name;` brings in the file at `path`, or one of its parent modules.
    fn is_test_module(&mut self, path: &Path, roots: &[PathBuf]) -> bool {
        path.with_extension("").ancestors().any(|module| {
            let (Some(folder), Some(name)) = (module.parent(), module.file_name()) else { return false };
            let beside = roots.iter().filter(|root| root.parent() == Some(folder)).cloned();
            let mut parents = [folder.with_extension("rs"), folder.join("mod.rs")].into_iter().chain(beside);
            parents.any(|parent| self.marked(&parent).modules.iter().any(|marked| name == marked.as_str()))
        })
    }

    fn marked(&mut self, path: &Path) -> &Marked {
        let read = |path: &PathBuf| Marked::new(&std::fs::read_to_string(path).unwrap_or_default());
        self.marked.entry(path.to_owned()).or_insert_with_key(read)
    }
}

/// What `#[cfg(test)]` and `#[test]` mark in one file.
#[derive(Debug, Default)]
struct Marked {
    lines: Vec<RangeInclusive<usize>>,
    /// The marked modules that have their own files.
    modules: Vec<String>,
}

impl Marked {
    fn new(text: &str) -> Marked {
        let characters: Vec<(usize, char)> = code(text);
        let line = |at: usize| text[..at].matches('\n').count() + 1;
        let mut marked = Marked::default();
        for index in 0..characters.len() {
            let rest: &[(usize, char)] = &characters[index..];
            let starts_with = |word: &str| rest.iter().map(|&(_, c)| c).take(word.len()).eq(word.chars());
            if !starts_with("#[cfg(test)]") && !starts_with("#[test]") {
                continue;
            }
            let mut depth: i32 = 0;
            // A marked field or match arm ends at the enclosing bracket, at the latest.
            let ends = |&&(_, c): &&(usize, char)| {
                depth += i32::from(matches!(c, '(' | '[' | '{')) - i32::from(matches!(c, ')' | ']' | '}'));
                depth < 0 || (depth == 0 && matches!(c, '}' | ';'))
            };
            let Some(&(end, last)) = rest.iter().find(ends) else { continue };
            marked.lines.push(line(rest[0].0)..=line(end));
            let mut words = text[rest[0].0..end].rsplit(|c: char| c.is_whitespace() || c == ']');
            if let (';', Some(name), Some("mod")) = (last, words.next(), words.next()) {
                marked.modules.push(name.to_owned());
            }
        }
        marked
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_is_test_code_if_the_ordinary_build_lacks_it() {
        let file = Path::new("missing.rs");
        let at = |line: usize| Start { line, column: 1 };
        let object = |has_unit_tests: bool| Object { path: "a".into(), root: file.into(), has_unit_tests };
        let mut code = TestCode::default();
        code.note(&object(true), file, at(1));
        code.note(&object(true), file, at(9));
        assert!(!code.has(file, at(9)), "there is nothing to compare with yet");
        code.note(&object(false), file, at(1));
        assert_eq!([code.has(file, at(1)), code.has(file, at(9))], [false, true]);
    }

    #[test]
    fn an_attribute_marks_its_item_and_no_more() {
        let text = "#[cfg(test)]\nmod a;\n// #[test]\nfn f() {}\n#[cfg(test)]\nmod b {\n\"}\";\n}\n#[cfg(not(test))]\nfn g() {}";
        let Marked { lines, modules } = Marked::new(text);
        assert_eq!((lines, modules), (vec![1..=2, 5..=8], vec!["a".to_owned()]));
    }
}
