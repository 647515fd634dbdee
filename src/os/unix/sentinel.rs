//! A helper process that outlives the runner for a moment, to kill the process groups that the runner leaves behind.
//!
//! It reads a pipe, which closes however the runner ends. Each line adds a group's id, or with a minus sign removes it.

use std::collections::BTreeSet;
use std::io::{self, BufRead, PipeWriter, Write};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::sync::LazyLock;

use rustix::process::Signal;

use super::own_program::this_program;
use super::{descriptors, tree};

pub(super) const FLAG: &str = "--as-sentinel";

static PIPE: LazyLock<io::Result<PipeWriter>> = LazyLock::new(|| {
    let (reader, writer) = descriptors::pipe()?;
    let mut command = this_program()?;
    command.arg(FLAG).process_group(0).stdin(reader).stdout(Stdio::null()).stderr(Stdio::null());
    descriptors::while_none_is_made(|| command.spawn()).map(|_| writer)
});

#[derive(Clone, Copy)]
pub struct Sentinel(&'static PipeWriter);

impl Sentinel {
    /// The first call starts the sentinel process.
    pub fn get() -> io::Result<Sentinel> {
        PIPE.as_ref().map(Sentinel).map_err(|error| io::Error::new(error.kind(), error.to_string()))
    }

    pub fn guard(self, leader: u32) {
        self.tell(format!("{leader}\n"));
    }

    pub fn release(self, leader: u32) {
        self.tell(format!("-{leader}\n"));
    }

    fn tell(mut self, line: String) {
        // The run can go on even if someone has killed the sentinel.
        let _ = self.0.write_all(line.as_bytes());
    }
}

/// If this process was started as the sentinel, does that job and never returns.
pub fn serve_if_asked() {
    if std::env::args_os().nth(1).is_none_or(|first| first != FLAG) {
        return;
    }
    let mut leaders: BTreeSet<u32> = BTreeSet::new();
    for number in io::stdin().lock().lines().map_while(|line| line.ok()?.parse::<i32>().ok()) {
        match number {
            ..0 => leaders.remove(&number.unsigned_abs()),
            // Signalling group 1 is `kill(-1)`, which would hit every process.
            0 | 1 => false,
            _ => leaders.insert(number.unsigned_abs()),
        };
    }
    for leader in leaders {
        tree::signal_group(leader, Signal::KILL);
    }
    std::process::exit(0)
}
