//! The runner's own cost, on prebuilt spec libraries.

use std::path::Path;
use std::process::Command;

use crate::lab::{self, Lab, command};
use crate::measure::{Contender, ms, peer, race};
use crate::suites::Style;
use crate::table::{Bound, Findings};
use crate::{Result, suites};

fn ours<'a>(name: &str, lab: &'a Lab, library: &'a Path, flags: &'a str, passing: usize) -> Contender<'a> {
    generated(name, lab, library, flags, String::new(), passing)
}

/// Runs the suite that is generated at load time. `variables` has the form `NAME=value …`.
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

pub fn many_tests(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("specs-10000", &Style::Trivial.specs(10_000))?;
    let (package, libtest) = lab.libtest("libtest-10000", &Style::Trivial.tests(10_000))?;
    let js = lab.javascript(10_000)?;
    let results = race(
        15,
        [
            ours("rspec-run", lab, &library, "", 10_000),
            peer("libtest, serial", &libtest, &lab.folder, "--test-threads=1", " 10000 passed".into()),
            peer("libtest, threaded", &libtest, &lab.folder, "", " 10000 passed".into()),
            peer("mocha", lab.peer("mocha"), &js, "all.test.js", " 10000 passing".into()),
            peer("bun test", lab.peer("bun"), &js, "test", " 10000 pass".into()),
            peer("nextest -j1", "cargo", &package.root, "nextest run -j1", " 10000 passed".into()).at_most(1),
        ],
    )?;
    let [ours, serial, _, mocha, bun, _] = results.each_ref().map(ms);
    Ok(vec![
        Findings::new("10,000 trivial tests, spec reporter into a pipe", results)
            .claim("times faster than serial libtest", serial / ours, Bound::AtLeast(15.0))
            .claim("times faster than mocha", mocha / ours, Bound::None)
            .claim("times faster than bun", bun / ours, Bound::AtLeast(1.0)),
    ])
}

pub fn one_test(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("specs-1", &Style::Trivial.specs(1))?;
    let (_, libtest) = lab.libtest("libtest-1", &Style::Trivial.tests(1))?;
    let js = lab.javascript(1)?;
    let results = race(
        201,
        [
            ours("rspec-run", lab, &library, "", 1),
            peer("libtest", &libtest, &lab.folder, "", " 1 passed".into()),
            peer("bun test", lab.peer("bun"), &js, "test", " 1 pass".into()),
        ],
    )?;
    let [ours, libtest, bun] = results.each_ref().map(ms);
    Ok(vec![Findings::new("one test, prebuilt", results).claim("times libtest", ours / libtest, Bound::None).claim(
        "times faster than bun",
        bun / ours,
        Bound::None,
    )])
}

pub fn scale(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let of = |name, count: usize| generated(name, lab, &library, "-R dot", format!("TESTS={count}"), count);
    let results = race(5, [of("100,000", 100_000), of("1,000,000", 1_000_000)])?;
    let [small, large] = results.each_ref().map(ms);
    let memory = results[0].median.memory_kib as f64 / 1024.0;
    Ok(vec![
        Findings::new("generated tests, dot reporter", results)
            .claim("times as long for 10 times the tests", large / small, Bound::AtMost(12.0))
            .claim("MiB at 100,000: twice the larger process", 2.0 * memory, Bound::AtMost(100.0)),
    ])
}

/// Ten rules for each of five kinds of filter. Together they give every test some setting.
fn fifty_rules() -> String {
    let rules_for = |digit: usize| {
        [
            format!("grep = 'group {digit}'\ntimeout = '10s'"),
            format!("grep = '^group [0-9]+ test 4{digit}[0-9]*5$'\nretries = 2"),
            format!("fgrep = ['network', 'test 7{digit}']\ntags = 'slow'"),
            format!("tag = 'slow'\nexclude-grep = 'test 7{digit}1'\nslow = '1s'"),
            format!("kind = 'spec'\nfile = 'spec/part_{digit}'\ngroup = 'db'"),
        ]
    };
    let rules: String = (0..10).flat_map(rules_for).map(|keys| format!("[[rule]]\n{keys}\n")).collect();
    rules + "[group.db]\njobs = 1\n"
}

