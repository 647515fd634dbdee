//! Keeps the start and the end of long output, so that memory stays bounded.

use std::collections::VecDeque;

/// Of one step's output, this much is kept from the start and this much from the end.
const KEPT_EACH_END: usize = 32 * 1024;

#[derive(Default)]
pub struct ClippedOutput {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    cut: u64,
}

impl ClippedOutput {
    pub fn is_empty(&self) -> bool {
        self.head.is_empty()
    }

    pub fn push(&mut self, bytes: &[u8]) {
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
        String::from_utf8_lossy(&bytes).into_owned()
    }

    pub fn take(&mut self) -> String {
        std::mem::take(self).text()
    }
}
