//! Gives specs the package's programs, freshly built. Cargo does that for integration tests, but not for examples.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// What [`main!`](crate::main) knows of the target that it is in.
#[derive(Debug)]
pub struct Target {
    /// Its crate's name.
    pub name: Option<&'static str>,
    /// Whether cargo has provided the programs.
    pub is_integration_test: bool,
    /// The package's features that are on, joined by commas.
    pub features: &'static str,
}

/// Builds the programs, and sets `CARGO_BIN_EXE_<name>` for each. Does nothing unless cargo started this program.
pub fn provide(target: &Target) -> Result<(), String> {
    let (Some(cargo), Some(package)) = (env::var_os("CARGO"), env::var_os("CARGO_MANIFEST_DIR")) else { return Ok(()) };
    let package = Path::new(&package);
    if target.is_integration_test || !has_programs(package) {
        return Ok(());
    }
    let problem =
        |cause: String| format!("cannot build the package's programs for its specs: {cause}; use `rspec-run`");
    let mut command = build_command(&cargo, package, target).ok_or_else(|| problem("no target folder".to_owned()))?;
    let built = command.stderr(Stdio::inherit()).output().map_err(|error| problem(error.to_string()))?;
    if !built.status.success() {
        return Err(problem(format!("cargo ended with {}", built.status)));
    }
    for path in String::from_utf8_lossy(&built.stdout).lines().filter_map(program_of) {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let name = format!("CARGO_BIN_EXE_{}", file.strip_suffix(env::consts::EXE_SUFFIX).unwrap_or(&file));
        rspec_worker::os::set_env(name.as_ref(), path.as_os_str());
    }
    Ok(())
}

fn has_programs(package: &Path) -> bool {
    let manifest = std::fs::read_to_string(package.join("Cargo.toml")).unwrap_or_default().replace(' ', "");
    ["main.rs", "bin"].iter().any(|usual| package.join("src").join(usual).exists())
        || manifest.lines().any(|line| line.starts_with("[[bin]]") || line.starts_with("bin="))
}

/// This program lies below `<target folder>/[<triple>/]<profile>`, which tells how it was built.
fn build_command(cargo: &OsStr, package: &Path, target: &Target) -> Option<Command> {
    let this = env::current_exe().ok()?;
    let profile = this.ancestors().find(|folder| folder.join(".fingerprint").exists())?;
    let mut command = Command::new(cargo);
    command.args(["build", "--offline", "--quiet", "--bins", "--message-format=json-render-diagnostics"]);
    command.arg("--manifest-path").arg(package.join("Cargo.toml"));
    command.args(["--no-default-features", "--features", target.features]);
    command.arg("--profile").arg(profile.file_name().filter(|name| *name != "debug").unwrap_or("test".as_ref()));
    let mut folder = profile.parent()?;
    // A build for a named triple also has a folder of that profile beside it, for build scripts.
    if folder.parent()?.join(profile.file_name()?).join(".fingerprint").exists() {
        command.arg("--target").arg(folder.file_name()?);
        folder = folder.parent()?;
    }
    command.arg("--target-dir").arg(folder);
    // Naming the example turns on the features that dev-dependencies ask for, so that no dependency is built again.
    if let Some(name) = target.name.filter(|_| this.parent().is_some_and(|folder| folder.ends_with("examples"))) {
        command.args(["--example", &name.replace('_', "[_-]")]);
    }
    // Build scripts that watch these would otherwise run again.
    for (name, _) in env::vars_os() {
        let is_for_tests = |prefix: &&str| name.to_string_lossy().starts_with(prefix);
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "CARGO_BIN_", "OUT_DIR"].iter().any(is_for_tests) {
            command.env_remove(name);
        }
    }
    Some(command)
}

/// The path in one of cargo's messages, if that is about a program. A JSON library would double the users' build.
fn program_of(message: &str) -> Option<PathBuf> {
    let rest = message.split_once(r#""executable":""#).filter(|_| message.contains(r#""kind":["bin"]"#))?.1;
    let (mut characters, mut path) = (rest.chars(), String::new());
    loop {
        match characters.next()? {
            '"' => return Some(path.into()),
            '\\' => path.push(characters.next()?),
            other => path.push(other),
        }
    }
}
