//! `--watch`.
//!
//! That something starts no run is shown by a later save: its run must be the very next one.

use std::fs;

use crate::support::*;

const IDLE: &str = "waiting for changes";

struct Watching {
    running: Running,
    runs: usize,
    seen: usize,
}

impl Watching {
    fn start(runner: Runner) -> Watching {
        Watching { running: runner.arg("--watch").spawn_merged(), runs: 0, seen: 0 }
    }

    /// All that is printed up to the next idle time.
    fn next(&mut self) -> String {
        self.runs += 1;
        let end = wait_for("the next run to end", || {
            assert!(self.running.is_alive(), "the watcher has ended, after:\n{}", self.running.stdout());
            self.running.stdout().match_indices(IDLE).nth(self.runs - 1).map(|(at, _)| at)
        });
        self.running.stdout()[std::mem::replace(&mut self.seen, end)..end].to_owned()
    }

    /// Exactly one run follows, because of `file`. Returns what that run prints.
    #[track_caller]
    fn run_for(&mut self, file: &str) -> String {
        let printed = self.next();
        assert_has(&printed, &format!("\n{file}"));
        assert_eq!(printed.matches(" changed\n").count(), 1, "{printed}");
        printed.split_once(" changed\n").unwrap().1.to_owned()
    }
}

/// Saves as editors do that write a new file and rename it.
fn save_by_renaming(sandbox: &Sandbox, path: &str, contents: &str) {
    sandbox.write("new~", contents);
    fs::rename(sandbox.path("new~"), sandbox.path(path)).unwrap();
}

#[test]
fn every_input_of_the_build_starts_one_run() {
    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2024");
    sandbox.package("till", "till", "2024");
    sandbox.append("shop/Cargo.toml", "[dependencies]\ntill = { path = \"../till\" }\n");
    sandbox.skip_library_tests("shop");
    sandbox.init().within("shop").run().expect(0);
    sandbox.precompile_dsl("shop");
    sandbox.write("shop/data/name.txt", "tea");
    let spec = "it(format!(\"{} {} {}\", include_str!(\"../data/name.txt\"), shop::price(), till::price()), || {});";
    sandbox.spec("shop/spec/getting_started.rs", spec);
    sandbox.write("till/src/lib.rs", "broken from the start");
    let mut watching =
        Watching::start(sandbox.command("-R spec -R json=data/report.json --watch-files 'data/*.json'").within("shop"));
    assert_has(&watching.next(), "the build failed");

    sandbox.write("till/src/lib.rs", "pub fn price() -> u32 { 5 }");
    assert_has(&watching.run_for("/"), "✔ tea 3 5");
    save_by_renaming(&sandbox, "shop/src/lib.rs", "pub fn price() -> u32 { 4 }");
    assert_has(&watching.run_for("src/lib.rs"), "✔ tea 4 5");

    sandbox.read("shop/src/lib.rs");
    // Where reads cannot be observed, a test may read the last two.
    let noise = ["shop/target/x.rs", "shop/spec/.lib.rs.swp", "shop/notes.txt", "shop/src/unused.rs"];
    noise[..if has_linux_extras() { 4 } else { 2 }].iter().for_each(|path| sandbox.write(path, ""));
    sandbox.cargo("clean").within("shop").run().expect(0);
    sandbox.precompile_dsl("shop");
    sandbox.write("shop/data/name.txt", "milk");
    assert_has(&watching.run_for("data/name.txt changed"), "✔ milk 4 5");

    sandbox.spec("shop/spec/fresh.rs", "");
    assert_has(&watching.run_for("spec/fresh.rs"), "no spec target compiles spec/fresh.rs");
    fs::remove_file(sandbox.path("shop/spec/fresh.rs")).unwrap();
    passing(1).assert_in(&watching.run_for("spec/fresh.rs"));
    sandbox.write("shop/.rspec-run.toml", "bial = true");
    assert_has(&watching.run_for(".rspec-run.toml"), "`bial`");
    sandbox.write("shop/.rspec-run.toml", "seed = 7");
    assert_has(&watching.run_for(".rspec-run.toml"), "--seed 7");

    // A branch switch takes folders away, and brings them back.
    fs::rename(sandbox.path("shop/spec"), sandbox.path("away")).unwrap();
    assert_has(&watching.next(), "error");
    sandbox.spec("away/getting_started.rs", "it(\"is on another branch\", || {});");
    fs::rename(sandbox.path("away"), sandbox.path("shop/spec")).unwrap();
    assert_has(&watching.next(), "✔ is on another branch");
    sandbox.spec("shop/spec/getting_started.rs", "it(\"is still watched\", || {});");
    assert_has(&watching.run_for("spec/getting_started.rs"), "✔ is still watched");
}

