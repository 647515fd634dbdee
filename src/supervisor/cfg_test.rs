//! Decides whether a spec target runs as its library or as its test binary, which alone is compiled with `cfg(test)`.

use std::collections::HashMap;

use rspec_engine::event::Location;
use rspec_engine::{Kind, Library};

/// Whether to run the test binary. A tree is `None` if it did not load.
pub fn needs_test_binary(library: Option<&Library>, binary: Option<&Library>) -> bool {
    let (Some(library), Some(binary)) = (library, binary) else {
        // If both fail, the library's failure is the one to report.
        return library.is_some() || binary.is_some();
    };
    let in_library = declarations(library);
    declarations(binary).iter().any(|(node, count)| in_library.get(node).is_none_or(|known| known < count))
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
