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
    let varying = [
        r"\d+m?s\b",
        r"(?<=rerun: ).*",
        r#"(\w:)?[/\\][^\s"<>]*trees\.rs(:\d+:\d+)?"#,
        r#"(?<= (time|timestamp|line)=")[^"]*"#,
    ];
    varying.iter().fold(text, |text, pattern| regress::Regex::new(pattern).unwrap().replace_all(&text, "…"))
}

/// The layouts are mocha's, where mocha has the reporter.
#[test]
fn each_reporter_prints_its_whole_layout() {
    let layouts = [
        ("spec.txt", ""),
        ("dot.txt", "-R dot"),
        ("list.txt", "-R list"),
        ("min.txt", "-R min"),
        ("nyan.txt", "-R nyan"),
        ("landing.txt", "-R landing"),
        ("progress.txt", "-R progress -O 'open=<,complete=#' -O verbose"),
        ("tap-12.txt", "-R tap"),
        ("tap-13.txt", "-R tap -O tapVersion=13"),
        ("tap-14.txt", "-R tap -O tapVersion=14"),
        ("markdown.txt", "-R markdown"),
        ("doc.txt", "-R doc"),
        ("junit.txt", "-R junit -O suiteName=shop"),
    ];
    for (file, arguments) in layouts {
        assert_is(&mixed(arguments), snapshot(&format!("reports/{file}")));
    }
}

#[test]
fn the_rainbow_and_the_crash_have_mochas_colours() {
    const RAINBOW: [u8; 7] = [154, 154, 154, 184, 184, 214, 214];
    let rainbow: String =
        RAINBOW.iter().zip("-_".chars().cycle()).map(|(color, c)| format!("\x1b[38;5;{color}m{c}\x1b[0m")).collect();
    assert_has(&Sandbox::new().case("mixed", "-R nyan --color").run().expect(1).stdout, &rainbow);
    assert_has(&mixed("-R landing --color"), "\x1b[31m✈");
    assert_lacks(&mixed("-R landing --color -g checkout"), "\x1b[31m✈");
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
    let stream = Sandbox::new().case("mixed", "-R json-stream").run().expect(1).stdout;
    let lines: Vec<serde_json::Value> = stream.lines().map(|line| line.parse().unwrap()).collect();
    let names: Vec<&str> = lines.iter().map(|line| line[0].as_str().unwrap()).collect();
    assert_eq!(names, ["start", "pass", "pending", "fail", "pass", "fail", "notRun", "notRun", "pass", "end"]);
    assert_eq!(
        (&lines[0][1]["total"], &lines[5][1]["err"], &lines[9][1]["failures"]),
        (&7.into(), &"no till".into(), &2.into())
    );
}

#[test]
fn github_actions_annotates_and_summarises() {
    let sandbox = Sandbox::new();
    let ran = sandbox
        .case("mixed", "-R github-actions")
        .env("GITHUB_WORKSPACE", dunce::canonicalize(ROOT).unwrap())
        .env("GITHUB_STEP_SUMMARY", "summary.md")
        .run()
        .expect(1);
    ran.prints("    ✔ adds up")
        .prints("\n::error file=fixtures/faults/src/trees.rs,line=")
        .prints("title=Cart compares::assertion `left == right` failed%0A");
    assert_has(&sandbox.read("summary.md"), ":x: 2 failing\n");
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
            .expect(1)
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
        .expect(1)
        .prints("ok 3 a \\# SKIP b a \\# SKIP b passes\n")
        .prints("two\\nlines two\\nlines passes\n");
    sandbox
        .case("hostile", "-R markdown")
        .run()
        .expect(1)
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
            .run()
            .expect(1);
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

    sandbox.case("mixed", "-R spec -R json").run().refuses_with(str![[r#"
error: the reporters spec and json would both write to standard output; give one a file of its own, as in -R json=FILE
"#]]);
    std::fs::hard_link(sandbox.path("out/r.json"), sandbox.path("out/link")).unwrap();
    sandbox.case("mixed", "-R json=out/r.json -R tap=./out/link").run().refuses_with(str![[r#"
error: the reporters json and tap would both write to out/link; give one a file of its own, as in -R tap=FILE
"#]]);
}
