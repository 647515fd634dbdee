//! Whole commands on whole projects, whose tests were written for `cargo test`.

use crate::lab::{self, Lab, command};
use crate::measure::{Contender, after, ms, peer, race};
use crate::published::{self, Project};
use crate::table::{Bound, Findings};
use crate::{Result, workspace};

/// How a row compares the two on each published crate.
struct Duel {
    work: &'static str,
    /// The arguments of rspec-run, and of cargo.
    ours: &'static str,
    theirs: &'static str,
    /// Those of `cargo test` that choose the same tests.
    choice: &'static str,
    /// Whether the library is saved before each run, so that both must build.
    edits: bool,
    bound: Bound,
}

fn on_each_crate(lab: &Lab, duel: &Duel) -> Result<Vec<Findings>> {
    let row = |project: Project| {
        let (count, rival) = (project.passing(duel.choice)?, format!("cargo {}", duel.theirs));
        let their_proof = if duel.theirs.starts_with("nextest") { format!(" {count} passed") } else { "ok. ".into() };
        let library = project.root.join("src/lib.rs");
        let edit = || if duel.edits { lab::append_blank_line(&library) } else { Ok(()) };
        let results = race(
            15,
            [
                after(
                    edit,
                    peer(
                        format!("rspec-run {}", duel.ours).trim_end(),
                        lab.runner(),
                        &project.root,
                        duel.ours,
                        format!(" {count} passing"),
                    ),
                ),
                after(edit, peer(&rival, "cargo", &project.root, duel.theirs, their_proof)),
            ],
        )?;
        let [ours, theirs] = results.each_ref().map(ms);
        let work = format!("{}: {count} tests{}", project.name, duel.work);
        Ok(Findings::new(work, results).claim("of that", ours / theirs, duel.bound))
    };
    published::crates(lab)?.into_iter().map(row).collect()
}

pub fn whole_crates(lab: &Lab) -> Result<Vec<Findings>> {
    on_each_crate(
        lab,
        &Duel { work: "", ours: "", theirs: "test", choice: "", edits: false, bound: Bound::AtMost(1.0) },
    )
}

pub fn edited_crates(lab: &Lab) -> Result<Vec<Findings>> {
    on_each_crate(
        lab,
        &Duel { work: ", after an edit", ours: "", theirs: "test", choice: "", edits: true, bound: Bound::AtMost(1.0) },
    )
}

pub fn without_doctests(lab: &Lab) -> Result<Vec<Findings>> {
    let (work, choice) = (", no doctests", "--tests");
    on_each_crate(
        lab,
        &Duel { work, ours: choice, theirs: "test --tests", choice, edits: false, bound: Bound::AtMost(1.1) },
    )
}

pub fn isolated_crates(lab: &Lab) -> Result<Vec<Findings>> {
    let (work, ours) = (", a process each", "--tests --isolate --parallel");
    on_each_crate(
        lab,
        &Duel { work, ours, theirs: "nextest run", choice: "--tests", edits: false, bound: Bound::AtMost(0.4) },
    )
}

pub fn parallel_workspace(lab: &Lab) -> Result<Vec<Findings>> {
    let project = workspace::generate(lab)?;
    let passing = format!(" {} passing", project.passing("--workspace")?);
    let both = Contender::new("nextest, then cargo test --doc", "ok. ", || {
        let mut shell = command("sh", &project.root, "-c");
        shell.arg("cargo nextest run --workspace && cargo test --workspace --doc");
        Ok(shell)
    });
    let results = race(
        3,
        [
            peer("rspec-run --parallel", lab.runner(), &project.root, "--workspace --parallel", passing),
            peer("cargo test", "cargo", &project.root, "test --workspace", "ok. ".into()),
            both,
        ],
    )?;
    let [ours, cargo, nextest] = results.each_ref().map(ms);
    let findings = Findings::new(project.name.as_str(), results);
    Ok(vec![findings.claim("of the faster", ours / cargo.min(nextest), Bound::AtMost(0.75))])
}

pub fn changed_leaf(lab: &Lab) -> Result<Vec<Findings>> {
    let project = workspace::generate(lab)?;
    lab::succeed(&mut command(lab.runner(), &project.root, "--workspace --changed"))?;
    let edit = || lab::edit(&project.root.join(workspace::LEAF));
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
    Ok(vec![findings.claim("of cargo test", ours / theirs, Bound::AtMost(0.15))])
}
