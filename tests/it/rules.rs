//! Rules, groups and presets, on specs, `#[test]`s and doctests alike.

use crate::support::*;

const LIBRARY: &str = r#"
/// ```
/// shop::act("doc db_one");
/// ```
pub fn db_one() {}
/// ```
/// shop::act("doc db_two");
/// ```
pub fn db_two() {}
/// ```
/// shop::act("doc plain");
/// ```
pub fn plain() {}

pub fn mark(line: &str) {
    let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
    std::io::Write::write_all(&mut marks, format!("{line}\n").as_bytes()).unwrap();
}

/// Does what the variable `ACT` says.
pub fn act(name: &str) {
    let variable = |name| std::env::var(name).unwrap_or_default();
    let marks = || std::fs::read_to_string(variable("MARKS")).unwrap();
    let now = std::time::UNIX_EPOCH.elapsed().unwrap().as_millis();
    mark(&format!("start {name}|{}|{}|{now}", variable("URL"), std::process::id()));
    match &*variable("ACT") {
        "hang" => loop { std::thread::park() },
        "fail" => panic!("as told"),
        "flake" => assert!(marks().matches(&format!("start {name}|")).count() > 1),
        "linger" => std::thread::sleep(std::time::Duration::from_millis(40)),
        "meet" => while marks().matches("start ").count() < 2 { std::thread::yield_now() },
        _ => {}
    }
    mark(&format!("end {name}"));
}

#[test] fn a_plain() { act("lib a_plain") }
#[test] fn db_reads() { act("lib db_reads") }
#[test] fn e_plain() { act("lib e_plain") }
#[test] fn z_db_writes() { act("lib z_db_writes") }
"#;

const SPECS: &str = r#"
describe("orders", || {
    before(|| shop::mark("before orders"));
    it("plain", || shop::act("spec plain"));
    it("db_saves", || shop::act("spec db_saves"));
    it("db_loads", || shop::act("spec db_loads")).timeout(Duration::from_secs(300)).retries(0).tag("own");
});
describe("stock", || {
    before(|| shop::mark("before stock"));
    it("db_counts", || shop::act("spec db_counts"));
});"#;

const DB_TESTS: [&str; 8] = [
    "doc db_one",
    "doc db_two",
    "it db_joins",
    "lib db_reads",
    "lib z_db_writes",
    "spec db_counts",
    "spec db_loads",
    "spec db_saves",
];

fn shop() -> Sandbox {
    let sandbox = Sandbox::project();
    sandbox.write("src/lib.rs", LIBRARY);
    sandbox.write("tests/api.rs", "#[test] fn db_joins() { shop::act(\"it db_joins\") }");
    sandbox.spec("spec/getting_started.rs", SPECS);
    sandbox
}

fn configure(sandbox: &Sandbox, config: &str) {
    sandbox.write(".rspec-run.toml", format!("timeout = \"200s\"\n{config}"));
    sandbox.take_marks();
}

struct Start {
    name: String,
    url: String,
    process: String,
    time_ms: u64,
}

fn starts(sandbox: &Sandbox) -> Vec<Start> {
    let start = |mark: String| {
        let [name, url, process, time] = mark.split('|').map(str::to_owned).collect::<Vec<_>>().try_into().unwrap();
        Start { name, url, process, time_ms: time.parse().unwrap() }
    };
    sandbox.marks("start ").into_iter().map(start).collect()
}

fn with_url(sandbox: &Sandbox, url: &str) -> Vec<String> {
    let mut names: Vec<String> = starts(sandbox).into_iter().filter(|one| one.url == url).map(|one| one.name).collect();
    names.sort();
    names
}

fn most_at_once(sandbox: &Sandbox) -> i32 {
    let marks = sandbox.marks("");
    let steps =
        marks.iter().filter(|mark| mark.contains("db_")).map(|mark| if mark.starts_with("end") { -1 } else { 1 });
    steps.fold((0, 0), |(now, most), step| (now + step, most.max(now + step))).1
}

