//! A folder to run in, the command to run there, and ways to look at what it did.

mod ended;
mod fixtures;
#[cfg(unix)]
mod pty;
mod report;
mod runner;
mod shared_builds;
mod snapshots;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
mod totals;

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, fs};

pub use ended::{Ended, Ran};
pub use fixtures::{ROOT, fixture, helper, test_binary};
#[cfg(unix)]
pub use pty::Terminal;
pub use report::Report;
pub use runner::{Runner, Running};
pub use snapbox::str;
pub use snapshots::{assert_is, assert_table, snapshot};
pub use system::{ABORT, BAD_ACCESS, KILLED, process_state};
#[cfg(unix)]
pub use system::{send_signal, symlink};
pub use totals::{Totals, passing};

/// Only a test that is going to fail waits this long.
pub const PATIENCE: Duration = Duration::from_secs(1200);

/// `TEST_BINARY` names another one, such as a script that starts it under qemu.
pub fn binary() -> PathBuf {
    std::path::absolute(env::var_os("TEST_BINARY").unwrap_or(env!("CARGO_BIN_EXE_rspec-run").into())).unwrap()
}

/// `cargo-rspec-run`, which lies beside the runner.
pub fn cargo_subcommand() -> PathBuf {
    env!("CARGO_BIN_EXE_cargo-rspec-run").into()
}

/// The cargo that runs the tests, unless `.ci/platforms` names another.
pub fn cargo() -> PathBuf {
    env::var_os("CARGO").unwrap_or(env!("CARGO").into()).into()
}

/// Whether the runner follows threads and adopts orphans.
pub fn has_linux_extras() -> bool {
    cfg!(target_os = "linux") && env::var_os("RSPEC_RUN_PORTABLE").is_none()
}

/// The flags under which a panic on a thread that nobody joins fails its test.
pub fn strict_threads() -> &'static str {
    if has_linux_extras() { "" } else { "--fail-thread-panics" }
}

/// Tests call a library `a.so`, whatever this system calls it.
pub fn native(text: &str) -> String {
    static ENDING: LazyLock<regress::Regex> = LazyLock::new(|| regress::Regex::new(r"\.so\b").unwrap());
    match cfg!(target_os = "linux") {
        true => text.to_owned(),
        false => ENDING.replace_all(&text.replace("libfaults.so", &format!("{DLL_PREFIX}faults.so")), DLL_SUFFIX),
    }
}

pub struct Sandbox {
    pub root: PathBuf,
    has_debug_info: bool,
    build_folder: Option<PathBuf>,
    _folder: tempfile::TempDir,
}

impl Sandbox {
    /// Every test gets a path with a space, an accent and brackets in it.
    pub fn new() -> Sandbox {
        Sandbox::called("rspec é [t] ")
    }

    pub fn called(prefix: &str) -> Sandbox {
        Sandbox::below(&env::temp_dir(), prefix)
    }

    pub fn below(parent: &Path, prefix: &str) -> Sandbox {
        let folder = tempfile::TempDir::with_prefix_in(prefix, parent).unwrap();
        let root = dunce::canonicalize(folder.path()).unwrap();
        Sandbox { root, has_debug_info: false, build_folder: None, _folder: folder }
    }

    /// For tests of backtraces, and of what reads a binary's contents. Other builds are quicker without.
    pub fn with_debug_info() -> Sandbox {
        Sandbox { has_debug_info: true, ..Sandbox::new() }
    }

    /// A cargo package called `shop`, after `rspec-run init`.
    pub fn project() -> Sandbox {
        Sandbox::new().into_project()
    }

    /// The same, for a test whose library has no tests.
    pub fn spec_project() -> Sandbox {
        let sandbox = Sandbox::project();
        sandbox.skip_library_tests("");
        sandbox
    }

    pub fn into_project(self) -> Sandbox {
        self.package("", "shop", "2024");
        self.init().run().expect(0);
        self.precompile_dsl("");
        self
    }

    /// The package in `folder` has no tests in its library, so no run need build them or ask rustdoc for them.
    pub fn skip_library_tests(&self, folder: &str) {
        self.append(&format!("./{folder}/Cargo.toml"), "[lib]\ntest = false\ndoctest = false\n");
    }

    /// `rspec-run init` with this checkout's DSL, which [`Sandbox::precompile_dsl`] can then supply.
    pub fn init(&self) -> Runner {
        self.command("init --dsl").arg(ROOT)
    }

    pub fn package(&self, folder: &str, name: &str, edition: &str) {
        let manifest = format!("[package]\nname = \"{name}\"\nversion = \"1.2.3\"\nedition = \"{edition}\"\n");
        self.write(Path::new(folder).join("Cargo.toml"), manifest);
        self.write(Path::new(folder).join("src/lib.rs"), "pub fn price() -> u32 {\n    3\n}\n");
    }

    /// Writes a spec file whose `#[spec]` function holds `body`, which starts on line 5.
    pub fn spec(&self, path: &str, body: &str) {
        self.write(path, format!("use rspec_dsl::prelude::*;\n\n#[spec]\nfn specs() {{\n{body}\n}}\n"));
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root.join(relative.as_ref().to_str().map_or(relative.as_ref().to_owned(), |text| native(text).into()))
    }

