//! What an archive holds of a build script's output.

use crate::support::*;

const BUILD_SCRIPT: &str = r#"use std::{fs, os::unix::fs::*};
fn main() {
    std::env::set_current_dir(std::env::var("OUT_DIR").unwrap()).unwrap();
    fs::write("key", "").unwrap();
    fs::set_permissions("key", fs::Permissions::from_mode(0o600)).unwrap();
    let _ = symlink("key", "near");
    let _ = symlink(std::env::var("CARGO_MANIFEST_DIR").unwrap(), "package");
}"#;

const TESTS: &str = r#"#[test] fn finds_them() {
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR").unwrap());
    assert_eq!(std::os::unix::fs::MetadataExt::mode(&out.join("near").metadata().unwrap()) & 0o777, 0o600);
    assert_eq!(out.join("near").read_link().unwrap().to_str(), Some("key"));
    assert_eq!(out.join("package").canonicalize().unwrap(), std::env::current_dir().unwrap());
    assert!(!out.join("package/.env").exists());
}"#;

#[test]
fn links_stay_links_and_lead_into_the_new_checkout_and_files_keep_their_modes() {
    let sandbox = Sandbox::new();
    for checkout in ["here", "there"] {
        sandbox.package(checkout, "shop", "2021");
        sandbox.write(format!("{checkout}/build.rs"), BUILD_SCRIPT);
        sandbox.write(format!("{checkout}/src/lib.rs"), TESTS);
    }
    sandbox.write("here/.env", "PASSWORD=made-up");
    sandbox.command("archive ../tests.tar.zst").within("here").run().expect(0);
    sandbox.command("--archive ../tests.tar.zst").within("there").run().expect(0).totals(passing(1));
}

#[test]
fn a_compiled_in_folder_gets_each_archives_links_and_is_never_written_through_one() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    sandbox.append("Cargo.toml", "[lib]\ndoctest = false\n");
    let reads = r#"assert_eq!(std::fs::read(concat!(env!("OUT_DIR"), "/data/a")).unwrap(), b"good")"#;
    sandbox.write("src/lib.rs", format!("#[test] fn reads() {{ {reads} }}"));
    sandbox.write("good/a", "good");
    sandbox.write("evil/a", "evil");
    let makers = [
        ("good", r#"link("good")"#),
        ("evil", r#"link("evil")"#),
        ("file", r#"std::fs::create_dir(&data).unwrap(); std::fs::write(data + "/a", "good").unwrap()"#),
    ];
    for (name, makes) in makers {
        let link = r#"|to: &str| std::os::unix::fs::symlink(std::path::absolute(to).unwrap(), &data).unwrap()"#;
        let data = r#"std::env::var("OUT_DIR").unwrap() + "/data""#;
        sandbox.write("build.rs", format!("fn main() {{ let data = {data}; let link = {link}; {makes} }}"));
        sandbox.run(&format!("archive {name}.tar.zst")).expect(0);
        std::fs::remove_dir_all(sandbox.path("target")).unwrap();
    }
    for (name, failures) in [("good", 0), ("evil", 1), ("file", 0), ("evil", 1)] {
        let ran = sandbox.run(&format!("--archive {name}.tar.zst")).expect(failures as i32);
        ran.totals(passing(1 - failures).failing(failures));
    }
    assert_eq!(sandbox.read("evil/a"), "evil");
}
