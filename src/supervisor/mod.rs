//! Runs libraries in worker processes, and never loads spec code itself.
//!
//! A [`Session`] loads every library to get the tree, and then runs jobs in lanes. Each lane is a thread that watches
//! one worker at a time. Lanes never write reports and so never block on a reader: they post events to the main
//! thread, and ask their worker to pause between steps if too many are waiting.

mod capture;
mod control;
mod death;
mod global;
mod lane;
mod load;
mod nursery;
mod order;
mod session;
mod spawn;
mod watchdog;
mod worker;

use rspec_engine::{Defaults, Policy};

pub use control::Post;
pub use session::Session;
pub use worker::parse_frame;

/// How workers are run.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub defaults: Defaults,
    pub policy: Policy,
    pub load_timeout_ms: u64,
    pub timeouts: bool,
    pub backtraces: bool,
    pub capture: bool,
    pub in_process: bool,
    pub isolate: bool,
    pub lanes: usize,
}
