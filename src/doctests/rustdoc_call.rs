//! What cargo's call of rustdoc says about running the doctests.

use std::ffi::OsString;
use std::path::PathBuf;

/// The options that are safe to pass on: they affect a doctest only through the compiler's arguments or its code.
const WITH_VALUE: [&str; 31] = [
    "--allow",
    "--cap-lints",
    "--cfg",
    "--check-cfg",
    "--codegen",
    "--color",
    "--crate-name",
    "--crate-type",
    "--crate-version",
    "--default-theme",
    "--deny",
    "--diagnostic-width",
    "--error-format",
    "--extend-css",
    "--extern",
    "--forbid",
    "--force-warn",
    "--html-after-content",
    "--html-before-content",
    "--html-in-header",
    "--library-path",
    "--sysroot",
    "--target",
    "--warn",
    "-A",
    "-C",
    "-D",
    "-F",
    "-L",
    "-W",
    "-Z",
];
const WITHOUT_VALUE: [&str; 3] = ["--document-private-items", "--verbose", "-v"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RustdocCall {
    /// Rustdoc and its options, without `--test`, the root file, and the options for `run_folder` and `runner`.
    pub command: Vec<OsString>,
    pub root: OsString,
    pub edition: String,
    /// Where the doctests run, if not where rustdoc does.
    pub run_folder: Option<PathBuf>,
    /// The target runner, with its arguments.
    pub runner: Vec<OsString>,
}

impl RustdocCall {
    /// The error is an argument whose effect on the doctests is not known.
    pub fn parse(command: &[OsString]) -> Result<RustdocCall, String> {
        let mut call = RustdocCall { command: command[..1].to_vec(), edition: "2015".into(), ..RustdocCall::default() };
        let mut runner_arguments: Vec<OsString> = Vec::new();
        let mut words = command[1..].iter();
        while let Some(word) = words.next() {
            let text = word.to_str().ok_or_else(|| word.to_string_lossy().into_owned())?;
            let (option, attached) = split_option(text);
            let mut value = || attached.map(OsString::from).or_else(|| words.next().cloned()).ok_or(option.to_owned());
            match option {
                "--test" => {}
                "--test-run-directory" => call.run_folder = Some(value()?.into()),
                "--test-runtool" => call.runner = vec![value()?],
                "--test-runtool-arg" => runner_arguments.push(value()?),
                "--edition" => {
                    call.edition = value()?.to_string_lossy().into_owned();
                    call.command.push(format!("--edition={}", call.edition).into());
                }
                _ if WITH_VALUE.contains(&option) => call.command.extend([option.into(), value()?]),
                _ if WITHOUT_VALUE.contains(&option) => call.command.push(word.clone()),
                _ if !option.starts_with('-') && call.root.is_empty() => call.root.clone_from(word),
                _ => return Err(option.to_owned()),
            }
        }
        if !call.runner.is_empty() {
            call.runner.extend(runner_arguments);
        }
        Ok(call)
    }
}

/// `--name=value` and `-Xvalue` have their values attached.
pub fn split_option(word: &str) -> (&str, Option<&str>) {
    if word.starts_with("--") {
        return word.split_once('=').map_or((word, None), |(option, value)| (option, Some(value)));
    }
    match word.split_at_checked(2) {
        Some((option, value)) if option.starts_with('-') && !value.is_empty() => (option, Some(value)),
        _ => (word, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(line: &str) -> Vec<OsString> {
        line.split(' ').map(OsString::from).collect()
    }

    #[test]
    fn what_decides_the_run_is_taken_out() {
        let line = "rustdoc --edition=2021 --test src/lib.rs --test-run-directory /p -Dwarnings --cfg=a=b -L x \
                    --test-runtool-arg --test --test-runtool qemu";
        let expected = RustdocCall {
            command: words("rustdoc --edition=2021 -D warnings --cfg a=b -L x"),
            root: "src/lib.rs".into(),
            edition: "2021".into(),
            run_folder: Some("/p".into()),
            runner: words("qemu --test"),
        };
        assert_eq!(RustdocCall::parse(&words(line)), Ok(expected));
    }

    #[test]
    fn an_unknown_argument_is_named() {
        for (rest, named) in [("--test-args=--ignored", "--test-args"), ("--no-run", "--no-run"), ("b.rs", "b.rs")] {
            assert_eq!(RustdocCall::parse(&words(&format!("rustdoc --test a.rs {rest}"))), Err(named.to_owned()));
        }
    }
}
