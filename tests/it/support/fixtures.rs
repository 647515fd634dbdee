//! Builds what is in `fixtures/`, once. `TEST_FIXTURES` names a profile's folder where that has been done.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, EXE_EXTENSION, EXE_SUFFIX};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use serde_json::Value;

use super::shared_builds::workspace_build_folder;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Not the whole workspace, in which the DSL has more features. With rspec-run, which has none of these targets, the
/// other dependencies have the features that they are already compiled with.
const BUILD: &str = "build --lib --examples --test program -p faults -p scenario -p sample-plugin -p rspec-run";

pub(super) fn folder() -> PathBuf {
    match std::env::var_os("TEST_FIXTURES") {
        Some(folder) => std::path::absolute(folder).unwrap(),
        None => Path::new(env!("CARGO_TARGET_TMPDIR")).join("fixtures/debug"),
    }
}

struct Built {
    folder: PathBuf,
    test_binary: PathBuf,
}

static BUILT: LazyLock<Built> = LazyLock::new(|| {
    let folder = folder();
    let test_binary =
        if std::env::var_os("TEST_FIXTURES").is_none() { build(&folder) } else { find_test_binary(&folder) };
    Built { folder, test_binary }
});

/// Returns the path of the test binary.
fn build(folder: &Path) -> PathBuf {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(ROOT).args(BUILD.split(' ')).arg("--message-format=json-render-diagnostics");
    cargo.env("CARGO_TARGET_DIR", folder.parent().unwrap()).env("CARGO_BUILD_BUILD_DIR", workspace_build_folder());
    let built = cargo.output().unwrap();
    assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
    let mut messages = serde_json::Deserializer::from_slice(&built.stdout).into_iter::<Value>().map(Result::unwrap);
    messages.find(|message| message["target"]["name"] == "program").unwrap()["executable"].as_str().unwrap().into()
}

fn find_test_binary(folder: &Path) -> PathBuf {
    let files = folder.join("deps").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_it = |path: &PathBuf| {
        path.file_name().unwrap().to_string_lossy().starts_with("program-")
            && path.extension().unwrap_or_default() == EXE_EXTENSION
    };
    files.filter(is_it).max_by_key(|path| path.metadata().unwrap().modified().unwrap()).unwrap()
}

/// The path of a library.
pub fn fixture(name: &str) -> PathBuf {
    let file = format!("{DLL_PREFIX}{name}{DLL_SUFFIX}");
    let places = [BUILT.folder.join(&file), BUILT.folder.join("examples").join(&file)];
    places.into_iter().find(|path| path.exists()).unwrap_or_else(|| panic!("no fixture {name}"))
}

pub fn helper() -> PathBuf {
    BUILT.folder.join("examples").join(format!("helper{EXE_SUFFIX}"))
}

pub fn test_binary() -> PathBuf {
    BUILT.test_binary.clone()
}
