//! Makes sure that every panic on another thread is accounted for, even if its worker is lost.

use std::collections::BTreeMap;

use rspec_engine::event::{Failure, Fault};
use rspec_engine::{Event, NodeId};
use rspec_reporters::text;
use rspec_worker::protocol::{PanicStatus, RawFailure, ThreadPanic};

use super::context::Context;
use crate::backend::Message;

/// Beyond this many open panics, the oldest gets a warning without waiting for its final status.
const MAX_OPEN: usize = 2000;

/// A panic that must be reported.
pub struct Settled {
    pub panic: ThreadPanic,
    status: PanicStatus,
}

/// The panics in one worker whose status is not final yet.
#[derive(Default)]
pub struct ThreadPanics(BTreeMap<u32, Settled>);

impl ThreadPanics {
    pub fn add(&mut self, panic: ThreadPanic) -> Option<Settled> {
        self.0.insert(panic.number, Settled { panic, status: PanicStatus::Unknown });
        if self.0.len() <= MAX_OPEN {
            return None;
        }
        let oldest = self.0.iter().find(|(_, open)| open.status != PanicStatus::Fatal);
        self.0.remove(&oldest.map(|(&number, _)| number)?)
    }

    pub fn update(&mut self, number: u32, status: PanicStatus) -> Option<Settled> {
        self.0.get_mut(&number)?.status = status;
        if !matches!(status, PanicStatus::Handled | PanicStatus::Unhandled) {
            return None;
        }
        let settled: Option<Settled> = self.0.remove(&number);
        if status == PanicStatus::Handled { None } else { settled }
    }

    /// Call this when the worker has ended with `failures`. Returns the panics that those failures do not cover.
    pub fn end(&mut self, failures: &[RawFailure]) -> Vec<Settled> {
        let is_told = |open: &Settled| failures.iter().any(|failure| failure.tells_of(&open.panic.failure));
        std::mem::take(&mut self.0).into_values().filter(|open| !is_told(open)).collect()
    }
}

impl Settled {
    pub fn is_failure(&self, context: &Context<'_>) -> bool {
        matches!(self.status, PanicStatus::Fatal | PanicStatus::Unhandled) || context.settings.fail_thread_panics
    }

    /// The fault or warning for this panic. Its node ids must already be the tree's. `failure` is the panic itself.
    pub fn report(&self, mut failure: Failure, context: &Context<'_>) -> Message {
        let ThreadPanic { starter, running, .. } = self.panic;
        let name = |node: Option<NodeId>| node.map(|node| context.name(node));
        let thread = name(starter).map_or_else(|| "a thread".to_owned(), |name| format!("a thread started by {name}"));
        let during = name(if running == starter { None } else { running }).map(|name| format!(" while {name} ran"));
        let during = during.unwrap_or_default();
        if !self.is_failure(context) {
            let place = failure.location.map(|location| format!(" at {location}")).unwrap_or_default();
            let what = if self.status == PanicStatus::Caught { "caught a panic" } else { "panicked" };
            let message = text::shortened(&failure.message, 200);
            return Message::Warning(format!("{thread} {what}{place}{during}: {message}"));
        }
        // Filters can select a test or a suite, but not a hook, so a hook is represented by its suite.
        let selectable = |node: NodeId| match context.tree.parent(node) {
            Some(suite) if context.tree[node].kind.is_hook() => suite,
            _ => node,
        };
        let mut known = [running, starter].into_iter().flatten().filter(|&node| context.tree.contains(node));
        let first: Option<NodeId> = known.next();
        let second: Option<NodeId> = if running == starter { None } else { known.next() };
        let mut subject = first.map(|node| context.tree.subject(node)).unwrap_or_default();
        subject.id = first.map_or(subject.id, |node| context.tree[selectable(node)].id);
        subject.title = format!("{thread}{}", if during.is_empty() { during } else { format!(",{during}") }).into();
        failure.location.get_or_insert_with(|| subject.location.clone());
        failure.notes.push(match context.settings.fail_thread_panics {
            true => "--fail-thread-panics makes every panic on another thread a failure".to_owned(),
            false => "nobody joined the thread".to_owned(),
        });
        let mut fault = Fault::new(subject, failure, String::new());
        fault.related.extend(second.map(|node| context.tree[selectable(node)].id));
        Message::Events(vec![Event::Fault(fault)])
    }
}
