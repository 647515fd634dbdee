//! Decides which doctests can share a binary without changing their behaviour. Any doubtful doctest is compiled alone.
//!
//! Above all, no doctest may pass in a shared binary if it would fail alone. One that fails there is compared with a
//! run alone.

use std::collections::BTreeSet;

use super::doctest::{Doctest, Parts, merges_in};
use super::syntax::{Syntax, normalized};

/// The macros of the standard library that expand to nothing but an expression or a plain item.
const PLAIN_MACROS: [&str; 29] = [
    "assert",
    "assert_eq",
    "assert_ne",
    "cfg",
    "column",
    "compile_error",
    "concat",
    "debug_assert",
    "debug_assert_eq",
    "debug_assert_ne",
    "env",
    "eprint",
    "eprintln",
    "format",
    "format_args",
    "line",
    "matches",
    "option_env",
    "panic",
    "print",
    "println",
    "stringify",
    "thread_local",
    "todo",
    "unimplemented",
    "unreachable",
    "vec",
    "write",
    "writeln",
];
const PLAIN_DERIVES: [&str; 9] = ["Clone", "Copy", "Debug", "Default", "Eq", "Hash", "Ord", "PartialEq", "PartialOrd"];
const LINT_LEVELS: [&str; 5] = ["allow", "deny", "expect", "forbid", "warn"];
const PLAIN_ATTRIBUTES: [&str; 12] = [
    "cfg",
    "cold",
    "default",
    "deprecated",
    "doc",
    "inline",
    "macro_use",
    "must_use",
    "non_exhaustive",
    "repr",
    "should_panic",
    "track_caller",
];
/// The attributes of a crate or of an `extern crate` that mean the same for many doctests as for one.
const SHARED_CRATE_ATTRIBUTES: [&str; 9] =
    ["allow", "deny", "doc", "feature", "forbid", "macro_use", "recursion_limit", "type_length_limit", "warn"];
/// Words that affect the whole binary, through the linker or the crate root.
const GLOBAL_WORDS: [&str; 9] = [
    "asm",
    "export_name",
    "global_allocator",
    "global_asm",
    "link_section",
    "macro_export",
    "no_mangle",
    "panic_handler",
    "rustc_std_internal_symbol",
];
const GLOBAL_ATTRIBUTES: [&str; 3] = ["link", "naked", "used"];
/// Macros and words that tell a doctest where its code is, or which binary it is in.
const POSITION_MACROS: [&str; 4] = ["column", "file", "line", "module_path"];
const POSITION_WORDS: [&str; 5] = ["Backtrace", "Location", "current_exe", "type_name", "type_name_of_val"];
/// Words that suggest that a doctest uses a file or a port. They decide only which doctests overlap.
const SYSTEM_WORDS: [&str; 10] =
    ["Command", "File", "OpenOptions", "Path", "PathBuf", "bind", "create", "fs", "open", "temp_dir"];
/// Macros whose paths are relative to the doctest's file.
const FILE_MACROS: [&str; 3] = ["include", "include_bytes", "include_str"];

/// Doctests with equal groups have the same crate root, and link the same crates.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group {
    pub edition: String,
    pub crate_level: String,
    /// The dependencies that the code names. Merely linking a crate brings in its allocator, constructors and impls.
    dependencies: BTreeSet<String>,
}

/// What is known of a doctest before it is compiled.
#[derive(Debug, Default)]
pub struct Traits {
    pub edition: String,
    /// `None` if the doctest must be compiled alone.
    pub group: Option<Group>,
    /// Whether rustdoc puts the doctest in its merged binary, so that cargo's verdict comes from there.
    pub is_merged_by_rustdoc: bool,
    /// Whether the doctest can observe where its code is, as with `line!`.
    pub sees_position: bool,
    /// Whether it calls a macro whose expansion may hold anything.
    pub has_unknown_macros: bool,
    pub reads_files: bool,
    /// Whether it seems to use a file or a port, which another doctest may use too.
    pub uses_system: bool,
}