    pub fn write(&self, relative: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn append(&self, relative: &str, text: &str) {
        let mut file = fs::File::options().create(true).append(true).open(self.path(relative)).unwrap();
        std::io::Write::write_all(&mut file, text.as_bytes()).unwrap();
    }

    pub fn read(&self, relative: &str) -> String {
        fs::read_to_string(self.path(relative)).unwrap_or_else(|error| panic!("{relative}: {error}"))
    }

    /// Copies the `faults` library to `relative`.
    pub fn library(&self, relative: &str) {
        self.write(relative, fs::read(fixture("faults")).unwrap());
    }

    /// Compiles C source that includes `rspec.h` into a shared library.
    #[cfg(unix)]
    pub fn compile(&self, library: &str, source: &str, flags: &str) {
        self.write("source.c", source);
        fs::create_dir_all(self.path(library).parent().unwrap()).unwrap();
        let include = format!("-I{ROOT}/crates/rspec-abi/include");
        self.program("cc", "-shared -fPIC -g -Wall -Werror source.c -o")
            .arg(native(library))
            .arg(include)
            .args(flags)
            .run()
            .expect(0);
    }

    /// A library whose one test, called `title`, passes.
    pub fn tiny_library(&self, library: &str, title: &str) {
        #[cfg(unix)]
        self.compile(library, include_str!("../../data/tiny.c"), &format!("'-DTITLE=\"{title}\"'"));
        #[cfg(windows)]
        {
            static TINY: LazyLock<(Vec<u8>, usize)> = LazyLock::new(|| {
                let bytes = fs::read(fixture("tiny")).unwrap();
                let at = bytes.windows(12).position(|part| part == b"tiny title..").unwrap();
                (bytes, at)
            });
            let (mut bytes, at) = TINY.clone();
            bytes[at..at + 10].fill(b'.');
            bytes[at..at + title.len()].copy_from_slice(title.as_bytes());
            self.write(library, bytes);
        }
    }

    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>, arguments: &str) -> Runner {
        self.with_build_settings(Runner::new(program, &self.root).args(arguments))
    }

    fn with_build_settings(&self, mut runner: Runner) -> Runner {
        runner.0.envs(self.build_folder.iter().map(|folder| ("CARGO_BUILD_BUILD_DIR", folder)));
        runner.env("CARGO_PROFILE_DEV_DEBUG", if self.has_debug_info { "line-tables-only" } else { "false" })
    }

    pub fn cargo(&self, arguments: &str) -> Runner {
        self.program(cargo(), arguments)
    }

    /// `cargo rspec-run`, as cargo finds it in the user's own `PATH`.
    pub fn cargo_rspec_run(&self, arguments: &str) -> Runner {
        let inherited = env::var_os("PATH").unwrap_or_default();
        let own = cargo_subcommand().parent().unwrap().to_owned();
        // Unless its own folder is listed, cargo looks there first, and might find an installed copy.
        let cargos = env::var_os("CARGO_HOME").map(|home| Path::new(&home).join("bin"));
        let path = env::join_paths([own].into_iter().chain(env::split_paths(&inherited)).chain(cargos));
        self.cargo("rspec-run").args(arguments).env("PATH", path.unwrap())
    }

    /// Has the system's shell run `line`.
    pub fn shell(&self, line: &str) -> Runner {
        self.with_build_settings(Runner::of(system::shell(line), &self.root))
    }

    pub fn command(&self, arguments: &str) -> Runner {
        self.program(binary(), arguments)
    }

    pub fn run(&self, arguments: &str) -> Ended {
        self.command(arguments).run()
    }

    /// Runs a case of the `faults` library, with limits that a busy machine does not reach by chance.
    pub fn case(&self, name: &str, arguments: &str) -> Runner {
        let options = "--timeout 200s --slow 400s";
        self.command(arguments).arg(fixture("faults")).env("CASE", name).env("RSPEC_RUN_OPTIONS", options)
    }

    /// What the bodies have marked since this was last called.
    pub fn take_marks(&self) -> Vec<String> {
        let marks = self.marks("");
        self.write("marks", "");
        marks
    }

    /// The rest of each mark that starts with `prefix`.
    pub fn marks(&self, prefix: &str) -> Vec<String> {
        let text = fs::read_to_string(self.path("marks")).unwrap_or_default();
        text.split_inclusive('\n')
            .filter_map(|line| Some(line.strip_suffix('\n')?.strip_prefix(prefix)?.to_owned()))
            .collect()
    }

    pub fn wait_for_mark(&self, prefix: &str) -> String {
        wait_for(&format!("the mark {prefix:?}"), || self.marks(prefix).pop())
    }
}

/// Runs in a folder of this checkout, whose dependencies are compiled already.
pub fn in_checkout(folder: &str, arguments: &str) -> Runner {
    let runner = Runner::new(binary(), &Path::new(ROOT).join(folder)).args(arguments).args("--timeout 200s");
    runner
        .env("CARGO_TARGET_DIR", examples_target())
        .env("CARGO_BUILD_BUILD_DIR", shared_builds::workspace_build_folder())
}

pub fn examples_target() -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join("examples")
}

/// Checks all rows of a table together, for rows that mostly wait for a time limit.
pub fn at_once<T: Send>(rows: impl IntoIterator<Item = T>, check: impl Fn(T) + Sync) {
    std::thread::scope(|scope| {
        for row in rows {
            scope.spawn(|| check(row));
        }
    });
}

pub fn wait_for<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let since = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(since.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep((since.elapsed() / 10).clamp(Duration::from_micros(200), Duration::from_millis(10)));
    }
}

/// For a process that has outlived the runner. Reaping it is then up to the system, which in a container may never.
pub fn wait_until_dead(id: &str) {
    wait_for(&format!("process {id} to end"), || process_state(id).is_none_or(|state| state == 'Z').then_some(()));
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    let as_path = native(part).replace('/', std::path::MAIN_SEPARATOR_STR);
    assert!(text.contains(&native(part)) || text.contains(&as_path), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_lacks(text: &str, part: &str) {
    assert!(!text.contains(part), "{part:?} is in:\n{text}");
}

pub fn host_triple() -> String {
    Runner::new("rustc", Path::new(ROOT)).arg("--print=host-tuple").run().expect(0).stdout.trim().to_owned()
}
