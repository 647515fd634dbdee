//! Runs cargo, and reads its workspace, its config, and how it starts each test.

pub mod build_script;
mod call;
mod command;
mod config;
pub mod dep_info;
mod local_packages;
mod options;
mod runners;
pub mod stand_in;
mod target;
mod workspace;
mod workspaces;

pub use call::{Call, binary_variables};
pub use command::{command, program, run, version};
pub use config::Config;
pub use local_packages::{LocalPackage, local_packages};
pub use options::{Exclusion, MessageFormat, Options};
pub use runners::Runners;
pub use target::{CargoTarget, TargetKind};
pub use workspace::{LibraryExample, Workspace, can_have_doctests, dsl_dependencies, package_root};
pub use workspaces::Workspaces;
