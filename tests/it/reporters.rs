//! Each reporter's layout, and what all of them must hold to.

use crate::support::*;

const ALL: [&str; 15] = [
    "doc",
    "dot",
    "github-actions",
    "html",
    "json",
    "json-stream",
    "landing",
    "list",
    "markdown",
    "min",
    "nyan",
    "progress",
    "spec",
    "tap",
    "xunit",
];

/// The report of the `mixed` case, with what differs from run to run as `…`.
fn mixed(arguments: &str) -> String {
    let text = Sandbox::new().case("mixed", arguments).run().expect(1).stdout;
    let varying = [r"\d+m?s\b", r"(?<=rerun: ).*", r#"(\w:)?[/\\][^\s"<>]*trees\.rs(:\d+:\d+)?"#];
    varying.iter().fold(text, |text, pattern| regress::Regex::new(pattern).unwrap().replace_all(&text, "…"))
}

#[track_caller]
fn assert_starts(text: &str, start: &str) {
    assert!(text.starts_with(start), "expected:\n{start}\nat the start of:\n{text}");
}

#[test]
fn spec_shows_the_tree_and_then_each_failure_in_full() {
    assert_eq!(mixed(""), include_str!("../data/mixed-spec.txt"));
}

#[test]
fn the_terminal_reporters_keep_mochas_layouts() {
    let totals = "\n  3 passing (…)\n  1 flaky\n  1 pending\n  2 failing\n  2 not run\n\n  1) Cart\n";
    let list = "\n  ✔ Cart adds up: …\n  - Cart applies coupons\n  1) Cart compares\n  ✔ Cart settles: …\n  \
                2) Cart checkout \"before each\" hook: opens the till for \"takes cash\"\n  ✔ Shelf holds tea: …\n";
    let nyan = " 3   -_-_-_-_,------,\n 2   -_-_-_-_|   /\\_/\\\n 1   -_-_-_-^|__( x .x)\n     -_-_-_-  \"\"  \"\"\n";
    let edge = "-".repeat(55);
    let landing = format!("\n  {edge}\n  {}✈\n  {edge}\n", "⋅".repeat(55));
    let progress = format!("\n  <{}{}] 5 of 7\n", "#".repeat(25), ".".repeat(11));
    let layouts = [
        ("dot", "\n\n  .,!.!.\n"),
        ("list", list),
        ("min", ""),
        ("nyan", nyan),
        ("landing", &landing),
        ("progress -O 'open=<,complete=#' -O verbose", &progress),
    ];
    for (reporter, start) in layouts {
        assert_starts(&mixed(&format!("-R {reporter}")), &format!("{start}{totals}"));
    }
}

#[test]
fn the_rainbow_and_the_crash_have_mochas_colours() {
    const RAINBOW: [u8; 7] = [154, 154, 154, 184, 184, 214, 214];
    let rainbow: String =
        RAINBOW.iter().zip("-_".chars().cycle()).map(|(color, c)| format!("\x1b[38;5;{color}m{c}\x1b[0m")).collect();
    assert_has(&Sandbox::new().case("mixed", "-R nyan --color").run().stdout, &rainbow);
    assert_has(&mixed("-R landing --color"), "\x1b[31m✈");
    assert_lacks(&mixed("-R landing --color -g checkout"), "\x1b[31m✈");
}

#[test]
fn tap_numbers_everything_in_sequence() {
    let tap = mixed("-R tap");
    let points: Vec<&str> = tap.lines().filter(|line| !line.starts_with(' ')).collect();
    let not_run = "# SKIP not run: \"before each\" hook: opens the till for \"takes cash\" failed";
    let expected = format!(
        "ok 1 Cart adds up\nok 2 Cart applies coupons # SKIP -\nnot ok 3 Cart compares\nok 4 Cart settles\n# flaky: passed on attempt 2\n\
         not ok 5 Cart checkout \"before each\" hook: opens the till for \"takes cash\"\nok 6 Cart checkout takes cash {not_run}\n\
         ok 7 Cart checkout takes cards {not_run}\nok 8 Shelf holds tea\n# tests 5\n# pass 3\n# fail 2\n1..8"
    );
    assert_eq!(points.join("\n"), expected);
    assert_starts(&mixed("-R tap -O tapVersion=14"), "TAP version 14\nok 1 - Cart adds up\n");
    assert_has(&mixed("-R tap -O tapVersion=13"), "  ---\n  message: \"no till\"\n");
}

#[test]
fn json_has_mochas_keys_and_counts() {
    let report = Sandbox::new().case("mixed", "").report(1);
    let counts = ["suites", "tests", "passes", "pending", "failures", "notRun", "flaky"]
        .map(|key| report.0["stats"][key].as_u64().unwrap());
    assert_eq!(counts, [3, 5, 3, 1, 2, 2, 1]);
    assert!(humantime::parse_rfc3339(report.0["stats"]["end"].as_str().unwrap()).is_ok());
    let (passed, pending) = (report.entry("settles"), report.entry("coupons"));
    assert_eq!(
        (&passed["currentRetry"], &passed["speed"], &passed["err"]),
        (&1.into(), &"fast".into(), &serde_json::json!({}))
    );
    assert!(passed["duration"].is_u64() && pending["duration"].is_null() && pending["speed"].is_null());
    let source = dunce::canonicalize(format!("{ROOT}/fixtures/faults/src/trees.rs")).unwrap();
    assert_eq!(report.text("compares", "file"), source.to_str().unwrap());
    assert_has(report.text("compares", "err/expected"), "    total: 4,\n");
}

#[test]
fn json_stream_has_a_line_for_each_result() {
    let stream = Sandbox::new().case("mixed", "-R json-stream").run().stdout;
    let lines: Vec<serde_json::Value> = stream.lines().map(|line| line.parse().unwrap()).collect();
    let names: Vec<&str> = lines.iter().map(|line| line[0].as_str().unwrap()).collect();
    assert_eq!(names, ["start", "pass", "pending", "fail", "pass", "fail", "notRun", "notRun", "pass", "end"]);
    assert_eq!(
        (&lines[0][1]["total"], &lines[5][1]["err"], &lines[9][1]["failures"]),
        (&7.into(), &"no till".into(), &2.into())
    );
}

#[test]
fn documents_hold_the_tests_source() {
    let markdown = mixed("-R markdown");
    assert_starts(
        &markdown,
        "# TOC\n   - [Cart](#cart)\n     - [checkout](#cart-checkout)\n   - [Shelf](#shelf)\n\n<a name=\"cart\"></a>\n# Cart\n",
    );
    assert_has(&markdown, "adds up.\n\n```rust\nprintln!(\"quiet unless asked\")\n```\n\n**Failed:** compares.");
    let doc = mixed("-R doc");
    assert_starts(
        &doc,
        "    <section class=\"suite\">\n      <h1>Cart</h1>\n      <dl>\n        <dt>adds up</dt>\n        <dt>…</dt>\n",
    );
    assert_has(&doc, "<dd><pre><code>println!(&#34;quiet unless asked&#34;)</code></pre></dd>");
    assert_has(&doc, "<dd class=\"error\">no till</dd>");
}

#[test]
fn github_actions_annotates_and_summarises() {
    let sandbox = Sandbox::new();
    let ran = sandbox
        .case("mixed", "-R github-actions")
        .env("GITHUB_WORKSPACE", dunce::canonicalize(ROOT).unwrap())
        .env("GITHUB_STEP_SUMMARY", "summary.md")
        .run();
    ran.prints("    ✔ adds up")
        .prints("\n::error file=fixtures/faults/src/trees.rs,line=")
        .prints("title=Cart compares::assertion `left == right` failed%0A");
    assert_has(&sandbox.read("summary.md"), ":x: 2 failing\n");
}

#[test]
fn junit_has_true_counts_reruns_and_output() {
    let xml = mixed("-R junit -O suiteName=shop");
    for part in [
        "<testsuites name=\"shop\" tests=\"8\"",
        " failures=\"1\"",
        " errors=\"1\"",
        "<flakyFailure",
        "<system-out>looking at the cart",
    ] {
        assert_has(&xml, part);
    }
}

#[test]
fn strict_junit_has_only_the_attributes_of_junit_10() {
    let allowed = [
        ("testsuites", "name time tests failures errors"),
        ("testsuite", "name tests failures errors time skipped timestamp"),
        ("testcase", "name time classname"),
        ("failure", "type message"),
        ("error", "type message"),
        ("skipped", "type message"),
        ("flakyFailure", "type message"),
    ];
    let xml = Sandbox::new().case("mixed", "-R junit -O strictSchema").run().expect(1).stdout;
    for (element, attributes) in allowed {
        let tags: Vec<&str> =
            xml.split(&format!("<{element} ")).skip(1).map(|rest| rest.split_once('>').unwrap().0).collect();
        assert!(!tags.is_empty(), "{element}");
        for name in
            tags.iter().flat_map(|tag| tag.split('"').step_by(2)).filter_map(|part| part.trim().strip_suffix('='))
        {
            assert!(attributes.split(' ').any(|attribute| attribute == name), "{name} of {element}");
        }
    }
}

#[test]
fn diffs_can_be_inline_or_off_and_are_coloured() {
    assert_has(&mixed("--inline-diffs"), "total: [-3,-]{+4,+}");
    let whole = mixed("--no-diff");
    assert_lacks(&whole, "- left + right");
    assert_has(&whole, "right: Cart { items");
    assert_has(&mixed("--color"), "\x1b[31m-    total: 3,\x1b[0m\n     \x1b[32m+    total: 4,\x1b[0m");
}

#[test]
fn output_is_shown_with_failures_for_all_or_as_it_comes() {
    assert_lacks(&mixed(""), "quiet unless asked");
    assert_has(&mixed("--show-output"), "    ✔ adds up\n        quiet unless asked\n");
    assert_has(&mixed("--show-output -R dot"), "  Cart adds up:\n    quiet unless asked\n");
    assert_has(&mixed("--no-capture"), "  Cart\nquiet unless asked\n    ✔ adds up\n");
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox
            .case("output", "--no-capture -R json")
            .run()
            .complains("at load\nin before\nout\nerr\n")
            .report()
            .list("tests")
            .len(),
        8
    );
}

