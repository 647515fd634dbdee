//! The folder where suites are generated and built, and the programs that run them.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Result, suites};

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../..");
const PEERS: [&str; 2] = ["mocha@12", "bun@1"];

pub struct Lab {
    pub folder: PathBuf,
    release: PathBuf,
}

/// A package of the library under test, with specs or with `#[test]` functions.
pub struct Package {
    pub root: PathBuf,
    pub tests: PathBuf,
}

/// Runs a command that must succeed, and returns its stdout and stderr.
pub fn succeed(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    if output.status.success() { Ok(text) } else { Err(format!("{command:?} failed:\n{text}").into()) }
}

/// Leaves an up-to-date file untouched, so that cargo does not rebuild it.
pub fn write(path: &Path, contents: &str) -> Result<()> {
    if fs::read_to_string(path).ok().as_deref() != Some(contents) {
        fs::create_dir_all(path.parent().ok_or("a file has a folder")?)?;
        fs::write(path, contents)?;
    }
    Ok(())
}

/// Changes a library's code without changing its results.
pub fn edit(path: &Path) -> Result<()> {
    let source = fs::read_to_string(path)?;
    let (old, new) = if source.contains("n * 2") { ("n * 2", "n + n") } else { ("n + n", "n * 2") };
    Ok(fs::write(path, source.replace(old, new))?)
}

/// Adds a public function to any library, so that all its dependents must be recompiled.
pub fn add_function(path: &Path) -> Result<()> {
    let source = fs::read_to_string(path)?;
    let number = source.len();
    Ok(fs::write(path, format!("{source}\n#[doc(hidden)] pub fn added_{number}() -> usize {{ {number} }}\n"))?)
}

/// A command without the inherited environment variables that would change what a runner does.
pub fn command(program: impl AsRef<OsStr>, folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).args(arguments.split_whitespace());
    let is_cargos = |name: &str| name.starts_with("CARGO") && name != "CARGO_HOME";
    let names = std::env::vars().map(|(name, _)| name);
    let unwanted = names.filter(|name| {
        is_cargos(name) || ["CI", "LD_LIBRARY_PATH", "RSPEC_RUN_OPTIONS", "RUST_BACKTRACE"].contains(&&**name)
    });
    for name in unwanted {
        command.env_remove(name);
    }
    command
}

impl Lab {
    pub fn prepare() -> Result<Lab> {
        let checkout = Path::new(CHECKOUT).canonicalize()?;
        let lab =
            Lab { folder: std::env::temp_dir().join("rspec-run-bench"), release: checkout.join("target/release") };
        eprintln!("building rspec-run, and installing the peers in {}", lab.folder.display());
        succeed(&mut command("cargo", &checkout, "build --release -p rspec-run"))?;
        write(&lab.folder.join("package.json"), "{}")?;
        if !lab.peer("bun").exists() {
            succeed(command("npm", &lab.folder, "install --silent --no-save").args(PEERS))?;
        }
        Ok(lab)
    }

    pub fn runner(&self) -> PathBuf {
        self.release.join("rspec-run")
    }

    pub fn peer(&self, name: &str) -> PathBuf {
        self.folder.join("node_modules/.bin").join(name)
    }

    pub fn versions(&self) -> Result<String> {
        let version = |program: &OsStr, arguments| {
            Ok::<_, Box<dyn std::error::Error>>(
                succeed(&mut command(program, &self.folder, arguments))?.lines().next().unwrap_or_default().to_owned(),
            )
        };
        let cpu = fs::read_to_string("/proc/cpuinfo")?
            .lines()
            .find_map(|line| Some(line.strip_prefix("model name")?.trim_start_matches(['\t', ':', ' ']).to_owned()));
        Ok(format!(
            "{} cores of {}; {}; {}; mocha {} on Node.js {}; bun {}",
            std::thread::available_parallelism()?,
            cpu.unwrap_or_default(),
            version("rustc".as_ref(), "--version")?,
            version("cargo".as_ref(), "nextest --version")?,
            version(self.peer("mocha").as_ref(), "--version")?,
            version("node".as_ref(), "--version")?,
            version(self.peer("bun").as_ref(), "--version")?,
        ))
    }

    fn package(&self, name: &str, targets: &str, tests: &str, source: &str) -> Result<Package> {
        let root = self.folder.join(name);
        write(
            &root.join("Cargo.toml"),
            &format!("[package]\nname = \"subject\"\nedition = \"2024\"\n\n[workspace]\n{targets}"),
        )?;
        write(&root.join("src/lib.rs"), suites::LIBRARY)?;
        write(&root.join(tests), source)?;
        Ok(Package { tests: root.join(tests), root })
    }

    /// A package with specs, and the path of its debug-built library.
    pub fn specs(&self, name: &str, source: &str) -> Result<(Package, PathBuf)> {
        let dsl = Path::new(CHECKOUT).join("crates/rspec-dsl").canonicalize()?;
        let features: &[&str] = if source.contains("async") { &["tokio"] } else { &[] };
        let targets = format!(
            "[dev-dependencies]\nrspec-dsl = {{ path = {dsl:?}, features = {features:?} }}\n[[example]]\nname = \"spec\"\npath = \"spec/lib.rs\"\ncrate-type = [\"cdylib\"]\n"
        );
        let package = self.package(name, &targets, "spec/lib.rs", source)?;
        succeed(&mut command("cargo", &package.root, "build --example spec"))?;
        let library = package.root.join("target/debug/examples/libspec.so");
        Ok((package, library))
    }

    /// A package with an integration test, and the path of its debug-built test binary.
    pub fn libtest(&self, name: &str, source: &str) -> Result<(Package, PathBuf)> {
        let tokio = "[dev-dependencies]\ntokio = { version = \"1\", features = [\"macros\", \"rt\"] }\n";
        let package = self.package(name, if source.contains("async") { tokio } else { "" }, "tests/all.rs", source)?;
        let said = succeed(&mut command("cargo", &package.root, "test --no-run --test all"))?;
        let program =
            said.rsplit_once('(').and_then(|(_, path)| path.split(')').next()).ok_or("cargo named no program")?;
        let program = package.root.join(program);
        Ok((package, program))
    }

    /// A folder with nothing but this suite.
    pub fn javascript(&self, count: usize) -> Result<PathBuf> {
        let folder = self.folder.join(format!("js-{count}"));
        write(&folder.join("all.test.js"), &suites::javascript(count))?;
        Ok(folder)
    }
}

impl Package {
    pub fn edit(&self) -> Result<()> {
        edit(&self.root.join("src/lib.rs"))
    }

    /// Makes cargo recompile only the tests, without the incremental cache.
    pub fn forget_tests(&self) -> Result<()> {
        let _ = fs::remove_dir_all(self.root.join("target/debug/incremental"));
        Ok(fs::write(&self.tests, fs::read(&self.tests)?)?)
    }
}
