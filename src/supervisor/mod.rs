//! The stage that runs tests. It never loads spec code itself, unless it is told to run in this process.
//!
//! A [`Session`] loads every library to get the tree, and then gives jobs to executors. Each executor is a thread that
//! drives one back end at a time. Executors never write reports and so never block on a reader: they send messages to
//! the main thread, and stop between steps if too many are waiting.

mod backend;
mod clip;
mod context;
mod control;
mod executor;
mod global;
mod groups;
mod in_process;
mod job_queue;
mod jobs;
mod layout;
mod load;
mod order;
mod outbox;
mod pool;
mod process;
mod process_rules;
mod running;
mod scheduler;
mod session;
mod settings;
mod test_binaries;
mod thread_panics;
mod worker;

pub use outbox::Message;
pub use session::Session;
pub use settings::{Hosting, Settings};
