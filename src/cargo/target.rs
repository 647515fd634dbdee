//! The cargo target that a unit's tests belong to.

use cargo_metadata::{Package, Target};
use serde::{Deserialize, Serialize};

/// The kinds that `cargo test` has flags for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TargetKind {
    Lib,
    Bin,
    Test,
    Example,
    Bench,
    /// The doctests of a library.
    Doc,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CargoTarget {
    pub package: String,
    pub kind: TargetKind,
    pub name: String,
}

impl CargoTarget {
    pub fn new(package: &Package, target: &Target) -> CargoTarget {
        let kind = match target {
            _ if target.is_bin() => TargetKind::Bin,
            _ if target.is_test() => TargetKind::Test,
            _ if target.is_example() => TargetKind::Example,
            _ if target.is_bench() => TargetKind::Bench,
            _ => TargetKind::Lib,
        };
        CargoTarget { package: package.name.to_string(), kind, name: target.name.clone() }
    }
}
