//! One doctest, as `rustdoc --output-format doctest` describes it in version 2 of that format.

use serde::{Deserialize, Serialize};

/// The first edition in which rustdoc merges doctests into one binary.
const FIRST_MERGED_EDITION: &str = "2024";

#[derive(Clone, Debug, Default, Serialize, Deserialize, PartialEq, Eq)]
pub struct Doctest {
    pub name: String,
    /// Relative to the folder that rustdoc runs in.
    pub file: String,
    /// The line of its opening fence.
    pub line: u32,
    #[serde(rename = "doctest_attributes")]
    pub attributes: Attributes,
    /// With its hidden lines, and without their `#`.
    pub original_code: String,
    /// `None` if it does not parse.
    #[serde(rename = "doctest_code")]
    pub parts: Option<Parts>,
    /// How many earlier doctests have the same file and line, which happens when a macro generates them.
    #[serde(default)]
    pub repetition: usize,
    /// The file and line of its fence, if it comes from `include_str!`. Rustdoc reports the including file instead.
    #[serde(default)]
    pub included_from: Option<(String, u32)>,
}

/// The words after the opening fence.
#[derive(Clone, Debug, Default, Serialize, Deserialize, PartialEq, Eq)]
pub struct Attributes {
    pub original: String,
    pub should_panic: bool,
    pub no_run: bool,
    pub ignore: Ignore,
    pub test_harness: bool,
    pub compile_fail: bool,
    pub standalone_crate: bool,
    pub error_codes: Vec<String>,
    pub edition: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, PartialEq, Eq)]
pub enum Ignore {
    #[default]
    None,
    All,
    /// On the targets whose triples contain any of these.
    Some(Vec<String>),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, PartialEq, Eq, Hash)]
pub struct Parts {
    /// The crate's attributes, and its `extern crate` items.
    pub crate_level: String,
    pub code: String,
    /// `None` if rustdoc adds no `main`.
    pub wrapper: Option<Wrapper>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, PartialEq, Eq, Hash)]
pub struct Wrapper {
    pub before: String,
    pub after: String,
    pub returns_result: bool,
}

impl Doctest {
    /// The file that the doctest is written in, and the line of its opening fence.
    pub fn fence(&self) -> (&str, u32) {
        self.included_from.as_ref().map_or((&self.file, self.line), |(file, line)| (file, *line))
    }

    /// Whether the doctest is ignored on the `target` triple.
    pub fn is_ignored_on(&self, target: &str) -> bool {
        match &self.attributes.ignore {
            Ignore::None => false,
            Ignore::All => true,
            Ignore::Some(parts) => parts.iter().any(|part| target.contains(part)),
        }
    }

    /// Whether rustdoc treats this code block as a doctest on every release channel.
    ///
    /// Only a nightly rustdoc knows error codes. To a stable one they are unknown words, and a block is not a doctest
    /// if an unknown word comes first, or precedes an attribute such as `no_run`.
    pub fn is_channel_independent(&self) -> bool {
        let Attributes { original, error_codes, .. } = &self.attributes;
        let words: Vec<&str> = original.split([',', ' ', '\t']).filter(|word| !word.is_empty()).collect();
        let is_code = |word: &&str| error_codes.iter().any(|code| code == word);
        let Some(first_code) = words.iter().position(is_code) else { return error_codes.is_empty() };
        words[..first_code].iter().any(|&word| word == "compile_fail" || word == "rust")
            && words[first_code..].iter().all(|word| is_code(word) || word.starts_with("edition"))
    }
}

/// Whether rustdoc merges the doctests of a crate that has this edition.
pub fn merges_in(edition: &str) -> bool {
    edition >= FIRST_MERGED_EDITION
}

#[cfg(test)]
pub mod samples {
    use super::*;

    /// A doctest as rustdoc would describe it, with `crate_level` already split from `code`.
    pub fn doctest(crate_level: &str, code: &str) -> Doctest {
        let wrapper = Wrapper { before: "fn main() {\n".into(), after: "\n}".into(), returns_result: false };
        Doctest {
            name: "src/lib.rs - (line 10)".into(),
            file: "src/lib.rs".into(),
            line: 10,
            original_code: format!("{crate_level}{code}"),
            parts: Some(Parts {
                crate_level: format!("#![allow(unused)]\n{crate_level}"),
                code: code.into(),
                wrapper: (!code.contains("fn main")).then_some(wrapper),
            }),
            ..Doctest::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn error_codes_must_come_last_for_every_channel_to_see_a_doctest() {
        for (original, expected) in [
            ("compile_fail,E0308", true),
            ("rust, compile_fail E0308,edition2018", true),
            ("E0308", false),
            ("E0308,compile_fail", false),
            ("compile_fail,E0308,no_run", false),
        ] {
            let attributes =
                Attributes { original: original.into(), error_codes: vec!["E0308".into()], ..Attributes::default() };
            assert_eq!(Doctest { attributes, ..Doctest::default() }.is_channel_independent(), expected, "{original}");
        }
    }
}
