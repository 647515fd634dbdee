//! Windows 10 and later.

mod calls;
pub(super) mod causes;
mod file_id;
pub mod files;
pub mod interrupts;
mod job;
pub mod library;
pub mod pipes;
pub mod process;
mod replace;
pub mod shell;
pub mod terminal;
pub mod test_process;
pub mod worker;
