//! Makes `cargo test` start rspec-run as a stand-in for each test binary and for rustdoc, to record cargo's calls.
//!
//! Build scripts get rustdoc's path, and may compile it into a test, or start their own cargo. So each stand-in is a
//! persistent link in the target folder, and forwards every call that is not cargo's own to the real program.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use serde::{Deserialize, Serialize};

use super::call::Call;
use super::config::{Config, parts, variable_name};
use super::runners::Runners;
use crate::os::process;
use crate::support::digest::digest;
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::{paths, store};

/// Cargo is told to pass this argument to every test, so that a stand-in can recognize the calls to record.
const MARKER: &str = "--recorded-by-rspec-run";
const RUSTDOC: &str = "rustdoc";
const RUNNER: &str = "rspec-run-as-runner";
const REAL_PROGRAMS_FILE: &str = "real-programs.json";

/// What a stand-in prints. Like cargo's own messages, it is one line of JSON that starts with a `reason`.
#[derive(Serialize, Deserialize)]
#[serde(tag = "reason", rename_all = "kebab-case")]
pub enum Recorded {
    TestBinaryCall(Call),
    RustdocCall(Call),
}

/// The programs that the stand-ins in one folder replace.
#[derive(Hash, Serialize, Deserialize)]
struct RealPrograms {
    rustdoc: OsString,
    /// By target triple.
    runners: BTreeMap<String, Vec<OsString>>,
}

/// Makes a `cargo test` command record its calls instead of running tests. No argument may be added afterwards.
pub fn install(command: &mut Command, target_dir: &Path, config: &Config, runners: &Runners) -> Result<()> {
    let real = RealPrograms { rustdoc: config.tool("rustdoc"), runners: runners.by_triple.clone() };
    let folder =
        link(&real, target_dir).map_err(|error| Error::at("create links to rspec-run in", target_dir, error))?;
    let path_of = |name: &str| {
        let path = folder.join(name).with_extension(env::consts::EXE_EXTENSION);
        path.to_str().map(str::to_owned).ok_or_else(|| Error::at("give cargo the path", &path, "the path is not UTF-8"))
    };
    // Prefer `--config`, which build scripts can neither inherit nor watch. But `RUSTDOC` would override it.
    let rustdoc = path_of(RUSTDOC)?;
    match env::var_os("RUSTDOC") {
        Some(_) => command.env("RUSTDOC", rustdoc),
        None => command.arg(format!("--config=build.rustdoc={}", toml_edit::Value::from(rustdoc))),
    };
    let runner = path_of(RUNNER)?;
    let setting = |key: &str| {
        let path: Vec<String> = parts(&["target", key]).map(|part| toml_edit::Key::new(part).to_string()).collect();
        format!("--config={}.runner={}", path.join("."), toml_edit::Array::from_iter([&runner, key]))
    };
    if runners.by_triple.is_empty() {
        command.arg(setting("cfg(all())"));
    }
    for triple in runners.by_triple.keys() {
        let key = ["target", triple, "runner"];
        if let Some(file) = config.overriding_file(&key) {
            let file = paths::shown(file);
            let variable = variable_name(&key);
            bail!("{file} sets the runner for {triple}, which rspec-run then cannot observe; set {variable} instead");
        }
        // If a runner is set already, cargo rejects one in `--config` or appends it, depending on its version.
        match config.words(&key) {
            // Cargo appends even the variable to such a triple's runner. Only one string replaces another.
            Some(_) if triple.contains('.') => {
                if config.text(&key).is_none() {
                    bail!("rspec-run cannot observe the runner for {triple} if it is a list; write it as one string");
                }
                let value = toml_edit::Value::from(format!("{} {triple}", without_spaces(&runner)?));
                command.env_remove(variable_name(&key)).arg(format!("--config=target.{triple}.runner={value}"))
            }
            Some(_) => command.env(variable_name(&key), format!("{} {triple}", without_spaces(&runner)?)),
            None => command.arg(setting(triple)),
        };
    }
    command.args(["--", MARKER]);
    Ok(())
}

/// Returns the folder that holds the stand-ins.
fn link(real: &RealPrograms, target_dir: &Path) -> io::Result<PathBuf> {
    let this = process::program_file()?;
    let parent = store::create_folder(target_dir)?.join("stand-ins");
    let folder = parent.join(format!("{:016x}", digest((real, &this, paths::modified(&this)))));
    // A clean-up may have removed some of the folder's files.
    let has_link = |name: &str| folder.join(name).with_extension(env::consts::EXE_EXTENSION).exists();
    let is_whole = || folder.join(REAL_PROGRAMS_FILE).exists() && has_link(RUSTDOC) && has_link(RUNNER);
    if !is_whole() {
        fs::create_dir_all(&parent)?;
        let draft = tempfile::tempdir_in(&parent)?;
        process::link_this_program(draft.path(), RUSTDOC)?;
        process::link_this_program(draft.path(), RUNNER)?;
        fs::write(draft.path().join(REAL_PROGRAMS_FILE), serde_json::to_vec(real)?)?;
        fs::create_dir_all(&folder)?;
        // File by file, since another run may be using the folder already.
        for file in fs::read_dir(draft.path())?.collect::<io::Result<Vec<fs::DirEntry>>>()? {
            let place: PathBuf = folder.join(file.file_name());
            fs::rename(file.path(), &place).or_else(|error| if place.exists() { Ok(()) } else { Err(error) })?;
        }
    }
    Ok(folder)
}

