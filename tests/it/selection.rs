//! Choosing, listing and ordering tests.

use crate::support::*;

fn chosen(sandbox: &Sandbox, flags: &str) -> Vec<String> {
    sandbox.take_marks();
    let ended = sandbox.case("catalogue", flags).env("BROKEN", "broken").run();
    let (ran, broken) = (sandbox.take_marks(), std::fs::read_to_string(sandbox.path("broken")).unwrap_or_default());
    ended.expect(broken.lines().any(|title| ran.iter().any(|own| own == title)).into());
    ran
}

#[test]
fn patterns_are_javascripts() {
    let sandbox = Sandbox::new();
    let choices: [(&str, &[&str]); 12] = [
        ("-g '/^[b-d].*one/g'", &["bird.one", "cat.one", "dog.one"]),
        ("-g /api/users", &["GET /api/users"]),
        ("-g /DELETES/i", &["Deletes"]),
        ("-g DELETES --no-fail-zero", &[]),
        ("-g '^api(?!.*slow)'", &["GET /api/users", "Deletes"]),
        ("-g 'api admin Del'", &["Deletes"]),
        ("-f t.o", &["cat.one"]),
        ("-f . -i", &["stands alone", "GET /api/users", "is slow to start", "Deletes"]),
        ("-g alone -g fox.two", &["stands alone", "fox.two"]),
        ("-g ^api --exclude-grep slow --exclude-grep GET", &["Deletes"]),
        ("--tag network --exclude-tag fast", &["is slow to start", "Deletes"]),
        ("--tag fast --tag unheard", &["GET /api/users"]),
    ];
    for (flags, expected) in choices {
        assert_eq!(chosen(&sandbox, flags), expected, "{flags}");
    }
}

#[test]
fn list_prints_the_tree_and_runs_nothing() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("catalogue", "--list -g ^api").run().expect(0);
    let titles: Vec<&str> =
        ran.stdout.lines().map(|line| line.rsplit_once("  ").map_or(line, |(title, _)| title)).collect();
    assert_eq!(
        titles,
        [
            "api",
            "  GET /api/users [network] [fast]",
            "  is slow to start [network]",
            "  admin",
            "    Deletes [network]",
            "",
            "3 tests"
        ]
    );
    assert_eq!(sandbox.take_marks(), [""; 0]);
    sandbox.case("panic", "--list").env("PLACE", "describe").run().expect(1).says(str![[r#"
error: loading [FIXTURES]/faults.so: boom (at [CHECKOUT]/fixtures/faults/src/misdeeds.rs:[LINE])
"#]]);
}

#[test]
fn listed_ids_are_stable_and_select() {
    let sandbox = Sandbox::new();
    let listing = sandbox.case("catalogue", "--list -g Deletes").report(0);
    let (test, suite) = (&listing.list("tests")[0], &listing.list("suites")[0]);
    // It derives from the name of the library's file, which is another on each system.
    assert_eq!(test["id"] == "d3f55c4df928cfd9", cfg!(target_os = "linux"), "stored ids must never change");
    assert_eq!((&test["tags"], &test["parent"]), (&serde_json::json!(["network"]), &listing.list("suites")[1]["id"]));
    assert!(std::path::Path::new(test["file"].as_str().unwrap()).is_file() && test["line"].as_u64() > Some(1));
    assert_eq!(chosen(&sandbox, &format!("--id {}", test["id"])), ["Deletes"]);
    assert_eq!(chosen(&sandbox, &format!("--id {}", suite["id"])).len(), 3);
    sandbox
        .case("catalogue", &format!("--id {} --id 00000000000000ff", test["id"]))
        .run()
        .refuses_with(str!["error: --id 00000000000000ff names no test or suite; `--list -R json` shows their ids"]);
}

#[test]
fn only_says_what_it_leaves_out() {
    let ran = Sandbox::new().case("focus", "").env("PLACE", "describe").run();
    ran.expect(0)
        .totals(passing(1))
        .says(str!["note: `only`, as at [CHECKOUT]/fixtures/faults/src/misdeeds.rs:[LINE], leaves out 3 tests"]);
}

#[test]
fn repeat_runs_the_selection_again_and_again() {
    let sandbox = Sandbox::new();
    assert_eq!(chosen(&sandbox, "-g 'fox.t' --repeat 2"), ["fox.two", "fox.three", "fox.two", "fox.three"]);
    let report = sandbox.case("panic", "-g bad --repeat 3 --bail").report(1);
    assert_eq!((report.list("failures").len(), report.list("notRun").len()), (1, 2));
}

#[test]
fn a_random_order_is_printed_and_reproducible() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("catalogue", "--order random").run().expect(0);
    let seed = ran.stderr.split("--seed ").nth(1).unwrap().split(' ').next().unwrap();
    assert_has(&ran.stdout, &format!("--seed {seed}"));
    assert_eq!(sandbox.marks(""), chosen(&sandbox, &format!("--seed {seed}")));

    let (mut one, other, mut declared) =
        (chosen(&sandbox, "--seed 1"), chosen(&sandbox, "--seed 2"), chosen(&sandbox, ""));
    assert!(one != other && one != declared);
    let part: Vec<String> = one.iter().filter(|title| title.ends_with('e')).cloned().collect();
    assert_eq!(chosen(&sandbox, "--seed 1 -g e$"), part, "a subset keeps its order");
    one.sort();
    declared.sort();
    assert_eq!(one, declared);
}

#[test]
fn only_failures_remembers_across_filtered_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("broken", "cat.one\nfox.two\n");
    chosen(&sandbox, "");
    assert_eq!(chosen(&sandbox, "--only-failures"), ["cat.one", "fox.two"]);

    sandbox.write("broken", "");
    chosen(&sandbox, "-g cat");
    chosen(&sandbox, "--dry-run");
    assert_eq!(chosen(&sandbox, "--only-failures"), ["fox.two"]);
    sandbox
        .case("catalogue", "--only-failures")
        .run()
        .expect(0)
        .totals(passing(19))
        .says(str!["note: --only-failures: none of these tests failed last time, so all of them run"]);
}

