//! The instrumented build.
//!
//! Cargo calls this program in place of rustc for the workspace's own crates. Unlike `RUSTFLAGS`, that leaves the
//! user's flags as they are, and does not slow dependencies down.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use cargo_metadata::Message;
use tempfile::TempDir;

use crate::cargo::{self, SpecTarget, Workspace};
use crate::cli::CoverageOptions;
use crate::error::{Error, Exit, Result, bail, warn};
use crate::paths;

pub const LCOV_FILE: &str = "lcov.info";
pub const PAGE_FILE: &str = "index.html";
const WRAPPER_VARIABLE: &str = "RSPEC_RUN_WRAPS_RUSTC";

pub struct Build {
    target_dir: PathBuf,
    /// Where this run's counts are written.
    pub profiles: TempDir,
    /// The libraries and programs that hold counters.
    pub objects: BTreeSet<PathBuf>,
    /// The workspace's Rust libraries.
    archives: BTreeSet<PathBuf>,
    /// The source files of the workspace's libraries and programs that were built.
    sources: BTreeSet<PathBuf>,
    workspace_root: PathBuf,
    package_roots: Vec<PathBuf>,
    /// Generated code and specs.
    excluded: Vec<PathBuf>,
}

impl Build {
    pub fn prepare(workspace: &Workspace, targets: &[SpecTarget<'_>], options: &CoverageOptions) -> Result<Build> {
        for name in [LCOV_FILE, PAGE_FILE] {
            // An old report must not pass for this run's. If it cannot be removed, writing the new one fails too.
            let _ = fs::remove_file(options.folder().join(name));
        }
        let target_dir = workspace.target_dir.join("rspec-run/coverage");
        let profiles = fs::create_dir_all(&target_dir).and_then(|()| TempDir::with_prefix_in("profiles-", &target_dir));
        let package_roots: Vec<PathBuf> =
            workspace.packages().iter().map(|package| paths::resolved(cargo::package_root(package))).collect();
        let is_own_folder =
            |folder: &&Path| !package_roots.iter().any(|root| root.starts_with(folder) || root.join("src") == *folder);
        let specs = targets.iter().map(|target| {
            Some(paths::folder_of(&target.root)).filter(is_own_folder).unwrap_or(&target.root).to_owned()
        });
        Ok(Build {
            profiles: profiles.map_err(|error| Error::at("create a folder in", &target_dir, error))?,
            target_dir,
            objects: BTreeSet::new(),
            archives: BTreeSet::new(),
            sources: BTreeSet::new(),
            workspace_root: workspace.root().to_owned(),
            excluded: specs.chain([paths::resolved(&workspace.target_dir)]).collect(),
            package_roots,
        })
    }

    pub fn instrument(&self, cargo: &mut Command) -> Result<()> {
        let this = env::current_exe()
            .map_err(|error| Error::new(format_args!("cannot find this program's own path: {error}")))?;
        cargo.arg("--target-dir").arg(&self.target_dir).env("RUSTC_WORKSPACE_WRAPPER", this).env(WRAPPER_VARIABLE, "1");
        // A build script that uses one of the workspace's libraries would leave a profile in its package.
        cargo.env("LLVM_PROFILE_FILE", "/dev/null");
        Ok(())
    }

    /// Makes each process add its counts to one file for each library or program.
    pub fn run_variable(&self) -> (OsString, OsString) {
        ("LLVM_PROFILE_FILE".into(), self.profiles.path().join("%m.profraw").into())
    }

    pub fn note_artifacts(&mut self, messages: &[Message]) {
        for message in messages {
            let Message::CompilerArtifact(artifact) = message else { continue };
            let target = &artifact.target;
            if !self.package_roots.contains(&paths::resolved(paths::folder_of(artifact.manifest_path.as_std_path())))
                || target.is_custom_build()
                || target.is_proc_macro()
            {
                continue;
            }
            let libraries =
                artifact.filenames.iter().filter(|file| file.extension() == Some(env::consts::DLL_EXTENSION));
            self.objects.extend(libraries.chain(&artifact.executable).map(PathBuf::from));
            if !target.is_example() {
                self.archives.extend(
                    artifact.filenames.iter().filter(|file| file.extension() == Some("rlib")).map(PathBuf::from),
                );
                let inputs = artifact
                    .filenames
                    .iter()
                    .flat_map(|file| cargo::inputs_of_crate(file.as_std_path(), &self.workspace_root));
                self.sources.extend(inputs.map(|path| paths::resolved(&path)));
            }
        }
    }

    /// Links each Rust library whole. A spec library lacks the modules and crates that nothing in it refers to, and
    /// those must count as not covered.
    pub fn link_archives(&self) -> impl Iterator<Item = PathBuf> {
        self.archives.iter().enumerate().filter_map(|(index, archive)| {
            let linked = self.profiles.path().join(format!("{index}.so"));
            let mut linker = Command::new("cc");
            linker
                .args(["-shared", "-nostdlib", "-Wl,--noinhibit-exec,--strip-debug,--whole-archive", "-o"])
                .args([&linked, archive]);
            if linker.output().is_ok() && linked.exists() {
                return Some(linked);
            }
            warn(format_args!(
                "coverage may be too high: `cc` cannot link {}, to find code that no spec refers to",
                paths::shown(archive)
            ));
            None
        })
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

/// Becomes the compiler that `arguments` name.
pub fn wrap_compiler(arguments: &[OsString]) -> Result<Exit> {
    let is_for_the_build =
        |argument: &OsString| argument == "proc-macro" || argument.to_string_lossy().starts_with("build_script_");
    let mut compiler = Command::new(&arguments[0]);
    compiler.args(&arguments[1..]);
    if !arguments.iter().any(is_for_the_build) {
        compiler.arg("-Cinstrument-coverage");
    }
    bail!("cannot run {}: {}", arguments[0].display(), compiler.exec())
}
