//! Generates the source code of doctest binaries.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::doctest::{Doctest, Parts, Wrapper};
use super::syntax::Syntax;
use crate::support::digest::digest;

/// Holds the id of the doctest that a shared binary should run. An argument would be visible in `env::args`.
pub const CHOICE_VARIABLE: &str = "RSPEC_RUN_DOCTEST";
/// In rustdoc's merged binary a doctest's line numbers differ from those it has alone, so ours differ too.
const MERGED_LINE_SHIFT: usize = 100;
const RESULT_TYPE: &str = " -> core::result::Result<(), impl core::fmt::Debug>";
const EXIT_CODE: &str = "::std::process::ExitCode";

/// What a binary with several doctests must look like to the doctests in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// Like each doctest's standalone binary: the same crate root, lines and columns.
    LikeAlone,
    /// Like rustdoc's merged binary, from edition 2024 on: a module for each doctest.
    LikeMerged,
}

impl Layout {
    pub fn crate_name(self, edition: &str) -> String {
        match self {
            Layout::LikeAlone => "rust_out".to_owned(),
            Layout::LikeMerged => format!("doctest_bundle_{edition}"),
        }
    }
}

/// The standalone source that rustdoc generates for one doctest.
pub fn alone(doctest: &Doctest) -> String {
    let Some(Parts { crate_level, code, wrapper }) = &doctest.parts else { return doctest.original_code.clone() };
    let Some(wrapper) = wrapper else { return format!("{crate_level}{code}") };
    let file = doctest.file.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    let name = format!("_doctest_main_{file}_{}_{}", doctest.line, doctest.repetition);
    let (head, call) = function(&name, wrapper);
    format!("{crate_level}fn main() {{ {head} {{\n{code}\n}} {call} }}")
}

/// The signature of the function that wraps a doctest without a `main`, and the expression that calls it.
fn function(name: &str, wrapper: &Wrapper) -> (String, String) {
    let (result, unwrap) = if wrapper.returns_result { (RESULT_TYPE, ".unwrap()") } else { ("", "") };
    (format!("#[allow(non_snake_case)] fn {name}(){result}"), format!("{name}(){unwrap}"))
}

/// How many lines precede the doctest's code in its standalone source.
pub fn lines_before_code(parts: &Parts) -> usize {
    parts.crate_level.matches('\n').count() + usize::from(parts.wrapper.is_some())
}

/// One doctest in a shared binary. It has its own file, so that errors and panics identify it.
#[derive(Clone, Debug)]
pub struct Member {
    /// The id does not change when the doctest moves, so that the compiler's incremental cache stays valid.
    pub id: String,
    /// The name of the function or module that holds the doctest.
    pub item_name: String,
    pub file_name: String,
    pub text: String,
    layout: Layout,
    /// `None` if the member is a module.
    wrapper: Option<Wrapper>,
    is_run: bool,
}

impl Member {
    /// `None` if the doctest does not parse.
    pub fn new(doctest: &Doctest, layout: Layout) -> Option<Member> {
        let parts = doctest.parts.as_ref()?;
        let Parts { crate_level, code, wrapper } = parts;
        let is_run = !doctest.attributes.no_run;
        let entry = format!("pub(crate) fn _run() -> {EXIT_CODE} {{ ::std::process::Termination::report(main()) }}");
        let blank_lines = "\n".repeat(lines_before_code(parts));
        let (prefix, text) = match (layout, wrapper) {
            (Layout::LikeAlone, Some(_)) => ("_doctest_main_", format!("{{{blank_lines}{code}\n}}")),
            (Layout::LikeAlone, None) => {
                // Repeat the `extern crate` items, so that they clash with the doctest's names as in the root.
                let crates = Syntax::of(crate_level)?.extern_crates.into_iter();
                let crates: String =
                    crates.map(|name| format!("#[allow(unused_extern_crates)] extern crate {name};\n")).collect();
                ("_doctest_", format!("{blank_lines}{code}\n{crates}{entry}"))
            }
            (Layout::LikeMerged, _) => {
                let (before, after) = wrapper.as_ref().map_or(("", ""), |own| (&own.before, &own.after));
                let shift = "\n".repeat(MERGED_LINE_SHIFT);
                let crate_level = without_added_crate(crate_level);
                ("__doctest_", format!("{shift}{crate_level}{before}{code}{after}\n{entry}"))
            }
        };
        let id = format!("{:016x}", digest((&text, wrapper, is_run)));
        Some(Member {
            item_name: format!("{prefix}{id}"),
            file_name: format!("{id}.rs"),
            layout,
            wrapper: if layout == Layout::LikeAlone { wrapper.clone() } else { None },
            id,
            text,
            is_run,
        })
    }

