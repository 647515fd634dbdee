//! Compiles several doctests into one binary, leaving out those that turn out to be unable to share it.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;

use super::compiler::{Messages, spans_of};
use super::invocation::{Context, Invocation};
use super::layout::{self, Layout, Member};
use super::sharing::{needs_root, reaches_others};
use super::syntax::Syntax;
use crate::support::digest::digest;
use crate::support::whole_file;

/// The compiler stops after the first phase that finds errors, so it can take several calls to find them all.
const MAX_ATTEMPTS: usize = 6;
/// Enough to generate a large binary's code on several cores, and to reuse parts of it.
const CODEGEN_UNITS: &str = "-Ccodegen-units=16";

pub struct Candidate {
    pub member: Member,
    pub has_unknown_macros: bool,
}

pub struct Request<'a> {
    pub layout: Layout,
    pub edition: &'a str,
    pub crate_level: &'a str,
    pub candidates: Vec<Candidate>,
    /// The folder for the compiler's incremental cache.
    pub incremental: Option<PathBuf>,
}

#[derive(Default)]
pub struct Built {
    /// `None` if no doctests could be compiled together.
    pub program: Option<PathBuf>,
    /// The ids of the members in the binary.
    pub ids: BTreeSet<String>,
}

impl Request<'_> {
    fn members(&self, is_meant: impl Fn(&Candidate) -> bool) -> Vec<&Member> {
        self.candidates.iter().filter(|candidate| is_meant(candidate)).map(|candidate| &candidate.member).collect()
    }

    fn invocation(&self, context: &Context<'_>, members: &[&Member]) -> Invocation<'_> {
        Invocation {
            source: layout::root(self.crate_level, members, &context.cache.folder),
            crate_name: self.layout.crate_name(self.edition),
            edition: self.edition,
            arguments: Vec::new(),
            env: Vec::new(),
        }
    }

    /// Whether a procedural macro may read inputs that the dep-info does not list.
    fn may_read_anything(&self, context: &Context<'_>) -> bool {
        context.extracted.origin.has_proc_macros && self.candidates.iter().any(|candidate| candidate.has_unknown_macros)
    }

    /// `expansion` is a digest of the doctests after procedural macros have expanded.
    fn key(&self, context: &Context<'_>, expansion: Option<u64>) -> u64 {
        digest((self.invocation(context, &self.members(|_| true)), expansion))
    }
}

fn look_up(context: &Context<'_>, key: u64) -> Option<Built> {
    context.cache.get(key).map(|(ids, program)| Built { program, ids })
}

/// The cached result of an earlier run, if it can be validated without calling the compiler.
pub fn kept(context: &Context<'_>, request: &Request<'_>) -> Option<Built> {
    if request.may_read_anything(context) { None } else { look_up(context, request.key(context, None)) }
}

pub fn build(context: &Context<'_>, request: &Request<'_>) -> io::Result<Built> {
    // Rustdoc merges even a single doctest. Otherwise a single doctest is better compiled alone.
    let fewest = if request.layout == Layout::LikeMerged { 1 } else { 2 };
    if request.candidates.len() < fewest {
        return Ok(Built::default());
    } else if let Some(built) = kept(context, request) {
        return Ok(built);
    }
    for Member { file_name, text, .. } in request.members(|_| true) {
        let file = context.cache.folder.join(file_name);
        if !std::fs::read(&file).is_ok_and(|known| known == text.as_bytes()) {
            whole_file::replace(&file, text.as_bytes())?;
        }
    }
    let (mut members, expansion) = screen(context, request)?;
    let key = request.key(context, request.may_read_anything(context).then_some(expansion));
    if let Some(built) = look_up(context, key) {
        return Ok(built);
    }
    for _ in 0..MAX_ATTEMPTS {
        if members.len() < fewest {
            break;
        }
        let invocation = Invocation { arguments: vec![CODEGEN_UNITS.into()], ..request.invocation(context, &members) };
        let compiled = match &request.incremental {
            Some(folder) => context.compile_incrementally(&invocation, folder)?,
            None => context.compile(&invocation, "link")?,
        };
        if compiled.has_succeeded {
            let ids: BTreeSet<String> = members.iter().map(|member| member.id.clone()).collect();
            return Ok(Built { program: context.keep(compiled, Some(key), &ids), ids });
        }
        let is_about_the_code =
            compiled.is_rejected && compiled.messages.errors.iter().all(|error| error.code.is_some());
        if request.layout == Layout::LikeMerged || !remove_culprits(&mut members, &compiled.messages) {
            context.keep(compiled, is_about_the_code.then_some(key), &BTreeSet::<String>::new());
            break;
        }
    }
    Ok(Built::default())
}

/// The members that can still share a binary with their macros expanded, and a digest of the expansion.
fn screen<'a>(context: &Context<'_>, request: &'a Request<'_>) -> io::Result<(Vec<&'a Member>, u64)> {
    if request.layout == Layout::LikeMerged {
        // These share a binary under cargo too, however they affect each other.
        let all = request.members(|_| true);
        return Ok(match request.may_read_anything(context) {
            true => {
                context.expand(&request.invocation(context, &all))?.map(|code| (all, digest(code))).unwrap_or_default()
            }
            false => (all, 0),
        });
    }
    let mut members = request.members(|candidate| !candidate.has_unknown_macros);
    let mut unknown = request.members(|candidate| candidate.has_unknown_macros);
    for _ in 0..MAX_ATTEMPTS {
        if unknown.is_empty() {
            break;
        }
        match context.expand(&request.invocation(context, &unknown))? {
            Ok(code) => {
                members.extend(harmless(unknown, &code));
                return Ok((members, digest(code)));
            }
            Err(messages) if remove_culprits(&mut unknown, &messages) => {}
            Err(_) => break,
        }
    }
    Ok((members, 0))
}

/// The members whose expanded code can share a binary. A literal that contains a member's id comes from a `file!` or
/// `module_path!` hidden in a macro.
fn harmless<'a>(mut members: Vec<&'a Member>, expanded: &str) -> Vec<&'a Member> {
    let marks = members.iter().map(|member| (member.item_name.as_str(), member.id.as_str())).collect();
    let items = Syntax::of_items(expanded, &marks).unwrap_or_default();
    members.retain(|member| {
        items.get(&member.item_name).is_some_and(|own| {
            !(reaches_others(own) || own.has_marked_literal || (member.is_module() && needs_root(own)))
        })
    });
    members
}

/// Removes the members that the errors point at. Returns whether there were any.
fn remove_culprits(members: &mut Vec<&Member>, messages: &Messages) -> bool {
    let spans: Vec<_> = messages.errors.iter().flat_map(spans_of).collect();
    let is_culprit = |member: &Member| {
        // An error in the crate root is on a line that contains the id of one member.
        let names_it = |text: &str| text.contains(&member.id);
        spans.iter().any(|span| names_it(&span.file_name) || span.text.iter().any(|line| names_it(&line.text)))
    };
    let before = members.len();
    members.retain(|member| !is_culprit(member));
    members.len() < before
}
