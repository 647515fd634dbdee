//! Variables that the runner itself acts on for the tests.

use crate::support::*;

/// Other systems' file systems refuse such a name.
#[cfg(target_os = "linux")]
#[test]
fn a_temporary_folder_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;

    const SPEC: &str = r#"it("has a folder", || {
        assert!(temp_dir().starts_with(std::env::temp_dir()));
        std::fs::write(temp_dir().join("file"), "").unwrap();
    });"#;
    let sandbox = Sandbox::project();
    sandbox.spec("spec/getting_started.rs", SPEC);
    sandbox.spec("tests/program.rs", SPEC);
    sandbox.append("tests/program.rs", "#[test]\nfn plain() {}\n");
    let folder = sandbox.path(std::ffi::OsStr::from_bytes(b"tmp-\xff"));
    std::fs::create_dir(&folder).unwrap();
    let run = |flags: &str| sandbox.command(flags).args("--timeout 200s").env("TMPDIR", &folder);

    for portable in [None, Some("RSPEC_RUN_PORTABLE")] {
        let report = portable.iter().fold(run("--test program"), |run, name| run.env(name, "1")).report(0);
        assert_eq!(report.titles("passes"), ["has a folder", "shop tests/program.rs plain"]);
    }
    for flags in ["--no-cargo-tests", "--no-cargo-tests --in-process"] {
        assert_eq!(run(flags).report(0).titles("passes"), ["has a folder"], "{flags}");
    }
    let cargo = sandbox.cargo("test --test program").env("TMPDIR", &folder);
    cargo.run().expect(0).prints("test specs_rspec_tree ... ok");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}

#[test]
fn rust_backtrace_counts_as_the_specs_see_it() {
    const FRAME: &str = "at faults::misdeeds::find";
    let sandbox = Sandbox::new();
    for flags in ["", "--isolate", "--in-process"] {
        sandbox.case("panic", flags).args("--env RUST_BACKTRACE=1").run().expect(1).prints(FRAME);
    }
    let turned_off = sandbox.case("panic", "--env RUST_BACKTRACE=0").env("RUST_BACKTRACE", "1").run().expect(1);
    assert_lacks(&turned_off.stdout, FRAME);

    sandbox.write(".rspec-run.toml", "env = { RUST_BACKTRACE = \"1\" }\n");
    sandbox.case("panic", "").run().expect(1).prints(FRAME);
}

#[test]
fn a_member_and_cargos_config_can_ask_for_backtraces() {
    let sandbox = Sandbox::with_debug_info();
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"asks\", \"quiet\"]\nresolver = \"3\"\n");
    for member in ["asks", "quiet"] {
        sandbox.package(member, member, "2024");
    }
    sandbox.precompile_dsl("");
    for member in ["asks", "quiet"] {
        sandbox.init().within(member).run().expect(0);
        let body = format!("fn fails_in_{member}() {{ panic!() }}\nit(\"fails\", || fails_in_{member}());");
        sandbox.spec(&format!("{member}/spec/getting_started.rs"), &body);
    }
    let with_frames = || {
        let stdout = sandbox.run("--workspace --no-cargo-tests --timeout 200s").expect(1).stdout;
        ["asks", "quiet"].map(|member| stdout.contains(&format!("::fails_in_{member}")))
    };
    sandbox.write("asks/.rspec-run.toml", "env = { RUST_BACKTRACE = \"1\" }\n");
    assert_eq!(with_frames(), [true, false]);
    sandbox.write(".cargo/config.toml", "[env]\nRUST_BACKTRACE = \"1\"\n");
    assert_eq!(with_frames(), [true, true]);
}
