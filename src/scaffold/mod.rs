//! `rspec-run init` and `rspec-run new`. They add to a package, and overwrite nothing.

mod checkout;
mod companions;
mod dependency;
mod files;
mod init;
mod manifest;
mod new;
mod package;
mod packaging;
mod vendor;

pub use init::init;
pub use new::new_spec;
