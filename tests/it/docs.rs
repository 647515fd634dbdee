//! The README and the manual.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};

use crate::support::*;

fn pages() -> Vec<(PathBuf, String)> {
    let manual = fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = manual
        .filter(|path| path.is_file())
        .chain(["README.md", "CONTRIBUTING.md"].map(|name| Path::new(ROOT).join(name)));
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap())).collect()
}

fn blocks(language: &str) -> Vec<String> {
    let of_page = |(_, text): (PathBuf, String)| {
        text.split("```")
            .skip(1)
            .step_by(2)
            .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned()))
            .collect::<Vec<_>>()
    };
    let has_own_test =
        |path: &Path| ["tutorial.md", "recipes.md", "postgresql.md"].iter().any(|page| path.ends_with(page));
    pages().into_iter().filter(|(path, _)| !has_own_test(path)).flat_map(of_page).collect()
}

/// The language and the text of each block of a page.
fn blocks_of(page: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// Saves a block at the path in its first line.
fn save(sandbox: &Sandbox, block: &'static str) -> &'static str {
    let path = block.lines().next().unwrap().strip_prefix("// ").unwrap();
    sandbox.write("saved~", block);
    fs::rename(sandbox.path("saved~"), sandbox.path(path)).unwrap();
    path
}

#[test]
fn the_tutorial_shows_what_each_save_prints() {
    let sandbox = Sandbox::spec_project();
    sandbox.run("new price").expect(0);
    let watcher = sandbox.command("--watch spec/price.rs --timeout 200s --slow 400s").spawn_merged();
    let mut runs = 0;
    let mut next_run = || {
        runs += 1;
        let idle = |text: String| text.split("waiting for changes").nth(runs).map(|_| text.clone());
        wait_for("a run", || idle(watcher.stdout())).split("waiting for changes").nth(runs - 1).unwrap().to_owned()
    };
    passing(0).pending(1).assert_in(&next_run());
    for (language, block) in blocks_of(include_str!("../../docs/tutorial.md")).skip(1) {
        if language == "rust" {
            save(&sandbox, block);
            continue;
        }
        let printed = next_run();
        block.lines().for_each(|line| assert_has(&printed, line));
        assert_lacks(&printed, "warning");
    }
}

#[test]
#[ignore = "builds SQLite"]
fn the_recipes_run_and_each_test_keeps_to_its_own_snapshot() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    let mut blocks = blocks_of(include_str!("../../docs/recipes.md"));
    sandbox.append("Cargo.toml", &blocks.next().unwrap().1.replace('…', &format!("{ROOT}/crates/rspec-dsl")));
    sandbox.append("Cargo.toml", "anyhow = \"1\"\n");
    fs::copy(Path::new(ROOT).join("Cargo.lock"), sandbox.path("Cargo.lock")).unwrap();
    sandbox.init().run().expect(0);
    for name in blocks.filter_map(|(_, block)| save(&sandbox, block).strip_prefix("spec/")?.strip_suffix(".rs")) {
        sandbox.append("spec/lib.rs", &format!("mod {name};\n"));
    }
    let run = |flags: &str, update: &str| sandbox.command(flags).args("spec -t 200s").env("INSTA_UPDATE", update);
    assert_lacks(&run("", "always").run().expect(0).totals(passing(14)).stderr, "warning");
    assert!(sandbox.path("spec/snapshots/shop_spec__receipt__receipt@a_receipt_has_a_heading.snap").exists());
    run("--grep 350", "always").run().expect(0).totals(passing(1));
    run("--order random", "no").run().expect(0).totals(passing(14));

    let failing = r#"it("checks", || { assert2::check!(1 + 1 == 3); println!("goes on") });
        let read = || anyhow::Context::context("x".parse::<u8>(), "no port");
        it("passes on", move || { read()?; pass() });
        it("matches a cause", move || expect(read()).to(be_err_and(have_message("invalid digit"))));"#;
    sandbox.spec("spec/getting_started.rs", failing);
    let report = run("", "no").report(1);
    assert_eq!(report.titles("failures"), ["checks", "passes on"]);
    ["2 == 3", "goes on"].iter().for_each(|part| assert_has(report.text("checks", "output"), part));
    assert_eq!(report.text("passes on", "err/message"), "no port\ncaused by: invalid digit found in string");
    assert_has(report.text("passes on", "err/sourceLine"), "read()?");
}

fn matches<'a>(pattern: &str, text: &'a str) -> Vec<&'a str> {
    regress::Regex::new(pattern).unwrap().find_iter(text).map(|found| found.as_str(text)).collect()
}

#[test]
fn every_rust_block_builds_without_warnings_and_runs() {
    let sandbox = Sandbox::new().keeping_builds("manual");
    sandbox.package("", "shop", "2024");
    let dependencies = format!(
        "[dev-dependencies]\ntokio = \"1\"\nrspec-dsl = {{ path = \"{ROOT}/crates/rspec-dsl\", features = [\"tokio\"] }}\n\
         rspec-reporters = {{ path = \"{ROOT}/reporters\", default-features = false }}\n"
    );
    sandbox.append("Cargo.toml", &dependencies);
    fs::copy(Path::new(ROOT).join("Cargo.lock"), sandbox.path("Cargo.lock")).unwrap();
    let mut specs = 0;
    for block in blocks("rust") {
        let kinds = [("global_setup", "support"), ("export_reporter!", "plugin"), ("fn main", "program")];
        let Some((_, name)) = kinds.into_iter().find(|(sign, _)| block.contains(sign)) else {
            specs += 1;
            sandbox.write(format!("spec/block{specs}.rs"), block);
            sandbox.append("spec/lib.rs", &format!("mod block{specs};\n"));
            continue;
        };
        sandbox.write(format!("examples/{name}.rs"), block);
        let kind = if name == "program" { "bin" } else { "cdylib" };
        sandbox.append("Cargo.toml", &format!("[[example]]\nname = \"{name}\"\ncrate-type = [\"{kind}\"]\n"));
    }
    sandbox.init().run().expect(0);
    assert_lacks(&sandbox.cargo("build --examples").run().expect(0).stderr, "warning");
    sandbox.program(sandbox.path("target/debug/examples/program"), "").run().expect(0);
    let ran = sandbox
        .command("--require examples/support.rs -t 200s -R json=out.json -R")
        .arg(format!("target/debug/examples/{DLL_PREFIX}plugin{DLL_SUFFIX}"))
        .run()
        .expect(0);
    let report = Report::parse(&sandbox.read("out.json"));
    let files: std::collections::HashSet<_> = report.list("passes").iter().map(|test| &test["file"]).collect();
    assert_eq!((files.len(), ran.stdout), (specs, format!("{} to 0\n", report.list("passes").len())));
}

