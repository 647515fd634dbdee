//! Whole commands on whole projects, whose tests were written for `cargo test`.

use crate::lab::{self, Lab, command};
use crate::measure::{Contender, after, ms, peer, race};
use crate::published::{self, CHATTY, Crate, EDITION_2024, FEW_DOCTESTS, IN_THE_README, MANY_DOCTESTS, Project};
use crate::table::{Bound, Findings};
use crate::{Result, workspace};

/// A small difference in time is allowed whatever its ratio.
const ALLOWED_MS: f64 = 100.0;

/// How a row compares rspec-run with a cargo command on each published crate.
#[derive(Clone, Copy)]
struct Comparison {
    work: &'static str,
    crates: &'static [&'static [Crate]],
    /// The arguments of rspec-run, and of cargo.
    ours: &'static str,
    theirs: &'static str,
    /// The arguments of `cargo test` that select the same tests.
    choice: &'static str,
    /// Whether the library is edited before each run, so that both must build.
    edits: bool,
    /// The most time that rspec-run may take, as a fraction of the cargo command's.
    target: f64,
}

const WHOLE: Comparison =
    Comparison { work: "", crates: &[FEW_DOCTESTS], ours: "", theirs: "test", choice: "", edits: false, target: 1.05 };
const DOCTESTS: Comparison = Comparison {
    work: ", doctests",
    crates: &[MANY_DOCTESTS],
    ours: "--doc",
    theirs: "test --doc",
    choice: "--doc",
    edits: false,
    target: 0.07,
};
const EDITED_DOCTESTS: Comparison =
    Comparison { work: ", doctests after an edit", edits: true, target: 0.1, ..DOCTESTS };

fn on_each_crate(lab: &Lab, comparison: &Comparison) -> Result<Vec<Findings>> {
    let row = |project: Project| {
        let count = project.passing(comparison.choice)?;
        let rival = format!("cargo {}", comparison.theirs);
        let their_proof =
            if comparison.theirs.starts_with("nextest") { format!(" {count} passed") } else { "ok. ".into() };
        let library = project.root.join("src/lib.rs");
        let edit = || if comparison.edits { lab::add_function(&library) } else { Ok(()) };
        let results = race(
            15,
            [
                after(
                    edit,
                    peer(
                        format!("rspec-run {}", comparison.ours).trim_end(),
                        lab.runner(),
                        &project.root,
                        comparison.ours,
                        format!(" {count} passing"),
                    ),
                ),
                after(edit, peer(&rival, "cargo", &project.root, comparison.theirs, their_proof)),
            ],
        )?;
        let [ours, theirs] = results.each_ref().map(ms);
        let work = format!("{}: {count} tests{}", project.name, comparison.work);
        let findings = Findings::new(work, results);
        Ok(match comparison.target > 1.0 && ours / theirs > comparison.target {
            true => findings.claim("ms more", ours - theirs, Bound::AtMost(ALLOWED_MS)),
            false => findings.claim("of that", ours / theirs, Bound::AtMost(comparison.target)),
        })
    };
    published::crates(lab, &comparison.crates.concat())?.into_iter().map(row).collect()
}

fn compare_all(lab: &Lab, comparisons: &[Comparison]) -> Result<Vec<Findings>> {
    let rows: Vec<Vec<Findings>> =
        comparisons.iter().map(|comparison| on_each_crate(lab, comparison)).collect::<Result<_>>()?;
    Ok(rows.into_iter().flatten().collect())
}

pub fn doctests(lab: &Lab) -> Result<Vec<Findings>> {
    compare_all(lab, &[EDITED_DOCTESTS, DOCTESTS])
}

pub fn merged_doctests(lab: &Lab) -> Result<Vec<Findings>> {
    let crates = &[EDITION_2024];
    compare_all(
        lab,
        &[Comparison { crates, target: 0.6, ..EDITED_DOCTESTS }, Comparison { crates, target: 0.25, ..DOCTESTS }],
    )
}

