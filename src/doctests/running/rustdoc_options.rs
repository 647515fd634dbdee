//! Support for running doctests through rustdoc: filters without spaces, and a timeout.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::{Command, Output};
use std::sync::OnceLock;
use std::time::Duration;
use std::{fs, io, thread};

use crate::os::{crash, process};
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::logging::logged;
use crate::support::time_limit::{self, Poll};

/// Followed by the timeout in milliseconds, the file to create when it expires, and the doctest's command line.
pub const LIMITER_FLAG: &str = "--as-doctest-runner";

/// Filters that select the `wanted` doctests, and the indexes of all the doctests that they select. Those can be more
/// than `wanted`, because rustdoc only accepts single words.
pub fn filters(names: &[&str], wanted: &[usize]) -> (Vec<String>, Vec<usize>) {
    if wanted.len() == names.len() {
        return (Vec::new(), wanted.to_vec());
    }
    let words = |index: usize| names[index].split_whitespace().filter(|word| !word.starts_with('-'));
    let matches = |word: &&str| names.iter().filter(|name| name.contains(word)).count();
    let kept: BTreeSet<&str> = wanted.iter().filter_map(|&index| words(index).min_by_key(matches)).collect();
    let mut skipped = BTreeSet::new();
    let mut running = Vec::new();
    for index in (0..names.len()).filter(|&index| kept.iter().any(|word| names[index].contains(word))) {
        match words(index).find(|word| wanted.iter().all(|&other| !names[other].contains(word))) {
            Some(word) => _ = skipped.insert(word),
            None => running.push(index),
        }
    }
    let skips = skipped.into_iter().flat_map(|word| ["--skip", word]);
    (kept.into_iter().chain(skips).map(str::to_owned).collect(), running)
}

/// Whether [`limit_doctests`] works with this rustdoc, as it does from Rust 1.89 on.
pub fn takes_runner(rustdoc: &OsStr) -> bool {
    static ANSWER: OnceLock<bool> = OnceLock::new();
    let has_option = |help: Output| String::from_utf8_lossy(&help.stdout).contains("--test-runtool");
    *ANSWER.get_or_init(|| logged(Command::new(rustdoc).arg("--help")).output().is_ok_and(has_option))
}

/// Makes rustdoc start each doctest through rspec-run, which in turn goes through any target runner that cargo names.
pub fn limit_doctests(command: &mut Vec<OsString>, limit: Duration, alarm: &Path) -> io::Result<()> {
    let tool = OsString::from("--test-runtool");
    let argument = OsString::from("--test-runtool-arg");
    for word in command.iter_mut().filter(|word| **word == tool) {
        word.clone_from(&argument);
    }
    let own: [OsString; 3] = [LIMITER_FLAG.into(), limit.as_millis().to_string().into(), alarm.into()];
    let own = own.into_iter().flat_map(|word| [argument.clone(), word]);
    command.splice(1..1, [tool, process::program_file()?.into()].into_iter().chain(own));
    Ok(())
}

/// Handles [`LIMITER_FLAG`]. A timeout creates a file, because a failing exit status would pass a `should_panic` test.
pub fn run_limited(arguments: &[OsString]) -> Result<Exit> {
    let [limit, alarm, program, arguments @ ..] = arguments else { bail!("{LIMITER_FLAG} is for rspec-run's own use") };
    let limit = Duration::from_millis(limit.to_string_lossy().parse().map_err(Error::new)?);
    let mut doctest = Command::new(program).args(arguments).spawn().map_err(Error::new)?;
    let ended = time_limit::wait_for(limit, |nap| {
        thread::sleep(nap);
        doctest.try_wait().transpose().map_or(Poll::Pending, Poll::Ready)
    });
    if let Some(status) = ended.transpose().map_err(Error::new)? {
        let Some(code) = status.code() else { bail!("the doctest {}", crash::describe_end(status)) };
        std::process::exit(code);
    }
    fs::write(alarm, "").map_err(Error::new)?;
    // Wait for the runner to kill rustdoc, and this process with it.
    loop {
        thread::park();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn filters_keep_what_is_wanted_and_say_what_else_they_keep() {
        let names = ["a.rs - f (line 14)", "a.rs - f (line 4)", "a.rs - g (line 9)", "b c.rs - f (line 4)"];
        for choice in 1..16 {
            let wanted: Vec<usize> = (0..4).filter(|index| choice >> index & 1 == 1).collect();
            let (words, running) = filters(&names, &wanted);
            let (kept, skipped) = words.split_at(words.iter().position(|word| word == "--skip").unwrap_or(words.len()));
            let has = |index: usize, words: &[String]| words.iter().any(|word| names[index].contains(word));
            let run: Vec<usize> =
                (0..4).filter(|&index| (kept.is_empty() || has(index, kept)) && !has(index, skipped)).collect();
            assert_eq!(running, run);
            assert!(
                wanted.iter().all(|index| run.contains(index)) && (wanted.len() > 1 || wanted == run),
                "{wanted:?}"
            );
        }
    }
}
