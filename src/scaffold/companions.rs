//! The crates that `rspec-dsl` depends on. The build script includes this file too.

pub const COMPANIONS: [&str; 4] = ["rspec-abi", "rspec-dsl-macros", "rspec-engine", "rspec-worker"];
