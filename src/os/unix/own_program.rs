//! The path of the rspec-run executable.

use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::{env, io};

use super::system::extras;

/// The path of our executable, in a form that other programs can start.
///
/// The first answer is kept: once the file has been replaced, as by `cargo install`, Linux no longer gives its path.
pub fn program_file() -> io::Result<PathBuf> {
    static FILE: OnceLock<PathBuf> = OnceLock::new();
    match FILE.get() {
        Some(file) => Ok(file.clone()),
        None => find_program_file().map(|file| FILE.get_or_init(|| file).clone()),
    }
}

fn find_program_file() -> io::Result<PathBuf> {
    // On Linux `current_exe` needs /proc. Without that, resolve `argv[0]` as the shell did.
    env::current_exe().or_else(|error| {
        let name = PathBuf::from(env::args_os().next().unwrap_or_default());
        let search = if name.components().count() > 1 { None } else { env::var_os("PATH") }.unwrap_or_default();
        let mut candidates =
            env::split_paths(&search).filter_map(|folder| std::path::absolute(folder.join(&name)).ok());
        candidates.find(|path| super::files::is_executable(path)).ok_or(error)
    })
}

/// A path with which this process can start its own executable. It may not work for other programs.
pub fn own_path() -> io::Result<PathBuf> {
    extras().map(|extras| extras.own_path()).map(Path::to_owned).map_or_else(program_file, Ok)
}

/// A command that runs this program.
pub fn this_program() -> io::Result<Command> {
    let mut command = Command::new(own_path()?);
    if extras().is_some() {
        command.arg0("rspec-run");
    }
    Ok(command)
}
