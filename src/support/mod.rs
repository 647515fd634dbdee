//! Small pieces that every other part uses, and that know nothing of a run's stages.

pub mod digest;
pub mod error;
pub mod glob;
pub mod logging;
pub mod observer;
pub mod parallel;
pub mod paths;
pub mod print;
pub mod store;
pub mod test_settings;
pub mod text_file;
pub mod time_limit;
pub mod variables;
pub mod whole_file;