#[test]
fn the_toml_blocks_are_what_init_writes_and_a_valid_config() {
    let (manifests, configs): (Vec<String>, Vec<String>) =
        blocks("toml").into_iter().partition(|block| block.contains("[[example]]"));
    let written = Sandbox::project().read("Cargo.toml");
    manifests[0].lines().for_each(|line| assert_has(&written, line));

    let sandbox = Sandbox::new();
    sandbox.tiny_library("spec/a.so", "a");
    let is_ours =
        |block: &&String| !["# bacon.toml", "# .config/nextest.toml"].iter().any(|name| block.starts_with(name));
    for config in configs.iter().filter(is_ours) {
        sandbox.write(".rspec-run.toml", config);
        sandbox.run("").expect(0);
    }
    assert!(sandbox.path("target/junit.xml").is_file());
}

/// They are written for a POSIX shell.
#[cfg(unix)]
#[test]
fn the_commands_of_the_ci_recipes_run() {
    let recipes = blocks("yaml");
    assert_eq!(recipes.len(), 3);
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    sandbox.write("src/lib.rs", (0..9).map(|number| format!("#[test] fn test_{number}() {{}}\n")).collect::<String>());
    sandbox.cargo("generate-lockfile").run().expect(0);
    let shell = |arguments: &str| sandbox.command("").in_shell(&format!("\"$@\" {arguments}"));
    for recipe in recipes {
        let _ = fs::remove_dir_all(sandbox.path("shards"));
        let commands = matches("(?<=rspec-run ).*", &recipe);
        let command = |start: &str| commands.iter().find(|command| command.starts_with(start)).copied();
        shell(command("archive").unwrap_or("archive tests.tar.zst")).run().expect(0);
        for (from_zero, from_one) in [("0", "1"), ("1", "2"), ("2", "3")] {
            let shard = shell(command("--archive").unwrap()).env("SHARD", from_one).env("CI_NODE_INDEX", from_one);
            shard.env("CI_NODE_TOTAL", "3").env("JOB_COMPLETION_INDEX", from_zero).run().expect(0);
        }
        shell(command("merge").unwrap_or("merge shards/*.json")).run().expect(0).totals(passing(9));
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs PostgreSQL"]
fn the_postgresql_recipe_starts_a_server_and_removes_it() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    for (_, block) in blocks_of(include_str!("../../docs/postgresql.md")) {
        sandbox.write(block.lines().next().unwrap().split_once(' ').unwrap().1, block);
    }
    sandbox.append("scripts/start-db", "echo \"folder $folder\" >>\"$MARKS\"\n");
    let ran = sandbox.run("--parallel --repeat 5 --show-output").expect(0).totals(passing(10)).prints("server stopped");
    assert_lacks(&ran.stderr, "warning");
    sandbox.append("scripts/start-db", "echo the schema is missing; exit 1\n");
    sandbox.run("").expect(1).totals(passing(0).failing(1).not_run(2)).prints("the schema is missing");
    let folders = sandbox.marks("folder ");
    assert!(folders.len() == 2 && folders.iter().all(|folder| !Path::new(folder).exists()), "{folders:?}");
}

#[test]
fn the_flags_and_links_that_the_docs_name_exist() {
    const OF_OTHER_PROGRAMS: &str = "--output-format --test-args --test-builder-wrapper --logfile --nocapture --open \
        --path --timeouts --each-feature --sh --pgdata --username --auth --no-sync --log --options --mode \
        --tuples-only --command --bindir --zstd --archive-file --partition --cargo-profile --run-ignored --stress-count \
        --ignore-default-filter";
    let sandbox = Sandbox::new();
    let help =
        sandbox.run("--help").expect(0).stdout + &sandbox.run("init --help").expect(0).stdout + OF_OTHER_PROGRAMS;
    let help = help + &sandbox.program(cargo_subcommand(), "--help").run().expect(0).stdout;
    let known = matches("--[a-z][a-z-]*", &help);
    for (path, text) in pages() {
        for flag in matches(r"(?<![\w-])--[a-z][a-z-]*", &text) {
            assert!(known.contains(&flag), "{flag} in {}", path.display());
        }
        for link in matches(r"(?<=\]\()[^)\s]+(?=\))", &text) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let slug = |heading: &str| heading.to_lowercase().replace(['`', ',', '/', '\''], "").replace(' ', "-");
            let has_anchor = || {
                matches("(?<=\n#+ ).*", &fs::read_to_string(&target).unwrap())
                    .into_iter()
                    .any(|heading| slug(heading) == anchor)
            };
            assert!(target.exists() && (anchor.is_empty() || has_anchor()), "{link} in {}", path.display());
        }
    }
}
