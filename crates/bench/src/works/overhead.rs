//! The pieces of work that are measured, and what each is held to.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::lab::{self, Lab, Package, command};
use crate::measure::{Contender, Measured, Sample, race};
use crate::table::{Bound, Findings};
use crate::{Result, suites};

pub type Work = fn(&Lab) -> Result<Findings>;

pub const ALL: [(&str, Work); 11] = [
    ("many", many_tests),
    ("one", one_test),
    ("edit", edit),
    ("unchanged", unchanged),
    ("watch", watch),
    ("compile", first_compile),
    ("scale", scale),
    ("libraries", libraries),
    ("crashes", crashes),
    ("isolate", isolate),
    ("parallel", parallel),
];

fn ours<'a>(name: &str, lab: &'a Lab, library: &'a Path, flags: &'a str, passing: usize) -> Contender<'a> {
    generated(name, lab, library, flags, String::new(), passing)
}

/// With `variables` as `NAME=value …`, for the suite that is generated at load time.
fn generated<'a>(
    name: &str,
    lab: &'a Lab,
    library: &'a Path,
    flags: &'a str,
    variables: String,
    passing: usize,
) -> Contender<'a> {
    Contender::new(name, format!(" {passing} passing"), move || {
        let mut command = command(lab.runner(), &lab.folder, flags);
        command.arg(library).envs(variables.split_whitespace().filter_map(|pair| pair.split_once('=')));
        Ok(command)
    })
}

fn peer<'a>(
    name: &str,
    program: impl AsRef<Path> + 'a,
    folder: &'a Path,
    arguments: &'a str,
    proof: String,
) -> Contender<'a> {
    Contender::new(name, proof, move || Ok(command(program.as_ref(), folder, arguments)))
}

fn after<'a>(prepare: impl Fn() -> Result<()> + 'a, mut contender: Contender<'a>) -> Contender<'a> {
    Contender { run: Box::new(move || prepare().and_then(|()| (contender.run)())), ..contender }
}

fn ms(measured: &Measured) -> f64 {
    measured.median.time.as_secs_f64() * 1000.0
}

fn many_tests(lab: &Lab) -> Result<Findings> {
    let ((_, library), (package, libtest), js) =
        (lab.specs("specs-10000", &suites::specs(10_000))?, lab.libtest(10_000)?, lab.javascript(10_000)?);
    let path = library.display().to_string();
    let results = race(
        15,
        [
            ours("rspec-run", lab, &library, "", 10_000),
            peer("floor", lab.floor(), &lab.folder, &path, "10000 passing".into()),
            peer("libtest, serial", &libtest, &lab.folder, "--test-threads=1", " 10000 passed".into()),
            peer("libtest, threaded", &libtest, &lab.folder, "", " 10000 passed".into()),
            peer("mocha", lab.peer("mocha"), &js, "all.test.js", " 10000 passing".into()),
            peer("bun test", lab.peer("bun"), &js, "test", " 10000 pass".into()),
            peer("nextest -j1", "cargo", &package.root, "nextest run -j1", " 10000 passed".into()).at_most(1),
        ],
    )?;
    let [ours, floor, serial, _, mocha, bun, _] = results.each_ref().map(ms);
    Ok(Findings::new("10,000 trivial tests, spec reporter into a pipe", results)
        .claim("times faster than serial libtest", serial / ours, Bound::AtLeast(30.0))
        .claim("times faster than mocha", mocha / ours, Bound::AtLeast(25.0))
        .claim("times faster than bun", bun / ours, Bound::AtLeast(4.0))
        .claim("times the floor", ours / floor, Bound::AtMost(2.5)))
}

fn one_test(lab: &Lab) -> Result<Findings> {
    let ((_, library), (_, libtest), js) =
        (lab.specs("specs-1", &suites::specs(1))?, lab.libtest(1)?, lab.javascript(1)?);
    let results = race(
        201,
        [
            ours("rspec-run", lab, &library, "", 1),
            peer("libtest", &libtest, &lab.folder, "", " 1 passed".into()),
            peer("bun test", lab.peer("bun"), &js, "test", " 1 pass".into()),
        ],
    )?;
    let [ours, libtest, bun] = results.each_ref().map(ms);
    Ok(Findings::new("one test, prebuilt", results).claim("times libtest", ours / libtest, Bound::AtMost(2.0)).claim(
        "times faster than bun",
        bun / ours,
        Bound::AtLeast(1.0),
    ))
}

fn projects(lab: &Lab) -> Result<(Package, Package)> {
    Ok((lab.specs("specs-1000", &suites::specs(1000))?.0, lab.libtest(1000)?.0))
}

fn whole_commands<'a>(lab: &Lab, specs: &'a Package, tests: &'a Package) -> [Contender<'a>; 3] {
    [
        peer("rspec-run", lab.runner(), &specs.root, "", " 1000 passing".into()),
        peer("cargo test", "cargo", &tests.root, "test", " 1000 passed".into()),
        peer("cargo test --test all", "cargo", &tests.root, "test --test all", " 1000 passed".into()),
    ]
}

fn edit(lab: &Lab) -> Result<Findings> {
    let (specs, tests) = projects(lab)?;
    let [ours, whole, one_target] = whole_commands(lab, &specs, &tests);
    let results =
        race(11, [after(|| specs.edit(), ours), after(|| tests.edit(), whole), after(|| tests.edit(), one_target)])?;
    let [ours, theirs, _] = results.each_ref().map(ms);
    Ok(Findings::new("edit the library, 1,000 tests", results).claim(
        "of cargo test",
        ours / theirs,
        Bound::AtMost(0.75),
    ))
}

