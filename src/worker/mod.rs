//! The process that loads spec libraries and runs their bodies. It knows nothing of reporters or options.

mod failure;
mod ffi;
mod layout;
mod rescue;
mod state;
mod steps;
mod strays;

use std::convert::Infallible;
use std::fs::OpenOptions;
use std::io::{self, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::thread;

use crate::os;
use crate::protocol::{self, Board, JournalWriter, Setup};

/// The `main` of a worker process.
pub fn main() -> ! {
    os::process::name_this_process();
    let Err(error) = os::worker::detach().and_then(|(socket, output)| serve(socket, Some(output)));
    eprintln!("the worker has no connection to the runner: {error}");
    os::worker::exit_now(2)
}

/// Does as the supervisor says on `socket`. Without an `output` pipe, this is a thread of the supervisor's process.
pub fn serve(socket: UnixStream, output: Option<OwnedFd>) -> io::Result<Infallible> {
    let doorbell = socket.try_clone()?;
    let mut commands = BufReader::new(socket);
    let setup: Setup = protocol::receive(&mut commands)?;
    if let Some(pipes) = &setup.pipes {
        os::worker::die_with(&pipes.lifeline)?;
        os::crash::handle_fatal_signals(rescue::on_crash);
    }
    let board = Arc::new(Board::map(&OpenOptions::new().read(true).write(true).open(&setup.board)?)?);
    // A spec that has closed the socket only makes the supervisor look a little later.
    let journal = JournalWriter::new(board.clone(), Box::new(move || drop((&doorbell).write(&[0]))));
    let state = state::install(setup, board, journal, output)?;

    if let Some(pipes) = &state.setup.pipes {
        thread::Builder::new().name("rspec-run".into()).spawn(|| rescue::stand_by(state, &pipes.rescue))?;
    }
    os::threads::follow_children();
    let mut runner = steps::Runner::new(state);
    loop {
        runner.obey(protocol::receive(&mut commands)?);
        // If another command is here already, its end will do for both.
        if commands.buffer().is_empty() {
            state.lock().journal.ring();
        }
    }
}
