//! The back end that runs specs in a worker process.

mod capture;
mod connection;
mod death;
mod queue;
mod target;
mod watchdog;

pub use target::ProcessTarget;
