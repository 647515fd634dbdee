//! The nodes that this library has declared.

use std::cell::RefCell;
use std::panic::Location;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use rspec_abi::TEST_SCOPE;
use rspec_engine::limits::Budget;
use rspec_engine::select::SPEC_TEST_ENDING;
use rspec_engine::{Kind, Marks};

use super::host::Ending;
use super::panics;

/// A body of any kind.
pub trait Runnable {
    fn run(&mut self) -> Ending;
}

/// A function marked `#[spec]`.
#[derive(Clone, Copy)]
struct SpecFunction {
    file: &'static str,
    line: u32,
    path: &'static str,
    declare: fn(),
}

/// Sorted by file, and then by line.
static SPEC_FUNCTIONS: Mutex<Vec<SpecFunction>> = Mutex::new(Vec::new());

/// Called for each `#[spec]` function when the library or test binary is loaded.
pub fn register(file: &'static str, line: u32, path: &'static str, declare: fn()) {
    let mut functions = SPEC_FUNCTIONS.lock().unwrap_or_else(PoisonError::into_inner);
    let at = functions.partition_point(|known| (Path::new(known.file), known.line) <= (Path::new(file), line));
    functions.insert(at, SpecFunction { file, line, path, declare });
}

/// Which tokio runtime a body runs on. The default is the library's shared runtime.
#[derive(Clone, Copy, Default)]
pub struct RuntimeChoice {
    pub is_paused: bool,
    pub is_own: bool,
}

pub struct Node {
    pub kind: Kind,
    pub parent: u32,
    pub title: String,
    pub location: &'static Location<'static>,
    pub origin: &'static str,
    pub marks: Option<Box<Marks>>,
    pub runtime: RuntimeChoice,
    /// A QUnit-style suite without a closure. It ends at the next flat suite, or with the enclosing suite or function.
    pub is_flat: bool,
    pub body: Option<Box<dyn Runnable>>,
}

/// A body, taken out of the registry so that it can borrow the registry while it runs.
pub struct Call {
    pub body: Box<dyn Runnable>,
    pub scope: u32,
    pub runtime: RuntimeChoice,
}

#[derive(Default)]
struct Registry {
    /// Node number `n` is at index `n - 1`.
    nodes: Vec<Node>,
    declaring: bool,
    suite: u32,
    depth: usize,
    origin: &'static str,
    budget: Budget,
    /// Whether there is a shared fixture outside every suite.
    top_shares_values: bool,
}

thread_local! {
    // Never dropped, or a spec that calls `exit` would have its closure dropped while it runs.
    static REGISTRY: &'static RefCell<Registry> = super::lasting::lasting(Box::default());
}

fn registry() -> &'static RefCell<Registry> {
    REGISTRY.with(|registry| *registry)
}

/// Calls every `#[spec]` function.
pub fn call_spec_functions() {
    let functions = SPEC_FUNCTIONS.lock().unwrap_or_else(PoisonError::into_inner).clone();
    for function in &functions {
        registry().borrow_mut().origin = function.file;
        let first = registry().borrow().nodes.len();
        (function.declare)();
        close_flat_suite();
        if let Some(node) = registry().borrow_mut().nodes.get_mut(first) {
            node.marks.get_or_insert_default().function = Some(test_name(function.path));
        }
    }
}

/// The libtest name of the `#[test]` for the `#[spec]` function at `path`. `path` starts with the crate name.
pub fn test_name(path: &str) -> String {
    let (module, name) = path.rsplit_once("::").unwrap_or_default();
    let test = format!("{module}::{}{SPEC_TEST_ENDING}", name.trim_start_matches("r#"));
    test.split_once("::").unwrap_or_default().1.to_owned()
}

/// Collects the nodes that `declarations` declares.
pub fn load(declarations: &mut dyn FnMut()) -> Ending {
    registry().borrow_mut().declaring = true;
    let ending = panics::guarded(&mut || {
        declarations();
        Ending::Passed
    });
    let registry = &mut *registry().borrow_mut();
    registry.declaring = false;
    if registry.top_shares_values {
        for node in registry.nodes.iter_mut().filter(|node| node.parent == 0) {
            node.marks.get_or_insert_default().shares_values = true;
        }
    }
    match ending {
        Ending::Skipped => super::host::fail("skip() belongs in a test or hook; use .skip() on a suite".into()),
        ending => ending,
    }
}

