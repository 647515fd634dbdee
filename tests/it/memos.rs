//! What a run remembers of cargo's answers is never used once they would differ.

use crate::support::*;

#[test]
fn each_change_to_a_workspace_shows_in_the_very_next_run() {
    // Cargo would take brackets for part of the glob.
    let sandbox = Sandbox::called("rspec ");
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"crates/*\"]\nresolver = \"3\"\n");
    sandbox.package("crates/shop", "shop", "2021");
    let doctest = "```\n#[cfg(flag)] compile_error!(\"flagged\");\n```\n";
    sandbox.write("README.md", doctest);
    sandbox.write(
        "crates/shop/src/lib.rs",
        "#[cfg(doctest)] #[doc = include_str!(\"../../../README.md\")] struct Readme;",
    );
    let passes = || sandbox.command("--workspace --cargo-tests").report(0).titles("passes").len();
    // The first run after a change asks cargo, and the second may still.
    let settles_at = |count: usize| assert_eq!([passes(), passes()], [count; 2]);
    passes();
    settles_at(1);

    sandbox.append("README.md", &format!("\n{doctest}"));
    settles_at(2);
    sandbox.package("crates/till", "till", "2021");
    sandbox.write("crates/till/src/lib.rs", "#[test] fn unit() {}");
    settles_at(3);
    sandbox.write("crates/till/tests/folder/data.txt", "");
    settles_at(3);
    sandbox.write("crates/till/tests/folder/main.rs", "#[test] fn found() {}");
    sandbox.command("crates/till/tests/folder/main.rs").run().expect(0).prints("1 passing");
    settles_at(4);

    sandbox.write(".cargo/config.toml", "[build]\nrustdocflags = [\"--cfg=flag\"]\n");
    sandbox.run("--workspace").expect(1).prints("flagged");
    sandbox.write(".cargo/config.toml", "[target.'cfg(all())']\nrunner = \"no-such-runner\"\n");
    sandbox.run("--workspace").expect(1).prints("no-such-runner");
}

#[cfg(unix)]
#[test]
fn a_run_after_no_change_calls_cargo_once() {
    use std::os::unix::fs::PermissionsExt;

    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2021");
    sandbox.write("shop/src/lib.rs", "//! ```\n//! assert!(true);\n//! ```");
    sandbox.write("cargo", format!("#!/bin/sh\necho \"$1\" >> \"$MARKS\"\nexec '{}' \"$@\"\n", env!("CARGO")));
    std::fs::set_permissions(sandbox.path("cargo"), PermissionsExt::from_mode(0o755)).unwrap();
    let calls = |_| {
        sandbox.command("").within("shop").env("CARGO", sandbox.path("cargo")).run().expect(0).prints("1 passing");
        sandbox.take_marks()
    };
    let [first, .., last] = [0; 4].map(calls);
    assert_eq!((first.len(), last), (4, vec!["test".to_owned()]));
}
