//! How large a library's tree may be.

/// The deepest nesting of suites.
pub const DEPTH: usize = 256;
/// The most suites, tests and hooks in one library.
pub const NODES: usize = 2_000_000;
/// The longest title, tag, reason or path, in bytes.
pub const TEXT_BYTES: usize = 16 * 1024;
/// The most text in all the titles of one library, in bytes.
pub const TOTAL_TEXT_BYTES: usize = 256 * 1024 * 1024;
/// The most tags, or needed tests, on one node.
pub const LIST: usize = 100;

/// Keeps a growing tree within the limits, so that an endless loop of declarations fails quickly.
#[derive(Debug, Default)]
pub struct Budget {
    nodes: usize,
    text_bytes: usize,
}

impl Budget {
    /// Counts one more node, inside `depth` suites.
    pub fn admit(&mut self, title: &str, depth: usize) -> Result<(), String> {
        self.nodes += 1;
        self.text_bytes += title.len();
        let problem = if title.len() > TEXT_BYTES {
            let start: String = title.chars().take(40).collect();
            format!("the title {start:?}… is longer than the limit of {TEXT_BYTES} bytes; shorten it")
        } else if depth > DEPTH {
            format!("suites are nested deeper than the limit of {DEPTH}; look for endless recursion")
        } else if self.nodes > NODES {
            format!("more suites, tests and hooks than the limit of {NODES}; split the library")
        } else if self.text_bytes > TOTAL_TEXT_BYTES {
            format!("the titles add up to more than the limit of {} MiB; shorten them", TOTAL_TEXT_BYTES >> 20)
        } else {
            return Ok(());
        };
        Err(problem)
    }
}
