//! Changes that a cache could miss: each must turn a recorded or cached pass into a failure.

use std::os::unix::fs::symlink;

use crate::support::*;

#[test]
fn a_doctest_that_fails_once_fails_the_run_in_every_edition() {
    at_once(["2018", "2021", "2024"], |edition| {
        let sandbox = Sandbox::new();
        sandbox.package("", "shop", edition);
        let once = "//! ```\n//! assert!(!shop::is_first());\n//! ```\n//! ```\n//! shop::f();\n//! ```\n";
        let library = "pub fn is_first() -> bool { std::fs::create_dir(\"tried\").is_ok() }\npub fn f() {}";
        sandbox.write("src/lib.rs", [once, library].concat());
        let ran = sandbox.run("--doc").expect(1).totals(passing(1).failing(1));
        ran.prints("a second run, as under cargo, passed, and a later one passed too");
    });
}

#[test]
fn a_link_that_leads_elsewhere_is_a_change() {
    let sandbox = Sandbox::new();
    sandbox.package("shop", "shop", "2021");
    let doctest = "//! ```\n//! assert_eq!(include_str!(\"../data\"), \"good\");\n//! ```\n";
    let test = "#[test] fn reads() { assert_eq!(std::fs::read_to_string(\"data\").unwrap(), \"good\") }";
    sandbox.write("shop/src/lib.rs", [doctest, test].concat());
    let run_with = |file: &str| {
        let _ = std::fs::remove_file(sandbox.path("shop/data"));
        symlink(sandbox.path(file), sandbox.path("shop/data")).unwrap();
        sandbox.command("--changed").within("shop").run()
    };
    sandbox.write("good", "good");
    sandbox.write("evil", "evil");
    run_with("good").expect(0).totals(passing(2));
    run_with("evil").expect(1).totals(passing(0).failing(2));
}

#[test]
fn an_edit_that_keeps_the_size_and_the_time_is_a_change() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    sandbox.write("src/lib.rs", "#[test] fn reads() { assert_eq!(std::fs::read(\"data\").unwrap(), b\"good\") }");
    let run_with = |text: &str| {
        sandbox.write("data", text);
        let file = std::fs::File::options().write(true).open(sandbox.path("data")).unwrap();
        file.set_modified(std::time::UNIX_EPOCH + std::time::Duration::from_secs(1)).unwrap();
        sandbox.run("--changed")
    };
    run_with("good").expect(0).totals(passing(1));
    sandbox.run("--changed").expect(0).totals(passing(0));
    run_with("evil").expect(1).totals(passing(0).failing(1));
}
