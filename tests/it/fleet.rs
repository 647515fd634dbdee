//! Several workers, several machines, and joining their reports.

use crate::support::*;

fn shard(sandbox: &Sandbox, case: &str, index: u32, count: u32, flags: &str) -> Report {
    let flags = format!("--shard {index}/{count} -R json={index}.json -R json {flags}");
    sandbox.case(case, &flags).run().report_with_its_status()
}

#[test]
fn shards_are_disjoint_and_complete_and_may_be_empty() {
    let sandbox = Sandbox::new();
    let whole = sandbox.case("catalogue", "").report(0);
    for count in [3, 12] {
        let shards: Vec<Report> = (1..=count)
            .map(|index| sandbox.case("catalogue", &format!("--shard {index}/{count} --seed {index}")).report(0))
            .collect();
        let (mut joined, mut expected) =
            (shards.iter().flat_map(|shard| shard.titles("tests")).collect::<Vec<_>>(), whole.titles("tests"));
        joined.sort();
        expected.sort();
        assert_eq!(joined, expected);
        assert_eq!(
            shards.iter().filter(|shard| shard.titles("tests").iter().any(|title| title.starts_with("cat"))).count(),
            1
        );
    }
    sandbox.case("catalogue", "--shard 1/2 -g unheard").run().refuses_with(str![
        "error: no test ran: --grep unheard selects none of the 19 tests; --no-fail-zero allows that"
    ]);
}

#[test]
fn timings_make_shards_even() {
    let sandbox = Sandbox::new();
    let mut timings = sandbox.case("catalogue", "").report(0).0;
    for test in timings["tests"].as_array_mut().unwrap() {
        test["micros"] = if test["title"] == "dog.two" { 9_000_000 } else { 1000 }.into();
    }
    sandbox.write("timings.json", timings.to_string());
    assert_eq!(
        shard(&sandbox, "catalogue", 1, 2, "--timings timings.json").titles("tests"),
        ["dog dog.one", "dog dog.two", "dog dog.three"]
    );
    assert_eq!(shard(&sandbox, "catalogue", 2, 2, "--timings timings.json").list("tests").len(), 16);
    sandbox
        .case("catalogue", "--shard 1/2 --timings absent.json")
        .run()
        .refuses_with(str!["error: cannot read absent.json: [..] (os error [..])"]);
}

#[test]
fn bazels_variables_are_honoured() {
    let sandbox = Sandbox::new();
    let in_bazel =
        |index: &str| sandbox.case("catalogue", "").env("TEST_SHARD_INDEX", index).env("TEST_TOTAL_SHARDS", "3");
    let report = in_bazel("1").env("TEST_SHARD_STATUS_FILE", "status").env("XML_OUTPUT_FILE", "test.xml").report(0);
    assert_eq!(report.outcomes(), shard(&sandbox, "catalogue", 2, 3, "").outcomes());
    assert_has(&sandbox.read("test.xml"), &format!("tests=\"{}\"", report.list("tests").len()));
    assert!(sandbox.path("status").exists());
    in_bazel("3").run().refuses_with(str![[r#"
error: TEST_SHARD_INDEX=3 and TEST_TOTAL_SHARDS=3 name no shard: the index goes from 0 to one less than the total
"#]]);
}

#[test]
fn merged_shards_read_like_one_run() {
    let sandbox = Sandbox::new();
    for (case, status) in [("mixed", 1), ("catalogue", 0)] {
        (1..=3).for_each(|index| drop(shard(&sandbox, case, index, 3, "")));
        let (merged, whole) =
            (sandbox.command("merge 3.json 1.json 2.json").report(status), sandbox.case(case, "").report(status));
        assert_eq!((merged.outcomes(), &merged.0["stats"]["suites"]), (whole.outcomes(), &whole.0["stats"]["suites"]));
        let tap = |runner: Runner| runner.args("-R tap").run().expect(status).stdout;
        assert_eq!(tap(sandbox.command("merge 1.json 2.json 3.json")), tap(sandbox.case(case, "")));
    }
}

#[test]
fn merge_refuses_what_is_not_one_whole_run() {
    let sandbox = Sandbox::new();
    (1..=3).for_each(|index| drop(shard(&sandbox, "catalogue", index, 3, "")));
    sandbox
        .run("merge 1.json 3.json")
        .refuses_with(str!["error: shard 2/3 is missing; merge needs the report of every shard"]);
    sandbox
        .run("merge 1.json 2.json 3.json 2.json")
        .refuses_with(str!["error: shard 2/3 is repeated: 2.json and 2.json"]);
    shard(&sandbox, "catalogue", 3, 3, "--exclude-grep fox");
    sandbox.run("merge 1.json 2.json 3.json").refuses_with(str![[r#"
error: 3.json and 1.json are shards of different runs; every shard needs the same specs, filters, --timings and N
"#]]);
    sandbox.write("3.json", "");
    sandbox.run("merge 1.json 2.json 3.json -R json=1.json").refuses_with(str![[r#"
error: cannot read 3.json: it is not a whole JSON report of rspec-run: EOF while parsing a value at line 1 column 0
"#]]);
    assert_has(&sandbox.read("1.json"), "formatVersion");
}

#[test]
fn a_report_of_the_first_format_opens_whole() {
    let sandbox = Sandbox::new();
    let saved = include_str!("../data/v1/report.json");
    sandbox.write("old.json", saved);
    let (old, new) = (Report::parse(saved), sandbox.command("merge old.json").report(1));
    assert_eq!(new.entries().len(), 8);
    for (old, new) in old.entries().iter().zip(new.entries()) {
        old.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&new[key], value, "{key}"));
    }
}

#[test]
fn compiled_libraries_run_without_a_toolchain() {
    let sandbox = Sandbox::new();
    sandbox.library("spec/copied.so");
    sandbox
        .command("")
        .env("CASE", "catalogue")
        .env("PATH", "/nowhere")
        .env("CARGO", "cargo")
        .run()
        .expect(0)
        .totals(passing(19));
}
