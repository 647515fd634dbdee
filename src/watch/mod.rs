//! `--watch`. Each run is a child process, so that it starts from a clean state with the current config, and can be
//! cancelled like any other run. The child tells the watcher what its inputs are.

mod changes;
mod inputs;
mod keys;
mod messages;
mod reads;
mod watcher;

pub use inputs::Inputs;
pub use messages::{Narrowing, RUN_FLAG, Update};
pub use watcher::watch;
