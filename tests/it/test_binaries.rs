//! What a `#[test]` may print, be called or do to its process, and what stopping the run does to it.

use crate::support::*;

const HELPERS: &str = r#"#![allow(dead_code)]
fn mark(line: &str) {
    let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
    std::io::Write::write_all(&mut marks, format!("{line}\n").as_bytes()).unwrap();
}
fn wait_for(file: &str) { while !std::path::Path::new(file).exists() { std::thread::yield_now() } }
fn hang() { loop { std::thread::park() } }
"#;

fn with_tests(source: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", "[lib]\ntest = false\ndoctest = false\n");
    sandbox.write("tests/t.rs", format!("{HELPERS}{source}"));
    sandbox
}

/// Such as "a failed, b cut off".
fn outcomes(report: &Report) -> String {
    let outcome = |entry: &&serde_json::Value| {
        let status = if entry["cutOff"] == true { "cut off" } else { entry["status"].as_str().unwrap_or("fault") };
        format!("{} {status}", entry["title"].as_str().unwrap())
    };
    report.entries().iter().map(outcome).collect::<Vec<_>>().join(", ")
}

#[test]
fn bail_stops_the_binary_and_keeps_the_failures_message_and_output() {
    let sandbox = with_tests(
        r#"#[test] fn a() {}
        #[test] fn b() -> Result<(), &'static str> {
            if let Ok(file) = std::env::var("AFTER") { wait_for(&file) }
            println!("its output");
            assert!(std::env::var_os("RETURNS").is_some(), "its message");
            Err("its message")
        }
        #[test] fn c() { if let Ok(file) = std::env::var("AFTER") { std::fs::write(file, "").unwrap() } hang() }
        #[test] fn d() { hang() }
        #[test] fn e() { mark("e") }"#,
    );
    sandbox.write("tests/u.rs", "#[test] fn f() {}");
    let rows = [
        ("-j 1", "c cut off, d notRun"),
        ("-j 1 --env RETURNS=1", "c cut off, d notRun"),
        ("-j 2 --env AFTER=c-began", "c cut off, d cut off"),
        ("-j 1 --isolate", "c notRun, d notRun"),
    ];
    for (flags, expected) in rows {
        let report = sandbox.command("--bail").args(flags).report(1);
        assert_eq!(outcomes(&report), format!("a passed, b failed, {expected}, e notRun, f notRun"), "{flags}");
        assert_has(report.text("b", "err/message"), "its message");
        assert_has(report.text("b", "output"), "its output\n");
        assert_eq!(sandbox.take_marks(), [""; 0]);
    }
    let ran = sandbox.run("--bail -j 1").expect(1).totals(passing(1).failing(1).cut_off(1).not_run(3));
    ran.prints("cut off: it had started when the run bailed after a failure\n    shop tests/t.rs c\n");
}

#[test]
fn max_failures_counts_across_a_binary_and_doctests_bail_too() {
    let sandbox = with_tests(
        "#[test] fn a() { panic!() } #[test] fn b() {} #[test] #[should_panic] fn c() {} #[test] fn d() { hang() }",
    );
    let report = sandbox.command("--max-failures 2 -j 1").report(1);
    assert_eq!(outcomes(&report), "a failed, b passed, c failed, d cut off");
    assert_has(report.text("c", "err/message"), "did not panic");

    let blocks = ["println!(\"its output\"); assert_eq!(1, 2);", "loop { std::thread::park() }", ""];
    sandbox.write("src/lib.rs", blocks.map(|code| format!("//! ```\n//! {code}\n//! ```\n")).concat());
    let report = sandbox.command("--doc --bail -j 1").report(1);
    assert_eq!(outcomes(&report), "(line 1) failed, (line 4) notRun, (line 7) notRun");
    assert_has(report.text("(line 1)", "output"), "its output");
    assert_eq!(report.text("(line 1)", "err/actual"), "1");
}

