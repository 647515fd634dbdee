//! Turns addresses into function names and lines, in bounded time.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use rspec_engine::event::{Frame, Location};

use crate::os::symbols::DebugInfo;
use crate::os::{SourcePlace, Symbol};
use crate::support::paths;

/// Reading the debug info of a huge library is slow, but only the first time.
const TIME_LIMIT: Duration = Duration::from_secs(3);

/// An offset in a library or executable.
pub struct Address {
    pub file: PathBuf,
    pub offset: u64,
}

/// To the symbolizer thread, and back.
type Channels = (Sender<Vec<Address>>, Receiver<Vec<Frame>>);

#[derive(Default)]
pub struct Symbolizer {
    thread: Option<Channels>,
    /// How many requests have timed out. Their answers must not be mistaken for those of later requests.
    overdue: usize,
}

impl Symbolizer {
    /// The frames at `addresses`; none if that takes too long.
    pub fn resolve(&mut self, addresses: Vec<Address>) -> Vec<Frame> {
        if addresses.is_empty() {
            return Vec::new();
        }
        let (questions, answers) = self.thread.get_or_insert_with(start);
        self.overdue -= answers.try_iter().count();
        if self.overdue > 0 || questions.send(addresses).is_err() {
            return Vec::new();
        }
        answers.recv_timeout(TIME_LIMIT).inspect_err(|_| self.overdue += 1).unwrap_or_default()
    }
}

fn start() -> Channels {
    let (questions, asked) = mpsc::channel::<Vec<Address>>();
    let (answered, answers) = mpsc::channel();
    // If the thread cannot start, sending fails and `resolve` returns no frames.
    let _ = std::thread::Builder::new().spawn(move || {
        let mut files: HashMap<PathBuf, Option<DebugInfo>> = HashMap::new();
        for addresses in asked {
            let mut frames = Vec::new();
            for Address { file, offset } in addresses {
                // The path comes from a worker and is untrusted: it could name a pipe or a device.
                let open = |file: &PathBuf| file.is_file().then(|| DebugInfo::open(file)).flatten();
                if let Some(info) = files.entry(file).or_insert_with_key(open) {
                    frames.extend(info.symbols(offset).into_iter().map(frame));
                }
            }
            let _ = answered.send(frames);
        }
    });
    (questions, answers)
}

fn frame(Symbol { function, place }: Symbol) -> Frame {
    let location =
        place.map(|SourcePlace { file, line, column }| Location { file: paths::shown_source(&file), line, column });
    Frame { function, location }
}