pub fn edited_crates(lab: &Lab) -> Result<Vec<Findings>> {
    let edited = Comparison { work: ", after an edit", edits: true, ..WHOLE };
    compare_all(lab, &[Comparison { crates: &[MANY_DOCTESTS], target: 0.33, ..edited }, edited])
}

pub fn whole_crates(lab: &Lab) -> Result<Vec<Findings>> {
    on_each_crate(lab, &WHOLE)
}

pub fn without_doctests(lab: &Lab) -> Result<Vec<Findings>> {
    let work = ", no doctests";
    let choice = "--tests";
    let crates = &[FEW_DOCTESTS, CHATTY];
    on_each_crate(lab, &Comparison { work, crates, ours: choice, theirs: "test --tests", choice, target: 1.1, ..WHOLE })
}

pub fn isolated_crates(lab: &Lab) -> Result<Vec<Findings>> {
    let work = ", a process each";
    let ours = "--tests --isolate --parallel";
    on_each_crate(lab, &Comparison { work, ours, theirs: "nextest run", choice: "--tests", target: 0.4, ..WHOLE })
}

/// Nextest runs no doctests, so its users add a second command.
fn nextest_and_doctests(project: &Project) -> Contender<'_> {
    Contender::new("nextest, then cargo test --doc", "ok. ", || {
        let mut shell = command("sh", &project.root, "-c");
        shell.arg("cargo nextest run --workspace && cargo test --workspace --doc");
        Ok(shell)
    })
}

/// The table in the README.
pub fn three_runners(lab: &Lab) -> Result<Vec<Findings>> {
    let row = |project: Project| {
        let count: usize = project.passing("")?;
        let edit = || lab::add_function(&project.root.join("src/lib.rs"));
        let contenders = [
            peer("rspec-run", lab.runner(), &project.root, "", format!(" {count} passing")),
            peer("cargo test", "cargo", &project.root, "test", "ok. ".into()),
            nextest_and_doctests(&project),
        ];
        let results = race(3, contenders.map(|contender| after(edit, contender)))?;
        Ok(Findings::new(format!("{}: {count} tests, after an edit", project.name), results))
    };
    published::crates(lab, IN_THE_README)?.into_iter().map(row).collect()
}

pub fn parallel_workspace(lab: &Lab) -> Result<Vec<Findings>> {
    let project = workspace::generate(lab)?;
    let passing = format!(" {} passing", project.passing("--workspace")?);
    let results = race(
        3,
        [
            peer("rspec-run", lab.runner(), &project.root, "--workspace", passing.clone()),
            peer("rspec-run --parallel", lab.runner(), &project.root, "--workspace --parallel", passing),
            peer("cargo test", "cargo", &project.root, "test --workspace", "ok. ".into()),
            nextest_and_doctests(&project),
        ],
    )?;
    let [serial, ours, cargo, nextest] = results.each_ref().map(ms);
    let findings = Findings::new(project.name.as_str(), results);
    let findings = findings.claim("of cargo test, serially", serial / cargo, Bound::AtMost(WHOLE.target));
    Ok(vec![findings.claim("of the faster, with --parallel", ours / cargo.min(nextest), Bound::AtMost(0.75))])
}

pub fn changed_leaf(lab: &Lab) -> Result<Vec<Findings>> {
    let project = workspace::generate(lab)?;
    lab::succeed(&mut command(lab.runner(), &project.root, "--workspace --changed"))?;
    let edit = || lab::add_function(&project.root.join(workspace::LEAF));
    let passing = format!(" {} passing", workspace::TESTS_IN_A_PACKAGE);
    let results = race(
        3,
        [
            after(edit, peer("rspec-run --changed", lab.runner(), &project.root, "--workspace --changed", passing)),
            after(edit, peer("cargo test", "cargo", &project.root, "test --workspace", "ok. ".into())),
        ],
    )?;
    let [ours, theirs] = results.each_ref().map(ms);
    let findings = Findings::new("edit one leaf of that workspace", results);
    Ok(vec![findings.claim("of cargo test", ours / theirs, Bound::AtMost(0.1))])
}