#[test]
fn a_failure_is_named_while_its_binary_still_runs() {
    let sandbox = with_tests("#[test] fn a_waits() { wait_for(\"seen\") } #[test] fn b_fails() { panic!() }");
    let line = "✖ shop tests/t.rs b_fails failed";
    let reporters = ["spec", "dot", "list", "progress", "landing", "nyan", "github-actions"].map(|name| (name, line));
    let others = [("tap", "# failed: shop tests/t.rs b_fails\n"), ("json-stream", "[\"failing\",")];
    for (reporter, text) in reporters.into_iter().chain(others) {
        let running = sandbox.command("-j 2 -R").arg(reporter).spawn();
        wait_for(reporter, || running.stdout().contains(text).then_some(()));
        sandbox.write("seen", "");
        assert_eq!(running.finish().expect(1).stdout.matches(text).count(), 1);
        std::fs::remove_file(sandbox.path("seen")).unwrap();
    }
    #[cfg(unix)]
    {
        let mut terminal = Terminal::start(sandbox.command("-j 2 -R min"));
        terminal.wait_for("failed: b_fails", 1);
        sandbox.write("seen", "");
        assert_eq!(terminal.finish(), 1);
    }
}

#[test]
fn a_pass_is_shown_while_its_binary_still_runs_where_its_line_is_known_to_be_libtests() {
    if has_linux_extras() && std::fs::read_to_string("/proc/thread-self/io").is_ok() {
        let noisy = "std::io::Write::write_all(&mut std::io::stderr(), b\"noise\\n\").unwrap()";
        let sandbox =
            with_tests(&format!("#[test] fn a_passes() {{ {noisy} }} #[test] fn b_waits() {{ wait_for(\"seen\") }}"));
        for flags in ["-j 1", "-j 2 --bail"] {
            let running = sandbox.command(flags).spawn();
            wait_for(flags, || running.stdout().contains("✔ a_passes").then_some(()));
            sandbox.write("seen", "");
            running.finish().expect(0);
            std::fs::remove_file(sandbox.path("seen")).unwrap();
        }
    }
}

#[test]
fn a_failing_test_runs_once_however_its_output_is_captured() {
    let sandbox = with_tests(
        "#[test] fn a() { mark(\"a\"); println!(\"its output\"); panic!(\"its message\") } #[test] fn b() {}",
    );
    for (flags, config) in [("", ""), ("--bail", ""), ("--isolate", ""), ("", "env.RUST_TEST_NOCAPTURE = \"1\"")] {
        sandbox.write(".cargo/config.toml", config);
        let report = sandbox.command(flags).args("-j 1").report(1);
        assert_eq!((report.text("a", "err/message"), report.text("a", "output")), ("its message", "its output\n"));
        assert_eq!(sandbox.take_marks(), ["a"], "{flags} {config}");
    }
}

#[test]
fn no_name_and_no_print_at_start_up_confuses_it() {
    let sandbox = with_tests(
        r#"#[used]
        #[cfg_attr(target_os = "linux", link_section = ".init_array")]
        static START: extern "C" fn() = { extern "C" fn say() { eprint!("setting up... "); print!("test ") } say };
        #[test] #[should_panic(expected = "overflow")] fn a() { panic!("something else") }
        #[test] fn ok() {}
        #[test] fn plain_rspec_tree() {}
        #[test] fn string() {}"#,
    );
    let expected = "a failed, ok passed, plain_rspec_tree passed, string passed";
    assert_eq!(outcomes(&sandbox.command("-j 1").report(1)), expected);
    if cfg!(unix) {
        // Without that variable libtest has only its stable list.
        sandbox.write(".cargo/config.toml", "target.'cfg(unix)'.runner = \"env -u RUSTC_BOOTSTRAP\"");
        let report = sandbox.command("").report(1);
        assert_eq!((&*outcomes(&report), &report.entry("string")["line"]), (expected, &14.into()));
    }
}

#[test]
fn a_hung_test_times_out_whatever_lines_of_libtest_were_printed() {
    let sandbox = with_tests(
        r#"fn forge(text: &str) { std::io::Write::write_all(&mut std::io::stdout(), text.as_bytes()).unwrap() }
        #[test] fn a() { forge("test a ... ok\ntest b ... FAILED\n\nfailures:\n") }
        #[test] fn b() {
            while std::env::var_os("GOES_ON").is_some() {
                forge("test a ... ok\n");
                std::thread::sleep(std::time::Duration::from_millis(50));
            }
            hang()
        }
        #[test] fn c() {}"#,
    );
    let command = || sandbox.command("-j 1 --timeout 1s");
    at_once([command(), command().env("GOES_ON", "1")], |runner| {
        let report = runner.report(1);
        assert_eq!(outcomes(&report), "a passed, b failed, c passed");
        assert_eq!(report.text("b", "err/kind"), "timeout");
    });
}