/// `dependencies` are the crates that a doctest can name.
pub fn traits_of(doctest: &Doctest, crate_edition: &str, dependencies: &BTreeSet<&str>) -> Traits {
    let attributes = &doctest.attributes;
    let edition = attributes.edition.clone().unwrap_or_else(|| crate_edition.to_owned());
    let (Some(parts), Some(own)) = (&doctest.parts, Syntax::of(&doctest.original_code)) else {
        return Traits { edition, has_unknown_macros: true, reads_files: true, ..Traits::default() };
    };
    let calls_any = |names: &[&str]| own.macros.iter().any(|name| names.contains(&name.trim_start_matches(':')));
    let opts_out = attributes.compile_fail || attributes.test_harness || attributes.standalone_crate;
    let mut traits = Traits {
        is_merged_by_rustdoc: merges_in(crate_edition) && !opts_out && rustdoc_would_merge(doctest, parts, &own),
        sees_position: calls_any(&POSITION_MACROS) || own.has_any_word(&POSITION_WORDS),
        has_unknown_macros: has_unknown_macros(&own),
        reads_files: calls_any(&FILE_MACROS) || own.has_file_module,
        uses_system: own.has_any_word(&SYSTEM_WORDS),
        group: None,
        edition,
    };
    let named = own.path_starts.iter().filter(|name| dependencies.contains(name.as_str()));
    let named: BTreeSet<String> = named.cloned().collect();
    // A crate that is named only in code that is never compiled is not linked, but a shared binary might link it.
    let may_drop_code: bool = own.has_any_word(&["cfg", "cfg_attr", "macro_rules", "stringify"]);
    let is_in_root = |name: &String| {
        Syntax::of(&parts.crate_level)
            .is_some_and(|root| root.path_starts.contains(name) && !root.words.contains("cfg"))
    };
    let has_unsure_crate: bool = may_drop_code && !named.iter().all(is_in_root);
    let is_noticed: bool = traits.sees_position || traits.reads_files || reaches_others(&own) || has_unsure_crate;
    if !(opts_out || is_noticed) && fits_in_root(parts, &own) {
        let group = |crate_level: String| Group { edition: traits.edition.clone(), crate_level, dependencies: named };
        traits.group = normalized(&parts.crate_level).map(group);
    }
    traits
}

/// Whether this code could affect the other doctests in a binary. Also checked after macro expansion.
pub fn reaches_others(syntax: &Syntax) -> bool {
    syntax.has_foreign_impl
        || syntax.has_extern_block
        || syntax.has_any_word(&GLOBAL_WORDS)
        || GLOBAL_ATTRIBUTES.iter().any(|&name| syntax.attributes.contains(name))
}

fn has_unknown_macros(own: &Syntax) -> bool {
    let is_plain = |name: &String| LINT_LEVELS.contains(&name.as_str()) || PLAIN_ATTRIBUTES.contains(&name.as_str());
    !own.macros.iter().all(|name| PLAIN_MACROS.contains(&name.as_str()))
        || !own.derives.iter().all(|name| PLAIN_DERIVES.contains(&name.as_str()))
        || !own.attributes.iter().all(is_plain)
}

/// Whether the doctest behaves the same under a shared crate root as under its own.
fn fits_in_root(parts: &Parts, own: &Syntax) -> bool {
    let Some(root) = Syntax::of(&parts.crate_level) else { return false };
    if !root.attributes.iter().all(|name| SHARED_CRATE_ATTRIBUTES.contains(&name.as_str())) {
        return false;
    }
    let denies_lints = root.attributes.contains("deny") || root.attributes.contains("forbid");
    // Another doctest's use of a crate or a feature would suppress the lint that reports it as unused.
    if denies_lints && (!own.extern_crates.is_empty() || root.attributes.contains("feature")) {
        return false;
    }
    parts.wrapper.is_some() || !(needs_root(own) || (denies_lints && own.words.contains("pub")))
}

/// Whether code with a `main` of its own would be checked differently in the module that it gets in a shared binary.
/// Also checked after macro expansion.
pub fn needs_root(own: &Syntax) -> bool {
    own.words.contains("super")
        || own.path_starts.contains("crate")
        || own.has_unusual_main
        || ["target_feature", "track_caller"].iter().any(|&name| own.attributes.contains(name))
}

