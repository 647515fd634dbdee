//! The protocol between a supervisor and a worker.
//!
//! The supervisor sends a *script*: the steps that follow as long as each one passes. The worker takes them without
//! waiting, and stops at the first that does not pass. So a test costs no round trip, and the run rules stay with the
//! supervisor, where they can change without changing this protocol.
//!
//! Commands and records go through two ring buffers in shared memory, which cost no system call and survive the
//! worker's death. The socket is only a *doorbell*: a byte on it tells the other side to check its ring now.

#[cfg(feature = "supervised")]
mod encoding;
mod messages;
#[cfg(feature = "supervised")]
mod ring;
#[cfg(feature = "supervised")]
mod shared_state;
mod wire;

pub use messages::{
    Command, Finished, PanicStatus, RawFailure, Record, Setup, ThreadPanic, VERSION, Values, labelled_node, node_label,
};
#[cfg(feature = "supervised")]
pub use ring::{Corrupt, Reader, Writer};
#[cfg(feature = "supervised")]
pub use shared_state::{CrashNote, Direction, SharedState};
pub use wire::{Wire, declarations};

#[cfg(all(test, feature = "supervised"))]
mod tests;
