//! Lists a library's doctests.

use std::ffi::OsString;
use std::path::Path;

use log::debug;

use super::doctest::Doctest;
use super::extraction::{Extracted, NEEDS_RUSTDOC, Origin, Unavailable, extract};
use super::tool::ToolEnvironment;
use crate::backend::{Ignored, Launch, List, ListedTest, Listing};
use crate::cargo::Call;
use crate::libtest::listing::{printed_names, with_ignored};

/// Where a library's doctests come from.
#[derive(Clone)]
pub enum Source {
    Rustdoc {
        /// How cargo calls rustdoc.
        call: Call,
        /// The command line of that call, with the target runner and the flags of `--coverage`.
        command: Vec<OsString>,
        origin: Origin,
    },
    /// An archive has their binaries.
    Precompiled(Box<Extracted>),
    /// An archive has only their names.
    Uncompiled(Vec<ListedTest>),
}

/// A library's doctests, once they are listed.
pub struct Doctests {
    pub list: List,
    /// Their code, if we compile them ourselves.
    pub extracted: Option<Extracted>,
    /// Why they are left to rustdoc, although we were asked to compile them ourselves.
    pub fallback_reason: Option<String>,
    pub(super) rustdoc: Vec<OsString>,
}

impl Source {
    /// `root` is the library's root file, and the paths in the names of doctests are relative to `compiled_in`.
    pub fn list(&self, launch: Launch, root: &Path, compiled_in: &Path, listing: Listing) -> Doctests {
        let list = List::new(launch.clone(), listing.ignored, Ok(Vec::new()));
        let mut doctests = Doctests { list, extracted: None, fallback_reason: None, rustdoc: vec!["rustdoc".into()] };
        match self {
            Source::Uncompiled(tests) => {
                doctests.list = List::blocked(launch, listing.ignored, tests.clone(), NEEDS_RUSTDOC)
            }
            Source::Precompiled(extracted) => {
                let surroundings = ToolEnvironment { folder: launch.folder.unwrap_or_default(), env: launch.env };
                doctests.take(Extracted { surroundings, ..(**extracted).clone() }, compiled_in);
            }
            Source::Rustdoc { command, origin, .. } => {
                doctests.rustdoc.clone_from(command);
                match listing.extracts_doctests.then(|| extract(&launch.program(command, &[]), origin, listing.limit)) {
                    Some(Ok(extracted)) => doctests.take(extracted, compiled_in),
                    unavailable => {
                        doctests.fallback_reason = unavailable.and_then(Result::err).map(|Unavailable(reason)| reason);
                        doctests.ask_rustdoc(root, compiled_in, listing);
                    }
                }
            }
        }
        doctests
    }
}

impl Doctests {
    fn take(&mut self, mut extracted: Extracted, compiled_in: &Path) {
        let ignored: Ignored = self.list.ignored;
        if ignored == Ignored::Only {
            extracted.keep_only_ignored();
        }
        let test = |(index, doctest): (usize, &Doctest)| ListedTest {
            name: doctest.name.clone(),
            file: compiled_in.join(doctest.fence().0),
            line: doctest.fence().1,
            ignored: (ignored == Ignored::Pending && extracted.is_ignored(doctest)).then(String::new),
            obstacle: extracted.obstacle(index).map(str::to_owned),
        };
        self.list.tests = extracted.doctests.iter().enumerate().map(test).collect();
        self.extracted = Some(extracted);
    }

    fn ask_rustdoc(&mut self, root: &Path, compiled_in: &Path, listing: Listing) {
        if let Some(reason) = &self.fallback_reason {
            debug!("fallback: rustdoc runs the doctests of {}, since {reason}", root.display());
        }
        let listed = with_ignored(listing, root, |option| {
            // `--show-output` keeps rustdoc from merging doctests, which it would compile just to list them.
            let command: Vec<OsString> = self.rustdoc_with(["--list", "--show-output"].into_iter().chain(option));
            printed_names(&self.list.launch.program(&command, &[]), listing.limit)
        });
        self.list = List::new(self.list.launch.clone(), listing.ignored, listed);
        for test in &mut self.list.tests {
            (test.file, test.line) = place_in(&test.name)
                .map_or_else(|| (root.to_owned(), 1), |(file, line)| (compiled_in.join(file), line));
        }
    }

    /// Rustdoc's command line, with these libtest `options`.
    pub(super) fn rustdoc_with<'a>(&self, options: impl Iterator<Item = &'a str>) -> Vec<OsString> {
        // `RUSTDOCFLAGS` may have an option already, and libtest refuses most options the second time.
        let given: String = self.rustdoc.join(" ".as_ref()).to_string_lossy().into_owned();
        let is_new = |option: &&str| {
            let name: &str = option.split('=').next().unwrap_or(option);
            !name.starts_with("--") || name == "--skip" || !given.split([' ', '=']).any(|word| word == name)
        };
        let options = self
            .list
            .ignored
            .option()
            .into_iter()
            .chain(options)
            .filter(is_new)
            .flat_map(|option| ["--test-args", option]);
        self.rustdoc.iter().cloned().chain(options.map(OsString::from)).collect()
    }
}

/// The file and the line in a doctest's name.
fn place_in(name: &str) -> Option<(&str, u32)> {
    let line: u32 = name.rsplit_once("(line ")?.1.strip_suffix(')')?.parse().ok()?;
    Some((name.split_once(" - ")?.0, line))
}
