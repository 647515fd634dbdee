//! The instrumented build.
//!
//! Cargo calls rspec-run as a rustc wrapper for the workspace's own crates. Unlike `RUSTFLAGS`, a wrapper leaves the
//! user's flags as they are, and does not slow dependencies down.

use std::collections::BTreeSet;
use std::env::consts::DLL_EXTENSION;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use cargo_metadata::Artifact;
use cargo_metadata::camino::Utf8PathBuf;
use rspec_engine::event::Id;
use tempfile::TempDir;

use super::default_profile;
use crate::cargo::{self, Workspace, dep_info};
use crate::os;
use crate::os::process;
use crate::support::error::{Error, Exit, Result, bail, warn};
use crate::support::{paths, store, whole_file};

pub const COMPILER_FLAG: &str = "-Cinstrument-coverage";
pub const LCOV_FILE: &str = "lcov.info";
pub const PAGE_FILE: &str = "index.html";
/// Marks a call as the rustc wrapper's. Its value is the instrumented build's target folder.
const WRAPPER_VARIABLE: &str = "RSPEC_RUN_WRAPS_RUSTC";
/// Where the wrapper keeps a file for each `--remap-path-prefix` that it has seen.
const REMAPS_FOLDER: &str = "remaps";

/// A compiled file with counters.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Object {
    pub path: PathBuf,
    /// The root source file of its target.
    pub root: PathBuf,
    /// Whether it is one of the user's libraries or binaries, compiled with `cfg(test)`.
    pub has_unit_tests: bool,
}

pub struct Build {
    pub target_dir: PathBuf,
    /// Where this run's counts are written.
    pub profiles: TempDir,
    /// The shared libraries and executables that hold counters.
    pub objects: BTreeSet<Object>,
    /// The workspace's rlibs.
    archives: BTreeSet<Object>,
    /// The source files of the workspace's libraries and binaries that were built.
    sources: BTreeSet<PathBuf>,
    workspace_root: PathBuf,
    package_roots: Vec<PathBuf>,
    /// Generated code and specs.
    excluded: Vec<PathBuf>,
}

impl Build {
    pub fn prepare(workspace: &Workspace, report_folder: &Path) -> Result<Build> {
        if let Some(package) = workspace.named_dependency() {
            bail!(
                "--coverage counts only the workspace's members, and `{}` is none; run it in that package",
                package.name
            );
        }
        for name in [LCOV_FILE, PAGE_FILE] {
            // An old report must not be mistaken for this run's. If removal fails, so does writing the new one.
            let _ = fs::remove_file(report_folder.join(name));
        }
        let target_dir = workspace.target_dir.join("rspec-run/instrumented");
        let profiles = store::create_folder(&workspace.target_dir)
            .and_then(|_| fs::create_dir_all(&target_dir))
            .and_then(|()| TempDir::with_prefix_in("profiles-", &target_dir));
        let package_roots: Vec<PathBuf> =
            workspace.packages().iter().map(|package| paths::resolved(cargo::package_root(package))).collect();
        Ok(Build {
            profiles: profiles.map_err(|error| Error::at("create a folder in", &target_dir, error))?,
            target_dir,
            objects: BTreeSet::new(),
            archives: BTreeSet::new(),
            sources: BTreeSet::new(),
            workspace_root: workspace.root().to_owned(),
            excluded: [&workspace.target_dir]
                .into_iter()
                .chain(&workspace.build_dir)
                .map(|own| paths::resolved(own))
                .collect(),
            package_roots,
        })
    }

    /// The environment variables that make cargo instrument the build.
    pub fn cargo_variables(&self) -> Result<Vec<(OsString, OsString)>> {
        let this = process::program_file()
            .map_err(|error| Error::new(format_args!("cannot find rspec-run's own path: {error}")))?;
        Ok(vec![
            ("RUSTC_WORKSPACE_WRAPPER".into(), this.into()),
            // Only with this does sccache take a wrapper and rustc for a compiler.
            ("CARGO".into(), cargo::program()),
            (WRAPPER_VARIABLE.into(), self.target_dir.clone().into()),
            // A build script that uses one of the workspace's libraries would leave a profile in its package.
            ("LLVM_PROFILE_FILE".into(), os::files::NOWHERE.into()),
        ])
    }

    /// Makes each process add its counts to one file for each library or executable.
    pub fn run_variable(&self) -> (OsString, OsString) {
        ("LLVM_PROFILE_FILE".into(), self.profiles.path().join("%m.profraw").into())
    }

    /// Where counts are written: this run's own folder, and the fallback for processes without `LLVM_PROFILE_FILE`.
    pub fn profile_folders(&self) -> [PathBuf; 2] {
        [self.profiles.path().to_owned(), self.target_dir.join(default_profile::FOLDER)]
    }

    /// The folder in which the path of each doctest binary is recorded as it runs.
    pub fn doctest_notes(&self) -> PathBuf {
        self.profiles.path().join("doctests")
    }

    /// The doctest binaries that have run. Each has the counters of the generic functions that it uses.
    pub fn doctest_programs(&self) -> impl Iterator<Item = PathBuf> {
        let notes = fs::read_dir(self.doctest_notes()).into_iter().flatten().flatten();
        notes.filter_map(|note| fs::read_to_string(note.path()).ok()).map(PathBuf::from)
    }

