//! The stage that turns events into every report that was asked for.

mod annotator;
mod choice;
mod destination;
mod frames;
mod local_files;
mod outputs;
mod plugin_host;
mod printed_backtrace;
mod program;
mod progress;
mod rerun;
pub mod saved;
mod settings;

pub use annotator::Annotator;
pub use choice::{Choice, option_pairs, with_options};
pub use destination::open_file;
pub use outputs::Outputs;
pub use plugin_host::{PLUGIN_FLAG, host_plugin};
pub use progress::Progress;
pub use rerun::Rerun;
pub use settings::Settings;
