//! The loop of editing, compiling and running 1,000 tests.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::Result;
use crate::lab::{self, Lab, Package, command};
use crate::measure::{Contender, Sample, after, ms, peer, race};
use crate::suites::Style;
use crate::table::{Bound, Findings};

/// The same tests as specs, and as test functions.
fn packages(lab: &Lab, style: Style) -> Result<(Package, Package)> {
    let name = |kind: &str| format!("{kind}-1000{}", style.suffix());
    Ok((lab.specs(&name("specs"), &style.specs(1000))?.0, lab.libtest(&name("libtest"), &style.tests(1000))?.0))
}

fn whole_commands<'a>(lab: &Lab, specs: &'a Package, tests: &'a Package) -> [Contender<'a>; 3] {
    [
        peer("rspec-run", lab.runner(), &specs.root, "", " 1000 passing".into()),
        peer("cargo test", "cargo", &tests.root, "test", " 1000 passed".into()),
        peer("cargo test --test all", "cargo", &tests.root, "test --test all", " 1000 passed".into()),
    ]
}

fn build<'a>(name: &str, package: &'a Package, arguments: &'a str) -> Contender<'a> {
    after(|| package.forget_tests(), peer(name, "cargo", &package.root, arguments, "Compiling subject".into()))
}

pub fn first_compile(lab: &Lab) -> Result<Vec<Findings>> {
    let row = |(style, bound): (Style, f64)| {
        let (specs, tests) = packages(lab, style)?;
        let contenders = [build("specs", &specs, "build --example spec"), build("tests", &tests, "build --test all")];
        let results = race(5, contenders)?;
        let [ours, theirs] = results.each_ref().map(ms);
        let work = format!("first compile of 1,000 {}", style.description());
        Ok(Findings::new(work, results).claim("of the test functions", ours / theirs, Bound::AtMost(bound)))
    };
    [(Style::Usual, 1.0), (Style::Async, 1.0), (Style::Trivial, 1.2)].into_iter().map(row).collect()
}

pub fn compile_dsl(lab: &Lab) -> Result<Vec<Findings>> {
    let (tiny, _) = lab.specs("specs-1", &Style::Trivial.specs(1))?;
    // Cargo compiles only path dependencies incrementally, which makes their first build slower.
    let from_nothing = |incremental: &str| {
        std::fs::remove_dir_all(tiny.root.join("cold")).ok();
        let mut cargo = command("cargo", &tiny.root, "build --example spec --target-dir cold");
        cargo.env("CARGO_INCREMENTAL", incremental);
        Ok(cargo)
    };
    // A small crate that nearly every project builds, as a yardstick that does not depend on the machine.
    let yardstick: PathBuf = lab.folder.join("libc-user");
    lab::write(
        &yardstick.join("Cargo.toml"),
        "[package]\nname = \"user\"\n[workspace]\n[dependencies]\nlibc = \"0.2\"\n",
    )?;
    lab::write(&yardstick.join("src/lib.rs"), "")?;
    let libc = Contender::new("the libc crate", "Compiling libc", || {
        std::fs::remove_dir_all(yardstick.join("cold")).ok();
        Ok(command("cargo", &yardstick, "build --target-dir cold"))
    });
    let results = race(
        5,
        [
            Contender::new("as from git", "Compiling rspec-dsl", || from_nothing("0")),
            Contender::new("from a path, or vendored", "Compiling rspec-dsl", || from_nothing("1")),
            libc,
        ],
    )?;
    let [from_git, from_path, libc]: [f64; 3] = results.each_ref().map(ms);
    let findings = Findings::new("first compile of rspec-dsl and one spec", results);
    let findings = findings.claim("times the libc crate", from_git / libc, Bound::AtMost(2.5));
    Ok(vec![findings.claim("times, from a path", from_path / libc, Bound::AtMost(2.5))])
}

pub fn edit(lab: &Lab) -> Result<Vec<Findings>> {
    let row = |(style, bound): (Style, f64)| {
        let (specs, tests) = packages(lab, style)?;
        let [ours, whole, one_target] = whole_commands(lab, &specs, &tests);
        let contenders =
            [after(|| specs.edit(), ours), after(|| tests.edit(), whole), after(|| tests.edit(), one_target)];
        let results = race(7, contenders)?;
        let [ours, theirs, _] = results.each_ref().map(ms);
        let work = format!("edit the library, then 1,000 {}", style.description());
        Ok(Findings::new(work, results).claim("of cargo test", ours / theirs, Bound::AtMost(bound)))
    };
    [(Style::Usual, 0.5), (Style::Async, 0.5), (Style::Trivial, 0.75)].into_iter().map(row).collect()
}

pub fn unchanged(lab: &Lab) -> Result<Vec<Findings>> {
    let (specs, tests) = packages(lab, Style::Trivial)?;
    let results = race(21, whole_commands(lab, &specs, &tests))?;
    let [ours, theirs, _] = results.each_ref().map(ms);
    let findings = Findings::new("nothing changed, 1,000 trivial tests", results);
    Ok(vec![findings.claim("of cargo test", ours / theirs, Bound::AtMost(1.0))])
}

pub fn watch(lab: &Lab) -> Result<Vec<Findings>> {
    let (watched, _) = lab.specs("watched-1000", &Style::Trivial.specs(1000))?;
    let (built, _) = lab.specs("specs-1000", &Style::Trivial.specs(1000))?;
    let mut watcher = command(lab.runner(), &watched.root, "--watch")
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()?;
    let mut lines = BufReader::new(watcher.stdout.take().ok_or("no pipe")?).lines();
    let mut next_result =
        move || match lines.find(|line| line.as_ref().is_ok_and(|line| line.contains(" passing"))).transpose()? {
            Some(line) if line.contains(" 1000 passing") => Result::Ok(()),
            other => Err(format!("the watcher said {other:?}").into()),
        };
    next_result()?;
    let save = || {
        let started = Instant::now();
        watched.edit().and_then(|()| next_result())?;
        let time = started.elapsed();
        // The run's process must be gone before the next contender starts.
        std::thread::sleep(Duration::from_millis(100));
        Ok(Sample { time, memory_kib: 0 })
    };
    let build = after(
        || built.edit(),
        peer("cargo build", "cargo", &built.root, "build --example spec", "Compiling subject".into()),
    );
    let results =
        race(15, [Contender { name: "rspec-run --watch".into(), most_runs: usize::MAX, run: Box::new(save) }, build]);
    watcher.kill().and_then(|()| watcher.wait())?;
    let [ours, theirs] = results.as_ref().map_err(ToString::to_string)?.each_ref().map(ms);
    Ok(vec![Findings::new("`--watch`, from save to result", results?).claim(
        "ms more than the build",
        ours - theirs,
        Bound::AtMost(100.0),
    )])
}
