//! Puts what executors send into the order of a serial run.

use std::collections::BTreeMap;

use rspec_engine::Event;
use rspec_engine::event::Subject;

use crate::backend::Message;

/// Forwards the messages of the earliest unfinished job as they come, and buffers those of later jobs.
pub struct Sequencer<'a> {
    deliver: &'a mut dyn FnMut(Message),
    current: usize,
    held: BTreeMap<usize, Vec<Option<Message>>>,
    /// A suite that is split into jobs starts and ends in each. Its end events wait here, in case the next job starts
    /// the suite again.
    suite_ends: Option<Vec<Subject>>,
}

impl<'a> Sequencer<'a> {
    pub fn new(joins_suites: bool, deliver: &'a mut dyn FnMut(Message)) -> Self {
        Sequencer { deliver, current: 0, held: BTreeMap::new(), suite_ends: joins_suites.then(Vec::new) }
    }

    /// Takes a message from `job`; `None` means that the job has ended. [`Message::Failing`] is delivered at once.
    pub fn take(&mut self, job: usize, message: Option<Message>) {
        if let Some(failing @ Message::Failing(_)) = message {
            return (self.deliver)(failing);
        }
        self.held.entry(job.max(self.current)).or_default().push(message);
        while let Some(messages) = self.held.remove(&self.current) {
            for message in messages {
                match message {
                    Some(message) => self.pass_on(message),
                    None => self.current += 1,
                }
            }
        }
    }

    pub fn pass_on(&mut self, message: Message) {
        let (Some(ends), Message::Events(events)) = (&mut self.suite_ends, &message) else {
            return (self.deliver)(message);
        };
        let mut joined = Vec::new();
        for event in events {
            match event {
                Event::SuiteEnd(suite) => ends.push(suite.clone()),
                Event::SuiteStart(suite) if ends.pop_if(|ended| ended.id == suite.id).is_some() => {}
                Event::Output(_) => joined.push(event.clone()),
                _ => joined.extend(ends.drain(..).map(Event::SuiteEnd).chain([event.clone()])),
            }
        }
        (self.deliver)(Message::Events(joined));
    }

    pub fn finish(self) {
        (self.deliver)(Message::Events(self.suite_ends.into_iter().flatten().map(Event::SuiteEnd).collect()));
    }
}
