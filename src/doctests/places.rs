//! Maps a location in a doctest's generated source to the location in the user's file.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use super::doctest::Doctest;
use super::layout::{self, lines_before_code};
use crate::support::paths;

/// Both count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Place {
    pub line: u32,
    pub column: u32,
}

impl Doctest {
    /// Whether `line` is a fence that is followed by this doctest's code.
    fn follows_line(&self, lines: &[&str], line: u32) -> bool {
        let mut rest = lines.iter().skip((line as usize).saturating_sub(1));
        rest.next().is_some_and(|fence| fence.contains("```") || fence.contains("~~~"))
            && self.original_code.lines().all(|code| rest.next().is_some_and(|line| line.contains(code.trim())))
    }

    /// Maps a line of the standalone source to its line number in the user's file. Also returns the line's text.
    pub(super) fn source_line(&self, program_line: u32) -> Option<(u32, String)> {
        let program = layout::alone(self);
        let lines: Vec<&str> = program.lines().take(program_line as usize).collect();
        let text = *lines.get((program_line as usize).checked_sub(1)?)?;
        let code_start = self.parts.as_ref().map_or(0, lines_before_code);
        // Rustdoc moves attributes and `extern crate` items to the front, and keeps the order of the other lines.
        let mut originals = (self.fence().1 + 1..).zip(self.original_code.lines());
        let mut find = |line: &str| originals.find(|(_, own)| own.contains(line.trim())).map(|(number, _)| number);
        let mut code = lines.iter().skip(code_start.min(lines.len() - 1)).filter(|line| !line.trim().is_empty());
        let number = code.try_fold(None, |_, line| find(line).map(Some))??;
        Some((number, text.to_owned()))
    }

    /// Maps a `place` in the standalone source to the file of [`Doctest::fence`]. `folder` is where rustdoc runs.
    ///
    /// `None` if the file has different text there, as when a macro has generated the doctest.
    pub fn source_place(&self, place: Place, folder: &Path) -> Option<Place> {
        let (line, text) = self.source_line(place.line)?;
        let source = fs::read_to_string(folder.join(self.fence().0)).ok()?;
        let in_source = source.lines().nth(line as usize - 1)?;
        let indent = in_source[..in_source.find(text.trim_end())?].chars().count();
        Some(Place { line, column: place.column + indent as u32 })
    }

    /// Like [`Doctest::source_place`], for a panic in a binary that gives the doctest the library's file name.
    ///
    /// Such a location may be in the doctest or in the library. It is taken as the library's, and left unchanged, if a
    /// token starts there only in the library, or in both but the doctest's token does not look like a panic.
    pub fn panic_place(&self, place: Place, folder: &Path) -> Option<(&str, Place)> {
        let source = fs::read_to_string(folder.join(&self.file)).unwrap_or_default();
        let in_library = text_at(&source, place).is_some();
        let program = layout::alone(self);
        let panics = |text: String| ["assert", "panic", "unwrap", "expect"].iter().any(|word| text.starts_with(word));
        match text_at(&program, place) {
            Some(text) if !in_library || panics(text.clone()) => {
                Some((self.fence().0, self.source_place(place, folder)?))
            }
            _ => in_library.then_some((&self.file, place)),
        }
    }
}

/// Fills in [`Doctest::included_from`] for the doctests whose code is not where rustdoc says.
pub(super) fn find_included(doctests: &mut [Doctest], folder: &Path) {
    let mut by_file: HashMap<String, Vec<&mut Doctest>> = HashMap::new();
    for doctest in doctests {
        by_file.entry(doctest.file.clone()).or_default().push(doctest);
    }
    for (file, doctests) in by_file {
        let source = fs::read_to_string(folder.join(&file)).unwrap_or_default();
        let read = |name: &str| {
            let path = paths::absolute(paths::folder_of(&folder.join(&file)).join(name));
            let text = fs::read_to_string(&path).ok()?;
            Some((path.strip_prefix(folder).unwrap_or(&path).to_str()?.to_owned(), text))
        };
        let names = source.split("include_str!(\"").skip(1).filter_map(|rest| rest.split('"').next());
        let included: Vec<(String, String)> = names.filter_map(read).collect();
        if included.is_empty() {
            continue;
        }
        let own_lines: Vec<&str> = source.lines().collect();
        for doctest in doctests.into_iter().filter(|doctest| !doctest.follows_line(&own_lines, doctest.line)) {
            doctest.included_from = included.iter().find_map(|(path, text)| {
                let lines: Vec<&str> = text.lines().collect();
                let fences = (1..=lines.len() as u32).filter(|&line| doctest.follows_line(&lines, line));
                // Rustdoc reports the line in the included file, plus the lines before the attribute.
                Some((path.clone(), fences.min_by_key(|&line| (line > doctest.line, line.abs_diff(doctest.line)))?))
            });
        }
    }
}

/// The rest of the line, if code starts at `place`.
fn text_at(text: &str, place: Place) -> Option<String> {
    let line: Vec<char> = text.lines().nth((place.line as usize).checked_sub(1)?)?.chars().collect();
    let (before, rest) = line.split_at_checked((place.column as usize).checked_sub(1)?)?;
    let is_in_word = |c: &char| c.is_alphanumeric() || *c == '_';
    let splits_word = before.last().is_some_and(is_in_word) && rest.first().is_some_and(is_in_word);
    let is_comment = line.iter().collect::<String>().trim_start().starts_with("//");
    (!splits_word && !is_comment && !rest.first()?.is_whitespace()).then(|| rest.iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctests::doctest::samples::doctest;

    #[test]
    fn a_place_is_found_past_moved_hidden_and_repeated_lines() {
        let folder = tempfile::tempdir().unwrap();
        let source =
            "/// ```\n/// extern crate a;\n/// f();\n///\n/// # f();\n/// panic!(); // why\n/// ```\nfn f() { g() }";
        fs::write(folder.path().join("a.rs"), source).unwrap();
        let mut doctest =
            Doctest { file: "a.rs".into(), line: 1, ..doctest("extern crate a;\n", "f();\n\nf();\npanic!();") };
        doctest.original_code += " // why";
        let at = |line: u32, column: u32| Place { line, column };
        for (line, expected) in
            [(1, None), (2, Some(at(2, 5))), (4, Some(at(3, 5))), (6, Some(at(5, 7))), (0, None), (99, None)]
        {
            assert_eq!(doctest.source_place(at(line, 1), folder.path()), expected, "{line}");
        }
        assert_eq!(doctest.panic_place(at(7, 1), folder.path()), Some(("a.rs", at(6, 5))));
        assert_eq!(doctest.panic_place(at(8, 10), folder.path()), Some(("a.rs", at(8, 10))));
    }
}
