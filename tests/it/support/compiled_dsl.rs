//! Spares a new package compiling the DSL, which would be most of its test's time.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use super::Sandbox;

static TEMPLATE: LazyLock<PathBuf> = LazyLock::new(|| {
    let sandbox = Sandbox::new();
    // One for each toolchain, since all of it is copied each time.
    let version = sandbox.cargo("--version").run().expect(0).stdout.split(' ').nth(1).unwrap().to_owned();
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("compiled-dsl-{version}"));
    sandbox.package("", "seed", "2024");
    sandbox.init().run().expect(0);
    sandbox.cargo("build --examples").env("CARGO_TARGET_DIR", &target).run().expect(0);
    target
});

impl Sandbox {
    /// Gives the workspace in `folder` a target folder in which the DSL is fresh.
    pub fn precompile_dsl(&self, folder: &str) {
        let entries = walkdir::WalkDir::new(&*TEMPLATE).into_iter();
        for entry in entries.filter_entry(|entry| entry.file_name() != "incremental").map(Result::unwrap) {
            let copy = self.path(folder).join("target").join(entry.path().strip_prefix(&*TEMPLATE).unwrap());
            if entry.file_type().is_dir() {
                fs::create_dir_all(copy).unwrap();
                continue;
            }
            fs::copy(entry.path(), &copy).unwrap();
            let modified = entry.metadata().unwrap().modified().unwrap();
            File::options().write(true).open(copy).unwrap().set_modified(modified).unwrap();
        }
    }
}
