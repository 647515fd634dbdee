//! What cargo knows: its workspace, its config and its toolchain, and how to run it.

mod command;
mod config;
pub mod dep_info;
mod metadata;
mod options;
mod toolchain;
mod workspace;

pub use command::{command, run};
pub use config::Config;
pub use options::Options;
pub use toolchain::{ENVIRONMENT_COMMAND, Toolchain, print_environment};
pub use workspace::{SpecTarget, Workspace, dsl_dependencies, is_spec_target, package_root};
