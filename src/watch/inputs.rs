//! The files whose changes call for a new run.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::cargo::{self, Workspace, Workspaces};
use crate::changed::is_editors;
use crate::os::Stamp;
use crate::settings::Settings;
use crate::support::glob::{PathPattern, is_hidden, walk};
use crate::support::paths;

/// Paths are absolute, and kept as text so that they can go through JSON.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Inputs {
    /// These files need not exist: creating one counts as a change.
    pub files: BTreeSet<String>,
    /// Files, folders and globs, each with the file name suffixes to watch. An empty list means every file.
    pub trees: BTreeSet<(String, Vec<String>)>,
    /// `--watch-ignore`, and the reports.
    pub ignored: BTreeSet<String>,
    /// Cargo's target directories. They are skipped, unless the watched tree itself is inside one.
    pub generated: BTreeSet<String>,
}

fn text(path: impl AsRef<Path>) -> String {
    paths::absolute(path).to_string_lossy().into_owned()
}

/// The current state of the inputs, and the folders to watch for changes to them.
#[derive(Default)]
pub struct Snapshot {
    pub stamps: BTreeMap<PathBuf, Stamp>,
    pub folders: BTreeSet<PathBuf>,
}

impl Inputs {
    /// The inputs that are known before anything is built.
    pub fn of(settings: &Settings) -> Inputs {
        let mut inputs = Inputs::default();
        if let Some(watching) = &settings.watch {
            inputs.add_files(&watching.config_files);
            inputs.trees.extend(watching.files.iter().map(|path| (text(path), Vec::new())));
            inputs.ignore(&watching.ignored);
        }
        inputs.files.extend(settings.report.choices.iter().filter_map(|choice| choice.plugin().map(text)));
        inputs.ignored.extend(settings.coverage.iter().map(|coverage| text(&coverage.folder)));
        inputs.generated.insert(text(settings.build.cargo.likely_target_dir()));
        inputs.add_specs(&settings.find.required, &settings.find.extensions);
        inputs.add_specs(&settings.find.first, &settings.find.extensions);
        inputs
    }

    pub fn add_files(&mut self, files: &[PathBuf]) {
        self.files.extend(files.iter().map(text));
    }

    pub fn ignore(&mut self, paths: &[PathBuf]) {
        self.ignored.extend(paths.iter().map(text));
    }

    /// Files, folders or globs where specs are looked for.
    pub fn add_specs(&mut self, arguments: &[PathBuf], extensions: &[String]) {
        self.trees.extend(arguments.iter().map(|argument| (text(argument), extensions.to_vec())));
    }

    /// Folders of spec sources, where any other file may be data that a spec reads.
    pub fn add_data(&mut self, folders: impl Iterator<Item = impl AsRef<Path>>) {
        self.trees.extend(folders.map(|folder| (text(folder), Vec::new())));
    }

    pub fn add_workspace(&mut self, workspace: &Workspace) {
        let shared = ["Cargo.toml", "Cargo.lock", "rust-toolchain", "rust-toolchain.toml"];
        self.files.extend(workspace.packages().iter().map(|package| text(&package.manifest_path)));
        self.add_files(&shared.map(|name| workspace.root().join(name)));
        self.add_files(&workspace.config().files);
        self.generated.insert(text(&workspace.target_dir));
    }

    /// Cargo treats a new file in `tests/` as a new target.
    pub fn add_test_folders(&mut self, workspace: &Workspace) {
        let folders: Vec<PathBuf> =
            workspace.packages().iter().map(|package| cargo::package_root(package).join("tests")).collect();
        self.add_specs(&folders, &[".rs".to_owned()]);
    }

