//! The shell command that reruns one test or suite.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::ffi::OsString;

use rspec_engine::event::{Id, Subject};
use rspec_engine::{Kind, Tree};
use rspec_reporters::text;

use crate::os::shell;

const MAX_GREP_BYTES: usize = 160;

pub struct Rerun<'a> {
    /// The command that was typed, without the flags that select tests.
    typed: &'a [OsString],
    tree: &'a Tree,
    /// Maps the hash of each full title to its test's id, or to `None` if several tests share the title.
    owners: OnceCell<HashMap<Id, Option<Id>>>,
}

impl<'a> Rerun<'a> {
    pub fn new(typed: &'a [OsString], tree: &'a Tree) -> Rerun<'a> {
        Rerun { typed, tree, owners: OnceCell::new() }
    }

    /// Selects `subject` by its title if that is unique, short and quotable, and otherwise by its id.
    pub fn of(&self, subject: &Subject) -> String {
        let title = subject.full_title();
        let is_unique = self.owners().get(&Id::default().child(&title)) == Some(&Some(subject.id));
        let pattern = exactly(&title);
        let by_title = self.command(&["--grep", &pattern]);
        if is_unique && title.len() <= MAX_GREP_BYTES && shell::can_quote(&pattern) && text::line(&by_title) == by_title
        {
            by_title
        } else {
            self.of_ids([subject.id])
        }
    }

    pub fn of_ids(&self, ids: impl IntoIterator<Item = Id>) -> String {
        self.command(&["--id", &ids.into_iter().map(|id| id.to_string()).collect::<Vec<String>>().join(",")])
    }

    /// Whether `--id` would find tests under `id`.
    pub fn names_tests(&self, id: Id) -> bool {
        let tree = self.tree;
        tree.nodes()
            .any(|node| tree[node].id == id && (tree[node].kind == Kind::Test || tree.children(node).next().is_some()))
    }

    /// The command that was typed, with `selection` in place of its selection flags.
    pub fn command(&self, selection: &[&str]) -> String {
        shell::line(&self.typed.iter().cloned().chain(selection.iter().map(OsString::from)).collect::<Vec<_>>())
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

/// The pattern that matches `title` and nothing else.
fn exactly(title: &str) -> String {
    let escape = |c: char| "\\^$.|?*+()[]{}".contains(c).then_some('\\').into_iter().chain([c]);
    format!("^{}$", title.chars().flat_map(escape).collect::<String>())
}
