//! Answers a script step by step, although the harness runs its tests side by side and in an order of its own.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::sync::Arc;
use std::time::Duration;

use rspec_engine::{Action, NodeId, Outcome, Step};
use rspec_worker::protocol::{Finished, RawFailure};

use super::nodes::Nodes;
use super::schedule::Schedule;
use crate::harness::Harness;
use crate::library::{Launch, TestUnit};
use crate::supervisor::backend::{Backend, Loss, News, Script};
use crate::supervisor::control::{Control, StopRequest};
use crate::supervisor::settings::Settings;

pub struct HarnessBackend {
    harness: Arc<Harness>,
    schedule: Schedule,
    unit: u32,
    /// For each of the harness's tests, the number of its node.
    numbers: Vec<u32>,
    script: Option<Script>,
    /// Steps that were taken from the script to look ahead.
    ahead: VecDeque<Step>,
    request: Option<StopRequest>,
    news: VecDeque<News>,
}

impl HarnessBackend {
    pub fn new(
        harness: &Arc<Harness>,
        launch: &Arc<Launch>,
        exported: &[(OsString, OsString)],
        settings: &Settings,
    ) -> Self {
        HarnessBackend {
            harness: harness.clone(),
            schedule: Schedule::new(harness, launch, exported, settings),
            unit: 0,
            numbers: Vec::new(),
            script: None,
            ahead: VecDeque::new(),
            request: None,
            news: VecDeque::new(),
        }
    }

    fn current_step(&mut self) -> Option<Step> {
        if self.ahead.is_empty() {
            self.ahead.extend(self.script.as_mut()?.steps.find(|step| step.action != Action::LeaveTest));
        }
        self.ahead.front().copied()
    }

    /// `None` for the other steps, such as the hooks of `--require`, which no harness can take.
    fn test_of(&self, step: &Step) -> Option<usize> {
        self.numbers.binary_search(&step.test.filter(|_| step.is_test_body())?.node.number).ok()
    }

    fn finish_step(&mut self, mut finished: Finished, output: String) -> News {
        finished.action = self.ahead.pop_front().map(|step| step.action);
        finished.ends_script = finished.outcome != Outcome::Passed || self.current_step().is_none();
        if finished.ends_script {
            self.end_script();
        }
        News::Finished(finished, output)
    }

    fn end_script(&mut self) {
        self.script = None;
        self.ahead.clear();
    }

    /// Asks for the test of `step`, and unless that is a retry, for all that follow it.
    fn ask_for(&mut self, step: Step) {
        if let Some(script) = self.script.as_mut().filter(|_| step.test.is_some_and(|test| test.attempt == 0)) {
            self.ahead.extend(script.steps.by_ref().filter(|step| step.action != Action::LeaveTest));
        }
        self.schedule
            .ledger
            .ask_for(self.ahead.iter().filter_map(|step| self.test_of(step)).collect(), step.timeout_ms);
    }
}

impl Backend for HarnessBackend {
    fn load(&mut self, number: u32, _: &TestUnit, _: u64) {
        let Nodes { encoded, numbers, .. } = Nodes::of(&self.harness);
        self.unit = number;
        self.numbers = numbers;
        let (finished, output) = match self.harness.problem.clone() {
            Some((problem, output)) => {
                (Finished { failures: vec![RawFailure::new(problem)], ..Finished::default() }, output)
            }
            None => (Finished::passed(), String::new()),
        };
        self.news.extend([News::Nodes(encoded), News::Finished(Finished { ends_script: true, ..finished }, output)]);
    }

    fn run(&mut self, script: Script) {
        self.script = Some(script);
    }

    fn exit(&mut self, _: u64) {
        self.schedule.cancel();
        let loss = Loss { finished: Finished::passed(), output: String::new(), is_clean: true, thread_of: None };
        self.news.push_back(News::Lost(Box::new(loss)));
    }

    fn news(&mut self) -> Option<News> {
        if !self.schedule.streamed.is_empty() {
            return Some(News::Printed(std::mem::take(&mut self.schedule.streamed)));
        } else if let Some((failure, output)) = self.schedule.ledger.unowned.pop() {
            return Some(News::Unowned(self.unit, failure.map(Box::new), output));
        } else if !self.news.is_empty() {
            return self.news.pop_front();
        }
        let step = self.current_step()?;
        let Some(test) = self.test_of(&step) else { return Some(self.finish_step(Finished::passed(), String::new())) };
        let must_stop = self.request > self.script.as_ref()?.despite.max(Some(StopRequest::Pause));
        if must_stop {
            self.schedule.cancel();
        }
        if let Some((finished, output)) = self.schedule.ledger.results.remove(&test) {
            return Some(self.finish_step(finished, output));
        } else if must_stop {
            self.end_script();
            return Some(News::Stopped);
        }
        if !self.schedule.ledger.knows(test) {
            self.ask_for(step);
        }
        None
    }

    fn running(&self) -> Vec<(NodeId, Duration)> {
        self.schedule
            .running()
            .map(|(test, time)| (NodeId { library: self.unit, number: self.numbers[test] }, time))
            .collect()
    }

    fn wait(&mut self, control: &Control) {
        self.request = control.stop_request();
        if !self.schedule.advance() {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
