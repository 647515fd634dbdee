//! Other testing crates inside specs: each passes where it is right, and tells why where it is wrong.

use crate::support::*;

const LIGHT: [(&str, &str); 7] = [
    ("mockall", "fewer than expected 2"),
    ("mockall in a fixture", "fewer than expected 3"),
    ("proptest", "n = 100"),
    ("pretty_assertions", "lemon"),
    ("insta", "coffee"),
    ("rayon", "in rayon"),
    ("tokio", "the task's fate"),
];
const HEAVY: [(&str, &str); 4] =
    [("jemalloc", "112"), ("assert_cmd", "farewell"), ("trycmd", "goodbye"), ("trybuild", "mismatched types")];

const QUICK_JEMALLOC: &str = "-O0 -g0";

fn check(flags: &str, crates: &[(&str, &str)]) {
    let sandbox = Sandbox::with_debug_info();
    for strip in ["none", "symbols"] {
        // For this package alone, so that its dependencies are built once.
        sandbox.write(".cargo/config.toml", format!("profile.test.package.ecosystem.strip = \"{strip}\""));
        let runner = sandbox
            .command(flags)
            .args("-R json --timeout 200s --manifest-path")
            .arg(format!("{ROOT}/fixtures/ecosystem"));
        let ran = runner
            .env("CARGO_TARGET_DIR", examples_target())
            .env("INSTA_UPDATE", "no")
            .env("EXTRA_CFLAGS", QUICK_JEMALLOC)
            .env("WRONG", "1")
            .run()
            .expect(1);
        let report = ran.report();
        assert_eq!((report.list("passes").len(), report.list("failures").len()), (crates.len() + 6, crates.len()));
        for (name, cause) in crates {
            let title = format!("(wrong) {name}");
            let failure = report.list("failures").iter().find(|failure| failure["fullTitle"] == title).expect(name);
            assert_has(&format!("{} {}", failure["err"]["message"], failure["output"]), cause);
        }
        for number in 1..=6 {
            let warning = ran.stderr.lines().find(|line| line.ends_with(&format!("lost task {number}"))).unwrap();
            assert_has(warning, &format!("\"task {number}\""));
        }
    }
}

#[test]
#[ignore = "builds many dependencies"]
fn light_crates_work_stripped_or_not() {
    check("--features specs", &LIGHT);
}

#[test]
#[ignore = "builds jemalloc, and needs make"]
fn heavy_crates_work_stripped_or_not_and_under_cargo_test() {
    check("--features heavy", &[&LIGHT[..], &HEAVY].concat());

    let cargo = Runner::new(env!("CARGO"), ROOT.as_ref()).args("test -p ecosystem --examples --features heavy -- cmd");
    let ran = cargo.env("CARGO_TARGET_DIR", examples_target()).env("WRONG", "1").run();
    ran.expect(101).prints(" 2 passed; 2 failed;");
}
