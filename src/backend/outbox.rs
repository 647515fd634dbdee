//! How executors reach the main thread.

use std::sync::Arc;
use std::sync::mpsc::Sender;

use rspec_engine::Event;
use rspec_engine::event::{Counts, Subject};

use super::control::Control;
use super::running::Titles;

/// A message from the supervisor to the reporting stage.
pub enum Message {
    Events(Vec<Event>),
    /// Output under `--no-capture`.
    Printed(Vec<u8>),
    /// A test has failed, and its result may take a while to follow.
    Failing(Subject),
    Warning(String),
    /// The tests and hooks that are running now. Sent several times a second, even if nothing else happens.
    Running(Titles),
}

pub struct Envelope {
    pub job: usize,
    /// `None` says that the job has ended.
    pub message: Option<Message>,
    /// The message's size in the backlog.
    pub bytes: usize,
}

pub struct Outbox {
    control: Arc<Control>,
    sender: Sender<Envelope>,
    job: usize,
}

impl Outbox {
    pub fn new(control: Arc<Control>, sender: Sender<Envelope>) -> Outbox {
        Outbox { control, sender, job: 0 }
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    /// Marks the messages from now on as those of `job`, which sets their position in the report.
    pub fn begin_job(&mut self, job: usize) {
        self.job = job;
    }

    /// Publishes what the job is running. `titles` is called only when the previous titles are stale.
    pub fn show_running(&self, titles: &dyn Fn() -> Titles) {
        self.control.running().tell(self.job, titles);
    }

    pub fn clear_running(&self) {
        self.control.running().end(self.job);
    }

    pub fn send(&self, mut message: Message) {
        let bytes = match &mut message {
            Message::Events(events) => {
                let mut counts = Counts::default();
                for event in events.iter_mut() {
                    if let (Event::TestEnd(result), Some(paths)) = (&mut *event, self.control.compiled_paths.get()) {
                        paths.get(&result.test.id).inspect(|path| path.review(result));
                    }
                    counts.add(event);
                }
                self.control.add_failures(counts.failures);
                events.iter().map(size).sum()
            }
            Message::Printed(bytes) => bytes.len(),
            Message::Warning(text) => text.len(),
            Message::Failing(_) => size_of::<Subject>(),
            Message::Running(_) => 0,
        };
        if bytes > 0 {
            self.control.add_backlog(bytes);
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