/// Rustdoc's own rule, for a doctest whose fence does not opt out.
fn rustdoc_would_merge(doctest: &Doctest, parts: &Parts, own: &Syntax) -> bool {
    let is_own_crate_attribute = |name: &String| {
        own.attributes.contains(name) && !LINT_LEVELS.contains(&name.as_str()) && name != "macro_use" && name != "cfg"
    };
    let has_crate_attribute =
        Syntax::of(&parts.crate_level).is_some_and(|root| root.attributes.iter().any(is_own_crate_attribute));
    !(has_crate_attribute
        || own.attributes.contains("global_allocator")
        || (own.defines_macro && doctest.original_code.contains("$crate")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::doctests::doctest::samples::doctest;

    fn traits(crate_level: &str, code: &str, edition: &str) -> Traits {
        traits_of(&doctest(crate_level, code), edition, &["shop", "serde"].into())
    }

    #[test]
    fn whatever_could_be_noticed_is_compiled_alone() {
        for (crate_level, code, shares) in [
            ("", "assert_eq!(shop::f(), 1); // line!()", true),
            ("", "let line = \"no_mangle\"; let used = 1; mod a { use super::*; } crate::b();", true),
            ("#![deny(warnings)]", "pub struct A; impl Drop for A {}", true),
            ("#[macro_use] extern crate shop;", "pub fn main() {}", true),
            ("", "#[unsafe(no_mangle)] fn f() {}", false),
            ("", "extern \"C\" fn f() {}", true),
            ("", "extern \"C\" { fn f(); }", false),
            ("", "#[used] static A: u8 = 1;", false),
            ("", "#[macro_export] macro_rules! m { () => {} }", false),
            ("", "struct A; impl From<A> for u8 {}", false),
            ("", "std::line!();", false),
            ("", "std::any::type_name::<u8>();", false),
            ("", "include_str!(\"a\");", false),
            ("", "fn main() { crate::f() }", false),
            ("", "use super::*; fn main() {}", false),
            ("", "#[track_caller] fn main() {}", false),
            ("", "fn main<'a>() {}", false),
            ("", "extern \"C\" fn main() {}", false),
            ("", "fn main() where (): Sized {}", false),
            ("", "fn main() -> Result<(), Box<dyn Error>> { Ok(()) }", true),
            ("", "#[cfg(windows)] use serde as _;", false),
            ("", "macro_rules! m { () => { serde::f() } }", false),
            ("extern crate shop;", "#[cfg(windows)] shop::f();", true),
            ("#![no_std]", "", false),
            ("#![cfg_attr(a, no_main)]", "", false),
            ("#![expect(unused)]", "", false),
            ("#![deny(warnings)] #[macro_use] extern crate shop;", "", false),
            ("#![deny(missing_docs)]", "pub fn main() {}", false),
            ("", "'", false),
        ] {
            assert_eq!(traits(crate_level, code, "2021").group.is_some(), shares, "{crate_level} {code}");
        }
    }

    #[test]
    fn a_group_has_one_root_edition_and_set_of_dependencies() {
        let group = |crate_level: &str, code: &str, edition: &str| traits(crate_level, code, edition).group.unwrap();
        let usual = group("extern crate shop;\n", "shop::a();", "2021");
        assert_eq!(usual, group("// why\nextern  crate shop;\n", "let serde = shop::b();", "2021"));
        assert_ne!(usual, group("extern crate shop;\n", "shop::a();", "2018"));
        assert_ne!(usual, group("extern crate shop;\n", "use serde::A;", "2021"));
        assert_ne!(usual, group("#[macro_use] extern crate shop;\n", "shop::a();", "2021"));
    }

    #[test]
    fn macros_from_elsewhere_are_unknown() {
        for (code, expected) in [
            ("#[derive(Debug)] #[repr(C)] struct A; macro_rules! m { () => { vec![] } } m!();", false),
            ("macro_rules! m { () => { submit!() } }", true),
            ("shop::vec![];", true),
            ("#[derive(Serialize)] struct A;", true),
            ("#[ctor] fn f() {}", true),
        ] {
            assert_eq!(traits("", code, "2021").has_unknown_macros, expected, "{code}");
        }
    }

    #[test]
    fn rustdoc_merges_from_edition_2024_on() {
        for (crate_level, code, edition, expected) in [
            ("", "line!();", "2021", false),
            ("#![deny(unused)]", "line!();", "2024", true),
            ("#![recursion_limit = \"9\"]", "", "2024", false),
            ("", "#[global_allocator] static A: B = B;", "2024", false),
            ("", "macro_rules! m { () => { $crate::f() } }", "2024", false),
        ] {
            assert_eq!(traits(crate_level, code, edition).is_merged_by_rustdoc, expected, "{crate_level} {code}");
        }
    }
}
