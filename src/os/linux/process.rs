//! This process, and the ordinary children that it starts.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use rustix::process::Signal;

use super::tree;

const THIS_PROGRAM: &str = "/proc/self/exe";

/// The first thing that the program does.
pub fn prepare() {
    // One that [`this_program`] started would be called `exe`.
    let _ = rustix::thread::set_name(c"rspec-run");
    // Whoever started us may have left signals blocked, or children's statuses to be thrown away.
    // SAFETY: the set is initialised before it is used, and the default action needs no handler.
    unsafe {
        let mut none: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut none);
        libc::pthread_sigmask(libc::SIG_SETMASK, &none, std::ptr::null_mut());
        libc::signal(libc::SIGCHLD, libc::SIG_DFL);
    }
}

/// A path that starts this very program, even if its file has been replaced since. It is of no use to other programs.
pub fn own_path() -> io::Result<PathBuf> {
    match Path::new(THIS_PROGRAM).exists() {
        true => Ok(THIS_PROGRAM.into()),
        false => Err(io::Error::other("/proc is not mounted; mount it, or use --in-process")),
    }
}

/// A command that runs this very program.
pub fn this_program() -> io::Result<Command> {
    let mut command = Command::new(own_path()?);
    command.arg0("rspec-run");
    Ok(command)
}

/// A command that has the shell run `line`.
pub fn shell(line: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.arg("-c").arg(line);
    shell
}

/// The line that has the shell run `words`.
pub fn shell_line(words: &[OsString]) -> String {
    shell_words::join(words.iter().map(|word| word.to_string_lossy()))
}

/// Keeps Ctrl-C from the child of `command`, and lets [`kill_detached`] end all that it starts.
pub fn detach(command: &mut Command) {
    command.process_group(0);
}

pub fn kill_detached(child: &Child) {
    tree::signal_group(child.id(), Signal::KILL);
}

/// Asks a child to end as it would for Ctrl-C.
pub fn ask_to_end(child: &Child) {
    tree::signal(child.id(), Signal::TERM);
}

/// Kills a child and all that it started.
pub fn kill_tree(child: &Child) {
    for member in tree::with_descendants(child.id()) {
        tree::signal(member, Signal::KILL);
    }
}

/// Has this process asked to end when the thread that started it ends.
pub fn end_with_parent() {
    let _ = rustix::process::set_parent_process_death_signal(Some(Signal::TERM));
}

/// Runs `command` in place of this program. It returns only if that cannot be started.
pub fn replace_with(command: &mut Command) -> io::Error {
    command.exec()
}

/// Makes this program available as `name` in `folder`.
pub fn link_this_program(folder: &Path, name: &str) -> io::Result<()> {
    std::os::unix::fs::symlink(std::env::current_exe()?, folder.join(name))
}

/// Sets a variable for this process, while other threads may be reading them.
pub fn set_env(name: &OsStr, value: &OsStr) {
    rspec_worker::os::set_env(name, value);
}