#[test]
fn rules_choose_tests_and_set_how_they_run() {
    let sandbox = shop();
    let criteria: [(&str, &[&str]); 12] = [
        ("grep = 'db_'", &DB_TESTS),
        ("grep = ['^db_r', '/^STOCK/i']", &["lib db_reads", "spec db_counts"]),
        ("fgrep = 'db_one (line'", &["doc db_one"]),
        // The title of every test in `tests/api.rs` has "api", but no name has.
        ("name = ['api', '/^db_r/', 'stock::db']", &["lib db_reads", "spec db_counts"]),
        (
            "kind = ['lib', 'test']\nname = 'db_'\nexclude-name = ['api', '/reads$/']",
            &["it db_joins", "lib z_db_writes"],
        ),
        ("tag = 'own'", &["spec db_loads"]),
        ("file = 'tests/*.rs'", &["it db_joins"]),
        ("kind = ['doc', 'test']\nexclude-grep = 'db_(one|two)'", &["doc plain", "it db_joins"]),
        ("kind = 'spec'\nexclude-tag = 'own'\ngrep = 'db_'", &["spec db_counts", "spec db_saves"]),
        ("package = 'sh*'\ntarget = 'api'", &["it db_joins"]),
        ("package = 'other'", &[]),
        ("os = ['windows', 'unix']\ngrep = 'joins'", &["it db_joins"]),
    ];
    for (keys, expected) in criteria {
        configure(&sandbox, &format!("[[rule]]\n{keys}\nenv.URL = 'set'"));
        let ran = sandbox.run("").expect(0).totals(passing(12));
        assert_eq!(with_url(&sandbox, "set"), expected, "{keys}");
        assert_eq!(ran.stderr.contains(".rspec-run.toml:2: this rule matches no test"), expected.is_empty());
    }
    configure(&sandbox, "[[rule]]\npackage = 'other'\nretries = 1");
    for narrowing in ["--lib", "--grep db_", "spec"] {
        assert_lacks(&sandbox.run(narrowing).expect(0).stderr, "matches no test");
    }

    // Only the rule's tests have a limit, and they run beside tests that have none.
    sandbox.write(".rspec-run.toml", "env.ACT = 'hang'\n[[rule]]\ngrep = 'z_db|db_one|db_saves'\ntimeout = 300");
    let report = sandbox.command("-g 'z_db|db_one|db_saves'").report(1);
    assert_eq!(report.list("failures").len(), 3);
    for message in report.list("failures").iter().map(|test| test["err"]["message"].as_str().unwrap()) {
        assert_has(message, "300ms");
        assert_has(message, "change the rule at .rspec-run.toml:2");
    }

    configure(&sandbox, "[[rule]]\ngrep = 'db_'\nretries = 1\nretry-delay = 250\nenv.ACT = 'flake'");
    let report = sandbox.command("").report(1);
    assert_eq!(report.titles("failures"), ["orders db_loads"], "its own setting wins");
    for name in DB_TESTS.iter().filter(|name| !name.starts_with("doc") && **name != "spec db_loads") {
        let times: Vec<u64> = starts(&sandbox).iter().filter(|one| one.name == *name).map(|one| one.time_ms).collect();
        assert!(times.len() == 2 && times[1] - times[0] >= 250, "{name}: {times:?}");
    }

    configure(&sandbox, "[[rule]]\ngrep = 'db_'\nisolate = true");
    sandbox.run("").expect(0);
    let sharers = |name: &str| {
        let all = starts(&sandbox);
        let process = &all.iter().find(|one| one.name == name).unwrap().process;
        all.iter().filter(|one| one.process == *process).count()
    };
    assert!(DB_TESTS.iter().all(|name| sharers(name) == 1) && sharers("lib a_plain") == 2);
    configure(&sandbox, "isolate = true\n[[rule]]\ngrep = 'db_'\nisolate = false");
    sandbox.run("--parallel").expect(0);
    assert_eq!(["lib db_reads", "spec db_saves", "lib a_plain", "spec plain"].map(sharers), [2, 2, 1, 1]);

    let skips = "[[rule]]\ngrep = 'db_'\ntags = 'db'\n[[rule]]\ntag = 'db'\nskip = 'no database'\n\
                 [[rule]]\ngrep = 'db_reads'\nskip = false\nslow = '1m'";
    configure(&sandbox, skips);
    let report = sandbox.command("").report(0);
    assert_eq!((report.list("pending").len(), report.text("db_joins", "reason")), (7, "no database"));
    assert_eq!(sandbox.marks("before "), ["orders"]);
    assert_eq!(sandbox.command("--exclude-tag db").report(0).list("tests").len(), 4);
    sandbox
        .run("--show-settings -g 'db_reads|db_loads' --retries 3")
        .expect(0)
        .prints("timeout = 3m 20s  (from .rspec-run.toml:1)")
        .prints("timeout = 5m  (from the test)")
        .prints("slow = 1m  (from the rule at .rspec-run.toml:8)")
        .prints("slow = 75ms  (from the default)")
        .prints("retries = 3  (from the command line)")
        .prints("skip = no database  (from the rule at .rspec-run.toml:5)");
    let listed = sandbox.command("--show-settings -g db_joins").report(0);
    assert_eq!(listed.list("tests")[0]["settings"][3]["value"], "no database");

    configure(&sandbox, "[[rule]]\ngrep = 'db_'\nenv.URL = 'set'");
    sandbox.run("spec --in-process").refuses_with(str![[r#"
error: --in-process has one environment, but the config's rules and groups give the selected tests different variables; select fewer tests, or drop --in-process
"#]]);
    sandbox.run("spec --in-process -g db_saves").expect(0);
    assert_eq!(with_url(&sandbox, "set"), ["spec db_saves"]);
}

#[test]
fn a_group_limits_its_tests_across_binaries_and_workers() {
    let sandbox = shop();
    configure(&sandbox, "[[rule]]\ngrep = 'db_'\ngroup = 'db'\nenv.ACT = 'linger'\n[group.db]\njobs = 1");
    for flags in ["-j 4", "-j 4 --parallel", "-j 4 --parallel --isolate --repeat 2"] {
        sandbox.run(flags).expect(0);
        assert_eq!(most_at_once(&sandbox), 1, "{flags}");
    }
    // The first two wait for each other, so the limit is reached too.
    configure(&sandbox, "[[rule]]\ngrep = 'db_'\ngroup = 'db'\nenv.ACT = 'meet'\n[group.db]\njobs = 2");
    sandbox.run("-j 8 --parallel --isolate -g db_").expect(0);
    assert_eq!(most_at_once(&sandbox), 2);
    // All the others wait for their turns for longer than their limit, while one hangs.
    let config = "[[rule]]\ngrep = 'db_'\ngroup = 'db'\ntimeout = '2s'\n\
                  [[rule]]\ngrep = 'db_saves'\ntimeout = '2500ms'\nenv.ACT = 'hang'\n[group.db]\njobs = 1";
    configure(&sandbox, config);
    assert_eq!(sandbox.command("-j 8 --parallel -g db_").report(1).titles("failures"), ["orders db_saves"]);
}

#[cfg(unix)]
#[test]
fn a_setup_runs_once_for_selected_tests_and_a_teardown_follows_whatever_happens() {
    let sandbox = shop();
    let group = |setup: &str, more: &str| {
        sandbox
            .write("scripts/up", format!("echo \"setup $1\" >>marks; echo 'URL=a=b c' >>\"$RSPEC_RUN_ENV\"\n{setup}"));
        sandbox.write("scripts/down", "echo \"teardown $URL\" >>marks; test -z \"$BREAK\"");
        let keys = "setup = 'sh scripts/up \"$HOME; x\"'\nteardown = ['sh', 'scripts/down']";
        configure(&sandbox, &format!("[[rule]]\ngrep = 'db_'\ngroup = 'db'\n[group.db]\n{keys}\n{more}"));
    };
    let ran_once = || {
        let marks = sandbox.marks("");
        assert_eq!((sandbox.marks("setup "), sandbox.marks("teardown ").len()), (vec!["$HOME; x".into()], 1));
        assert_eq!(marks.last().unwrap(), "teardown a=b c");
    };
    group("sleep 1000 & echo \"server $!\" >>marks", "");
    let ran = sandbox.command("--parallel -j 4 --workspace").within("src").run().expect(0);
    assert_lacks(&ran.stderr, "warning");
    assert_eq!((with_url(&sandbox, "a=b c"), with_url(&sandbox, "").len()), (DB_TESTS.map(String::from).into(), 4));
    ran_once();
    wait_until_dead(&sandbox.marks("server ")[0]);

    for flags in ["-g plain", "--list", "--dry-run"] {
        group("", "");
        sandbox.run(flags).expect(0);
        assert!(sandbox.marks("setup").is_empty() && sandbox.marks("teardown").is_empty(), "{flags}");
    }
    let failures = [
        ("echo no such port >&2; exit 3", "", "no such port"),
        ("echo waiting; sleep 1000", "setup-timeout = '1s'", "took longer than 1s"),
        ("echo secret >>\"$RSPEC_RUN_ENV\"", "", "line 2 is not of the form NAME=VALUE"),
    ];
    for (setup, more, cause) in failures {
        group(setup, more);
        let report = sandbox.command("").report(1);
        assert_eq!((report.list("notRun").len(), report.list("passes").len()), (8, 4));
        assert_eq!(report.titles("failures"), ["setup of group \"db\""]);
        report.list("notRun").iter().for_each(|test| assert_has(test["reason"].as_str().unwrap(), cause));
        ran_once();
    }
    group("", "");
    sandbox.run("--bail --env ACT=fail -g db_").expect(1);
    ran_once();
    group("", "");
    let report = sandbox.command("--env BREAK=1").report(1);
    assert_eq!((report.titles("failures"), report.list("passes").len()), (vec!["teardown of group \"db\""], 12));

    for (setup, mark) in [("", "start "), ("echo hanging >>marks; sleep 1000", "hanging")] {
        group(setup, "");
        let running = sandbox.command("--env ACT=hang -g db_").spawn();
        sandbox.wait_for_mark(mark);
        running.press_ctrl_c();
        running.finish().expect(130);
        ran_once();
    }
    configure(&sandbox, "[[rule]]\ngroup = 'db'\n[group.db]\nsetup = './scripts/missing | cat'");
    sandbox.run("").expect(1).prints("cannot start").totals(passing(0).failing(1).not_run(12));
}

#[test]
fn a_preset_goes_on_top_of_the_config_and_under_the_command_line() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("spec/a.so", "a");
    let manifest = "[workspace]\n[workspace.metadata.rspec-run.preset.ci]\nslow = 7\nspec = 'spec/a.so'";
    sandbox.write("Cargo.toml", native(manifest));
    let config = "spec = 'spec'\nretries = 1\nslow = 5\n[[rule]]\ntimeout = 1000\ngroup = 'db'\n[group.db]\njobs = 1\n\
                  [preset.ci]\nretries = 2\nreporter = ['dot', 'junit=out/junit.xml']\n[[preset.ci.rule]]\ntimeout = 9000\n\
                  [preset.ci.group.db]\njobs = 2\n[preset.quick]\nretries = 0";
    sandbox.write(".rspec-run.toml", config);
    let shown = |flags: &str, preset: &str| {
        sandbox.command("--show-settings").args(flags).env("RSPEC_RUN_PRESET", preset).run()
    };
    shown("", "").expect(0).prints("retries = 1").prints("timeout = 1s").prints("slow = 5ms");
    shown("", "ci").expect(0).prints("retries = 2").prints("timeout = 9s").prints("slow = 7ms").prints("group = db");
    shown("--preset quick", "ci").expect(0).prints("retries = 0").prints("timeout = 1s");
    shown("--preset ci --retries 4", "").expect(0).prints("retries = 4");
    shown("--preset cj", "")
        .refuses_with(str!["error: --preset cj: the config has no such preset; its presets are ci, quick"]);
    shown("", "cj")
        .refuses_with(str!["error: RSPEC_RUN_PRESET=cj: the config has no such preset; its presets are ci, quick"]);
    sandbox.command("--preset ci").within("spec").run().expect(0);
    assert_has(&sandbox.read("out/junit.xml"), "<testcase");

    let config = "spec = 'spec'\nexclude-tag = 'slow'\n[[rule]]\ntags = 'slow'\n[preset.all]\nexcludeTag = []";
    sandbox.write(".rspec-run.toml", config);
    sandbox.run("--no-fail-zero").expect(0).totals(passing(0));
    sandbox.run("--preset all").expect(0).totals(passing(1));
}

#[test]
fn a_bad_key_or_value_names_its_file_and_line() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("spec/a.so", "a");
    let configs = [
        "[[rule]]\ngrep = 'a'\ntimout = 1",
        "[[rule]]\nretries = 1\n\n[[rule]]\ngrep = 'a'",
        "[[rule]]\nretries = -1",
        "[[rule]]\nretries = 1\ngrep = '('",
        "[[rule]]\nretries = 1\ngrep = []",
        "[[rule]]\nretries = 1\nkind = 'unit'",
        "[[rule]]\nskip = true",
        "[[rule]]\nretry_delay = 1\nretryDelay = 2",
        "[[rule]]\ngroup = 'dbs'\n[group.db]",
        "[rule]\nretries = 1",
        "[group.db]\njobs = 0",
        "[group.db]\nsetup = ''",
        "[group.db]\nsetup = 'a \"b'",
        "[group]\njobs = 1",
        "preset = 'ci'",
        "[preset.ci]\nretries = 'many'",
        "[preset.ci.preset.other]",
        "[[preset.ci.rule]]\nslow = 'x'",
    ];
    let refusals = configs.map(|config| {
        sandbox.write("c.toml", config);
        (config, sandbox.run("--config c.toml").refusal())
    });
    assert_table(
        refusals,
        str![[r#"
$ [[rule]]⏎grep = 'a'⏎timout = 1
error: c.toml:3: key `timout`: a rule has no such key; did you mean `timeout`. Its keys are grep, fgrep, exclude-grep, name, exclude-name, tag, exclude-tag, file, package, target, kind, os, timeout, slow, retries, retry-delay, isolate, env, tags, group, skip

$ [[rule]]⏎retries = 1⏎⏎[[rule]]⏎grep = 'a'
error: c.toml:4: key `rule`: it sets nothing; add one of timeout, slow, retries, retry-delay, isolate, env, tags, group, skip

$ [[rule]]⏎retries = -1
error: c.toml:2: key `retries`: give a whole number, such as 2

$ [[rule]]⏎retries = 1⏎grep = '('
error: c.toml:3: key `grep`: it is not a regular expression: Unbalanced parenthesis; a backslash makes a special character literal

$ [[rule]]⏎retries = 1⏎grep = []
error: c.toml:3: key `grep`: an empty list chooses no test; give a value, or leave the key out

$ [[rule]]⏎retries = 1⏎kind = 'unit'
error: c.toml:3: key `kind`: "unit" is none of spec, lib, bin, test, example, bench, doc

$ [[rule]]⏎skip = true
error: c.toml:2: key `skip`: give the reason, or false to undo an earlier rule

$ [[rule]]⏎retry_delay = 1⏎retryDelay = 2
error: c.toml:3: key `retryDelay`: it is set twice; keep one

$ [[rule]]⏎group = 'dbs'⏎[group.db]
error: c.toml:2: key `group`: the config has no [group.dbs] table; did you mean `db`

$ [rule]⏎retries = 1
error: c.toml:1: key `rule`: give a list of tables; in TOML, start each rule with [[rule]]

$ [group.db]⏎jobs = 0
error: c.toml:2: key `jobs`: give how many of its tests may run at once, from 1 up

$ [group.db]⏎setup = ''
error: c.toml:2: key `setup`: give a command, as a string or as a list of words

$ [group.db]⏎setup = 'a "b'
error: c.toml:2: key `setup`: missing closing quote

$ [group]⏎jobs = 1
error: c.toml:2: key `group`: give a table for each, as in [group.NAME]; a rule's `group` puts tests in one

$ preset = 'ci'
error: c.toml:1: key `preset`: give a table for each, as in [preset.NAME]; --preset NAME chooses one

$ [preset.ci]⏎retries = 'many'
error: c.toml:2: key `retries`: invalid value 'many' for '--retries <N>': invalid digit found in string

$ [preset.ci.preset.other]
error: c.toml:1: key `preset`: a preset cannot hold or choose another

$ [[preset.ci.rule]]⏎slow = 'x'
error: c.toml:2: key `slow`: give milliseconds (500), a time with a unit (2s, 1.5m), or 0 for none
"#]],
    );
    let refusals = ["c.json", ".mocharc.json"].map(|name| {
        sandbox.write(name, "{\"preset\": {\"ci\": {\n\"rule\": [{\"retries\": 1},\n{\"isolate\": 3}]}}}");
        (name, sandbox.command("--config").arg(name).run().refusal())
    });
    assert_table(
        refusals,
        str![[r#"
$ c.json
error: c.json:3: key `isolate`: give true or false

$ .mocharc.json
error: .mocharc.json:3: key `isolate`: give true or false
"#]],
    );
    sandbox.write("c.opts", "--bail\n--preset ci");
    sandbox.run("--config c.opts").refuses_with(str!["error: c.opts:2: --preset belongs on the command line"]);
    sandbox.write("Cargo.toml", "[workspace]\n[[workspace.metadata.rspec-run.rule]]\nenv = { 'A=' = [] }");
    sandbox.run("").refuses_with(str!["error: Cargo.toml:3: key `env`: give a string or a number"]);
}
