//! `--debugger`: runs the one selected test under a debugger.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use rspec_engine::event::Id;
use rspec_engine::{NodeId, Role, Tree, select};
use rspec_reporters::text;
use rspec_worker::DEBUGGED_SPEC_VARIABLE;

use super::dispatcher::print_faults;
use crate::libtest::listing::reads_variable;
use crate::os::process;
use crate::plan::{Tests, Unit};
use crate::select::Selection;
use crate::settings::{OPTION_VARIABLES, Settings};
use crate::specs::Host;
use crate::supervisor::Session;
use crate::support::error::{Error, Exit, Result, bail, note, warn};
use crate::support::paths;
use crate::support::test_settings::TestSettings;

const TESTS_NAMED: usize = 5;

/// Replaces this process with the debugger, which then owns the terminal, the keyboard and the exit status.
pub fn debug(settings: &Settings, session: Session, selection: &Selection) -> Result<Exit> {
    session.finish(&mut print_faults);
    if session.failures() > 0 {
        return Ok(Exit::Failure);
    }
    selection.require_some(&settings.select)?;
    let (tree, units): (&Tree, &[Unit]) = (session.tree(), session.units());
    let test: NodeId = only_test(tree, &selection.tests)?;
    let unit: &Unit = &units[test.library as usize];
    let mut command: Command = command(&settings.debugger, units, tree, test)?;
    let ruled: &TestSettings = session.test_settings().of(test);
    command.envs(ruled.variables());
    if let Some(group) = ruled.group().filter(|group| group.setup.is_some()) {
        warn(format_args!("--debugger does not run the setup of group \"{}\"; run that yourself first", group.name));
    }
    if let Some(runner) = unit.launch().runner.first() {
        warn(format_args!("--debugger does not go through cargo's runner {}", runner.display()));
    }
    if !unit.is_library() && units.iter().any(|unit| unit.identity.role == Role::Support) {
        warn("--debugger starts the test binary alone, without the hooks and the global set-up of --require");
    }
    note(format_args!("debugging {}", text::line(&tree.subject(test).full_title())));
    // No destructor runs once this process is replaced.
    drop(session);
    let error: io::Error = process::replace_with(&mut command);
    let advice: &str = if error.kind() == io::ErrorKind::NotFound { "; install it, or give its path" } else { "" };
    bail!("cannot start the debugger {}: {error}{advice}", settings.debugger[0].display())
}

/// The one selected test. Tests that must run before it, such as earlier steps, do not count as further selections.
fn only_test(tree: &Tree, tests: &[NodeId]) -> Result<NodeId> {
    let Some(&last) = tests.last() else { bail!("--debugger needs one test, and none is selected; --list shows them") };
    if select::narrow(tree, tests, &mut |test| test == last).len() == tests.len() {
        return Ok(last);
    }
    let line = |&test: &NodeId| format!("\n  --id {}  {}", tree[test].id, text::line(&tree.subject(test).full_title()));
    let mut named: String = tests.iter().take(TESTS_NAMED).map(line).collect();
    if tests.len() > TESTS_NAMED {
        named += &format!("\n  and {} more", tests.len() - TESTS_NAMED);
    }
    bail!("--debugger needs one test, and {} are selected; choose with --grep, FILE:LINE or --id:{named}", tests.len())
}

/// The command that starts the test's binary under the debugger, with the working directory and environment from cargo.
fn command(debugger: &[OsString], units: &[Unit], tree: &Tree, test: NodeId) -> Result<Command> {
    let unit: &Unit = &units[test.library as usize];
    if tree[test].skip().is_some() {
        let advice: &str = if unit.list().is_some() { "add --ignored" } else { "it has no body, or is skipped" };
        bail!("--debugger: {:?} is pending, so nothing would run; {advice}", tree.subject(test).full_title());
    }
    // A relative path is resolved against the user's working directory, not the test's.
    let program: &Path = debugger[0].as_ref();
    let mut command =
        Command::new(if program.components().count() > 1 { paths::absolute(program) } else { program.into() });
    command.envs(unit.launch().env.iter().cloned());
    command.current_dir(unit.launch().folder.as_deref().unwrap_or(paths::start()));
    let debugged: Vec<OsString> = match &unit.tests {
        Tests::Doctests(_) => bail!(
            "--debugger cannot start a doctest, which is compiled without debug information; copy its code to a #[test]"
        ),
        Tests::Libtest(binary) => {
            binary.command_with(["--exact", &unit.naming().name(tree, test), "--nocapture", "--test-threads=1"])
        }
        Tests::Specs(specs) => match &specs.worker.host {
            Host::TestBinary(worker) => {
                require_recent_dsl(&unit.identity.file)?;
                // Inside a test binary, the DSL always names the library "specs".
                command.env(DEBUGGED_SPEC_VARIABLE, id_in("specs", tree, test).to_string());
                worker.clone()
            }
            Host::Runner { .. } => {
                for name in OPTION_VARIABLES {
                    command.env_remove(name);
                }
                library_command(&specs.file.lasting_path, units, tree, test)?
            }
        },
    };
    command.args(arguments(debugger, unit.is_library())).args(debugged);
    Ok(command)
}

