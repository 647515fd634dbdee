//! A unit is the source of one test tree: a spec library, a test binary's specs, its other tests, or a crate's doctests.

use std::sync::Arc;

use super::names::Naming;
use super::target::{Binary, Kind, Main, Target};
use crate::backend::{Identity, Launch, List, UnitDefaults};
use crate::doctests::Doctests;
use crate::libtest::{Harness, TestBinary};
use crate::specs::SpecUnit;

pub struct Unit {
    pub target: Arc<Target>,
    pub identity: Identity,
    pub tests: Tests,
    pub defaults: UnitDefaults,
    /// For a spec library, until it is loaded. It stays only if the test binary has specs that are left out.
    pub with_cfg_test: Option<WithCfgTest>,
}

/// Each variant has its back end.
pub enum Tests {
    Specs(SpecUnit),
    Libtest(Box<TestBinary>),
    Doctests(Box<Doctests>),
}

/// The test binary of a spec library's target. Only it has the specs that are behind `#[cfg(test)]`.
pub enum WithCfgTest {
    /// The unit that can run in the library's place.
    Worker(Box<Unit>),
    /// It cannot take the library's place. These are the names of its specs, or why they are unknown.
    NoWorker(Result<Vec<String>, String>),
}

impl Unit {
    pub fn specs(&self) -> Option<&SpecUnit> {
        if let Tests::Specs(specs) = &self.tests { Some(specs) } else { None }
    }

    /// `None` for specs, whose tree comes from a worker.
    pub fn list(&self) -> Option<&List> {
        match &self.tests {
            Tests::Specs(_) => None,
            Tests::Libtest(binary) => Some(&binary.list),
            Tests::Doctests(doctests) => Some(&doctests.list),
        }
    }

    pub fn launch(&self) -> &Launch {
        match &self.tests {
            Tests::Specs(specs) => &specs.worker.launch,
            Tests::Libtest(binary) => &binary.list.launch,
            Tests::Doctests(doctests) => &doctests.list.launch,
        }
    }

    pub fn is_library(&self) -> bool {
        self.specs().is_some_and(SpecUnit::is_library)
    }

    pub fn has_process_per_test(&self) -> bool {
        matches!(self.tests, Tests::Doctests(_))
    }

    pub fn shares_process_with(&self, other: &Unit) -> bool {
        std::ptr::eq(self, other)
            || self.specs().zip(other.specs()).is_some_and(|(own, other)| own.worker == other.worker)
    }

    pub fn naming(&self) -> Naming {
        match (&self.tests, &self.target.kind) {
            (Tests::Specs(_), Kind::TestBinary(Binary { main: Main::Libtest { .. }, .. })) => Naming::SpecFunctions,
            (Tests::Specs(_), _) => Naming::SpecTitles,
            (Tests::Doctests(_), _) => Naming::Doctests,
            (Tests::Libtest(binary), _) => match binary.harness {
                Harness::Libtest => Naming::Libtest,
                Harness::Cases => Naming::Cases,
                Harness::Custom(_) => Naming::Custom,
            },
        }
    }
}
