//! The read-only state that all executors share.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use rspec_engine::event::{Failure, Fault, Output};
use rspec_engine::{Action, Event, Library, NodeId, Step, Tree};
use rspec_reporters::text;
use rspec_worker::os::Module;
use rspec_worker::protocol::RawFailure;

use super::layout;
use super::process_rules::ProcessRules;
use super::settings::Settings;
use crate::library::{Address, Host, Symbolizer, TestUnit};
use crate::support::paths;
use crate::support::test_settings::SettingsByTest;

pub struct Context<'a> {
    pub libraries: &'a [TestUnit],
    pub settings: Settings,
    /// Grows through [`Context::add_library`], before any job runs.
    pub tree: Tree,
    /// Set once all libraries are loaded.
    pub rules: ProcessRules,
    /// The hash of each library's declarations, to detect a reload that declares something else.
    hashes: Vec<u64>,
    /// For each library that is a harness, the numbers of its tests' nodes.
    test_numbers: HashMap<u32, Vec<u32>>,
    symbolizer: Mutex<Symbolizer>,
}

impl<'a> Context<'a> {
    pub fn new(libraries: &'a [TestUnit], settings: Settings) -> Context<'a> {
        Context {
            libraries,
            settings,
            tree: Tree::default(),
            rules: ProcessRules::new(SettingsByTest::default(), &settings),
            hashes: Vec::new(),
            test_numbers: HashMap::new(),
            symbolizer: Mutex::default(),
        }
    }

    /// Adds the next library, with the hash of its declarations.
    pub fn add_library(&mut self, library: Library, hash: u64) {
        self.tree.libraries.push(library);
        self.hashes.push(hash);
    }

    /// Adds the next library, which is a harness whose tests have these node `numbers`.
    pub fn add_harness(&mut self, library: Library, numbers: Vec<u32>) {
        self.test_numbers.insert(self.tree.libraries.len() as u32, numbers);
        self.add_library(library, 0);
    }

    /// The index of a test in its harness's list.
    pub fn test_index(&self, test: NodeId) -> Option<usize> {
        self.test_numbers.get(&test.library)?.binary_search(&test.number).ok()
    }

    /// The hash of what `library` declared when it was first loaded.
    pub fn hash_of(&self, library: u32) -> u64 {
        self.hashes[library as usize]
    }

    /// Prepares a failure in `library` for reports: resolves paths, lays values out for a diff, and symbolizes frames.
    pub fn failure(&self, mut raw: RawFailure, library: u32, modules: &[Module]) -> Failure {
        if let Some(values) = raw.values.as_mut().filter(|values| values.are_from_message) {
            values.actual = layout::over_lines(&values.actual);
            values.expected = layout::over_lines(&values.expected);
            values.are_from_message = false;
        }
        if let (Some(location), Some(library)) = (&mut raw.location, self.libraries.get(library as usize)) {
            location.file = library.locate(&location.file);
        }
        let addresses = raw.stack.iter().filter_map(|&address| self.address(address, library, modules)).collect();
        let mut failure = Failure::from(raw);
        failure.message = text::without_colors(&failure.message);
        failure.frames = self.symbolizer.lock().unwrap_or_else(PoisonError::into_inner).resolve(addresses);
        failure
    }

    fn address(&self, address: u64, unit: u32, modules: &[Module]) -> Option<Address> {
        let module = modules.iter().find(|module| module.addresses.contains(&address))?;
        // The module of the worker's own executable has no path. Keep its frames only if it is a test binary.
        let own = match module.path.is_empty() {
            true => Some(self.libraries.get(unit as usize).filter(|unit| unit.launch.host != Host::Runner)?),
            false => self.libraries.iter().find(|library| library.file.is_called(module.path.as_ref())),
        };
        let file = own.map_or_else(|| Some(module.path.clone().into()), |library| library.file.symbols_path())?;
        Some(Address { file, offset: address.wrapping_sub(module.bias) })
    }

    /// How messages refer to a node.
    pub fn name(&self, node: NodeId) -> String {
        let step = Step { action: Action::Call(node), timeout_ms: 0, test: None };
        match node.number {
            0 => paths::shown(&self.libraries[node.library as usize].file.path),
            _ if !self.tree[node].kind.is_hook() => format!("\"{}\"", self.tree[node].title),
            _ => format!("the {}", self.tree.step_subject(step, None).title),
        }
    }

    /// The event for what a library did outside any step, such as "loading": a fault if it failed, or else its output.
    pub fn library_event(
        &self,
        library: u32,
        doing: &str,
        failure: Option<Box<Failure>>,
        output: String,
    ) -> Option<Event> {
        let mut subject = self.tree.subject(NodeId { library, number: 0 });
        subject.title = format!("{doing} {}", subject.location.file).into();
        match failure {
            Some(failure) => Some(Event::Fault(Fault::new(subject, *failure, output))),
            None => (!output.is_empty()).then(|| Event::Output(Output::new(subject, output))),
        }
    }
}