/// Spells `path` without spaces, relative to the working folder if need be: cargo splits a runner variable at spaces.
fn without_spaces(path: &str) -> Result<String> {
    let up_and_down = |(up, ancestor): (usize, &Path)| {
        Some(format!("./{}{}", "../".repeat(up), Path::new(path).strip_prefix(ancestor).ok()?.display()))
    };
    let relative = paths::start().ancestors().enumerate().find_map(up_and_down);
    let mut spellings = [path.to_owned()].into_iter().chain(relative);
    spellings.find(|spelling| !spelling.contains(char::is_whitespace)).ok_or_else(|| {
        Error::new("with a target runner, the relative path to the target folder must have no spaces; set --target-dir")
    })
}

/// Whether this process was started under the name of a stand-in.
pub fn is_called(arguments: &[OsString]) -> bool {
    let name = arguments.first().and_then(|first| Path::new(first).file_stem());
    name.is_some_and(|name| name == RUSTDOC || name == RUNNER)
}

/// Prints cargo's call as a [`Recorded`]. For any other call, replaces this process with the real program.
pub fn act(arguments: &[OsString]) -> Result<Exit> {
    let own_path = Path::new(&arguments[0]);
    let file = own_path.with_file_name(REAL_PROGRAMS_FILE);
    let json = fs::read(&file).map_err(|error| Error::at("read", &file, error))?;
    let real: RealPrograms = serde_json::from_slice(&json).map_err(|error| Error::at("read", &file, error))?;
    let real_command: Vec<OsString> = match &arguments[1..] {
        rest if own_path.file_stem() == Some(RUSTDOC.as_ref()) => {
            let command: Vec<OsString> = [real.rustdoc].into_iter().chain(rest.iter().cloned()).collect();
            let expanded = expand_argument_files(&command);
            if expanded.iter().any(|word| word == MARKER) {
                return print(&Recorded::RustdocCall(rustdoc_call(expanded)?));
            }
            command
        }
        [_, program, rest @ ..] if rest.iter().any(|word| word == MARKER) => {
            return print(&Recorded::TestBinaryCall(own_call(vec![program.clone()])?));
        }
        [triple, rest @ ..] if !rest.is_empty() => {
            let runner = real.runners.get(&*triple.to_string_lossy()).into_iter().flatten();
            runner.chain(rest).cloned().collect()
        }
        _ => bail!("{RUNNER} is for rspec-run's own use"),
    };
    let error = process::replace_with(Command::new(&real_command[0]).args(&real_command[1..]));
    bail!("cannot run {}: {error}", real_command[0].display())
}

fn print(recorded: &Recorded) -> Result<Exit> {
    println!("{}", serde_json::to_string(recorded).map_err(Error::new)?);
    Ok(Exit::Success)
}

/// `command`, with the folder and the whole environment of this process.
fn own_call(command: Vec<OsString>) -> Result<Call> {
    Ok(Call {
        command,
        env: env::vars_os().collect::<BTreeMap<OsString, OsString>>().into_iter().collect(),
        folder: env::current_dir().map_err(Error::new)?,
        package: env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default().into(),
        passes_runner: false,
    })
}

fn rustdoc_call(command: Vec<OsString>) -> Result<Call> {
    Ok(without_our_options(own_call(command)?))
}

/// Removes the options that cargo added only for the recording, or to format its own output.
fn without_our_options(mut call: Call) -> Call {
    let is_stand_in = |path: &OsStr| Path::new(path).file_stem() == Some(RUNNER.as_ref());
    if let Some(at) = call.command.windows(2).position(|pair| pair[0] == "--test-runtool" && is_stand_in(&pair[1])) {
        // Four words: `--test-runtool STAND_IN --test-runtool-arg TRIPLE`.
        call.command.drain(at..call.command.len().min(at + 4));
        call.passes_runner = true;
    }
    call.remove_option("--test-args", |value| value == MARKER || value == "--quiet");
    call.remove_option("--error-format", |value| value == "json");
    call.remove_option("--color", |_| true);
    call
}

/// Cargo passes a long command line as `@FILE`, one argument a line, and removes the file afterwards.
pub fn expand_argument_files(command: &[OsString]) -> Vec<OsString> {
    let expand = |word: &OsString| -> Vec<OsString> {
        match word.to_str().and_then(|word| fs::read_to_string(word.strip_prefix('@')?).ok()) {
            Some(text) => text.lines().map(OsString::from).collect(),
            None => vec![word.clone()],
        }
    };
    command.iter().flat_map(expand).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rustdoc_call_keeps_all_but_what_the_recording_added() {
        let words = |line: &str| line.split(' ').map(OsString::from).collect::<Vec<_>>();
        let recorded = format!(
            "rustdoc --color always --test a.rs --test-runtool x/{RUNNER} --test-runtool-arg triple --test-args {MARKER} \
             --test-args --quiet --cfg json --test-args --nocapture --error-format json"
        );
        let call = without_our_options(Call { command: words(&recorded), ..Call::default() });
        assert_eq!(call.command, words("rustdoc --test a.rs --cfg json --test-args --nocapture"));
        assert!(call.passes_runner);
    }
}