    /// A failed build does not say what its inputs are, so any file of a local package may be the fix.
    pub fn add_packages(&mut self, workspace: &Workspace, options: &cargo::Options) {
        let folders_of = |workspace: &Workspace| -> Vec<PathBuf> {
            let dependencies = workspace.packages().iter().flat_map(|package| &package.dependencies);
            dependencies.filter_map(|dependency| Some(dependency.path.clone()?.into())).collect()
        };
        let mut roots: HashSet<PathBuf> =
            workspace.packages().iter().map(|package| cargo::package_root(package).to_owned()).collect();
        let options = cargo::Options { manifest_path: None, packages: Vec::new(), ..options.clone() };
        let mut unseen = folders_of(workspace);
        while let Some(folder) = unseen.pop() {
            if roots.insert(folder.clone()) {
                let loaded = Workspaces::default().load(&folder, &options);
                self.generated.extend(loaded.iter().map(|other| text(&other.target_dir)));
                unseen.extend(loaded.iter().flat_map(folders_of));
            }
        }
        self.add_data(roots.iter());
    }

    pub fn absorb(&mut self, other: Inputs) {
        self.files.extend(other.files);
        self.trees.extend(other.trees);
        self.ignored.extend(other.ignored);
        self.generated.extend(other.generated);
    }

    /// A predicate for paths that are ignored, or are in a target directory.
    pub fn left_out(&self) -> impl Fn(&Path) -> bool {
        let ignored = self.ignored_patterns();
        move |path| {
            ignored.iter().any(|pattern| pattern.covers(path)) || self.generated.iter().any(|own| path.starts_with(own))
        }
    }

    fn ignored_patterns(&self) -> Vec<PathPattern> {
        self.ignored.iter().filter_map(|pattern| PathPattern::new(pattern.as_ref()).ok()).collect()
    }

    pub fn snapshot(&self) -> Snapshot {
        let ignored: Vec<PathPattern> = self.ignored_patterns();
        let is_ignored = |path: &Path| ignored.iter().any(|pattern| pattern.covers(path));
        let is_generated = |path: &Path| self.generated.iter().any(|folder| path.starts_with(folder));
        let mut snapshot = Snapshot::default();
        let named = self.files.iter().filter(|file| !is_generated(file.as_ref())).map(|file| (file, None));
        for (path, endings) in named.chain(self.trees.iter().map(|(path, endings)| (path, Some(endings)))) {
            let pattern = match endings.map(|_| PathPattern::new(path.as_ref())) {
                Some(Ok(pattern)) => pattern,
                Some(Err(_)) => continue,
                None => PathPattern::literal(path.into()),
            };
            snapshot.watch_ancestors(&pattern.base);
            let stays_out = |path: &Path| is_ignored(path) || (is_generated(path) && !is_generated(&pattern.base));
            let enters = |entry: &walkdir::DirEntry| {
                (pattern.wants_hidden() || !is_hidden(entry)) && !stays_out(entry.path()) && !is_editors(entry.path())
            };
            for entry in
                walk(&pattern.base, if pattern.is_glob() { pattern.depth() } else { usize::MAX }, enters).flatten()
            {
                let path = entry.path();
                let has_ending = |endings: &Vec<String>| {
                    endings.is_empty() || endings.iter().any(|ending| path.to_string_lossy().ends_with(ending))
                };
                if entry.file_type().is_dir() {
                    snapshot.folders.insert(entry.into_path());
                } else if pattern.covers(path)
                    && !is_ignored(path)
                    && (entry.depth() == 0 || endings.is_none_or(has_ending))
                {
                    if entry.path_is_symlink() {
                        snapshot.watch_ancestors(&paths::resolved(path));
                    }
                    snapshot.stamps.extend(Stamp::at(path).map(|stamp| (entry.into_path(), stamp)));
                }
            }
        }
        snapshot
    }
}

impl Snapshot {
    /// Watches the nearest existing ancestor of `path`, and its ancestors in the project, which a branch switch may
    /// replace.
    fn watch_ancestors(&mut self, path: &Path) {
        let mut folders = path.ancestors().skip(1).skip_while(|folder| !folder.is_dir());
        self.folders.extend(folders.next().map(Path::to_owned));
        self.folders.extend(folders.take_while(|folder| folder.starts_with(paths::start())).map(Path::to_owned));
    }
}
