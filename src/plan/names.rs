//! The names that tests have under `cargo test`, and libtest's filters on them.

use rspec_engine::select::{SPEC_TEST_ENDING, names_function};
use rspec_engine::{NodeId, Tree};

/// How the tests of a unit are named under `cargo test`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    Libtest,
    Cases,
    Custom,
    Doctests,
    /// Specs in a libtest binary, where each `#[spec]` function is one `#[test]`.
    SpecFunctions,
    /// Specs under `rspec_dsl::main!`, where each spec is named by its titles.
    SpecTitles,
}

impl Naming {
    pub fn is_of_specs(self) -> bool {
        matches!(self, Naming::SpecFunctions | Naming::SpecTitles)
    }

    fn separator(self) -> &'static str {
        if self == Naming::Doctests { " - " } else { "::" }
    }

    /// The titles of the suites and of the test that a listed name stands for.
    pub fn titles(self, name: &str) -> Vec<&str> {
        name.splitn(if self == Naming::Doctests { 2 } else { usize::MAX }, self.separator()).collect()
    }

    /// The name of a test under `cargo test`.
    pub fn name(self, tree: &Tree, test: NodeId) -> String {
        let mut name = String::new();
        self.write_name(tree, test, &mut name);
        name
    }

    /// Replaces the contents of `to` with the test's [`Naming::name`].
    pub fn write_name(self, tree: &Tree, test: NodeId, to: &mut String) {
        to.clear();
        // The outermost suite of a listed test is its target.
        for suite in tree.suite_titles(test).iter().skip(usize::from(!self.is_of_specs())) {
            to.push_str(suite);
            to.push_str(self.separator());
        }
        to.push_str(&tree[test].title);
    }
}

fn function_of(tree: &Tree, test: NodeId) -> Option<&str> {
    tree.libraries[test.library as usize].function_of(test.number)
}

/// Whether a spec comes from the function that cargo calls `name`, such as `tests::parsing_rspec_tree`.
pub fn is_in_function(tree: &Tree, test: NodeId, name: &str) -> bool {
    name.ends_with(SPEC_TEST_ENDING) && function_of(tree, test).is_some_and(|own| names_function(name, own, false))
}

/// `--name`, `--skip` and `--exact`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Names {
    pub kept: Vec<String>,
    pub skipped: Vec<String>,
    pub is_exact: bool,
    /// Whether the filters must select exactly what they do under `cargo test`. Otherwise a spec also matches by its
    /// full title and its function's path.
    pub is_strict: bool,
}

impl Names {
    /// Whether a `--name` filter names a `#[spec]` function, as an editor's Run button does.
    pub fn names_a_function(&self) -> bool {
        self.kept.iter().any(|name| name.ends_with(SPEC_TEST_ENDING))
    }

    /// Whether the filters are strict, and `cargo test` would run none of the `#[test]`s of these `#[spec]` functions.
    pub fn leave_out_all(&self, functions: &[String]) -> bool {
        self.is_strict && !functions.is_empty() && !functions.iter().any(|function| self.keeps_any(&[function], None))
    }

    /// The filters as they apply to a unit. Rustdoc splits each filter at its spaces.
    pub fn for_unit(&self, naming: Naming) -> Names {
        if !self.is_strict || naming != Naming::Doctests {
            return self.clone();
        }
        let words = |text: &String| text.split_whitespace().map(str::to_owned).collect::<Vec<String>>();
        let after_skips = self.skipped.iter().flat_map(|text| words(text).into_iter().skip(1));
        Names {
            kept: self.kept.iter().flat_map(words).chain(after_skips).collect(),
            skipped: self.skipped.iter().filter_map(|text| words(text).into_iter().next()).collect(),
            ..*self
        }
    }

    pub fn keeps(&self, tree: &Tree, test: NodeId, naming: Naming) -> bool {
        if self.kept.is_empty() && self.skipped.is_empty() {
            return true;
        }
        let name = naming.name(tree, test);
        let function = function_of(tree, test);
        match naming {
            // The test binary receives the filters and applies them itself.
            Naming::Custom if self.is_strict => true,
            // libtest-mimic lists a case as `[KIND] NAME` if it has a kind.
            Naming::Cases => {
                let short = name.strip_prefix('[').and_then(|rest| rest.split_once("] ")).map(|(_, short)| short);
                self.keeps_any(&[&name, short.unwrap_or(&name)], None)
            }
            Naming::Libtest | Naming::Custom | Naming::Doctests => self.keeps_any(&[&name], None),
            // An older DSL does not say which function declared a spec, so all of them run.
            Naming::SpecFunctions if self.is_strict => function.is_none_or(|own| self.keeps_any(&[own], None)),
            Naming::SpecTitles if self.is_strict => self.keeps_any(&[&name], function),
            Naming::SpecFunctions | Naming::SpecTitles => {
                let path: &str = function.map_or(&name, |own| own.trim_end_matches(SPEC_TEST_ENDING));
                self.keeps_any(&[&name, &tree.subject(test).full_title(), path], function)
            }
        }
    }

    /// Whether a test with these `names` passes the filters. For a spec, `function` is the function that declared it.
    fn keeps_any(&self, names: &[&str], function: Option<&str>) -> bool {
        let matches = |filter: &String| {
            names.iter().any(|name| if self.is_exact { name == filter } else { name.contains(filter) })
        };
        let keeps =
            |filter: &String| matches(filter) || function.is_some_and(|own| names_function(filter, own, self.is_exact));
        let drops = |filter: &String| if filter.ends_with(SPEC_TEST_ENDING) { keeps(filter) } else { matches(filter) };
        (self.kept.is_empty() || self.kept.iter().any(keeps)) && !self.skipped.iter().any(drops)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(kept: &[&str], skipped: &[&str], is_exact: bool) -> Names {
        let owned = |texts: &[&str]| texts.iter().map(|text| text.to_string()).collect();
        Names { kept: owned(kept), skipped: owned(skipped), is_exact, is_strict: true }
    }

    #[test]
    fn a_spec_is_kept_by_its_titles_its_function_or_a_whole_module() {
        let cases = [
            (names(&["basket"], &[], false), true),
            (names(&["basket"], &[], true), false),
            (names(&["shop::cart::specs_rspec_tree"], &[], true), true),
            (names(&["specs_rspec_tree"], &[], false), true),
            (names(&["shop::cart"], &[], false), true),
            (names(&["shop::car", "tree"], &[], false), false),
            (names(&[], &["shop", "tree"], false), true),
            (names(&["basket"], &["specs_rspec_tree"], false), false),
            (names(&[], &["adds"], false), false),
        ];
        for (names, expected) in cases {
            assert_eq!(
                names.keeps_any(&["a basket::adds"], Some("shop::cart::specs_rspec_tree")),
                expected,
                "{names:?}"
            );
        }
    }

    #[test]
    fn rustdoc_splits_filters_at_spaces() {
        let split = names(&["a b"], &["c d"], false).for_unit(Naming::Doctests);
        assert_eq!(split, names(&["a", "b", "d"], &["c"], false));
    }
}