pub fn rules(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    lab::write(&lab.folder.join("rules.toml"), &fifty_rules())?;
    let with = |name, flags| generated(name, lab, &library, flags, "TESTS=100000".into(), 100_000);
    let results = race(15, [with("50 rules", "-R dot --config rules.toml"), with("no rules", "-R dot")])?;
    let [with_rules, without] = results.each_ref().map(ms);
    let findings = Findings::new("100,000 generated tests, dot reporter", results);
    Ok(vec![findings.claim("times as long with the rules", with_rules / without, Bound::AtMost(1.1))])
}

pub fn libraries(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("specs-1", &Style::Trivial.specs(1))?;
    let folder = lab.folder.join("libraries");
    lab::write(&folder.join("README"), "Copies of one spec library.\n")?;
    (0..200).try_for_each(|index| std::fs::copy(&library, folder.join(format!("{index}.so"))).map(drop))?;
    Command::new("sync").status()?;
    let results = race(9, [ours("rspec-run", lab, &folder, "", 200)])?;
    let each = ms(&results[0]) / 200.0;
    Ok(vec![Findings::new("200 libraries", results).claim("ms a library", each, Bound::AtMost(5.0))])
}

pub fn crashes(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let results = race(5, [generated("rspec-run", lab, &library, "", "TESTS=1000 CRASH_EVERY=5".into(), 800)])?;
    let each = ms(&results[0]) / 200.0;
    Ok(vec![Findings::new("200 crashing tests among 1,000", results).claim("ms a crash", each, Bound::AtMost(15.0))])
}

pub fn isolate(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("specs-1000", &Style::Trivial.specs(1000))?;
    let (package, _) = lab.libtest("libtest-1000", &Style::Trivial.tests(1000))?;
    let nextest = peer("nextest -j1", "cargo", &package.root, "nextest run -j1", " 1000 passed".into());
    let results = race(5, [ours("rspec-run --isolate", lab, &library, "--isolate", 1000), nextest])?;
    let [ours, theirs] = results.each_ref().map(ms);
    Ok(vec![Findings::new("1,000 tests, a process each", results).claim(
        "times faster than nextest",
        theirs / ours,
        Bound::AtLeast(3.0),
    )])
}

pub fn parallel(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("generated", suites::GENERATED)?;
    let row = |work: &str, variable: &str, [serial, parallel]: [&'static str; 2]| {
        let with = |flags| generated(flags, lab, &library, flags, format!("TESTS=2000 WORK=100000 {variable}"), 2000);
        let results = race(5, [with(serial), with(parallel)])?;
        let [serial, parallel] = results.each_ref().map(ms);
        Ok(Findings::new(work, results).claim("times serial", serial / parallel, Bound::AtLeast(1.8)))
    };
    [
        row("one CPU-bound suite marked `.parallel()`", "MARKED=1", ["--jobs 1", "--jobs 2"]),
        row("20 CPU-bound suites", "", ["--jobs 1", "--parallel --jobs 2"]),
    ]
    .into_iter()
    .collect()
}

pub fn output(lab: &Lab) -> Result<Vec<Findings>> {
    let (_, library) = lab.specs("printing", &suites::printing_spec())?;
    let (_, libtest) = lab.libtest("printing-test", &suites::printing_test())?;
    // The same loop, writing straight to a file. The summary goes there too, so `tail` shows it.
    let to_file = Contender::new("a bare write to a file", " 1 passed", || {
        let mut shell = command("sh", &lab.folder, "-c");
        shell.arg("\"$0\" --nocapture > printed.txt; tail -n 3 printed.txt; rm printed.txt").arg(&libtest);
        Ok(shell)
    });
    let captured = peer("libtest", &libtest, &lab.folder, "", " 1 passed".into());
    let results = race(7, [ours("rspec-run", lab, &library, "--timeout 0", 1), to_file, captured])?;
    let [ours, bare, libtest] = results.each_ref().map(ms);
    Ok(vec![
        Findings::new("a test that prints 500,000 lines", results)
            .claim("times the bare write", ours / bare, Bound::None)
            .claim("times libtest", ours / libtest, Bound::None),
    ])
}
