//! How lanes reach the main thread.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::Sender;

use rspec_engine::Event;
use rspec_engine::event::Counts;

use super::control::Control;
use super::running::Titles;

/// What the supervisor has to tell.
pub enum Message {
    Events(Vec<Event>),
    /// Output under `--no-capture`.
    Printed(Vec<u8>),
    Warning(String),
    /// What is running now. It comes several times a second, whether or not anything else does.
    Running(Titles),
}

pub struct Envelope {
    pub job: usize,
    /// `None` says that the job has ended.
    pub message: Option<Message>,
    /// What it adds to the backlog.
    pub bytes: usize,
}

pub struct Outbox {
    pub control: Arc<Control>,
    pub sender: Sender<Envelope>,
    pub job: usize,
}

impl Outbox {
    pub fn send(&self, message: Message) {
        let bytes = match &message {
            Message::Events(events) => {
                let mut counts = Counts::default();
                for event in events {
                    counts.add(event);
                }
                self.control.failures.fetch_add(counts.failures, Relaxed);
                events.iter().map(size).sum()
            }
            Message::Printed(bytes) => bytes.len(),
            Message::Warning(text) => text.len(),
            Message::Running(_) => 0,
        };
        if bytes > 0 {
            self.control.backlog.fetch_add(bytes, Relaxed);
            self.post(Some(message), bytes);
        }
    }

    pub fn send_events(&self, events: impl IntoIterator<Item = Event>) {
        self.send(Message::Events(events.into_iter().collect()));
    }

    pub fn end_job(&self) {
        self.post(None, 0);
    }

    fn post(&self, message: Option<Message>, bytes: usize) {
        // The receiver outlives every outbox, unless the main thread is unwinding.
        let _ = self.sender.send(Envelope { job: self.job, message, bytes });
    }
}

fn size(event: &Event) -> usize {
    let text = match event {
        Event::TestEnd(result) => {
            result.output.len() + result.failure.as_ref().map_or(0, |failure| failure.message.len())
        }
        Event::Output(output) => output.text.len(),
        _ => 0,
    };
    size_of::<Event>() + text
}
