//! What lanes share, and how they reach the main thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::Sender;

use rspec_engine::event::Counts;
use rspec_engine::{Cause, Event};

use crate::os::signals;
use crate::protocol::Wish;

/// About how many bytes may wait for the reporters before workers pause.
const MOST_BACKLOG: usize = 8 << 20;

#[derive(Default)]
pub struct Control {
    pub max_failures: Option<u64>,
    pub ignores_interrupts: bool,
    pub failures: AtomicU64,
    /// Steps that ended with their worker, whose coverage counts are gone.
    pub lost_workers: AtomicUsize,
    pub backlog: AtomicUsize,
}

impl Control {
    pub fn is_backlogged(&self) -> bool {
        self.backlog.load(Relaxed) > MOST_BACKLOG
    }

    pub fn wish(&self) -> Wish {
        if signals::interrupt().is_some() && !self.ignores_interrupts {
            Wish::Interrupt
        } else if self.max_failures.is_some_and(|most| self.failures.load(Relaxed) >= most) {
            Wish::Bail
        } else if self.is_backlogged() {
            Wish::Pause
        } else {
            Wish::Continue
        }
    }

    /// Why nothing new may start.
    pub fn halted(&self) -> Option<Cause> {
        Some(self.wish()).filter(|&wish| wish >= Wish::Bail).map(Wish::cause)
    }
}

/// What the supervisor has to tell.
pub enum Post {
    Events(Vec<Event>),
    /// Output under `--no-capture`.
    Printed(Vec<u8>),
    Warning(String),
}

/// A post about one job; `None` says that the job has ended.
pub struct Letter {
    pub job: usize,
    pub post: Option<Post>,
    pub weight: usize,
}

pub struct Outbox {
    pub control: Arc<Control>,
    pub sender: Sender<Letter>,
    pub job: usize,
}

impl Outbox {
    pub fn post(&self, post: Post) {
        let weight = match &post {
            Post::Events(events) if events.is_empty() => return,
            Post::Printed(bytes) if bytes.is_empty() => return,
            Post::Events(events) => {
                let mut counts = Counts::default();
                events.iter().for_each(|event| counts.add(event));
                self.control.failures.fetch_add(counts.failures, Relaxed);
                events.iter().map(weight).sum()
            }
            Post::Printed(bytes) => bytes.len(),
            Post::Warning(text) => text.len(),
        };
        self.control.backlog.fetch_add(weight, Relaxed);
        self.send(Some(post), weight);
    }

    pub fn event(&self, event: Event) {
        self.post(Post::Events(vec![event]));
    }

    pub fn end_job(&self) {
        self.send(None, 0);
    }

    fn send(&self, post: Option<Post>, weight: usize) {
        // The receiver outlives every outbox, unless the main thread is unwinding.
        let _ = self.sender.send(Letter { job: self.job, post, weight });
    }
}

fn weight(event: &Event) -> usize {
    let text = match event {
        Event::TestEnd(result) => {
            result.output.len() + result.failure.as_ref().map_or(0, |failure| failure.message.len())
        }
        Event::Output(output) => output.text.len(),
        _ => 0,
    };
    size_of::<Event>() + text
}
