//! One call of the compiler.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use tempfile::TempDir;

use super::cache::Cache;
use super::compiler::Messages;
use super::extraction::Extracted;
use super::tool::{self, Cancelled};
use crate::cargo::dep_info;

/// The exit status with which rustc rejects code. Any other failure is a crash or a kill.
const REJECTED: i32 = 1;

/// What every call of the compiler for one library needs.
pub struct Context<'a> {
    pub extracted: &'a Extracted,
    pub cache: &'a Cache,
    pub is_cancelled: Cancelled<'a>,
}

/// The parts that differ between compiler calls.
#[derive(Clone, Debug, Hash)]
pub struct Invocation<'a> {
    /// The source of the crate root, which is passed on stdin, as rustdoc does.
    pub source: String,
    pub crate_name: String,
    pub edition: &'a str,
    pub arguments: Vec<OsString>,
    pub env: Vec<(OsString, OsString)>,
}

pub struct Compiled {
    pub has_succeeded: bool,
    /// Whether the exit status says that the compiler rejected the code.
    pub is_rejected: bool,
    pub messages: Messages,
    /// Holds the compiler's output, under the crate's name.
    folder: TempDir,
    stem: PathBuf,
    started: SystemTime,
}

fn output_options(emit: &str, folder: PathBuf) -> Vec<OsString> {
    vec![format!("--emit=dep-info,{emit}").into(), "--out-dir".into(), folder.into()]
}

impl Context<'_> {
    /// `emit` is the value for `--emit`, in addition to `dep-info`.
    pub fn compile(&self, invocation: &Invocation<'_>, emit: &str) -> io::Result<Compiled> {
        self.run(invocation, &|folder| output_options(emit, folder))
    }

    /// Compiles a binary with the incremental cache in `folder`, or without it if another run has it locked.
    pub fn compile_incrementally(&self, invocation: &Invocation<'_>, folder: &Path) -> io::Result<Compiled> {
        // The compiler reuses nothing if its output folder has changed, so use a fixed one and move the binary later.
        let output = folder.join("output");
        fs::create_dir_all(folder)?;
        let lock = File::create(folder.join("lock"))?;
        if lock.try_lock().is_err() {
            return self.compile(invocation, "link");
        }
        let _ = fs::remove_dir_all(&output);
        fs::create_dir_all(&output)?;
        let mut option = OsString::from("-Cincremental=");
        option.push(folder);
        let compiled =
            self.run(invocation, &|_| [output_options("link", output.clone()), vec![option.clone()]].concat())?;
        for entry in fs::read_dir(&output).into_iter().flatten().flatten() {
            fs::rename(entry.path(), compiled.folder.path().join(entry.file_name()))?;
        }
        Ok(compiled)
    }

    /// The crate with its macros expanded. The option is unstable, but this call compiles nothing.
    pub fn expand(&self, invocation: &Invocation<'_>) -> io::Result<Result<String, Messages>> {
        const FILE: &str = "expanded.rs";
        let mut invocation = invocation.clone();
        invocation.env.push(("RUSTC_BOOTSTRAP".into(), "1".into()));
        let output = |folder: PathBuf| vec!["-Zunpretty=expanded".into(), "-o".into(), folder.join(FILE).into()];
        let Compiled { has_succeeded, messages, folder, .. } = self.run(&invocation, &output)?;
        Ok(if has_succeeded { Ok(fs::read_to_string(folder.path().join(FILE))?) } else { Err(messages) })
    }

    fn run(&self, invocation: &Invocation<'_>, output: &dyn Fn(PathBuf) -> Vec<OsString>) -> io::Result<Compiled> {
        let Extracted { compiler, surroundings, .. } = self.extracted;
        let Invocation { source, crate_name, edition, arguments, env } = invocation;
        let folder = self.cache.new_folder()?;
        let [source_file, argument_file] = ["main.rs", "arguments"].map(|name| folder.path().join(name));
        fs::write(&source_file, source)?;
        fs::write(&argument_file, compiler.arguments.join("\n"))?;
        let mut from_file = OsString::from("@");
        from_file.push(argument_file);
        let mut command: Vec<OsString> = vec![compiler.path.clone().into(), from_file];
        let usual = ["-", "--error-format=json", "--crate-name", crate_name, "--edition", edition];
        command.extend(usual.map(OsString::from).into_iter().chain(arguments.clone()));
        command.extend(output(folder.path().to_owned()));
        let mut program = surroundings.program(command);
        program.env.extend(env.iter().cloned());
        program.input = Some(source_file);
        let started = SystemTime::now();
        let finished = tool::run(&program, Duration::MAX, self.is_cancelled)?;
        Ok(Compiled {
            has_succeeded: finished.status.success(),
            is_rejected: finished.status.code() == Some(REJECTED),
            messages: Messages::parse(&finished.output),
            stem: folder.path().join(crate_name),
            folder,
            started,
        })
    }

    /// Returns the binary that was compiled, if any. With a `key`, caches the binary and `value` for later runs.
    pub fn keep(&self, compiled: Compiled, key: Option<u64>, value: &impl Serialize) -> Option<PathBuf> {
        let mut program = compiled.stem.clone().into_os_string();
        program.push(&self.extracted.compiler.program_suffix);
        let program = Some(PathBuf::from(program)).filter(|file| compiled.has_succeeded && file.is_file());
        if let (Some(key), Ok(text)) = (key, fs::read_to_string(compiled.stem.with_extension("d"))) {
            let inputs = dep_info::parse_with_links(&text, &self.extracted.surroundings.folder);
            self.cache.put(key, value, program.as_deref(), inputs, compiled.started);
        }
        if let Some(program) = &program {
            self.cache.note_binary(program);
            let _ = compiled.folder.keep();
        }
        program
    }
}
