//! From events to every report that was asked for.

mod choice;
mod destination;
mod outputs;
mod plugin_host;
mod polish;
mod program;
mod rerun;
mod symbols;

pub use choice::{Choice, option_pairs};
pub use destination::open_file;
pub use outputs::Outputs;
pub use plugin_host::{PLUGIN_FLAG, host_plugin};
pub use polish::Polisher;
pub use rerun::Rerun;