#[test]
fn prebuilt_libraries_and_chosen_files_start_runs() {
    let sandbox = Sandbox::new();
    sandbox.tiny_library("spec/a.so", "old");
    sandbox.tiny_library("new.so", "new");
    sandbox.write("data/skipped/x.csv", "");
    let mut watching = Watching::start(sandbox.command("--watch-files 'data/**/*.csv' --watch-ignore data/skipped"));
    assert_has(&watching.next(), "✔ old");
    fs::rename(sandbox.path("new.so"), sandbox.path("spec/a.so")).unwrap();
    assert_has(&watching.run_for("spec/a.so"), "✔ new");

    sandbox.write("data/skipped/x.csv", "1");
    sandbox.write("data/x.txt", "1");
    sandbox.write("data/new/folder/x.csv", "1");
    passing(1).assert_in(&watching.run_for("data/new/folder/x.csv changed"));
    watching.running.say("noise\nrs\n");
    passing(1).assert_in(&watching.next());
    watching.running.press_ctrl_c();
    watching.running.finish().expect(130);
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_watcher_sleeps_until_it_is_ended() {
    // The folders above a sandbox are watched too, and in the system's temporary folder other tests never rest.
    let sandbox = Sandbox::below(env!("CARGO_TARGET_TMPDIR").as_ref(), "idle-");
    let mut watching = Watching::start(sandbox.case("nothing", "--no-config"));
    watching.next();
    let activity = || {
        let threads = fs::read_dir(format!("/proc/{}/task", watching.running.id())).unwrap();
        let mut counts: Vec<String> = Vec::new();
        // A thread may end between the listing and the reading, but not all of them.
        for status in threads.filter_map(|thread| fs::read_to_string(thread.unwrap().path().join("status")).ok()) {
            counts.extend(status.lines().filter(|line| line.contains("voluntary_ctxt_switches:")).map(str::to_owned));
        }
        assert!(!counts.is_empty(), "the kernel does not tell how often a thread was switched out");
        // A thread that spins on a core of its own is never switched out, but it uses up time.
        let stat = fs::read_to_string(format!("/proc/{}/stat", watching.running.id())).unwrap();
        let user_and_system_ticks = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
        counts.extend(user_and_system_ticks.map(str::to_owned));
        counts
    };
    wait_for("the watcher to use no CPU at all", || {
        let before = activity();
        std::thread::sleep(std::time::Duration::from_millis(1100));
        (activity() == before).then_some(())
    });
    watching.running.signal(rustix::process::Signal::TERM);
    watching.running.finish().expect(143);
}

#[test]
fn a_file_that_a_test_writes_starts_no_run() {
    let sandbox = Sandbox::new();
    let mut watching = Watching::start(sandbox.case("catalogue", "--watch-files ."));
    assert_has(&watching.next(), "marks changed while tests ran");
    sandbox.write("saved.txt", "");
    passing(19).assert_in(&watching.run_for("saved.txt changed"));
    assert_eq!(sandbox.take_marks().len(), 2 * 19);
}

#[test]
fn a_save_cancels_a_run_that_hangs() {
    let sandbox = Sandbox::new();
    sandbox.library("spec/a.so");
    sandbox.write(".rspec-run.toml", "env = \"CASE=hang\"\ntimeout = 0");
    let mut watching = Watching::start(sandbox.command(""));
    let worker = sandbox.wait_for_mark("worker ");
    sandbox.write(".rspec-run.toml", "env = \"CASE=nothing\"\ntimeout = 0");
    assert_eq!(Totals::all_in(&watching.run_for(".rspec-run.toml")), [passing(1).not_run(2), passing(3)]);
    assert_eq!(process_state(&worker), None);

    sandbox.take_marks();
    sandbox.write(".rspec-run.toml", "env = \"CASE=hang\"\ntimeout = 0");
    let worker = sandbox.wait_for_mark("worker ");
    watching.running.kill();
    wait_until_dead(&worker);
}

#[test]
fn data_beside_the_specs_starts_a_run_with_events_or_by_polling() {
    let sandbox = Sandbox::spec_project();
    let body = r#"it("reads", || println!("{}", std::fs::read_to_string("spec/data.json").unwrap()));"#;
    sandbox.spec("spec/getting_started.rs", body);
    for flags in ["", "--watch-poll"] {
        sandbox.write("spec/data.json", "[1]");
        let mut watching = Watching::start(sandbox.command(flags).arg("--show-output"));
        assert_has(&watching.next(), "[1]");
        sandbox.write("spec/data.json", "[1, 2]");
        assert_has(&watching.run_for("spec/data.json"), "[1, 2]");
        let Ok(descriptors) = fs::read_dir(format!("/proc/{}/fd", watching.running.id())) else { continue };
        let mut files = descriptors.filter_map(|entry| fs::read_link(entry.ok()?.path()).ok());
        assert_eq!(files.any(|file| file.to_string_lossy().contains("inotify")), flags.is_empty());
    }
}

#[test]
fn what_a_test_has_read_or_missed_starts_a_run_and_its_own_output_does_not() {
    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2021");
    let test = r#"#[test] fn reads() {
        std::fs::write("out/log.toml", format!("{:?}", std::time::SystemTime::now())).unwrap();
        std::fs::read("out/log.toml").unwrap();
        let plugins = std::fs::read_dir("plugins").unwrap().count();
        println!("saw {} and {plugins}", std::fs::read_to_string("data/n.txt").unwrap());
    }"#;
    sandbox.write("shop/src/lib.rs", test);
    ["data/other.txt", "out/log.toml", "plugins/a"].iter().for_each(|path| sandbox.write(format!("shop/{path}"), ""));
    let mut watching = Watching::start(sandbox.command("--lib --show-output").within("shop"));
    passing(0).failing(1).assert_in(&watching.next());
    for text in ["1", "2"] {
        save_by_renaming(&sandbox, "shop/data/n.txt", text);
        assert_has(&watching.run_for("data/n.txt changed"), &format!("saw {text} and 1"));
    }
    if has_linux_extras() {
        sandbox.write("shop/data/other.txt", "unread");
    }
    save_by_renaming(&sandbox, "shop/plugins/b", "");
    assert_has(&watching.run_for("plugins/b changed"), "saw 2 and 2");
}

