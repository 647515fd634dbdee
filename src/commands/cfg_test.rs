//! Detects specs behind `#[cfg(test)]`. A spec library lacks them, since cargo sets `cfg(test)` only for test binaries.

use std::collections::HashMap;
use std::slice;
use std::sync::Arc;

use rspec_engine::event::Location;
use rspec_engine::{Kind, Policy};

use crate::library::TestUnit;
use crate::supervisor::{Hosting, Session, Settings};
use crate::support::error::Result;

/// Titles are left out, since they may hold a time or a random value.
#[derive(PartialEq, Eq, Hash)]
struct Declared {
    kind: Kind,
    file: Arc<str>,
    line: u32,
    column: u32,
    is_skipped: bool,
}

/// Whether the test binary `program` declares a test or hook that `library` does not, or fails to load while `library`
/// loads.
pub fn program_has_more(library: &TestUnit, program: &TestUnit, settings: Settings) -> Result<bool> {
    let Some(in_library) = declarations(library, settings)? else { return Ok(false) };
    let Some(in_program) = declarations(program, settings)? else { return Ok(true) };
    Ok(in_program.iter().any(|(node, count)| in_library.get(node).is_none_or(|known| known < count)))
}

/// How many times `unit` declares each node. `None` if the unit fails to load.
fn declarations(unit: &TestUnit, settings: Settings) -> Result<Option<HashMap<Declared, usize>>> {
    let policy = Policy { dry_run: true, ..settings.policy };
    let settings = Settings { policy, hosting: Hosting::Shared, capture: true, ..settings };
    let session = Session::load(slice::from_ref(unit), settings)?;
    let has_loaded = session.failures() == 0;
    session.finish(&mut |_| {});
    let tree = session.tree();
    let mut counts: HashMap<Declared, usize> = HashMap::new();
    for node in tree.nodes().filter(|node| node.number > 0).map(|node| &tree[node]) {
        let Location { file, line, column } = node.location.clone();
        let declared = Declared { kind: node.kind, file, line, column, is_skipped: node.skip().is_some() };
        *counts.entry(declared).or_default() += 1;
    }
    Ok(has_loaded.then_some(counts))
}
