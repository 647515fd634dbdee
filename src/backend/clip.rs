//! Keeps the start and the end of long output, so that memory stays bounded.

use std::collections::VecDeque;

/// Of one step's output, this much is kept from the start and this much from the end.
const KEPT_EACH_END: usize = 32 * 1024;
/// Text that was clipped already may be longer by its mark and a few blank lines.
const MARK_BYTES: usize = 128;
/// Of the last panic, this much is kept in addition. It has room for both sides of a comparison.
const KEPT_OF_PANIC: usize = 2560 * 1024;
/// The same for all the tests of a process together.
const KEPT_OF_ALL_PANICS: usize = 64 << 20;

/// How many bytes the outputs that share it hold of panics.
#[derive(Default)]
pub struct PanicBudget(usize);

#[derive(Default)]
pub struct ClippedOutput {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    cut: u64,
    /// The output from the last panic on, which follows `tail`.
    panic: Vec<u8>,
}

impl ClippedOutput {
    pub fn is_empty(&self) -> bool {
        self.head.is_empty() && self.panic.is_empty()
    }

    /// Like [`ClippedOutput::push`], but keeps a long panic message whole.
    pub fn push_line(&mut self, line: &[u8], budget: &mut PanicBudget) {
        let starts_panic: bool = line.starts_with(b"thread '");
        if starts_panic {
            budget.0 -= self.panic.len();
            self.push(&[]);
        }
        let fits: bool = self.panic.len() + line.len() <= KEPT_OF_PANIC && budget.0 + line.len() <= KEPT_OF_ALL_PANICS;
        if fits && (starts_panic || !self.panic.is_empty()) {
            budget.0 += line.len();
            self.panic.extend(line);
        } else {
            budget.0 -= self.panic.len();
            self.push(line);
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        let panic: Vec<u8> = std::mem::take(&mut self.panic);
        self.clip(&panic);
        self.clip(bytes);
    }

    fn clip(&mut self, bytes: &[u8]) {
        let (head, rest) = bytes.split_at(bytes.len().min(KEPT_EACH_END - self.head.len()));
        self.head.extend(head);
        self.tail.extend(rest);
        let excess = self.tail.len().saturating_sub(KEPT_EACH_END);
        self.tail.drain(..excess);
        self.cut += excess as u64;
    }

    pub fn text(&self) -> String {
        let mut bytes = self.head.clone();
        if self.cut > 0 {
            bytes.extend(format!("\n[{} bytes of output cut]\n", self.cut).bytes());
        }
        bytes.extend(&self.tail);
        bytes.extend(&self.panic);
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// `text`, with the middle cut if it is long.
    pub fn of(text: &str) -> String {
        if text.len() <= 2 * KEPT_EACH_END + MARK_BYTES {
            return text.to_owned();
        }
        let mut clipped = ClippedOutput::default();
        clipped.push(text.as_bytes());
        clipped.text()
    }

    pub fn take(&mut self) -> String {
        std::mem::take(self).text()
    }
}