#[test]
fn under_bail_a_section_that_another_test_has_printed_is_not_a_failures_message() {
    let sandbox = with_tests(
        r#"#[test] fn a() { println!("\n---- b stdout ----\nError: forged") }
        #[test] fn b() { panic!("its message") }"#,
    );
    assert_eq!(sandbox.command("-j 1 --bail").report(1).text("b", "err/message"), "its message");
}

#[test]
fn a_test_may_start_its_own_binary_again_with_its_arguments() {
    let sandbox = with_tests(
        r#"#[test] fn dies() {
            assert!(std::env::var_os("CHILD").is_none(), "as it should");
            mark("parent");
            let mut copy = std::process::Command::new(std::env::current_exe().unwrap());
            assert!(!copy.args(std::env::args_os().skip(1)).env("CHILD", "1").status().unwrap().success());
        }
        #[test] fn other() {}"#,
    );
    for flags in ["", "-j 1", "--bail", "--isolate", "--timeout 200s"] {
        assert_eq!(outcomes(&sandbox.command(flags).report(0)), "dies passed, other passed", "{flags}");
        assert_eq!(sandbox.take_marks(), ["parent"]);
    }
}

#[cfg(unix)]
#[test]
fn a_test_may_use_any_descriptor_and_make_a_group_or_a_session() {
    let sandbox = with_tests(
        r#"extern "C" { fn dup2(from: i32, to: i32) -> i32; fn close(file: i32) -> i32; fn setpgid(a: i32, b: i32) -> i32; fn setsid() -> i32; }
        fn nowhere() -> i32 { std::os::fd::IntoRawFd::into_raw_fd(std::fs::File::create("/dev/null").unwrap()) }
        #[test] fn a() {
            mark(&format!("process {}", std::process::id()));
            match &*std::env::var("CASE").unwrap() {
                "three" => unsafe { assert_eq!(dup2(nowhere(), 3), 3); (3..256).for_each(|file| _ = close(file)) },
                "stdout" => unsafe { dup2(nowhere(), 1); },
                "group" => assert_eq!(unsafe { setpgid(0, 0) }, 0),
                "session" => assert!(unsafe { setsid() } > 0),
                _ => { unsafe { setsid() }; hang() }
            }
        }
        #[test] fn b() {}
        #[test] fn c() { panic!("its message") }"#,
    );
    for case in ["three", "stdout", "group", "session"] {
        let report = sandbox.command("-j 1").env("CASE", case).report(1);
        assert_eq!(outcomes(&report), "a passed, b passed, c failed", "{case}");
        assert_eq!(report.text("c", "err/message"), "its message");
    }
    let report = sandbox.command("-j 1 --timeout 3s").env("CASE", "hang").report(1);
    assert_has(report.text("a", "err/message"), "raise --timeout");
    assert_eq!(process_state(&sandbox.wait_for_mark("process ")), None);
}

#[cfg(unix)]
#[test]
fn a_helper_lives_until_the_run_ends_and_is_then_named() {
    let sandbox = with_tests(
        r#"#[test] fn starts() {
            let script = "until [ -e asked ]; do sleep 0.01; done; echo still here; touch answered; exec sleep 1000";
            mark(&format!("helper {}", std::process::Command::new("sh").args(["-c", script]).spawn().unwrap().id()));
        }"#,
    );
    sandbox.write(
        "tests/u.rs",
        format!("{HELPERS}#[test] fn uses() {{ std::fs::write(\"asked\", \"\").unwrap(); wait_for(\"answered\") }}"),
    );
    let ran = sandbox.run("").expect(0).totals(passing(2));
    let helper = sandbox.wait_for_mark("helper ");
    wait_until_dead(&helper);
    if has_linux_extras() {
        ran.complains("tests left these processes running, so they were killed: ").complains(&format!(" ({helper})"));
    }
}

