//! Decides whether a spec target runs as its library or as its test binary, which alone is compiled with `cfg(test)`.

use std::collections::HashMap;

use rspec_engine::event::Location;
use rspec_engine::{Kind, Library};

use crate::support::error::counted;

/// Whether to run the test binary in place of a library that has loaded. `binary` is `None` if it did not load.
pub fn needs_test_binary(library: &Library, binary: Option<&Library>) -> bool {
    let Some(binary) = binary else { return true };
    let in_library = declarations(library);
    declarations(binary).iter().any(|(node, count)| in_library.get(node).is_none_or(|known| known < count))
}

/// The warning for a test binary that cannot take its library's place, given the names of the specs in each.
pub fn left_out(root: &str, in_library: &[String], listed: &Result<Vec<String>, String>) -> Option<String> {
    // The binary lists each name on one line, and numbers those that repeat.
    let letters = |name: &String| name.chars().filter(|c| c.is_alphabetic()).collect::<String>();
    let (specs, more): (String, String) = match listed {
        Ok(all) => {
            let mut unmatched: HashMap<String, usize> = HashMap::new();
            all.iter().for_each(|name| *unmatched.entry(letters(name)).or_default() += 1);
            for name in in_library {
                unmatched.entry(letters(name)).and_modify(|count| *count = count.saturating_sub(1));
            }
            let count: usize = Some(unmatched.into_values().sum()).filter(|&count| count > 0)?;
            (counted(count, "spec"), "; upgrade its rspec-dsl, or run `cargo rspec-run`".to_owned())
        }
        Err(cause) => ("any spec".to_owned(), format!(", since its test binary cannot list them: {cause}")),
    };
    Some(format!("left out {specs} that {root} has only under #[cfg(test)]{more}"))
}

/// How often a node of each kind is declared at each place, skipped or not. Titles may hold a time or a random value.
fn declarations(library: &Library) -> HashMap<(Kind, &str, u32, u32, bool), usize> {
    let mut counts = HashMap::new();
    for node in library.nodes().iter().skip(1) {
        let Location { file, line, column } = &node.location;
        *counts.entry((node.kind, &**file, *line, *column, node.skip().is_some())).or_default() += 1;
    }
    counts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn specs_that_only_the_binary_lists_are_counted_by_name() {
        let names = |text: &str| text.split(',').map(str::to_owned).collect::<Vec<String>>();
        let rows = [("a,b", "b,a", 0), ("a,a,-b", "a,a #2,_-b", 0), ("real", "mocked", 1), ("a", "a,a #2,b", 2)];
        for (library, binary, count) in rows {
            let warning = left_out("spec/lib.rs", &names(library), &Ok(names(binary)));
            assert_eq!(warning.map_or(0, |text| text.split(' ').nth(2).unwrap().parse().unwrap()), count, "{binary}");
        }
    }
}
