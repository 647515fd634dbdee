//! Turns addresses into function names and lines, in bounded time.

use std::collections::HashMap;
use std::path::Path;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use addr2line::Loader;
use rspec_engine::event::{Frame, Location};

use crate::library::{SpecLibrary, shown_source};
use crate::os::files::Stamp;
use crate::supervisor::parse_frame;

/// Reading the debug information of a huge library can take a while, but only once.
const PATIENCE: Duration = Duration::from_secs(3);
const NOT_THE_USERS: [&str; 6] = ["rspec_dsl::", "rspec_engine::", "std::", "core::", "alloc::", "__rust"];

/// Questions out, answers in.
type Channels = (Sender<Vec<Frame>>, Receiver<Vec<Frame>>);

pub struct Symbolizer {
    /// For each library's symbols, how the file was when it was loaded.
    stamps: HashMap<String, Stamp>,
    thread: Option<Channels>,
    /// Answers that came too late, and must not be taken for later ones.
    overdue: usize,
}

impl Symbolizer {
    pub fn new(libraries: &[SpecLibrary]) -> Symbolizer {
        let stamp =
            |library: &SpecLibrary| (library.file.symbols_path().to_string_lossy().into_owned(), library.file.stamp);
        Symbolizer { stamps: libraries.iter().map(stamp).collect(), thread: None, overdue: 0 }
    }

    /// The frames with their names; none if that takes too long.
    pub fn resolve(&mut self, mut frames: Vec<Frame>) -> Vec<Frame> {
        let is_overwritten =
            |path: &str| self.stamps.get(path).is_some_and(|stamp| Stamp::at(Path::new(path)) != Some(*stamp));
        frames.retain(|frame| parse_frame(frame).is_some_and(|(path, _)| !is_overwritten(path)));
        if frames.is_empty() {
            return frames;
        }
        let (questions, answers) = self.thread.get_or_insert_with(start);
        self.overdue -= answers.try_iter().count();
        if self.overdue > 0 || questions.send(frames).is_err() {
            return Vec::new();
        }
        answers.recv_timeout(PATIENCE).inspect_err(|_| self.overdue += 1).unwrap_or_default()
    }
}

fn start() -> Channels {
    let (questions, asked) = mpsc::channel::<Vec<Frame>>();
    let (answered, answers) = mpsc::channel();
    // If there is no thread, sending fails, and there are no frames.
    let _ = std::thread::Builder::new().spawn(move || {
        let mut loaders: HashMap<String, Option<Loader>> = HashMap::new();
        for frames in asked {
            let mut named = Vec::new();
            for (path, address) in frames.iter().filter_map(parse_frame) {
                let open = || Path::new(path).is_file().then(|| Loader::new(path).ok()).flatten();
                named.extend(name(loaders.entry(path.to_owned()).or_insert_with(open).as_ref(), address));
            }
            let _ = answered.send(named);
        }
    });
    (questions, answers)
}

/// The frames at one address: several, where calls were inlined.
fn name(loader: Option<&Loader>, address: u64) -> Vec<Frame> {
    let Some(loader) = loader else { return Vec::new() };
    let mut frames = Vec::new();
    if let Ok(mut inlined) = loader.find_frames(address) {
        while let Ok(Some(frame)) = inlined.next() {
            let function = frame.function.and_then(|name| Some(name.demangle().ok()?.into_owned())).unwrap_or_default();
            let place = |at: addr2line::Location<'_>| {
                Some(Location {
                    file: shown_source(Path::new(at.file?)),
                    line: at.line?,
                    column: at.column.unwrap_or(0),
                })
            };
            frames.push(Frame { function, location: frame.location.and_then(place) });
        }
    }
    if frames.is_empty() {
        let symbol =
            loader.find_symbol(address).map(|symbol| addr2line::demangle_auto(symbol.into(), None).into_owned());
        frames.extend(symbol.map(|function| Frame { function, location: None }));
    }
    frames
}

/// Whether a frame is in the user's own code, as opposed to std, a dependency or the DSL.
pub fn is_users(frame: &Frame) -> bool {
    let is_foreign = |file: &str| {
        ["/rustc/", "/rust/deps/", "/registry/src/", "/git/checkouts/", "/lib/rustlib/"]
            .iter()
            .any(|part| file.contains(part))
    };
    let is_dsl =
        |file: &str| file.contains("rspec-dsl/src/") || file.contains(concat!("rspec-dsl-", env!("CARGO_PKG_VERSION")));
    match frame.location.as_ref().map(|location| &*location.file) {
        Some(file) if is_foreign(file) || is_dsl(file) => false,
        Some(file) if Path::new(file).exists() => true,
        _ => is_users_by_name(frame),
    }
}

fn is_users_by_name(frame: &Frame) -> bool {
    let name = frame.function.trim_start_matches(['<', '&']);
    name.contains("::")
        && !name.contains(" as rspec_dsl::")
        && !NOT_THE_USERS.iter().any(|prefix| name.starts_with(prefix))
}
