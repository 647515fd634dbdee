//! Runs a group's setup when the first of its tests is due, and its teardown when the run ends.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rspec_engine::event::{Fault, Id, Location, Output, Subject};
use rspec_engine::{Cause, Event, Tree};
use rspec_reporters::text;

use super::command::{self, Conditions, End, Finished, Variables};
use super::turns::{Turn, Turns};
use crate::backend::Outbox;
use crate::os::worker::running_orphans;
use crate::support::observer::{Active, Activity};
use crate::support::paths;
use crate::support::test_settings::{Group, GroupCommand};

/// How much of a failed setup's output each of its tests gets as the reason why it did not run.
const LINES_IN_REASON: usize = 3;
const LONGEST_LINE_IN_REASON: usize = 200;

struct SetupResult {
    /// The first test that needed the setup. Rerunning that test reruns the setup.
    test: Id,
    /// The group's position in the order in which setups started.
    order: usize,
    variables: Variables,
    /// Why no test of the group can run.
    obstacle: Option<String>,
    /// The orphan processes that were running after the setup, such as a server that it started.
    daemons: Vec<String>,
}

pub struct GroupState {
    pub group: Arc<Group>,
    /// The units that have tests in the group. Files that its commands read count as inputs of each.
    pub members: Vec<Activity>,
    turns: Option<Turns>,
    setup: OnceLock<SetupResult>,
    is_torn_down: AtomicBool,
}

impl GroupState {
    /// Whether a test would have to wait for its turn.
    pub fn is_full(&self) -> bool {
        self.turns.as_ref().is_some_and(Turns::are_all_taken)
    }

    /// Waits for the right to run up to `wanted` tests. `None` if there is no limit, or the run is stopped meanwhile.
    pub fn take_turn(&self, wanted: usize, outbox: &Outbox) -> Option<Turn<'_>> {
        self.turns.as_ref()?.take(wanted, &|| outbox.control().halted().is_some())
    }
}

#[derive(Default)]
pub struct Groups {
    pub states: Vec<GroupState>,
    /// The environment variables that the global set-up exported.
    pub exported: Variables,
    pub has_timeouts: bool,
    setups_started: AtomicUsize,
}

impl Groups {
    /// Adds `group` if it is new, and returns its index in [`Groups::states`].
    pub fn add(&mut self, group: &Arc<Group>) -> usize {
        self.states.iter().position(|state| state.group == *group).unwrap_or_else(|| {
            self.states.push(GroupState {
                group: group.clone(),
                members: Vec::new(),
                turns: group.jobs.map(Turns::new),
                setup: OnceLock::new(),
                is_torn_down: AtomicBool::new(false),
            });
            self.states.len() - 1
        })
    }

    /// The variables for the tests of a group, or why they cannot run. The first caller runs the setup, for `test`.
    pub fn set_up(&self, number: usize, test: Id, outbox: &Outbox) -> Result<&[(OsString, OsString)], &str> {
        let state: &GroupState = &self.states[number];
        let result: &SetupResult = state.setup.get_or_init(|| {
            let _active: Vec<Active<'_>> = state.members.iter().map(Activity::begin).collect();
            self.run_setup(&state.group, test, outbox)
        });
        result.obstacle.as_deref().map_or(Ok(&result.variables), Err)
    }

    fn run_setup(&self, group: &Group, test: Id, outbox: &Outbox) -> SetupResult {
        let order: usize = self.setups_started.fetch_add(1, Relaxed);
        let mut result = SetupResult { test, order, variables: Vec::new(), obstacle: None, daemons: Vec::new() };
        let Some(setup) = &group.setup else { return result };
        let subject: Subject = subject_of(group, "setup", setup, test);
        let may_go_on = |time: Duration| {
            outbox.show_running(&|| vec![(subject.title.to_string(), time)]);
            !outbox.control().is_interrupted()
        };
        let conditions = Conditions { env: &self.exported, has_timeout: self.has_timeouts, may_go_on: &may_go_on };
        let Finished { end, output, variables } = command::run(setup, "setup", &conditions);
        result.variables = variables;
        result.daemons = running_orphans();
        result.obstacle = match &end {
            End::Succeeded => None,
            End::Failed(failure) => Some(format!("the {} failed: {}", subject.title, cause(&failure.message, &output))),
            End::Cancelled => Some(Cause::Interrupt.describe(&Tree::default())),
        };
        outbox.send_events(event(subject, end, output));
        result
    }

    pub fn owe_teardown(&self) -> bool {
        self.states.iter().any(|state| state.setup.get().is_some() && !state.is_torn_down.load(Relaxed))
    }

    /// Runs the teardown of each group whose setup has started, in reverse order. Interrupts do not stop them.
    pub fn tear_down(&self, outbox: &Outbox) {
        let mut started: Vec<(&GroupState, &SetupResult)> =
            self.states.iter().filter_map(|state| Some((state, state.setup.get()?))).collect();
        started.sort_by_key(|(_, setup)| std::cmp::Reverse(setup.order));
        for (state, setup) in started {
            if !state.is_torn_down.swap(true, Relaxed)
                && let Some(teardown) = &state.group.teardown
            {
                let _active: Vec<Active<'_>> = state.members.iter().map(Activity::begin).collect();
                let env: Variables = [&self.exported[..], &setup.variables].concat();
                let conditions = Conditions { env: &env, has_timeout: self.has_timeouts, may_go_on: &|_| true };
                let Finished { end, output, .. } = command::run(teardown, "teardown", &conditions);
                outbox.send_events(event(subject_of(&state.group, "teardown", teardown, setup.test), end, output));
            }
        }
    }

    /// Whether a setup started this leftover process, in which case no test is to blame for it.
    pub fn have_started(&self, process: &String) -> bool {
        self.states.iter().filter_map(|state| state.setup.get()).any(|setup| setup.daemons.contains(process))
    }
}

fn subject_of(group: &Group, key: &str, command: &GroupCommand, test: Id) -> Subject {
    let mut subject = Subject::default();
    subject.id = test;
    subject.title = format!("{key} of group \"{}\"", group.name).into();
    let file: Arc<str> = paths::shown(&command.defined_at.file).into();
    subject.location = Location { file, line: command.defined_at.line as u32, column: 1 };
    subject
}

fn event(subject: Subject, end: End, output: String) -> Option<Event> {
    match end {
        End::Failed(mut failure) => {
            failure.location = Some(subject.location.clone());
            Some(Event::Fault(Fault::new(subject, *failure, output)))
        }
        _ => (!output.is_empty()).then(|| Event::Output(Output::new(subject, output))),
    }
}

/// `message`, and the end of the `output`, on one line.
fn cause(message: &str, output: &str) -> String {
    let output: String = text::without_colors(output);
    let lines: Vec<&str> = output.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let last_lines = lines[lines.len().saturating_sub(LINES_IN_REASON)..].iter();
    let shown: Vec<String> = last_lines.map(|line| text::shortened(line, LONGEST_LINE_IN_REASON).to_string()).collect();
    if shown.is_empty() { message.to_owned() } else { format!("{message}, after printing: {}", shown.join(" / ")) }
}