    pub fn is_module(&self) -> bool {
        self.wrapper.is_none()
    }

    /// How many lines further down its code is than in its standalone source.
    pub fn line_shift(&self) -> usize {
        if self.layout == Layout::LikeMerged { MERGED_LINE_SHIFT } else { 0 }
    }
}

/// Blanks out the library's `extern crate`, which rustdoc adds only to a doctest that it compiles alone.
fn without_added_crate(crate_level: &str) -> String {
    match crate_level.rsplit_once("#[allow(unused_extern_crates)]\nextern crate r#") {
        Some((before, name)) if name.lines().count() == 1 => format!("{before}\n\n"),
        _ => crate_level.to_owned(),
    }
}

/// The crate root of a shared binary, whose members' files are in `folder`.
pub fn root(crate_level: &str, members: &[&Member], folder: &Path) -> String {
    let distinct: BTreeMap<&str, &Member> = members.iter().map(|&member| (member.id.as_str(), member)).collect();
    let [mut modules, mut functions, mut arms, mut mentions]: [String; 4] = Default::default();
    for Member { id, item_name, file_name, wrapper, is_run, layout, .. } in distinct.into_values() {
        let path = folder.join(file_name);
        let call = match wrapper {
            Some(wrapper) => {
                let (head, call) = function(item_name, wrapper);
                let _ = writeln!(functions, "{head} {{ ::std::include!({path:?}) }}");
                format!("{{ {call}; {EXIT_CODE}::SUCCESS }}")
            }
            None => {
                let visibility = if *layout == Layout::LikeMerged { "pub " } else { "" };
                let _ = writeln!(modules, "#[path = {path:?}] {visibility}mod {item_name};");
                format!("{item_name}::_run()")
            }
        };
        // A `no_run` doctest is called under `if false`: it is not dead code, but gets no machine code.
        let _ = if *is_run { writeln!(arms, "0x{id} => {call},") } else { writeln!(mentions, "let _ = {call};") };
    }
    format!(
        "{crate_level}\n{modules}fn main() -> {EXIT_CODE} {{\n{functions}if false {{\n{mentions}}}\n\
         let id = u64::from_str_radix(&::std::env::var({CHOICE_VARIABLE:?}).unwrap(), 16).unwrap();\n\
         match id {{\n{arms}_ => {EXIT_CODE}::FAILURE }} }}\n"
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctests::doctest::samples::doctest;

    #[test]
    fn a_member_has_its_code_at_the_line_of_its_own_program() {
        let crate_level = "#[allow(unused_extern_crates)]\nextern crate r#shop;\n";
        for code in ["here();", "fn main() { here() }"] {
            let doctest = doctest(crate_level, code);
            let line = |text: &str| text.lines().position(|line| line == code).unwrap();
            assert_eq!(line(&alone(&doctest)), lines_before_code(doctest.parts.as_ref().unwrap()));
            for layout in [Layout::LikeAlone, Layout::LikeMerged] {
                let member = Member::new(&doctest, layout).unwrap();
                assert_eq!(line(&member.text), line(&alone(&doctest)) + member.line_shift());
                assert_eq!(Member::new(&Doctest { line: 99, ..doctest.clone() }, layout).unwrap().id, member.id);
            }
        }
    }
}
