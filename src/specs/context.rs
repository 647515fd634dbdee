//! What the code that drives a worker may read: the tree so far, and the units of specs.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use rspec_engine::event::Failure;
use rspec_engine::{Action, NodeId, Step, Tree};
use rspec_worker::os::Module;
use rspec_worker::protocol::RawFailure;

use super::symbols::{Address, Symbolizer};
use super::unit::SpecUnit;
use crate::backend::{Identity, Settings};
use crate::support::paths;

/// A unit that has been loaded, or is being loaded.
pub struct Known {
    pub identity: Identity,
    pub unit: SpecUnit,
    /// The hash of what it declared when it was first loaded, to detect a reload that declares something else.
    pub hash: u64,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub tree: &'a Tree,
    pub settings: &'a Settings,
    /// By the number that the unit has in the tree.
    pub units: &'a HashMap<u32, Known>,
    pub symbolizer: &'a Mutex<Symbolizer>,
}

impl Context<'_> {
    /// Prepares a failure in `library` for reports, and symbolizes its frames.
    pub fn failure(&self, raw: RawFailure, library: u32, modules: &[Module]) -> Failure {
        let addresses = raw.stack.iter().filter_map(|&address| self.address(address, library, modules)).collect();
        let mut failure: Failure = match self.units.get(&library).or_else(|| self.units.values().next()) {
            Some(known) => known.identity.failure(raw),
            None => raw.into(),
        };
        failure.frames = self.symbolizer.lock().unwrap_or_else(PoisonError::into_inner).resolve(addresses);
        failure
    }

    fn address(&self, address: u64, library: u32, modules: &[Module]) -> Option<Address> {
        let module = modules.iter().find(|module| module.addresses.contains(&address))?;
        // The module of the worker's own executable has no path. Keep its frames only if it is a test binary.
        let own: Option<&Known> = match module.path.is_empty() {
            true => Some(self.units.get(&library).filter(|known| !known.unit.is_library())?),
            false => self.units.values().find(|known| known.unit.file.is_called(module.path.as_ref())),
        };
        let file = own.map_or_else(|| Some(module.path.clone().into()), |known| known.unit.file.symbols_path())?;
        Some(Address { file, offset: address.wrapping_sub(module.bias) })
    }

    /// How messages refer to a node.
    pub fn name(&self, node: NodeId) -> String {
        let step = Step { action: Action::Call(node), timeout_ms: 0, test: None };
        match node.number {
            0 => self.units.get(&node.library).map_or("a spec".into(), |known| paths::shown(&known.identity.file)),
            _ if !self.tree[node].kind.is_hook() => format!("\"{}\"", self.tree[node].title),
            _ => format!("the {}", self.tree.step_subject(step, None).title),
        }
    }
}
