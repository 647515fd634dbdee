//! The stage that runs tests. It never loads spec code itself, unless it is told to run in this process.
//!
//! A [`Session`] loads every library to get the tree, and then runs jobs in lanes. Each lane is a thread that drives
//! one back end at a time. Lanes never write reports and so never block on a reader: they send messages to the main
//! thread, and stop between steps if too many are waiting.

mod backend;
mod clip;
mod context;
mod control;
mod crew;
mod global;
mod groups;
mod in_process;
mod job_queue;
mod jobs;
mod lane;
mod layout;
mod load;
mod order;
mod outbox;
mod pool;
mod process;
mod process_rules;
mod programs;
mod running;
mod session;
mod settings;
mod thread_panics;
mod worker;

pub use outbox::Message;
pub use session::Session;
pub use settings::{Hosting, Settings};