    /// Records the artifacts of the build. `spec_roots` are the root files of the spec targets.
    pub fn note_build<'a>(&mut self, artifacts: &[Artifact], spec_roots: impl Iterator<Item = &'a Path>) {
        // Any profiles there come from an earlier run, or from a build script.
        let _ = fs::remove_dir_all(self.target_dir.join(default_profile::FOLDER));
        let is_own_folder = |folder: &&Path| {
            !self.package_roots.iter().any(|root| root.starts_with(folder) || root.join("src") == *folder)
        };
        let specs =
            spec_roots.map(|root| Some(paths::folder_of(root)).filter(is_own_folder).unwrap_or(root).to_owned());
        self.excluded.extend(specs);
        for artifact in artifacts {
            let target = &artifact.target;
            if !self.package_roots.contains(&paths::resolved(paths::folder_of(artifact.manifest_path.as_std_path())))
                || target.is_custom_build()
                || target.is_proc_macro()
            {
                continue;
            }
            let is_counted: bool = !target.is_example() && !target.is_test() && !target.is_bench();
            let object = |path: &Utf8PathBuf| Object {
                path: path.into(),
                root: target.src_path.clone().into(),
                has_unit_tests: is_counted && artifact.profile.test,
            };
            let libraries = artifact.filenames.iter().filter(|file| file.extension() == Some(DLL_EXTENSION));
            self.objects.extend(libraries.chain(&artifact.executable).map(object));
            if is_counted {
                self.archives
                    .extend(artifact.filenames.iter().filter(|file| file.extension() == Some("rlib")).map(object));
                self.sources.extend(dep_info::sources_of(artifact, artifacts, &self.workspace_root));
            }
        }
    }

    /// Links each rlib whole into a shared library. A spec library lacks the modules and crates that it never refers
    /// to, and those must count as not covered.
    pub fn link_archives(&self) -> impl Iterator<Item = Object> {
        self.archives.iter().enumerate().filter_map(|(index, archive)| {
            let linked = self.profiles.path().join(format!("{index}.{}", DLL_EXTENSION));
            let mut linker = Command::new("cc");
            linker.args(os::library::LINK_WHOLE_ARCHIVE).arg("-o").args([&linked, &archive.path]);
            if linker.output().is_ok() && linked.exists() {
                return Some(Object { path: linked, ..archive.clone() });
            }
            warn(format_args!(
                "coverage may be too high: `cc` cannot link {}, to find code that no spec refers to",
                paths::shown(&archive.path)
            ));
            None
        })
    }

    /// Undoes any `--remap-path-prefix` in a path that the compiler has recorded, and resolves symlinks.
    pub fn original_path(&self, recorded: &Path) -> PathBuf {
        let remaps = fs::read_dir(self.target_dir.join(REMAPS_FOLDER)).into_iter().flatten().flatten();
        let undo = |remap: String| {
            let (from, to) = remap.rsplit_once('=')?;
            Some(paths::resolved(&self.workspace_root.join(from).join(recorded.strip_prefix(to).ok()?)))
        };
        let plain = paths::resolved(&self.workspace_root.join(recorded));
        let undone = remaps.filter_map(|entry| undo(fs::read_to_string(entry.path()).ok()?));
        [plain.clone()].into_iter().chain(undone).find(|path| self.sources.contains(path)).unwrap_or(plain)
    }

    /// Whether a file is the user's code, as opposed to a spec, a dependency or generated code.
    pub fn counts(&self, file: &Path) -> bool {
        self.sources.contains(file)
            && file.extension().is_some_and(|extension| extension == "rs")
            && !self.excluded.iter().any(|excluded| file.starts_with(excluded))
    }
}

pub fn is_compiler_call(arguments: &[OsString]) -> bool {
    env::var_os(WRAPPER_VARIABLE).is_some()
        && arguments.get(1).is_some_and(|first| first.to_string_lossy().contains("rustc"))
}

/// Replaces this process with the compiler in `arguments`, adding the coverage flags.
pub fn wrap_compiler(arguments: &[OsString]) -> Result<Exit> {
    let is_for_the_build =
        |argument: &OsString| argument == "proc-macro" || argument.to_string_lossy().starts_with("build_script_");
    let mut compiler = Command::new(&arguments[0]);
    compiler.args(&arguments[1..]);
    let target_dir = PathBuf::from(env::var_os(WRAPPER_VARIABLE).unwrap_or_default());
    // Cargo sets this for build scripts, which may run a cargo of their own.
    let is_nested: bool = env::var_os("CARGO_CFG_TARGET_ARCH").is_some();
    if !is_nested && !arguments.iter().any(is_for_the_build) {
        let target = arguments.iter().skip_while(|argument| *argument != "--target").nth(1);
        let mut link_argument = OsString::from("-Clink-arg=");
        link_argument.push(default_profile::constructor(&arguments[0], target, &target_dir)?);
        compiler.arg(COMPILER_FLAG).arg(link_argument);
    }
    let folder = target_dir.join(REMAPS_FOLDER);
    for pair in arguments.windows(2).filter_map(|pair| pair[0].to_str().zip(pair[1].to_str())) {
        let remap =
            if pair.0 == "--remap-path-prefix" { Some(pair.1) } else { pair.1.strip_prefix("--remap-path-prefix=") };
        if let Some(remap) = remap {
            let file = folder.join(Id::default().child(remap).to_string());
            whole_file::replace(&file, remap.as_bytes()).map_err(|error| Error::at("write", &file, error))?;
        }
    }
    bail!("cannot run {}: {}", arguments[0].display(), os::process::replace_with(&mut compiler))
}
