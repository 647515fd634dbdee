//! Builds the libraries in `fixtures/`, once.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// The path of `lib<name>.so`.
pub fn fixture(name: &str) -> PathBuf {
    static BUILT: LazyLock<Vec<PathBuf>> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        // A folder of its own, since a build of the whole workspace gives the DSL other features.
        cargo.current_dir(ROOT).env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("fixtures"));
        let built = cargo
            .args("build --lib --examples -p faults -p scenario -p sample-plugin --message-format=json".split(' '))
            .output()
            .unwrap();
        assert!(built.status.success(), "{}", String::from_utf8_lossy(&built.stderr));
        let files =
            cargo_metadata::Message::parse_stream(built.stdout.as_slice()).flat_map(|message| match message.unwrap() {
                cargo_metadata::Message::CompilerArtifact(artifact) => artifact.filenames,
                _ => Vec::new(),
            });
        files.map(PathBuf::from).collect()
    });
    BUILT
        .iter()
        .find(|path| path.ends_with(format!("lib{name}.so")))
        .unwrap_or_else(|| panic!("no fixture {name}"))
        .clone()
}
