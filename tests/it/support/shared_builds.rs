//! Spares a new package compiling its dependencies, which would be most of its test's time.
//!
//! What is kept lies in `target/tmp`. Cargo decides whether it is still fresh, so it can never be stale.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use super::{ROOT, Runner, Sandbox, cargo};

/// Where the build of these tests has its intermediate files.
pub(super) fn workspace_build_folder() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

/// Each toolchain has its own, since a folder may be copied whole.
fn kept_folder(name: &str) -> PathBuf {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let printed = Runner::new(cargo(), Path::new(ROOT)).arg("--version").run().expect(0).stdout;
        printed.split(' ').nth(1).unwrap().to_owned()
    });
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("kept").join(&*VERSION).join(name)
}

/// Returns a target folder that holds only the DSL. Cargo is asked once in each run of the tests.
fn compiled_dsl(name: &str, flags: &str, has_debug_info: bool) -> PathBuf {
    static BUILDS: Mutex<BTreeMap<PathBuf, Arc<OnceLock<()>>>> = Mutex::new(BTreeMap::new());
    let target = kept_folder(&format!("dsl-{name}{}", if has_debug_info { "-debug" } else { "" }));
    let build = BUILDS.lock().unwrap().entry(target.clone()).or_default().clone();
    build.get_or_init(|| {
        let seed = Sandbox { has_debug_info, ..Sandbox::new() };
        seed.package("", "seed", "2024");
        seed.append("Cargo.toml", &format!("[dependencies]\nrspec-dsl.path = '{ROOT}/crates/rspec-dsl'\n"));
        seed.cargo("build -p rspec-dsl").args(flags).env("CARGO_TARGET_DIR", &target).run().expect(0);
    });
    target
}

impl Sandbox {
    /// Gives the workspace in `folder` a target folder in which the DSL is fresh.
    pub fn precompile_dsl(&self, folder: &str) {
        self.precompile_dsl_with("default", "", Path::new(folder).join("target"));
    }

    /// The same for a build with cargo's `flags`. Tests that give the same `name` share it.
    pub fn precompile_dsl_with(&self, name: &str, flags: &str, target: impl AsRef<Path>) {
        let (from, to) = (compiled_dsl(name, flags, self.has_debug_info), self.path(target));
        for entry in walkdir::WalkDir::new(&from).into_iter().map(Result::unwrap) {
            let copy = to.join(entry.path().strip_prefix(&from).unwrap());
            if entry.file_type().is_dir() {
                fs::create_dir_all(copy).unwrap();
            } else if !entry.file_name().to_string_lossy().starts_with("librspec_dsl.") {
                fs::copy(entry.path(), &copy).unwrap();
                let modified = entry.metadata().unwrap().modified().unwrap();
                File::options().write(true).open(copy).unwrap().set_modified(modified).unwrap();
            }
        }
    }

    /// Keeps the dependencies that this test compiles for its next run. No other test may give the same `name`.
    ///
    /// Cargo's intermediate files, test binaries included, are then outside the sandbox.
    pub fn keeping_builds(self, name: &str) -> Sandbox {
        Sandbox { build_folder: Some(kept_folder(name)), ..self }
    }
}
