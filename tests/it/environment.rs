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
    let cargo = sandbox.program(env!("CARGO"), "test --test program").env("TMPDIR", &folder);
    cargo.run().expect(0).prints("test specs_rspec_tree ... ok");
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0);
}