#[test]
fn only_failures_includes_what_was_kept_from_running() {
    let sandbox = Sandbox::new();
    sandbox.write("broken", "fox.one\n");
    chosen(&sandbox, "--bail");
    sandbox.write("broken", "");
    assert_eq!(chosen(&sandbox, "--only-failures"), ["fox.one", "fox.two", "fox.three"]);

    sandbox.case("panic", "").env("PLACE", "after_each").run().expect(1);
    assert_eq!(sandbox.case("nothing", "--only-failures").report(0).titles("tests"), ["suite inner bad"]);
}

#[test]
fn the_last_run_file_is_versioned_and_may_be_damaged() {
    let sandbox = Sandbox::new();
    let file = "target/rspec-run/last-run.json";
    sandbox.write(file, include_str!("../data/v1/last-run.json"));
    #[cfg(target_os = "linux")]
    assert_eq!(chosen(&sandbox, "--only-failures"), ["Deletes"]);

    sandbox.write(file, "{\"version\": 1, \"fail");
    sandbox.case("catalogue", "--only-failures").run().expect(0).totals(passing(19)).says(str![[r#"
warning: target/rspec-run/last-run.json is ignored: it is damaged (EOF while parsing a string at line 1 column 20)
note: --only-failures: none of these tests failed last time, so all of them run
"#]]);
    sandbox.write(file, "{\"version\": 2}");
    sandbox.case("mixed", "--only-failures").run().expect(1).says(str![[r#"
warning: target/rspec-run/last-run.json is ignored: it is from a newer rspec-run
note: --only-failures: none of these tests failed last time, so all of them run
"#]]);
    assert_eq!(sandbox.read(file), "{\"version\": 2}");
}

#[test]
fn bisect_finds_the_fewest_tests_and_the_command_that_shows_them() {
    let sandbox = Sandbox::new();
    let ran = sandbox.case("order_dependent", "--bisect").run().expect(1);
    let command = ran.stdout.trim().lines().last().unwrap();
    let shown = sandbox.shell(&format!("{command} -R json")).env("CASE", "order_dependent").run().expect(1);
    assert_eq!(shown.report().outcomes(), ["passed: pack 7", "passed: pack 21", "failed: pack victim"]);

    sandbox.case("panic", "--bisect").run().expect(1).prints("No failure depends on the order");
    sandbox.case("nothing", "--bisect").run().expect(0).prints("nothing to bisect");
}

#[test]
fn a_name_that_is_pasted_from_cargo_selects_its_tests() {
    let sandbox = Sandbox::project();
    let library = r#"pub struct List;
impl List {
    /// ```
    /// ```
    pub fn add() {}
}
#[cfg(test)]
mod tests {
    use rspec_dsl::prelude::*;
    #[spec] fn parsing() { describe("text", || { it("is read", || {}); it("is trimmed", || {}); }); }
    #[spec] fn printing() { it("prints", || {}); }
}"#;
    sandbox.write("src/lib.rs", library);
    let specs =
        r#"describe("cart", || { it("adds up", || {}); it("empties", || {}); it("has cart::empties", || {}); });"#;
    sandbox.spec("spec/getting_started.rs", specs);
    let cases: [(&str, &[&str]); 6] = [
        ("--grep 'cart::adds up'", &["cart adds up"]),
        ("--fgrep 'cart::adds up' --fgrep prints", &["cart adds up", "prints"]),
        ("--grep tests::parsing_rspec_tree", &["text is read", "text is trimmed"]),
        ("--grep text --exclude-grep 'text::is read'", &["text is trimmed"]),
        ("--grep 'List::add (line 3)'", &["shop doctests src/lib.rs List::add (line 3)"]),
        ("--grep cart::empties", &["cart has cart::empties"]),
    ];
    for (flags, expected) in cases {
        let report = sandbox.command(flags).args("--cargo-tests --list").report(0);
        let titles: Vec<String> = report.titles("tests").iter().map(|title| title.replace('\\', "/")).collect();
        assert_eq!(titles, expected, "{flags}");
    }
}
