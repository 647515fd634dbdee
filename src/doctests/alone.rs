//! Compiles one doctest by itself, as rustdoc does.

use std::io;
use std::path::PathBuf;

use super::compiler::{Messages, spans_of};
use super::doctest::Doctest;
use super::invocation::{Context, Invocation};
use super::layout::{self, Layout, lines_before_code};
use super::places::Place;
use super::precompiled::CompileFailure;
use super::sharing::Traits;
use crate::support::digest::digest;

/// "File not found for module".
const MISSING_FILE: &str = "E0583";

impl CompileFailure {
    pub(super) fn unexpected_success() -> CompileFailure {
        let message = "Test compiled successfully, but it's marked `compile_fail`.".to_owned();
        CompileFailure { message, ..CompileFailure::default() }
    }
}

/// Returns the doctest's binary, or its compile failure. A `no_run` doctest has no binary.
///
/// It is an error if the cache has no room, or if a `compile_fail` doctest fails for a cause other than its code.
pub fn build(
    context: &Context<'_>,
    doctest: &Doctest,
    traits: &Traits,
) -> io::Result<Result<Option<PathBuf>, CompileFailure>> {
    let attributes = &doctest.attributes;
    let first_line = doctest.parts.as_ref().map_or(0, lines_before_code) as u32 + 1;
    let line_offset = doctest.source_line(first_line).map_or(0, |(line, _)| i64::from(line) - i64::from(first_line));
    let invocation = Invocation {
        source: layout::alone(doctest),
        crate_name: Layout::LikeAlone.crate_name(&traits.edition),
        edition: &traits.edition,
        arguments: attributes.test_harness.then(|| "--test".into()).into_iter().collect(),
        // With these, rustc names the source file, resolves includes, and numbers the lines in its messages.
        env: vec![
            ("UNSTABLE_RUSTDOC_TEST_PATH".into(), doctest.file.clone().into()),
            ("UNSTABLE_RUSTDOC_TEST_LINE".into(), line_offset.to_string().into()),
        ],
    };
    let emit = if attributes.no_run && !attributes.compile_fail { "metadata" } else { "link" };
    let key = digest((&invocation, emit));
    if let Some((failure, program)) = context.cache.get::<Option<CompileFailure>>(key) {
        return Ok(failure.map_or(Ok(program), Err));
    }
    if emit == "link" && !attributes.compile_fail && !context.cache.has_room() {
        return Err(io::ErrorKind::StorageFull.into());
    }
    let compiled = context.compile(&invocation, emit)?;
    // A linker also fails on a full disk.
    let is_rejected: bool = compiled.is_rejected
        && compiled.messages.errors.iter().any(|error| !error.spans.is_empty() || error.code.is_some());
    if attributes.compile_fail && !compiled.has_succeeded && !is_rejected {
        return Err(io::Error::other("the compiler points at no error in the code"));
    }
    let failure = (!compiled.has_succeeded).then(|| failure_of(context, doctest, &compiled.messages));
    let may_read_anything = traits.has_unknown_macros && context.extracted.origin.has_proc_macros;
    let is_lasting = compiled.has_succeeded || (compiled.is_rejected && is_about_the_code(&compiled.messages, traits));
    let program = context.keep(compiled, (is_lasting && !may_read_anything).then_some(key), &failure);
    Ok(failure.map_or(Ok(program), Err))
}

/// Whether a failure is safe to cache. A linker can fail by chance, and dep-info does not list a missing file.
fn is_about_the_code(messages: &Messages, traits: &Traits) -> bool {
    let may_miss_files = traits.reads_files || traits.has_unknown_macros;
    messages.errors.iter().any(|error| {
        let has_other_cause = error.code.as_ref().is_some_and(|code| code.code != MISSING_FILE);
        !error.spans.is_empty() && (has_other_cause || !may_miss_files)
    }) && (!may_miss_files || messages.errors.iter().all(|error| error.code.is_some()))
}

fn failure_of(context: &Context<'_>, doctest: &Doctest, messages: &Messages) -> CompileFailure {
    let first = messages.errors.first();
    let heading = first.and_then(|error| error.rendered.as_deref()?.lines().next());
    let outermost = first.and_then(|error| spans_of(error).last()).filter(|span| span.file_name == doctest.file);
    let place = outermost.and_then(|span| {
        let place = Place { line: span.line_start as u32, column: span.column_start as u32 };
        doctest.source_place(place, &context.extracted.surroundings.folder)
    });
    CompileFailure {
        message: heading.unwrap_or("Couldn't compile the test.").to_owned(),
        place,
        output: messages.text.clone(),
        codes: messages.errors.iter().filter_map(|error| Some(error.code.as_ref()?.code.clone())).collect(),
    }
}
