//! The shell command that runs one thing again.

use std::cell::OnceCell;
use std::collections::HashMap;

use rspec_engine::event::{Id, Subject};
use rspec_engine::{Kind, Tree};
use rspec_reporters::text;

use crate::cli::{self, Flag, Pattern};
use crate::settings::Settings;

/// Flags that choose among the tests, or say how to report many, as opposed to which libraries to load and how.
const DROPPED: [&str; 29] = [
    "bail",
    "bisect",
    "color",
    "coverage",
    "coverage-dir",
    "coverage-min",
    "fail-flaky",
    "fgrep",
    "grep",
    "id",
    "invert",
    "jobs",
    "list",
    "max-failures",
    "no-color",
    "only-failures",
    "order",
    "parallel",
    "pass-on-failing-test-suite",
    "posix-exit-codes",
    "repeat",
    "reporter",
    "reporter-option",
    "seed",
    "shard",
    "timings",
    "watch",
    "watch-files",
    "watch-ignore",
];
const LONGEST_GREP: usize = 160;

pub struct Rerun<'a> {
    settings: &'a Settings,
    tree: &'a Tree,
    /// For the hash of each full title, its test; `None` if there are several.
    owners: OnceCell<HashMap<Id, Option<Id>>>,
}

impl<'a> Rerun<'a> {
    pub fn new(settings: &'a Settings, tree: &'a Tree) -> Rerun<'a> {
        Rerun { settings, tree, owners: OnceCell::new() }
    }

    /// By title where that is unique and can be typed, else by id.
    pub fn of(&self, subject: &Subject) -> String {
        let title = subject.full_title();
        let is_unique = self.owners().get(&Id::default().child(&title)) == Some(&Some(subject.id));
        let by_title = self.command(vec![Flag::with("grep", Pattern::exactly(&title))]);
        if is_unique && title.len() <= LONGEST_GREP && text::line(&by_title) == by_title {
            by_title
        } else {
            self.command(vec![Flag::with("id", subject.id.to_string())])
        }
    }

    /// Whether `--id` would find tests under `id`.
    pub fn names_tests(&self, id: Id) -> bool {
        let tree = self.tree;
        tree.nodes()
            .any(|node| tree[node].id == id && (tree[node].kind == Kind::Test || tree.children(node).next().is_some()))
    }

    /// The command that was typed, with `selection` in place of its own.
    pub fn command(&self, selection: Vec<Flag>) -> String {
        let kept = self.settings.typed.iter().filter(|flag| !DROPPED.contains(&&*flag.name)).cloned();
        let words = [
            vec![self.settings.program.clone()],
            cli::to_arguments(&kept.collect::<Vec<_>>()),
            cli::to_arguments(&selection),
        ];
        shell_words::join(words.concat().iter().map(|word| word.to_string_lossy()))
    }

    fn owners(&self) -> &HashMap<Id, Option<Id>> {
        self.owners.get_or_init(|| {
            let mut owners = HashMap::new();
            let mut title = String::new();
            for test in self.tree.nodes().filter(|&node| self.tree[node].kind == Kind::Test) {
                self.tree.write_full_title(test, &mut title);
                owners
                    .entry(Id::default().child(&title))
                    .and_modify(|owner| *owner = None)
                    .or_insert(Some(self.tree[test].id));
            }
            owners
        })
    }
}
