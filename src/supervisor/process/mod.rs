//! The back end that runs specs in a worker process.

mod backend;
mod capture;
mod connection;
mod death;
mod queue;
mod watchdog;

pub use backend::ProcessBackend;