fn unchanged(lab: &Lab) -> Result<Findings> {
    let (specs, tests) = projects(lab)?;
    let results = race(21, whole_commands(lab, &specs, &tests))?;
    let [ours, theirs, _] = results.each_ref().map(ms);
    Ok(Findings::new("nothing changed, 1,000 tests", results).claim("of cargo test", ours / theirs, Bound::AtMost(1.0)))
}

fn watch(lab: &Lab) -> Result<Findings> {
    let (watched, _) = lab.specs("watched-1000", &suites::specs(1000))?;
    let (built, _) = lab.specs("specs-1000", &suites::specs(1000))?;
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
    Ok(Findings::new("`--watch`, from save to result", results?).claim(
        "ms more than the build",
        ours - theirs,
        Bound::AtMost(100.0),
    ))
}

fn first_compile(lab: &Lab) -> Result<Findings> {
    let (specs, tests) = projects(lab)?;
    let (tiny, _) = lab.specs("specs-1", &suites::specs(1))?;
    // Cargo compiles a path dependency incrementally, which is slower at first, and any other without that.
    let from_nothing = |incremental: &str| {
        std::fs::remove_dir_all(tiny.root.join("cold")).ok();
        let mut cargo = command("cargo", &tiny.root, "build --example spec --target-dir cold");
        cargo.env("CARGO_INCREMENTAL", incremental);
        Ok(cargo)
    };
    let results = race(
        7,
        [
            after(
                || specs.forget_tests(),
                peer("`it` closures", "cargo", &specs.root, "build --example spec", "Compiling subject".into()),
            ),
            after(
                || tests.forget_tests(),
                peer("`#[test]` functions", "cargo", &tests.root, "build --test all", "Compiling subject".into()),
            ),
            Contender::new("rspec-dsl and one spec, as from git", "Compiling rspec-dsl", || from_nothing("0")),
            Contender::new("the same from a path", "Compiling rspec-dsl", || from_nothing("1")),
        ],
    )?;
    let [ours, theirs, dsl, _] = results.each_ref().map(ms);
    Ok(Findings::new("first compile of 1,000 tests", results)
        .claim("of `#[test]`", ours / theirs, Bound::AtMost(1.2))
        .claim("s for rspec-dsl from git", dsl / 1000.0, Bound::AtMost(3.0)))
}

fn scale(lab: &Lab) -> Result<Findings> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let of = |name, count: usize| generated(name, lab, &library, "-R dot", format!("TESTS={count}"), count);
    let results = race(5, [of("100,000", 100_000), of("1,000,000", 1_000_000)])?;
    let ([small, large], memory) = (results.each_ref().map(ms), results[0].median.memory_kib as f64 / 1024.0);
    Ok(Findings::new("generated tests, dot reporter", results)
        .claim("times as long for 10 times the tests", large / small, Bound::AtMost(12.0))
        .claim("MiB at 100,000: twice the larger process", 2.0 * memory, Bound::AtMost(100.0)))
}

fn libraries(lab: &Lab) -> Result<Findings> {
    let (_, library) = lab.specs("specs-1", &suites::specs(1))?;
    let folder = lab.folder.join("libraries");
    lab::write(&folder.join("README"), "Copies of one spec library.\n")?;
    (0..200).try_for_each(|index| std::fs::copy(&library, folder.join(format!("{index}.so"))).map(drop))?;
    Command::new("sync").status()?;
    let results = race(9, [ours("rspec-run", lab, &folder, "", 200)])?;
    let each = ms(&results[0]) / 200.0;
    Ok(Findings::new("200 libraries", results).claim("ms a library", each, Bound::AtMost(5.0)))
}

fn crashes(lab: &Lab) -> Result<Findings> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let results = race(5, [generated("rspec-run", lab, &library, "", "TESTS=1000 CRASH_EVERY=5".into(), 800)])?;
    let each = ms(&results[0]) / 200.0;
    Ok(Findings::new("200 crashing tests among 1,000", results).claim("ms a crash", each, Bound::AtMost(15.0)))
}

fn isolate(lab: &Lab) -> Result<Findings> {
    let ((_, library), (package, _)) = (lab.specs("specs-1000", &suites::specs(1000))?, lab.libtest(1000)?);
    let nextest = peer("nextest -j1", "cargo", &package.root, "nextest run -j1", " 1000 passed".into());
    let results = race(5, [ours("rspec-run --isolate", lab, &library, "--isolate", 1000), nextest])?;
    let [ours, theirs] = results.each_ref().map(ms);
    Ok(Findings::new("1,000 tests, a process each", results).claim(
        "times faster than nextest",
        theirs / ours,
        Bound::AtLeast(3.0),
    ))
}

fn parallel(lab: &Lab) -> Result<Findings> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let with = |name, flags| generated(name, lab, &library, flags, "TESTS=2000 WORK=100000".into(), 2000);
    let results = race(5, [with("serial", ""), with("--parallel --jobs 2", "--parallel --jobs 2")])?;
    let [serial, parallel] = results.each_ref().map(ms);
    Ok(Findings::new("20 CPU-bound suites", results).claim("times serial", serial / parallel, Bound::AtLeast(1.8)))
}
