//! Names that were pasted from the output of `cargo test`.

use std::collections::HashMap;
use std::sync::Arc;

use rspec_engine::{NodeId, Tree};
use rspec_reporters::support::source::code;

use crate::harness::Kind;
use crate::paths;

/// How the name of the `#[test]` that `#[spec]` adds to a function ends.
const SPEC_TEST_ENDING: &str = "_rspec_tree";

/// What `cargo test` calls a test of `harness`, or a spec.
pub fn cargo_name(tree: &Tree, test: NodeId, harness: Option<Kind>) -> String {
    // The outermost suite of a harness is its target.
    let suites = tree.suite_titles(test).iter().skip(usize::from(harness.is_some()));
    let parts: Vec<&str> = suites.chain([&tree[test].title]).map(|part| &**part).collect();
    parts.join(harness.map_or("::", Kind::separator))
}

/// Tells whether a spec comes from the function that cargo calls `name`, such as `tests::parsing_rspec_tree`.
///
/// A library does not say which function declared what, so this reads the source.
pub fn spec_function<'a>(name: &'a str, tree: &'a Tree) -> impl FnMut(NodeId) -> bool + 'a {
    let mut known: HashMap<NodeId, bool> = HashMap::new();
    let mut files: HashMap<Arc<str>, SpecFile> = HashMap::new();
    move |test| {
        let Some(path) = name.strip_suffix(SPEC_TEST_ENDING) else { return false };
        *known.entry(tree.outermost(test)).or_insert_with_key(|&top| {
            let node = &tree[top];
            let read = |file: &Arc<str>| std::fs::read_to_string(paths::absolute(&**file)).unwrap_or_default();
            let file = files.entry(node.origin.clone()).or_insert_with_key(|file| SpecFile::new(file, &read(file)));
            file.declares(path, if node.location.file == node.origin { node.location.line } else { 0 })
        })
    }
}

struct SpecFunction {
    name: String,
    line: u32,
}

struct SpecFile {
    /// The parts of its path, and the modules that it declares.
    modules: Vec<String>,
    functions: Vec<SpecFunction>,
}

impl SpecFile {
    fn new(path: &str, text: &str) -> SpecFile {
        let mut modules: Vec<String> = path.split(['/', '\\', '.']).map(str::to_owned).collect();
        let mut functions: Vec<SpecFunction> = Vec::new();
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let characters: Vec<(usize, char)> = code(text);
        let tokens = characters
            .chunk_by(|&(at, c), &(next_at, next)| is_word(c) && is_word(next) && at + c.len_utf8() == next_at);
        let mut previous = String::new();
        let mut is_marked = false;
        for token in tokens {
            let word: String = token.iter().map(|(_, c)| c).collect();
            match (previous.as_str(), word.as_str()) {
                ("spec", "]") => is_marked = true,
                ("mod", _) => modules.push(word.clone()),
                ("fn", _) if std::mem::take(&mut is_marked) => {
                    let line = text[..token[0].0].matches('\n').count() as u32 + 1;
                    functions.push(SpecFunction { name: word.clone(), line });
                }
                _ => {}
            }
            previous = word;
        }
        SpecFile { modules, functions }
    }

    /// Whether the function at `path` declares what is at `line`. Above the first function, any of them may.
    fn declares(&self, path: &str, line: u32) -> bool {
        let mut parts = path.rsplit("::");
        let name: &str = parts.next().unwrap_or_default();
        let is_named = |function: &SpecFunction| function.name == name;
        let around: Option<&SpecFunction> = self.functions.iter().rfind(|function| function.line <= line);
        around.map_or_else(|| self.functions.iter().any(is_named), is_named)
            && parts.all(|module| self.modules.iter().any(|known| known == module))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_belongs_to_the_spec_function_above_it() {
        let text =
            "fn helper() {}\nmod tests {\n#[spec] fn one() {\n// #[spec] fn no() {}\n}\n#[spec]\npub fn two() {}\n}";
        let file = SpecFile::new("src/cart.rs", text);
        let lines = |path: &str| [1, 3, 5, 7].map(|line| file.declares(path, line));
        assert_eq!(lines("cart::tests::one"), [true, true, true, false]);
        assert_eq!(lines("two"), [true, false, false, true]);
        assert_eq!([lines("shelf::tests::one"), lines("helper"), lines("no")], [[false; 4]; 3]);
    }
}