#[test]
fn cargos_own_tests_are_watched() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.write("tests/one.rs", "#[test] fn costs() { assert_eq!(shop::price(), 3) }");
    let mut watching = Watching::start(sandbox.command(""));
    passing(1).assert_in(&watching.next());
    sandbox.write("src/lib.rs", "pub fn price() -> u32 { 4 }");
    passing(0).failing(1).assert_in(&watching.run_for("src/lib.rs"));
    save_by_renaming(&sandbox, "tests/two.rs", "#[test] fn new() {}");
    passing(1).failing(1).assert_in(&watching.run_for("tests/two.rs"));
}

#[cfg(unix)]
#[test]
fn keys_choose_what_runs_on_a_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write("broken", "cat.two\n");
    let mut terminal = Terminal::start(sandbox.case("catalogue", "--watch -R dot").env("BROKEN", "broken"));
    let mut runs = 0;
    let mut tests_after = |terminal: &mut Terminal, keys: &str| {
        terminal.press(keys);
        runs += 1;
        terminal.wait_for(IDLE, runs);
        sandbox.take_marks().len()
    };
    assert_eq!(["", "f", "\r", "\x1b[Aa"].map(|keys| tests_after(&mut terminal, keys)), [19, 1, 1, 19]);
    terminal.press("g");
    terminal.wait_for("pattern: ", 1);
    assert_eq!(tests_after(&mut terminal, "^fox\r"), 3);
    terminal.press("q");
    assert_eq!(terminal.finish(), 0);
    assert!(terminal.is_in_line_mode());

    let mut terminal = Terminal::start(sandbox.case("hang", "--watch"));
    sandbox.wait_for_mark("worker ");
    terminal.press("\x03");
    assert_eq!(terminal.finish(), 130);
    assert!(terminal.is_in_line_mode());
}

#[test]
fn with_changed_a_save_runs_only_what_it_affects_and_a_key_runs_all() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    for name in ["one", "two"] {
        sandbox.write(format!("tests/{name}.rs"), "#[test] fn old() {}");
    }
    let mut watching = Watching::start(sandbox.command("--changed"));
    passing(2).assert_in(&watching.next());
    save_by_renaming(&sandbox, "tests/one.rs", "#[test] fn new() {}");
    assert_has(&watching.run_for("tests/one.rs"), "3 of 4 targets left out as unchanged (1 test)");
    watching.running.say("rs\n");
    passing(2).assert_in(&watching.next());
}
