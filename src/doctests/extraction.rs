//! Gets a library's doctests from rustdoc. The option for that is unstable, but the call compiles and runs none.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;

use rspec_reporters::text;
use serde::Deserialize;

use super::compiler::{Compiler, UNSTABLE_OPTIONS};
use super::doctest::Doctest;
use super::places::find_included;
use super::precompiled::{Precompiled, PrecompiledDoctests};
use super::rustdoc_call::RustdocCall;
use super::syntax::Syntax;
use super::tool::{self, ToolEnvironment};
use crate::cargo::stand_in::expand_argument_files;
use crate::os::Program;
use crate::support::error::warn;
use crate::support::paths;

const FORMAT_VERSION: u32 = 2;
/// Why some doctests cannot run from an archive.
pub const NEEDS_RUSTDOC: &str = "only rustdoc can run it, and an archive has no Rust toolchain";
const JSON_START: &str = "{\"format_version\":";

/// What cargo's build says about a library's doctests.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    pub target_dir: PathBuf,
    /// Whether a doctest may call a procedural macro, which can read anything without telling the compiler.
    pub has_proc_macros: bool,
    /// Whether the user has replaced rustdoc with another program, which may do anything.
    pub has_custom_rustdoc: bool,
    /// Under `--coverage`, a folder that gets a file for each doctest binary that runs, with the binary's path in it.
    pub program_notes: Option<PathBuf>,
}

/// Everything needed to compile and run a library's doctests without rustdoc.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extracted {
    /// Sorted by name, which is also the order of the harness's tests.
    pub doctests: Vec<Doctest>,
    pub(super) call: RustdocCall,
    pub(super) compiler: Compiler,
    pub(super) surroundings: ToolEnvironment,
    pub(super) origin: Origin,
    /// One for each doctest, if they come from an archive.
    pub precompiled: Option<Vec<Precompiled>>,
}

/// Why rustdoc must run the doctests itself. The text completes a sentence that ends in "…, since".
#[derive(Debug)]
pub struct Unavailable(pub String);

impl Extracted {
    /// `None` if `stored` is inconsistent.
    pub fn precompiled(stored: PrecompiledDoctests, runner: Vec<OsString>) -> Option<Extracted> {
        let PrecompiledDoctests { doctests, compiled, target, run_folder, .. } = stored;
        (doctests.len() == compiled.len()).then(|| Extracted {
            doctests,
            call: RustdocCall { run_folder, runner, ..RustdocCall::default() },
            compiler: Compiler { target, ..Compiler::default() },
            surroundings: ToolEnvironment { folder: PathBuf::new(), env: Vec::new() },
            origin: Origin::default(),
            precompiled: Some(compiled),
        })
    }

    /// Why the doctest cannot run from its archive.
    pub fn obstacle(&self, test: usize) -> Option<&'static str> {
        match self.precompiled.as_ref()?[test] {
            Precompiled::Ignored => {
                Some("the archive was made without --include-ignored, so this doctest was not compiled")
            }
            Precompiled::NeedsRustdoc => Some(NEEDS_RUSTDOC),
            Precompiled::Run(_) | Precompiled::Decided(_) => None,
        }
    }

    /// Whether `doctest` is ignored on the target triple of this run.
    pub fn is_ignored(&self, doctest: &Doctest) -> bool {
        doctest.is_ignored_on(&self.compiler.target)
    }

    pub fn keep_only_ignored(&mut self) {
        let is_kept = |doctest: &Doctest| doctest.is_ignored_on(&self.compiler.target);
        if let Some(precompiled) = &mut self.precompiled {
            let mut doctests = self.doctests.iter();
            precompiled.retain(|_| doctests.next().is_some_and(is_kept));
        }
        self.doctests.retain(is_kept);
    }

    pub fn target_dir(&self) -> &Path {
        &self.origin.target_dir
    }
}