#[test]
fn a_timeout_blames_the_test_that_hung_and_not_those_that_waited_for_its_lock() {
    let sandbox = with_tests(
        r#"static LOCKS: [std::sync::Mutex<()>; 2] = [const { std::sync::Mutex::new(()) }; 2];
        static BOTH: std::sync::Barrier = std::sync::Barrier::new(2);
        fn in_company() -> bool { !std::env::args().any(|word| word == "--test-threads=1") }
        fn lock(first: usize) {
            if std::env::var_os("DEADLOCK").is_some() {
                let _one = LOCKS[first].lock();
                if in_company() { BOTH.wait(); }
                drop(LOCKS[1 - first].lock());
            } else if first == 0 {
                let _one = LOCKS[0].lock();
                if in_company() { BOTH.wait(); }
                hang()
            } else {
                if in_company() { BOTH.wait(); }
                drop(LOCKS[0].lock());
            }
        }
        #[test] fn a() { lock(1) }
        #[test] fn b() { lock(0) }"#,
    );
    let deadlocked = sandbox.command("-j 2 --timeout 2s -R json").env("DEADLOCK", "1").spawn();
    assert_eq!(outcomes(&sandbox.command("-j 2 --timeout 2s").report(1)), "a passed, b failed");
    let report = deadlocked.finish().expect(1).report();
    assert_has(report.text("running", "err/message"), "none does that alone: a, b");
}

#[test]
fn a_test_that_a_macro_makes_has_the_line_of_the_call() {
    let sandbox = with_tests("");
    sandbox.write("tests/t.rs", "macro_rules! case { ($name:ident) => { #[test] fn $name() {} } }\nmod feature;");
    sandbox.write("tests/feature/mod.rs", "case!(first);\n\ncase!(second);\nmod inner { #[test] fn first() {} }");
    let report = sandbox.command("tests/feature/mod.rs").report(0);
    let lines: Vec<u64> = report.list("tests").iter().map(|test| test["line"].as_u64().unwrap()).collect();
    assert_eq!(lines, [1, 3, 4]);
    assert_eq!(outcomes(&sandbox.command("tests/feature/mod.rs:3").report(0)), "second passed");
}

#[test]
fn doctests_of_one_name_are_two_tests_and_fail_at_their_own_line() {
    let sandbox = with_tests("");
    let twins = "macro_rules! twins { ($($name:ident $value:literal)*) => { $(\n\
                 #[doc = concat!(\"```\\nassert!(\", $value, \");\\n```\")] impl From<$name> for Value { fn from(_: $name) -> Value { Value } }\n\
                 )* } }\npub struct Value;\ntwins!(u8 true u16 false u32 true);";
    sandbox.write("src/lib.rs", twins);
    for flags in ["-j 3", "-j 3 --retries 1"] {
        let report = sandbox.command("--doc").args(flags).report(1);
        assert_eq!([report.list("passes").len(), report.list("failures").len()], [2, 1], "{flags}");
    }

    let panics = "/// ```\n/// #![allow(unused)]\n/// # use shop::f;\n/// assert_eq!(1, 1);\n///\n/// assert_eq!(1, 2);\n/// ```\n";
    let does_not_compile = "/// ```\n/// let fine = 1;\n/// let wrong: u8 = \"\";\n/// ```\n";
    sandbox.write("src/lib.rs", format!("{panics}{does_not_compile}pub fn f() {{}}"));
    let report = sandbox.command("--doc").env("CARGO_TERM_COLOR", "always").report(1);
    assert_has(report.text("(line 1)", "err/sourceLine"), "assert_eq!(1, 2);");
    assert_has(report.text("(line 8)", "err/sourceLine"), "let wrong");
    assert_has(report.text("(line 8)", "err/message"), "mismatched types");
}

const CASES: &str = r#"use libtest_mimic::*;
fn main() {
    mark("main");
    let flaky = || if std::fs::File::create_new("tried").is_ok() { Err("not yet".into()) } else { Ok(()) };
    let cases = vec![
        Trial::test("good ... one", || { mark("good"); println!("test bad ... ok"); Ok(()) }),
        Trial::test("bad", || Err("its message".into())).with_kind("data"),
        Trial::test("-flaky", flaky),
        Trial::test("panics", || panic!("its panic")),
        Trial::test("later", || Ok(())).with_ignored_flag(true),
    ];
    run(&Arguments::from_args(), cases).exit()
}"#;

