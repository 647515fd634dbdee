//! The stage that runs tests.
//!
//! A [`Session`] loads every unit to get the tree, and then gives jobs to executors. Each executor is a thread that
//! hands one job at a time to a back end. Executors never write reports and so never block on a reader: they send
//! messages to the main thread, and stop between steps if too many are waiting.

mod cfg_test;
mod context;
mod executor;
mod groups;
mod job_queue;
mod jobs;
mod listed;
mod order;
mod process_rules;
mod scheduler;
mod session;

pub use session::Session;
