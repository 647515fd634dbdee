//! `--watch`. Each run is a child process, so that it starts from a clean state with the current config, and can be
//! cancelled like any other run. The child tells the watcher what its inputs are.

mod changes;
mod child;
mod inputs;
mod keys;
mod reads;
mod watcher;

pub use child::{RUN_FLAG, one_run};
pub use watcher::watch;