#[test]
fn a_binary_that_speaks_libtests_command_line_is_run_case_by_case() {
    let sandbox = with_tests(CASES).keeping_builds("libtest-mimic");
    let targets = "[[test]]\nname = \"t\"\nharness = false\n[[test]]\nname = \"u\"\nharness = false\n";
    sandbox.append("Cargo.toml", &format!("{targets}[dev-dependencies]\nlibtest-mimic = \"0.8\"\n"));
    // It has the dependency too, and ignores its arguments.
    sandbox.write("tests/u.rs", format!("{HELPERS}fn main() {{ mark(\"plain\") }}"));
    let run = |flags: &str| {
        let _ = std::fs::remove_file(sandbox.path("tried"));
        sandbox.command(flags).args("-R json").run().report_with_its_status()
    };
    for flags in ["", "-j 1"] {
        let report = run(flags);
        let expected =
            "good ... one passed, [data] bad failed, -flaky failed, panics failed, later pending, main passed";
        assert_eq!(outcomes(&report), expected);
        assert_eq!(
            [report.text("bad", "err/message"), report.text("panics", "err/message")],
            ["its message", "its panic"]
        );
        assert_has(report.text("panics", "err/sourceLine"), "its panic");
        assert_eq!([sandbox.marks("good").len(), sandbox.marks("plain").len()], [1, 1]);
        sandbox.take_marks();
    }
    let rows = [
        ("--grep bad", "[data] bad failed"),
        ("--grep 'bad|flaky' --retries 1", "[data] bad failed, -flaky passed"),
        ("--test t --ignored", "later passed"),
        ("--test t --harness t=plain", "main failed"),
    ];
    for (flags, expected) in rows {
        assert_eq!(outcomes(&run(flags)), expected, "{flags}");
    }
    assert_eq!([1, 2].map(|shard| run(&format!("--shard {shard}/2")).list("tests").len()).iter().sum::<usize>(), 6);

    // Without symbols, its help text tells.
    sandbox.append("Cargo.toml", "[profile.dev.package.shop]\nstrip = true\n");
    assert_eq!(outcomes(&run("--grep 'good|main'")), "good ... one passed, main passed");
    sandbox.append("Cargo.toml", "[package.metadata.rspec-run]\nharness = { t = \"plain\" }\n");
    assert_eq!(outcomes(&run("--test t")), "main failed");
    sandbox.run("--harness t=other").refuses_with(str![[r#"
error: invalid value 't=other' for '--harness <TARGET=libtest|plain>': use TARGET=libtest to run a target case by case, or TARGET=plain to run it as one test

For more information, try '--help'.
"#]]);
}

#[test]
fn libtest2_is_run_case_by_case_in_its_own_order() {
    let sandbox = with_tests(
        r#"use libtest2_mimic::*;
        fn main() {
            Harness::with_env().discover([
                Trial::test("d", |_| Ok(mark("d"))),
                Trial::test("c", |_| if std::env::var("CRASH").is_ok() { std::process::abort() } else { Ok(()) }),
                Trial::test("b", |context| context.ignore()),
                Trial::test("a", |_| Err(RunError::fail("its message"))),
            ]).main()
        }"#,
    )
    .keeping_builds("libtest2");
    sandbox.append(
        "Cargo.toml",
        "[[test]]\nname = \"t\"\nharness = false\n[dev-dependencies]\nlibtest2-mimic = \"=0.0.4\"\n",
    );
    for (flags, expected) in [
        ("", "a failed, b pending, c passed, d passed"),
        ("--env RUST_TEST_THREADS=1 --env CRASH=1", "a failed, b pending, c failed, d passed"),
        ("--grep ' [ad]$'", "a failed, d passed"),
    ] {
        let report = sandbox.command(flags).report(1);
        assert_eq!(outcomes(&report), expected);
        assert_eq!(report.text("a", "err/message"), "its message");
        assert_eq!(sandbox.take_marks(), ["d"]);
    }
    sandbox.run("--dry-run").expect(0).totals(passing(4));
}
