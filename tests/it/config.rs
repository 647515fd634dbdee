//! Config files, and which layer wins.

use crate::support::*;

fn with_catalogue() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.library("out/catalogue.so");
    sandbox
}

fn runner(sandbox: &Sandbox, arguments: &str) -> Runner {
    sandbox.command(arguments).env("CASE", "catalogue")
}

#[track_caller]
fn first(runner: Runner) -> String {
    runner.report(0).titles("tests")[0].to_owned()
}

#[test]
fn stronger_layers_win() {
    let sandbox = with_catalogue();
    let member = |arguments: &str| runner(&sandbox, arguments).within("member/src");
    sandbox.package("member", "member", "2024");
    sandbox.write(
        "Cargo.toml",
        "[workspace]\nmembers = [\"member\"]\n[workspace.metadata.rspec-run]\nspec = \"out\"\ngrep = \"bird\"\n",
    );
    assert_eq!(first(member("")), "bird bird.one");
    sandbox.append("member/Cargo.toml", "[package.metadata.rspec-run]\ngrep = \"cat\"\n");
    assert_eq!(first(member("")), "cat cat.one");
    assert_eq!(first(runner(&sandbox, "-p member")), "cat cat.one");
    sandbox.write(".rspec-run.toml", "grep = \"dog\"");
    assert_eq!(first(member("")), "dog dog.one");
    sandbox.write("member/spec/rspec-run.opts", "# nearer\n--fgrep\n  'eel eel'\n");
    assert_eq!(first(member("")), "eel eel.one");
    assert_eq!(first(member("").env("RSPEC_RUN_OPTIONS", "-g fox")), "fox fox.one");
    assert_eq!(first(member("-g api").env("RSPEC_RUN_OPTIONS", "-g fox")), "api GET /api/users");
    assert_eq!(first(member("--no-config ../../out")), "stands alone");
}

#[test]
fn every_switch_can_be_undone() {
    let sandbox = with_catalogue();
    sandbox.write(".rspec-run.toml", "spec = [\"out\"]\ndry-run = true\nfail-zero = false\ncolor = true\n");
    assert_has(&runner(&sandbox, "").run().expect(0).stdout, "\x1b[32m");
    assert_eq!(sandbox.take_marks().len(), 0);
    assert_lacks(&runner(&sandbox, "--no-dry-run --no-color").run().expect(0).stdout, "\x1b");
    assert_eq!(sandbox.take_marks().len(), 19);
    runner(&sandbox, "-g unheard").run().expect(0);
    runner(&sandbox, "-g unheard --fail-zero").run().expect(2);
}

#[test]
fn the_command_line_replaces_the_spec_list_and_paths_start_at_the_file() {
    let sandbox = with_catalogue();
    sandbox.tiny_library("sub/other.so", "other");
    sandbox.write(
        ".rspec-run.toml",
        native("spec = [\"out/*.so\"]\nreporter = [\"dot\", \"json=reports/r.json\"]\n[env]\nCASE = \"twins\"\n"),
    );
    sandbox.command("").within("sub").run().expect(1);
    assert_eq!(Report::parse(&sandbox.read("reports/r.json")).titles("tests"), ["twin", "twin"]);
    assert_eq!(sandbox.command("other.so").within("sub").report(0).titles("tests"), ["other"]);
}

