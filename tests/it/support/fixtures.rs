//! Builds what is in `fixtures/`, once. `TEST_FIXTURES` names a profile's folder where that has been done.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, EXE_EXTENSION, EXE_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub(super) fn folder() -> PathBuf {
    match std::env::var_os("TEST_FIXTURES") {
        Some(folder) => std::path::absolute(folder).unwrap(),
        // A folder of its own, since a build of the whole workspace gives the DSL other features.
        None => Path::new(env!("CARGO_TARGET_TMPDIR")).join("fixtures/debug"),
    }
}

static FOLDER: LazyLock<PathBuf> = LazyLock::new(|| {
    if std::env::var_os("TEST_FIXTURES").is_none() {
        let target = folder().with_file_name("");
        let arguments = "build --lib --examples --test program -p faults -p scenario -p sample-plugin".split(' ');
        let built =
            Command::new(env!("CARGO")).current_dir(ROOT).env("CARGO_TARGET_DIR", &target).args(arguments).output();
        let built = built.unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    }
    folder()
});

/// The path of a library.
pub fn fixture(name: &str) -> PathBuf {
    let file = format!("{DLL_PREFIX}{name}{DLL_SUFFIX}");
    let places = [FOLDER.join(&file), FOLDER.join("examples").join(&file)];
    places.into_iter().find(|path| path.exists()).unwrap_or_else(|| panic!("no fixture {name}"))
}

pub fn helper() -> PathBuf {
    FOLDER.join("examples").join(format!("helper{EXE_SUFFIX}"))
}

pub fn test_binary() -> PathBuf {
    let files = FOLDER.join("deps").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_it = |path: &PathBuf| {
        path.file_name().unwrap().to_string_lossy().starts_with("program-")
            && path.extension().unwrap_or_default() == EXE_EXTENSION
    };
    files.filter(is_it).max_by_key(|path| path.metadata().unwrap().modified().unwrap()).unwrap()
}
