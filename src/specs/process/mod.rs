//! The transport that runs specs in a worker process.

mod capture;
mod connection;
mod death;
mod queue;
mod transport;
mod watchdog;

pub use transport::ProcessTransport;