/// Lists the doctests, and probes for the compiler command. `rustdoc` is cargo's rustdoc call.
pub fn extract(rustdoc: &Program, origin: &Origin, limit: Duration) -> Result<Extracted, Unavailable> {
    if origin.has_custom_rustdoc {
        return Err(Unavailable("RUSTDOC or build.rustdoc names a custom program".into()));
    }
    let call = RustdocCall::parse(&expand_argument_files(&rustdoc.arguments))
        .map_err(|argument| Unavailable(format!("rustdoc is given {argument}")))?;
    let surroundings = ToolEnvironment { folder: rustdoc.folder.clone().unwrap_or_default(), env: rustdoc.env.clone() };
    let (doctests, compiler) = thread::scope(|scope| {
        let probe = thread::Builder::new().spawn_scoped(scope, || Compiler::observe(&call, &surroundings, limit));
        let command = call.command.iter().chain([&call.root]).cloned().collect();
        (ask(surroundings.program(command), limit), probe.ok().and_then(|probe| probe.join().ok()?))
    });
    let unknown_form = || Unavailable("this version of rustdoc does not list them in a known format".into());
    let listed = doctests.map_err(|error| match error.kind() {
        io::ErrorKind::TimedOut => Unavailable("listing them took longer than --load-timeout".into()),
        _ => Unavailable(format!("rustdoc could not list them: {error}")),
    })?;
    let ((doctests, warnings), compiler) = listed.zip(compiler).ok_or_else(unknown_form)?;
    if let Some(doubtful) = doctests.iter().find(|doctest| !doctest.is_channel_independent()) {
        return Err(Unavailable(format!("only a nightly rustdoc may treat {} as a doctest", doubtful.name)));
    }
    // Rustdoc has not run the doctests, so this is the only time that it says what is wrong with them.
    let _ = io::stderr().write_all(text::block(&warnings).as_bytes());
    // Rustdoc gives this warning only when it runs the doctests.
    for Doctest { name, .. } in doctests.iter().filter(|doctest| has_wrapped_main(doctest)) {
        warn(format_args!("the `main` of {name} won't be run, since the doctest has statements outside it"));
    }
    Ok(Extracted { doctests, call, compiler, surroundings, origin: origin.clone(), precompiled: None })
}

fn has_wrapped_main(Doctest { parts, .. }: &Doctest) -> bool {
    let wrapped = parts.as_ref().filter(|parts| parts.wrapper.is_some() && parts.code.contains("fn main"));
    wrapped.and_then(|parts| Syntax::of(&parts.code)).is_some_and(|syntax| syntax.has_main)
}

/// Only lists the doctests, for when rustdoc runs them itself. Empty if rustdoc cannot list them.
pub fn doctests_of(mut rustdoc: Program) -> Vec<Doctest> {
    rustdoc.arguments.retain(|word| word != "--test");
    ask(rustdoc, Duration::MAX).ok().flatten().unwrap_or_default().0
}

/// The doctests, and what rustdoc printed before them. `None` if it does not list them in a known format.
fn ask(mut rustdoc: Program, limit: Duration) -> io::Result<Option<(Vec<Doctest>, String)>> {
    rustdoc.arguments.extend([UNSTABLE_OPTIONS, "--output-format=doctest"].map(OsString::from));
    let mut on_stable = rustdoc.clone();
    on_stable.env.push(("RUSTC_BOOTSTRAP".into(), "1".into()));
    // A crate that has `#![feature]` only under `cfg(doc)` must still fail on a stable compiler.
    on_stable.arguments.push("-Zallow-features=".into());
    for program in [on_stable, rustdoc] {
        let finished = tool::run(&program, limit, &|| false)?;
        if finished.status.success() {
            let Some(mut doctests) = parse(&finished.output) else { break };
            find_included(&mut doctests, program.folder.as_deref().unwrap_or(paths::start()));
            let printed: &str = finished.output.rsplit_once(JSON_START).map_or("", |(before, _)| before);
            return Ok(Some((doctests, printed.to_owned())));
        }
    }
    Ok(None)
}

/// Warnings, and whatever a procedural macro prints, come before the JSON.
fn parse(output: &str) -> Option<Vec<Doctest>> {
    #[derive(Deserialize)]
    struct Json {
        format_version: u32,
        doctests: Vec<Doctest>,
    }
    let mut values = serde_json::Deserializer::from_str(&output[output.rfind(JSON_START)?..]).into_iter::<Json>();
    let Json { format_version, mut doctests } = values.next()?.ok()?;
    let mut counts: HashMap<(String, u32), usize> = HashMap::new();
    for doctest in &mut doctests {
        let count = counts.entry((doctest.file.clone(), doctest.line)).or_default();
        doctest.repetition = *count;
        *count += 1;
    }
    doctests.sort_by(|one, other| one.name.cmp(&other.name));
    (format_version == FORMAT_VERSION).then_some(doctests)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_known_form_is_read() {
        let doctest = |name: &str| {
            format!(
                r#"{{"file":"a.rs","line":4,"name":"{name}","original_code":"x","doctest_code":null,
                "doctest_attributes":{{"original":"","should_panic":false,"no_run":false,"ignore":{{"Some":["arm"]}},
                "test_harness":false,"compile_fail":false,"standalone_crate":false,"error_codes":[],"edition":null}}}}"#
            )
        };
        let json = format!("warning: x\n{JSON_START}2,\"doctests\":[{},{}]}}\nmore", doctest("b"), doctest("a"));
        let doctests = parse(&json).unwrap();
        assert_eq!(doctests.iter().map(|one| (&*one.name, one.repetition)).collect::<Vec<_>>(), [("a", 1), ("b", 0)]);
        assert!(doctests[0].is_ignored_on("armv7-none") && !doctests[0].is_ignored_on("x86"));
        for (known, other) in [(":2,", ":3,"), ("should_panic", "panics"), ("Some", "Targets"), (JSON_START, "")] {
            assert_eq!(parse(&json.replace(known, other)), None, "{other}");
        }
    }
}
