//! Builds the package's binaries for its specs. Cargo does that for integration tests, but for no other target.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;

use rspec_worker::os::LIBRARY_PATH_VARIABLE;

use super::host;

/// Compile-time facts about the test binary that holds the specs.
#[derive(Debug)]
pub struct Target {
    /// Cargo has already built the binaries for an integration test.
    pub is_integration_test: bool,
    /// The package's enabled features, joined by commas.
    pub features: &'static str,
    /// The value of `--target`, or empty.
    pub triple: &'static str,
}

/// Each name with its path. A map would add noticeably to every user's first build.
type Binaries = Vec<(String, PathBuf)>;

static TARGET: OnceLock<&'static Target> = OnceLock::new();

/// Records how this test binary was built. A spec library never calls this, since rspec-run builds the binaries for it.
pub fn introduce(target: &'static Target) {
    TARGET.get_or_init(|| target);
}

/// Builds the binaries now, if the package seems to have any, and sets `CARGO_BIN_EXE_<name>` for each.
pub fn provide() -> Result<(), String> {
    if env::var_os("CARGO_MANIFEST_DIR").is_some_and(|package| seems_to_have_binaries(package.as_ref())) {
        for (name, path) in binaries()? {
            rspec_worker::os::set_env(format!("CARGO_BIN_EXE_{name}").as_ref(), path.as_os_str());
        }
    }
    Ok(())
}

/// Builds the binaries on first use. The build does not count towards the calling test's timeout.
pub fn find(name: &str) -> Result<Option<PathBuf>, String> {
    let time_left = host::installed().map(|host| (host, host.time_left()));
    time_left.inspect(|(host, _)| host.set_timeout(0));
    let found = binaries().map(|binaries| binaries.iter().find(|(own, _)| own == name).map(|(_, path)| path.clone()));
    if let Some((host, left)) = time_left.filter(|(_, left)| host::millis(*left) < u64::MAX) {
        host.set_timeout(host::millis(left).max(1));
    }
    found
}

/// Empty unless this test binary has the environment variables that cargo sets.
fn binaries() -> Result<&'static Binaries, String> {
    static BUILT: OnceLock<Result<Binaries, String>> = OnceLock::new();
    let build = || match (TARGET.get(), env::var_os("CARGO"), env::var_os("CARGO_MANIFEST_DIR")) {
        (Some(target), Some(cargo), Some(package)) if !target.is_integration_test => {
            build(&cargo, package.as_ref(), target)
        }
        _ => Ok(Binaries::new()),
    };
    BUILT
        .get_or_init(build)
        .as_ref()
        .map_err(|cause| format!("cannot build the package's binaries for its specs: {cause}"))
}

fn seems_to_have_binaries(package: &Path) -> bool {
    let manifest = std::fs::read_to_string(package.join("Cargo.toml")).unwrap_or_default().replace(' ', "");
    ["main.rs", "bin"].iter().any(|usual| package.join("src").join(usual).exists())
        || manifest.lines().any(|line| line.starts_with("[[bin]]") || line.starts_with("bin="))
}

fn build(cargo: &OsStr, package: &Path, target: &Target) -> Result<Binaries, String> {
    let mut command = build_command(cargo, package, target)
        .ok_or(format!("cargo's output folder is not in {LIBRARY_PATH_VARIABLE}; use `rspec-run`"))?;
    let built = command.stderr(Stdio::inherit()).output().map_err(|error| error.to_string())?;
    if !built.status.success() {
        return Err(format!("cargo ended with {}", built.status));
    }
    let with_name = |path: PathBuf| {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        (file.strip_suffix(env::consts::EXE_SUFFIX).unwrap_or(&file).to_owned(), path)
    };
    Ok(String::from_utf8_lossy(&built.stdout).lines().filter_map(binary_of).map(with_name).collect())
}

/// Cargo puts `<target folder>/[<triple>/]<profile>` in a test's library path, which tells how the test was built.
fn build_command(cargo: &OsStr, package: &Path, target: &Target) -> Option<Command> {
    let search_path = env::var_os(LIBRARY_PATH_VARIABLE)?;
    let output = env::split_paths(&search_path).find(|folder| folder.join(".cargo-lock").exists())?;
    let mut command = Command::new(cargo);
    // `--examples` turns on the features that dev-dependencies ask for, so that no dependency is built again.
    command.args(["build", "--offline", "--quiet", "--bins", "--examples", "--message-format=json-render-diagnostics"]);
    command.arg("--manifest-path").arg(package.join("Cargo.toml"));
    command.args(["--no-default-features", "--features", target.features]);
    command.arg("--profile").arg(output.file_name().filter(|name| *name != "debug").unwrap_or("test".as_ref()));
    let mut folder = output.parent()?;
    if !target.triple.is_empty() {
        command.args(["--target", target.triple]);
        folder = folder.parent()?;
    }
    command.arg("--target-dir").arg(folder);
    // Remove the variables that cargo set for this test, or build scripts that watch them would run again.
    for (name, _) in env::vars_os() {
        let is_for_tests = |prefix: &&str| name.to_string_lossy().starts_with(prefix);
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "CARGO_BIN_", "OUT_DIR"].iter().any(is_for_tests) {
            command.env_remove(name);
        }
    }
    Some(command)
}

/// The executable's path, if this JSON message from cargo is about a binary. A JSON crate would double users' build
/// time.
fn binary_of(message: &str) -> Option<PathBuf> {
    if !message.contains(r#""kind":["bin"]"#) {
        return None;
    }
    let mut characters = message.split_once(r#""executable":""#)?.1.chars();
    let mut path = String::new();
    loop {
        match characters.next()? {
            '"' => return Some(path.into()),
            '\\' => path.push(characters.next()?),
            other => path.push(other),
        }
    }
}
