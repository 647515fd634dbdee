//! Starts a program, and collects what it prints.

use std::env;
use std::ffi::{OsStr, OsString};
use std::io::{Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex};
use std::thread;

use super::{Ended, PATIENCE, Report, cargo, native, system, wait_for};

/// What would change the runner's behaviour if the tests' own environment had it.
const UNSET: [&str; 17] = [
    "CARGO_BUILD_BUILD_DIR",
    "CARGO_TARGET_DIR",
    "CARGO_TERM_COLOR",
    "CI",
    "CLICOLOR",
    "CLICOLOR_FORCE",
    "FORCE_COLOR",
    "GITHUB_STEP_SUMMARY",
    "GITHUB_WORKSPACE",
    "LD_LIBRARY_PATH",
    "NO_COLOR",
    "RSPEC_RUN_OPTIONS",
    "RSPEC_RUN_PRESET",
    "RUST_BACKTRACE",
    "RUST_MIN_STACK",
    "TESTBRIDGE_TEST_ONLY",
    "XML_OUTPUT_FILE",
];

/// The toolchain comes first, since rustup's proxy takes as long to start as the compiler does.
static PATH: LazyLock<OsString> = LazyLock::new(|| {
    let inherited = env::var_os("PATH").unwrap_or_default();
    let toolchain = cargo().parent().filter(|_| env::var_os("RUSTUP_TOOLCHAIN").is_some()).map(Path::to_owned);
    env::join_paths(toolchain.into_iter().chain(env::split_paths(&inherited))).unwrap()
});

#[must_use]
pub struct Runner(pub Command);

impl Runner {
    pub fn new(program: impl AsRef<OsStr>, folder: &Path) -> Runner {
        Runner::of(Command::new(program), folder)
    }

    pub fn of(mut command: Command, folder: &Path) -> Runner {
        command.current_dir(folder).env("MARKS", folder.join("marks")).env("TERM", "xterm-256color");
        // Compiling is most of the tests' time, and these shorten it.
        command.env("CARGO_INCREMENTAL", "0").env("CARGO_PROFILE_DEV_DEBUG", "line-tables-only").env("PATH", &*PATH);
        UNSET.iter().for_each(|name| _ = command.env_remove(name));
        // Debian's Rust needs it to start.
        command.envs(env::var_os("TEST_LIBRARY_PATH").map(|path| ("LD_LIBRARY_PATH", path)));
        Runner(command)
    }

    /// Adds arguments, split as a shell would.
    pub fn args(mut self, line: &str) -> Runner {
        self.0.args(shell_words::split(&native(line)).unwrap());
        self
    }

    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Runner {
        self.0.arg(argument);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Runner {
        self.0.env(name, value);
        self
    }

    pub fn within(mut self, folder: impl AsRef<Path>) -> Runner {
        let folder = self.0.get_current_dir().unwrap().join(folder);
        self.0.current_dir(folder);
        self
    }

    /// The same command, as `"$@"` in a shell script.
    #[cfg(unix)]
    pub fn in_shell(self, script: &str) -> Runner {
        let mut shell = Command::new("bash");
        shell.args(["-c", script, "bash"]).arg(self.0.get_program()).args(self.0.get_args());
        shell.current_dir(self.0.get_current_dir().unwrap());
        for (name, value) in self.0.get_envs() {
            match value {
                Some(value) => shell.env(name, value),
                None => shell.env_remove(name),
            };
        }
        Runner(shell)
    }

    /// With 1.5 GB at most, where the system can see to that.
    pub fn within_memory(self) -> Runner {
        #[cfg(target_os = "linux")]
        return self.in_shell("ulimit -v 1500000; exec \"$@\"");
        #[cfg(not(target_os = "linux"))]
        self
    }

    /// Starts it with nobody reading its standard output yet.
    pub fn spawn_unread(mut self) -> Running {
        system::set_apart(&mut self.0);
        let mut child = self.0.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Running { stderr: Collector::start(child.stderr.take().unwrap()), stdout: None, child }
    }

    /// Starts it with both output streams going to one pipe.
    pub fn spawn_merged(mut self) -> Running {
        let (reader, writer) = std::io::pipe().unwrap();
        system::set_apart(&mut self.0);
        let child = self.0.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer).spawn().unwrap();
        Running { stderr: Collector::start(std::io::empty()), stdout: Some(Collector::start(reader)), child }
    }

    pub fn spawn(self) -> Running {
        let mut running = self.spawn_unread();
        running.start_reading();
        running
    }

    pub fn run(self) -> Ended {
        self.spawn().finish()
    }

    /// Runs with the JSON reporter, and checks the exit status.
    #[track_caller]
    pub fn report(self, status: i32) -> Report {
        self.args("-R json").run().expect(status).report()
    }
}

pub struct Collector {
    pub bytes: Arc<Mutex<Vec<u8>>>,
    /// Its sender is dropped at the end of the output.
    reading: Receiver<()>,
}

impl Collector {
    pub fn start(mut from: impl Read + Send + 'static) -> Collector {
        let bytes: Arc<Mutex<Vec<u8>>> = Arc::default();
        let shared = bytes.clone();
        let (sender, reading) = mpsc::channel();
        thread::spawn(move || {
            let mut buffer = [0; 65536];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                shared.lock().unwrap().extend(&buffer[..length]);
            }
            drop(sender);
        });
        Collector { bytes, reading }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes.lock().unwrap()).into_owned()
    }

    /// All of it, which takes that no process is left that holds the pipe.
    pub fn finish(&mut self) -> String {
        let end = self.reading.recv_timeout(PATIENCE);
        assert_eq!(end, Err(RecvTimeoutError::Disconnected), "gave up waiting for the end of the output");
        self.text()
    }
}

pub struct Running {
    child: Child,
    stdout: Option<Collector>,
    stderr: Collector,
}

impl Running {
    pub fn id(&self) -> String {
        self.child.id().to_string()
    }

    pub fn start_reading(&mut self) {
        self.stdout = self.child.stdout.take().map(Collector::start);
    }

    #[cfg(unix)]
    pub fn signal(&self, signal: rustix::process::Signal) {
        system::signal(&self.child, signal);
    }

    pub fn press_ctrl_c(&self) {
        system::press_ctrl_c(&self.child);
    }

    /// Only the program itself, and with no chance to clean up.
    pub fn kill(&mut self) {
        self.child.kill().unwrap();
    }

    pub fn is_alive(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn close_output(&mut self) {
        self.child.stdout = None;
    }

    pub fn say(&mut self, text: &str) {
        self.child.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn stdout(&self) -> String {
        self.stdout.as_ref().map(Collector::text).unwrap_or_default()
    }

    pub fn stderr(&self) -> String {
        self.stderr.text()
    }

    pub fn finish(mut self) -> Ended {
        let (stdout, stderr) = (self.stdout.as_mut().map(Collector::finish).unwrap_or_default(), self.stderr.finish());
        let status = wait_for("the program to end", || self.child.try_wait().unwrap());
        Ended::new(system::status_of(status), stdout, stderr)
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            if thread::panicking() {
                eprintln!("still running, after printing:\n{}\n{}", self.stdout(), self.stderr());
            }
            system::kill_all(&mut self.child);
            let _ = self.child.wait();
        }
    }
}
