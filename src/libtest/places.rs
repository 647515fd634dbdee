//! Finds a test's file and line, if its harness does not report them.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::backend::ListedTest;

/// A function that has the name of a test.
struct Candidate<'a> {
    file: &'a Path,
    line: u32,
    /// The components of the file's path, and the inline modules around the function.
    surroundings: Vec<String>,
    has_attribute: bool,
}

/// Sets the file and line of each test whose line is 0. A test that is not found gets line 1 of its target's root file.
pub(super) fn locate(tests: &mut [ListedTest], sources: &[PathBuf], compiled_in: &Path) {
    let unplaced: Vec<&mut ListedTest> = tests.iter_mut().filter(|test| test.line == 0).collect();
    if unplaced.is_empty() {
        return;
    }
    let function = |name: &str| name.rsplit("::").next().unwrap_or(name).trim_start_matches("r#").to_owned();
    let mut candidates: HashMap<String, Vec<Candidate<'_>>> =
        unplaced.iter().map(|test| (function(&test.name), Vec::new())).collect();
    for file in sources {
        scan(file, compiled_in, &mut candidates);
    }
    for test in unplaced {
        test.line = 1;
        let modules: Vec<&str> = test.name.rsplit("::").skip(1).map(|module| module.trim_start_matches("r#")).collect();
        let fit = |candidate: &&Candidate<'_>| {
            let shared = modules.iter().filter(|&&module| candidate.surroundings.iter().any(|part| part == module));
            (candidate.has_attribute, shared.count(), std::cmp::Reverse(candidate.surroundings.len()))
        };
        if let Some(best) = candidates[&function(&test.name)].iter().max_by_key(fit) {
            test.file = best.file.to_owned();
            test.line = best.line;
        }
    }
}

/// Goes by lines and indentation instead of parsing. That is fast, and a mistake only affects a reported location.
fn scan<'a>(file: &'a Path, root: &Path, candidates: &mut HashMap<String, Vec<Candidate<'a>>>) {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    let relative = file.strip_prefix(root).unwrap_or(file).with_extension("");
    let folders: Vec<String> = relative.iter().map(|part| part.to_string_lossy().into_owned()).collect();
    let mut modules: Vec<(usize, &str)> = Vec::new();
    let mut previous: &str = "";
    for (number, line) in (1..).zip(text.lines()) {
        let code = line.trim_start();
        let module: Option<&str> = if code.contains('{') { name_after("mod ", code) } else { None };
        let function: Option<&str> = name_after("fn ", code);
        if module.is_some() || function.is_some() {
            let indent = line.len() - code.len();
            modules.retain(|&(outer, _)| outer < indent);
            modules.extend(module.map(|module| (indent, module)));
        }
        if let Some(found) = function.and_then(|name| candidates.get_mut(name)) {
            let surroundings =
                folders.iter().cloned().chain(modules.iter().map(|(_, name)| (*name).to_owned())).collect();
            let has_attribute = previous.starts_with("#[") || code.starts_with("#[");
            found.push(Candidate { file, line: number, surroundings, has_attribute });
        }
        previous = code;
    }
}

fn name_after<'a>(keyword: &str, code: &'a str) -> Option<&'a str> {
    let (before, after) = code.split_once(keyword)?;
    let is_keyword = !before.contains("//") && !before.ends_with(|c: char| c.is_alphanumeric() || c == '_');
    if !is_keyword {
        return None;
    }
    after.trim_start_matches("r#").split(|c: char| !c.is_alphanumeric() && c != '_').next()
}
