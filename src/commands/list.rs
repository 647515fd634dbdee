//! `--list`: the selected tests, without running any.

use std::fmt::Write as _;
use std::io::Write as _;

use rspec_engine::event::Subject;
use rspec_engine::{NodeId, Tree};
use rspec_reporters::support::{absolute, inert_json};
use rspec_reporters::text;
use serde_json::{Value, json};

use super::dispatcher::print_faults;
use super::list_settings::{ShownSetting, settings_of};
use crate::report::open_file;
use crate::select::{Request, Selection};
use crate::settings::Settings;
use crate::supervisor::Session;
use crate::support::error::{Error, Exit, Result, counted};
use crate::support::paths;
use crate::support::print::print;

const FORMAT_VERSION: u32 = 1;

/// Gives a test's settings under `--show-settings`.
type SettingsOf<'a> = &'a dyn Fn(NodeId) -> Option<Vec<ShownSetting>>;

pub fn list(settings: &Settings, request: &Request, session: &Session, selection: &Selection) -> Result<Exit> {
    session.deliver_waiting(&mut print_faults);
    let tree = session.tree();
    let tests = &selection.tests;
    let shown =
        |test: NodeId| settings.shows_settings.then(|| settings_of(test, session, request, &settings.supervise));
    let printed = match settings.report.choices.iter().find(|choice| choice.name() == "json") {
        None => print(as_text(tree, tests, &shown))?,
        Some(json) => match json.file.as_ref().map(paths::absolute) {
            None => print(as_json(tree, tests, &shown))?,
            Some(path) => {
                let mut file = open_file(&path)?;
                let _ = file.set_len(0);
                file.write_all(as_json(tree, tests, &shown).as_bytes())
                    .map_err(|error| Error::at("write", &path, error))?;
                Exit::Success
            }
        },
    };
    if session.failures() > 0 {
        return Ok(Exit::Failure);
    }
    selection.require_some(&settings.select).map(|()| printed)
}

/// Yields each test (`true`), preceded by each enclosing suite (`false`) that the previous test was not in.
fn outline<'a>(tree: &'a Tree, tests: &'a [NodeId]) -> impl Iterator<Item = (NodeId, bool)> + 'a {
    let mut open: Vec<NodeId> = Vec::new();
    tests.iter().flat_map(move |&test| {
        let mut suites: Vec<NodeId> = tree.lineage(test).skip(1).filter(|suite| suite.number != 0).collect();
        suites.reverse();
        let shared = suites.iter().zip(&open).take_while(|(new, old)| new == old).count();
        open.clone_from(&suites);
        suites.into_iter().skip(shared).map(|suite| (suite, false)).chain([(test, true)])
    })
}

fn as_text(tree: &Tree, tests: &[NodeId], shown: SettingsOf<'_>) -> String {
    let mut listing = String::new();
    for (node, is_test) in outline(tree, tests) {
        let Subject { title, suites, location, tags, .. } = tree.subject(node);
        let pending = if is_test && tree[node].skip().is_some() { " (pending)" } else { "" };
        let tags: String = if is_test { tags.iter().map(|tag| format!(" [{tag}]")).collect() } else { String::new() };
        let line = format!("{title}{pending}{tags}  {}:{}", location.file, location.line);
        let _ = writeln!(listing, "{:indent$}{}", "", text::line(&line), indent = 2 * suites.len());
        for ShownSetting { key, value, from } in if is_test { shown(node) } else { None }.unwrap_or_default() {
            let line = format!("{key} = {value}  (from {from})");
            let _ = writeln!(listing, "{:indent$}{}", "", text::line(&line), indent = 2 * suites.len() + 4);
        }
    }
    listing + &format!("\n{}\n", counted(tests.len(), "test"))
}

fn as_json(tree: &Tree, tests: &[NodeId], shown: SettingsOf<'_>) -> String {
    let root = paths::start().to_string_lossy();
    let mut suites: Vec<String> = Vec::new();
    let mut listed: Vec<String> = Vec::new();
    for (node, is_test) in outline(tree, tests) {
        let subject = tree.subject(node);
        let mut entry: Value = json!({
            "id": subject.id,
            "parent": tree.parent(node).filter(|parent| parent.number != 0).map(|parent| tree[parent].id),
            "title": subject.title,
            "fullTitle": subject.full_title(),
            "suites": subject.suites,
            "file": absolute(&root, &subject.location.file),
            "line": subject.location.line,
            "column": subject.location.column,
            "tags": subject.tags,
            "pending": tree[node].skip().is_some(),
        });
        if is_test && let Some(settings) = shown(node) {
            entry["settings"] = json!(settings);
        }
        if is_test { &mut listed } else { &mut suites }.push(format!("\n    {entry}"));
    }
    let suites = inert_json(&suites.join(","));
    let listed = inert_json(&listed.join(","));
    format!(
        "{{\n  \"formatVersion\": {FORMAT_VERSION},\n  \"suites\": [{suites}\n  ],\n  \"tests\": [{listed}\n  ]\n}}\n"
    )
}
