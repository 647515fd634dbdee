//! `rspec-run init` and `rspec-run new`. They add to a package, and overwrite nothing.

mod dependency;
mod files;
mod init;
mod manifest;
mod new;
mod package;

pub use init::init;
pub use new::new_spec;
