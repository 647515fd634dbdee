//! The user's commands to the watcher: keys on a terminal, or the line `rs` when stdin is not a terminal.

use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::sync::Arc;

use crate::os::terminal::KeyMode;
use crate::select::Pattern;
use crate::support::error::Error;

pub const HELP: &str = "Enter: rerun   f: failures   a: all   g: pattern   q: quit";

pub enum Request {
    Rerun,
    Failures,
    All,
    Grep(String),
    Quit,
}

/// Reads until the input ends, or `tell` returns false. The end of the input does not end watching.
pub fn listen(mode: Option<Arc<KeyMode>>, tell: impl Fn(Request) -> bool) {
    let mut input = io::stdin().lock();
    let Some(mode) = mode else {
        // A background job would be stopped for reading its terminal.
        if !input.is_terminal() {
            input
                .split(b'\n')
                .map_while(Result::ok)
                .filter(|line| line.trim_ascii() == b"rs")
                .all(|_| tell(Request::Rerun));
        }
        return;
    };
    let mut key = [0];
    while input.read_exact(&mut key).is_ok() {
        let request = match key[0].to_ascii_lowercase() {
            b'\n' | b'\r' => Some(Request::Rerun),
            b'f' => Some(Request::Failures),
            b'a' => Some(Request::All),
            b'g' => ask_for_pattern(&mode, &mut input),
            // 4 is Ctrl-D.
            b'q' | 4 => Some(Request::Quit),
            // An arrow key is an escape and then letters, all read at once.
            0x1b => skip_sequence(&mut input),
            _ => None,
        };
        if request.is_some_and(|request| !tell(request)) {
            return;
        }
    }
}

fn skip_sequence(input: &mut impl BufRead) -> Option<Request> {
    if let [b'[' | b'O', rest @ ..] = input.fill_buf().ok()? {
        let length = rest.iter().position(|byte| (0x40..=0x7e).contains(byte)).map_or(rest.len(), |at| at + 1);
        input.consume(1 + length);
    }
    None
}

fn ask_for_pattern(mode: &KeyMode, input: &mut impl BufRead) -> Option<Request> {
    mode.pause();
    let _ = write!(io::stderr(), "pattern: ");
    let mut line = String::new();
    let read = input.read_line(&mut line);
    mode.resume();
    match line.trim_end_matches(['\n', '\r']) {
        _ if read.is_err() => None,
        "" => Some(Request::All),
        pattern => Pattern::parse(pattern)
            .map(|_| Request::Grep(pattern.to_owned()))
            .map_err(|problem| Error::new(format_args!("{pattern}: {problem}")).print())
            .ok(),
    }
}
