//! The reporter trait of rspec-run, and its built-in reporters.
//!
//! A reporter turns [`event`]s into bytes. It knows nothing of processes, nor of where the bytes go. To write a
//! plug-in, implement [`Reporter`] in a cdylib and call [`export_reporter!`]:
//!
//! ```
//! use std::io::{self, Write};
//!
//! use rspec_reporters::event::Event;
//! use rspec_reporters::{Reporter, export_reporter, text};
//!
//! struct Titles;
//!
//! impl Reporter for Titles {
//!     fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
//!         match event {
//!             Event::TestEnd(result) => writeln!(out, "{}", text::line(&result.test.title)),
//!             _ => Ok(()),
//!         }
//!     }
//! }
//!
//! export_reporter!(|_settings| Ok(Titles));
//! # fn main() {}
//! ```

#[cfg(feature = "built-in")]
#[doc(hidden)]
pub mod built_in;
#[doc(hidden)]
pub mod plugin;
mod settings;
#[cfg(feature = "built-in")]
#[doc(hidden)]
pub mod support;
pub mod text;

use std::io::{self, Write};

pub use rspec_engine::event;
pub use settings::Settings;

/// Turns the events of one run into a report.
pub trait Reporter {
    /// Handles the next event. An error stops this reporter, and the run exits with status 2.
    fn report(&mut self, event: &event::Event, out: &mut dyn Write) -> io::Result<()>;
}