pub fn clear() {
    drop(registry().take());
}

pub fn with_nodes<T>(use_nodes: impl FnOnce(&mut [Node]) -> T) -> T {
    use_nodes(&mut registry().borrow_mut().nodes)
}

#[track_caller]
fn declaring() -> std::cell::RefMut<'static, Registry> {
    let registry = registry().borrow_mut();
    if !registry.declaring {
        drop(registry);
        panic!(
            "suites, tests, hooks, fixtures and their settings belong directly in a `describe` or a #[spec] \
             function, not in a test or hook that is already running, nor on another thread"
        );
    }
    registry
}

/// The number of the suite that is being declared.
#[track_caller]
pub fn open_suite() -> u32 {
    declaring().suite
}

/// Records that the tests of the open suite share a value.
pub fn note_shared_value() {
    match open_suite() {
        0 => declaring().top_shares_values = true,
        suite => mark(suite, &|marks| marks.shares_values = true),
    }
}

/// Adds a node to the open suite and returns its number. A suite stays open until [`close_suite`].
#[track_caller]
pub fn add(kind: Kind, title: &str, body: Option<Box<dyn Runnable>>) -> u32 {
    let mut guard = declaring();
    let registry = &mut *guard;
    let is_suite = matches!(kind, Kind::Suite);
    let depth = registry.depth + is_suite as usize;
    if let Err(problem) = registry.budget.admit(title, depth) {
        drop(guard);
        panic!("{problem}");
    }
    registry.nodes.push(Node {
        kind,
        parent: registry.suite,
        title: title.to_owned(),
        location: Location::caller(),
        origin: registry.origin,
        marks: None,
        runtime: RuntimeChoice::default(),
        is_flat: false,
        body,
    });
    let number = registry.nodes.len() as u32;
    if is_suite {
        registry.suite = number;
        registry.depth = depth;
    }
    number
}

pub fn close_suite() {
    close_flat_suite();
    close_if(|_| true);
}

pub fn close_flat_suite() {
    close_if(|suite| suite.is_flat);
}

fn close_if(should_close: fn(&Node) -> bool) {
    let registry = &mut *registry().borrow_mut();
    if registry.suite != 0 && should_close(&registry.nodes[registry.suite as usize - 1]) {
        registry.suite = registry.nodes[registry.suite as usize - 1].parent;
        registry.depth -= 1;
    }
}

#[track_caller]
pub fn change(number: u32, change: &mut dyn FnMut(&mut Node)) {
    change(&mut declaring().nodes[number as usize - 1]);
}

#[track_caller]
pub fn mark(number: u32, mark: &dyn Fn(&mut Marks)) {
    change(number, &mut |node| mark(node.marks.get_or_insert_default()));
}

pub fn take_call(number: u32) -> Option<Call> {
    let nodes: &mut [Node] = &mut registry().borrow_mut().nodes;
    if number == 0 || number as usize > nodes.len() {
        return None;
    }
    let Node { kind, parent, .. } = nodes[number as usize - 1];
    let scope = if matches!(kind, Kind::Test | Kind::BeforeEach | Kind::AfterEach) { TEST_SCOPE } else { parent };
    let is_on_tokio = cfg!(feature = "tokio") && scope == TEST_SCOPE;
    let runtime = if is_on_tokio { runtime_of(nodes, number) } else { RuntimeChoice::default() };
    Some(Call { body: nodes[number as usize - 1].body.take()?, scope, runtime })
}

/// The runtime for a test or an each-hook. A hook follows its test, which may be in a nested suite or another library.
fn runtime_of(nodes: &[Node], number: u32) -> RuntimeChoice {
    let node = |number: u32| nodes.get((number as usize).checked_sub(1)?);
    let is_test = |number: u32| node(number).is_some_and(|node| node.kind == Kind::Test);
    let test = if is_test(number) { number } else { super::host::get().test_info().node };
    let lineage = || std::iter::successors(node(if is_test(test) { test } else { number }), |inner| node(inner.parent));
    RuntimeChoice {
        is_paused: is_test(number) && lineage().any(|node| node.runtime.is_paused),
        is_own: lineage().any(|node| node.runtime.is_own),
    }
}

pub fn put_back(number: u32, body: Box<dyn Runnable>) {
    let nodes: &mut [Node] = &mut registry().borrow_mut().nodes;
    nodes[number as usize - 1].body = Some(body);
}