#[test]
fn hostile_titles_stay_text_in_every_reporter() {
    let sandbox = Sandbox::new();
    for reporter in ALL {
        let text = sandbox.case("hostile", &format!("-R {reporter} --show-output")).run().expect(1).stdout;
        let is_json = reporter.starts_with("json");
        assert!(!text.contains(['\x1b', '\0', '\r']) && (is_json || !text.contains('\u{ffff}')), "{reporter}");
        assert!(text.lines().all(|line| !line.trim_start().starts_with("::error::forged")), "{reporter}");
        assert!(!text.contains("##[error]") && !text.contains("##vso["), "{reporter}");
        assert_has(&text, "日本語 🦀");
        if ["doc", "html", "xunit"].contains(&reporter) {
            assert_lacks(&text, "<img");
        }
    }
    let listed = sandbox.case("hostile", "--list -R json").run().expect(0);
    assert_lacks(&listed.stdout, "##[");
    assert!(listed.report().titles("tests").iter().any(|title| title.contains("##[error]")));
    sandbox
        .case("hostile", "-R tap")
        .run()
        .prints("ok 3 a \\# SKIP b a \\# SKIP b passes\n")
        .prints("two\\nlines two\\nlines passes\n");
    sandbox
        .case("hostile", "-R markdown")
        .run()
        .prints("# &lt;img src")
        .prints("# \\- \\[link\\](x) \\`\\`\\`\n")
        .prints("````text\n");
}

