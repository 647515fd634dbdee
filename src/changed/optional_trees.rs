//! The trees that tests seldom read and that can be huge: git-ignored folders, the build output of other workspaces,
//! and the repository around the workspace. They are observed as far as a budget goes.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::paths;

/// The most files and folders that are listed of one tree, and of all together.
const LARGEST_TREE: usize = 10_000;
const BUDGET: usize = 30_000;
const VERSION_CONTROL: [&str; 4] = [".git", ".hg", ".jj", ".svn"];

#[derive(Default)]
pub struct OptionalTrees {
    /// The folders to observe.
    pub folders: Vec<PathBuf>,
    /// The trees that did not fit.
    pub too_large: Vec<PathBuf>,
    spent: usize,
}

pub fn is_version_control(path: &Path) -> bool {
    VERSION_CONTROL.iter().any(|name| path.ends_with(name))
}

impl OptionalTrees {
    /// Adds the folders of a tree, the nearest first, as far as the budget goes. Returns
    /// whether they all fit.
    pub fn add(&mut self, tree: &Path, is_left_out: &dyn Fn(&Path) -> bool) -> bool {
        let limit: usize = (self.spent + LARGEST_TREE).min(BUDGET);
        let mut waiting: VecDeque<PathBuf> = VecDeque::from([tree.to_owned()]);
        let mut followed: HashSet<PathBuf> = HashSet::from([paths::resolved(tree)]);
        while let Some(folder) = waiting.pop_front() {
            let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
            self.folders.push(folder);
            for entry in entries {
                self.spent += 1;
                if self.spent > limit {
                    self.too_large.push(tree.to_owned());
                    return false;
                }
                let (Ok(kind), path) = (entry.file_type(), entry.path()) else { continue };
                let is_new_link: bool = kind.is_symlink() && path.is_dir() && followed.insert(paths::resolved(&path));
                if (kind.is_dir() || is_new_link) && !is_version_control(&path) && !is_left_out(&path) {
                    waiting.push_back(path);
                }
            }
        }
        true
    }
}
