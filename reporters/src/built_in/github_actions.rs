use std::env;
use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{MAIN_SEPARATOR, Path};

use super::spec::Spec;
use crate::event::{Event, RunEnd};
use crate::support::diff::Differ;
use crate::support::failure::Cause;
use crate::support::{Failed, absolute, rounded};
use crate::{Reporter, Settings, text};

pub struct GithubActions {
    spec: Spec,
    differ: Differ,
    root: String,
    annotations: String,
}

impl GithubActions {
    pub fn new(settings: &Settings) -> Result<GithubActions, String> {
        Ok(GithubActions {
            spec: Spec::new(settings)?,
            differ: Differ::new(settings)?.plain(),
            root: String::new(),
            annotations: String::new(),
        })
    }

    fn annotate(&mut self, failed: Failed<'_>) {
        // GitHub finds a file by its path in the repository.
        let workspace: String = env::var("GITHUB_WORKSPACE").unwrap_or_else(|_| self.root.clone());
        // `actions/checkout` can put the repository in a subfolder.
        let inside = Path::new(&self.root).ancestors().take_while(|folder| folder.starts_with(&workspace));
        let repository: &Path =
            inside.filter(|folder| folder.join(".git").exists()).last().unwrap_or(Path::new(&workspace));
        for failure in failed.failure.all() {
            let location = failure.location.as_ref().unwrap_or(&failed.subject.location);
            let file = absolute(&self.root, &location.file);
            let file = Path::new(&file).strip_prefix(repository).unwrap_or(Path::new(&file)).to_string_lossy();
            let file = file.replace(MAIN_SEPARATOR, "/");
            let place = match location.line {
                0 => String::new(),
                line => format!("file={},line={line},col={},", property(&file), location.column),
            };
            let title = property(&failed.subject.full_title());
            let Cause { message, diff } = Cause::of(failure, self.differ);
            let text: String = [message, diff].concat().join("\n");
            self.annotations += &format!("::error {place}title={title}::{}\n", value(&text));
        }
    }
}

fn value(message: &str) -> String {
    text::block(message).replace('%', "%25").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    value(&text::line(text)).replace(':', "%3A").replace(',', "%2C")
}

fn append_summary(end: &RunEnd) -> io::Result<()> {
    let Some(path) = env::var_os("GITHUB_STEP_SUMMARY").filter(|path| !path.is_empty()) else {
        return Ok(());
    };
    let counts = end.counts;
    let mut summary = format!(":white_check_mark: {} passing ({})\n", counts.passes, rounded(end.duration));
    let others = [
        (":repeat:", counts.flaky, "flaky"),
        (":pause_button:", counts.pending, "pending"),
        (":x:", counts.failures, "failing"),
        (":no_entry_sign:", counts.not_run, "not run"),
    ];
    summary
        .extend(others.iter().filter(|line| line.1 > 0).map(|(icon, count, word)| format!("{icon} {count} {word}\n")));
    let append = OpenOptions::new().create(true).append(true).open(&path);
    append
        .and_then(|mut file| file.write_all(summary.as_bytes()))
        .map_err(|error| io::Error::other(format!("the job summary {}: {error}", path.display())))
}

impl Reporter for GithubActions {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        self.spec.report(event, out)?;
        match (event, Failed::of(event)) {
            (_, Some(failed)) => self.annotate(failed),
            (Event::RunStart(start), _) => self.root.clone_from(&start.root),
            (Event::RunEnd(end), _) => {
                if !self.annotations.is_empty() {
                    writeln!(out, "::group::rspec-run annotations\n{}::endgroup::", self.annotations)?;
                }
                append_summary(end)?;
            }
            _ => {}
        }
        Ok(())
    }
}