#[test]
fn rerun_commands_are_safe_and_run_just_that_test() {
    let sandbox = Sandbox::new();
    let report = sandbox.case("hostile", "").report(1);
    assert_eq!(report.list("failures").len(), 13);
    for failure in report.list("failures") {
        let again = sandbox
            .shell(&format!("{} -R json", failure["err"]["rerun"].as_str().unwrap()))
            .env("CASE", "hostile")
            .run();
        assert_eq!(again.report().titles("tests"), [&failure["fullTitle"]]);
    }
    assert!(!sandbox.path("hacked").exists());
}

#[test]
fn several_reporters_run_at_once_each_to_its_own_place() {
    let sandbox = Sandbox::new();
    sandbox
        .case("mixed", "-R dot -R junit=out/j.xml -R html=out/r.html -R json -O output=out/r.json")
        .run()
        .expect(1)
        .prints(".,!.!.");
    assert_has(&sandbox.read("out/j.xml"), "</testsuites>");
    assert_has(&sandbox.read("out/r.html"), "</html>");
    assert_eq!(Report::parse(&sandbox.read("out/r.json")).list("tests").len(), 5);

    sandbox.case("mixed", "-R spec -R json").run().refuses(&["spec and json", "standard output"]);
    std::fs::hard_link(sandbox.path("out/r.json"), sandbox.path("out/link")).unwrap();
    sandbox.case("mixed", "-R json=out/r.json -R tap=./out/link").run().refuses(&["json and tap", "out/link"]);
}