#[test]
fn files_work_as_people_save_them() {
    let sandbox = with_catalogue();
    let files = [
        ("c.toml", "# é\nconfig-version = 1\nexclude_grep = \"alone\"\nexcludeTag = \"network\"\ntimeout = \"90s\"\n"),
        (
            "C.JSON",
            "// é\n{\n  \"excludeGrep\": [\"alone\",], /* too */\n  \"exclude-tag\": \"network\",\n  \"timeout\": 90000,\n}\n",
        ),
        ("c.opts", "# é\n--exclude-grep alone\n--exclude-tag=network -t 90s\n"),
    ];
    for (name, text) in files {
        let utf16 = |text: &str, encode: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(encode).collect::<Vec<u8>>();
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let forms = [
            text.into(),
            text.replace('\n', "\r").into(),
            utf16(text, u16::to_le_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            marked.into(),
        ];
        for form in forms {
            sandbox.write(name, form);
            assert_eq!(first(runner(&sandbox, &format!("out --config {name}"))), "bird bird.one", "{name}");
        }
    }
}

#[test]
fn errors_name_the_file_the_line_and_the_key() {
    let sandbox = with_catalogue();
    let mistakes: [(&str, &[u8]); 13] = [
        ("c.toml", b"config-version = 2"),
        ("c.toml", b"bail = true\nrecursve = true"),
        ("c.toml", b"\n\ntimeout = 'banana'"),
        ("c.toml", b"bail = 3"),
        ("c.toml", b"bail = true\nslow = "),
        ("c.toml", b"\nreporter = 'spce'"),
        ("c.toml", b"\ngrep = 'caf\xe9'"),
        ("c.json", b"{\n\"retries\": [1, 2]}"),
        ("c.json", b"{\"dryRun\": true,\n\"dry-run\": false}"),
        ("c.json", b"{\n\"bail\": }"),
        ("c.opts", b"--bail\n--slow\n5\n--bial\n--sort"),
        ("c.opts", b"--bail\n--grep 'open"),
        ("c.yml", b"bail: true"),
    ];
    let refusals = mistakes.map(|(name, contents)| {
        sandbox.write(name, contents);
        (String::from_utf8_lossy(contents), runner(&sandbox, &format!("out --config {name}")).run().refusal())
    });
    assert_table(
        refusals,
        str![[r#"
$ config-version = 2
error: c.toml:1: key `config-version`: this rspec-run reads version 1; upgrade it

$ bail = true⏎recursve = true
error: c.toml:2: key `recursve`: there is no such key; did you mean `recursive`. Keys are the long flags of --help

$ ⏎⏎timeout = 'banana'
error: c.toml:3: key `timeout`: invalid value 'banana' for '--timeout <TIME>': give milliseconds (500), a time with a unit (2s, 1.5m), or 0 for none

$ bail = 3
error: c.toml:1: key `bail`: give true or false

$ bail = true⏎slow =
error: c.toml:2: this is not TOML: string values must be quoted, expected literal string, in `slow =`

$ ⏎reporter = 'spce'
error: c.toml:2: key `reporter`: invalid value 'spce' for '--reporter <NAME[=FILE]>': there is no reporter called `spce`; did you mean `spec`? --list-reporters shows them

$ ⏎grep = 'caf�'
error: c.toml:2: this is not UTF-8; save the file as UTF-8

$ {⏎"retries": [1, 2]}
error: c.json:2: key `retries`: give one value, not a list

$ {"dryRun": true,⏎"dry-run": false}
error: c.json:2: key `dry-run`: it is set twice; keep one

$ {⏎"bail": }
error: c.json:2: this is not JSON: Unexpected close brace, in `"bail": }`

$ --bail⏎--slow⏎5⏎--bial⏎--sort
error: c.opts:4: unexpected argument '--bial' found; tip: a similar argument exists: '--bail'

$ --bail⏎--grep 'open
error: c.opts:2: missing closing quote

$ bail: true
error: cannot read c.yml: a config file ends in .toml, .json or .opts
"#]],
    );
    runner(&sandbox, "out --config absent.toml")
        .run()
        .refuses_with(str!["error: cannot read absent.toml: [..] (os error [..])"]);
    runner(&sandbox, "out").env("RSPEC_RUN_OPTIONS", "--bial").run().refuses_with(str![[r#"
error: RSPEC_RUN_OPTIONS: unexpected argument '--bial' found; tip: a similar argument exists: '--bail'
"#]]);
    sandbox.write("Cargo.toml", "[package]\nname = \"x\"\n\n[package.metadata.rspec-run]\nbale = true\n");
    runner(&sandbox, "out").run().refuses_with(str![[r#"
error: Cargo.toml:5: key `bale`: there is no such key; did you mean `bail`. Keys are the long flags of --help
"#]]);
}

#[test]
fn a_mocharc_works_with_warnings_for_its_javascript() {
    let sandbox = Sandbox::new();
    sandbox.library("test/catalogue.so");
    let mocharc = r#"{
        "$schema": "mocharc.json", "diff": true, "timeout": "90000", "reporter": "tap", "fgrep": "fox", "watch-files": ["lib/**"],
        "ui": "bdd", "checkLeaks": true, "require": ["ts-node/register"], "extension": ["js", "cjs"],
        "spec": "test/**/*.spec.{js,ts}", "package": "./package.json", "reporter-option": ["tapVersion=13"]
    }"#;
    sandbox.write(".mocharc.json", mocharc);
    let ran = runner(&sandbox, "--config .mocharc.json").run().expect(0).prints("TAP version 13\nok 1 fox fox.one");
    ran.says(str![[r#"
warning: .mocharc.json:3: key `ui` means something only in JavaScript, and is ignored
warning: .mocharc.json:3: key `checkLeaks` means something only in JavaScript, and is ignored
warning: .mocharc.json:3: key `require`: "ts-node/register" means something only in JavaScript, and is ignored
warning: .mocharc.json:3: key `extension`: "js" means something only in JavaScript, and is ignored
warning: .mocharc.json:3: key `extension`: "cjs" means something only in JavaScript, and is ignored
warning: .mocharc.json:4: key `spec`: "test/**/*.spec.{js,ts}" means something only in JavaScript, and is ignored
warning: .mocharc.json:4: key `package` means something only in JavaScript, and is ignored
"#]]);
}