/// The rspec-run command for the compiled library. It must not call cargo again, which would see its own environment
/// variables changed.
fn library_command(library: &Path, units: &[Unit], tree: &Tree, test: NodeId) -> Result<Vec<OsString>> {
    let this: PathBuf = process::program_file()
        .map_err(|error| Error::new(format_args!("cannot find rspec-run's own path: {error}")))?;
    let library: PathBuf = paths::absolute(library);
    let id: Id = id_in(&library.file_name().unwrap_or_default().to_string_lossy(), tree, test);
    let mut words: Vec<OsString> = vec![this.into()];
    words.extend(["--in-process", "--no-config", "--no-forbid-only", "--id", &id.to_string()].map(OsString::from));
    for support in units.iter().filter(|unit| unit.identity.role == Role::Support).filter_map(Unit::specs) {
        words.extend(["--require".into(), paths::absolute(&support.file.lasting_path).into()]);
    }
    words.push(library.into());
    Ok(words)
}

/// The id that `node` would have if its library were named `name`.
fn id_in(name: &str, tree: &Tree, node: NodeId) -> Id {
    let Some(parent) = tree.parent(node) else { return Id::default().child(name) };
    let is_twin = |other: &NodeId| tree[*other].kind == tree[node].kind && tree[*other].title == tree[node].title;
    let first: Id = id_in(name, tree, parent).child(&tree[node].title).mixed(tree[node].kind as u64);
    match tree.children(parent).take_while(|&other| other != node).filter(is_twin).count() {
        0 => first,
        twins => first.mixed(twins as u64),
    }
}

/// An older DSL would ignore the environment variable, and run specs other than the selected one.
fn require_recent_dsl(program: &Path) -> Result<()> {
    if !reads_variable(program, DEBUGGED_SPEC_VARIABLE).map_err(|error| Error::at("read", program, error))? {
        bail!("--debugger: the rspec-dsl in {} cannot run one spec alone; upgrade it", paths::shown(program));
    }
    Ok(())
}

/// The arguments between the debugger's name and the binary to debug.
fn arguments(debugger: &[OsString], loads_library: bool) -> Vec<OsString> {
    // As in `rust-gdb`, `gdb-multiarch` and `lldb-19`.
    let stem = Path::new(&debugger[0]).file_stem().unwrap_or_default().to_string_lossy();
    let is = |name: &str| stem.split('-').any(|part| part == name);
    let lacks = |flag: &str| !debugger.iter().any(|word| word == OsStr::new(flag));
    let mut arguments: Vec<OsString> = Vec::new();
    if is("gdb") && loads_library {
        // Otherwise gdb drops a breakpoint in code that is not loaded yet.
        arguments.extend(["-iex".into(), "set breakpoint pending on".into()]);
    }
    arguments.extend_from_slice(&debugger[1..]);
    if is("gdb") && lacks("--args") && lacks("-args") {
        arguments.push("--args".into());
    } else if is("lldb") && lacks("--") {
        arguments.push("--".into());
    }
    arguments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_debuggers_are_told_where_the_program_starts() {
        let cases = [
            ("gdb", false, "--args"),
            ("tools/rust-gdb -ex run", false, "-ex run --args"),
            ("gdb-multiarch --args", true, "-iex,set breakpoint pending on,--args"),
            ("lldb-19", true, "--"),
            ("lldb -o run --", false, "-o run --"),
            ("gdbserver :9", true, ":9"),
            ("gdb/rr record", false, "record"),
        ];
        for (typed, loads_library, expected) in cases {
            let words: Vec<OsString> = typed.split(' ').map(OsString::from).collect();
            let separator: char = if expected.contains(',') { ',' } else { ' ' };
            assert_eq!(arguments(&words, loads_library), expected.split(separator).collect::<Vec<&str>>(), "{typed}");
        }
    }
}
