//! The same bodies as `#[test]`s and as specs: their verdicts, and what they see, must agree.

use std::collections::BTreeSet;

use crate::support::*;

/// The bodies that may disagree, and the words by which `docs/migrating.md` lists each.
const DIFFERENCES: [(&str, &str); 7] = [
    ("signal_state", "signals ignored or blocked"),
    ("thread_name", "`thread::current().name()`"),
    ("thread_local_of_an_earlier_test", "thread-locals"),
    ("current_exe", "`current_exe()`"),
    ("arguments", "`env::args()`"),
    ("standard_input", "standard input"),
    ("compiled_as_a_test", "`cfg(test)`"),
];

const AS_TESTS: &str = "macro_rules! bodies { ($($name:ident => $body:expr,)*) => {$(
    #[test] fn $name() { record(stringify!($name), $body.to_string()) }
)*}}
include!(\"../bodies.rs\");";

const AS_SPECS: &str = "macro_rules! bodies { ($($name:ident => $body:expr,)*) => {
    #[rspec_dsl::spec] fn bodies() {$(rspec_dsl::it(stringify!($name), || record(stringify!($name), $body.to_string()));)*}
}}
include!(\"../bodies.rs\");
rspec_dsl::main!();";

/// Undoes what the `cargo test` that runs this has set.
const AS_A_USER: &str = "unset CARGO RUSTUP_TOOLCHAIN_SOURCE RUST_RECURSION_COUNT ${!CARGO_PKG_*} ${!CARGO_BIN_*}";

const SHOP: &str = "[features]\ndefault = [\"usual\"]\nusual = []\nown = [\"helper/by_shop\"]\n\
    [lints.rust]\nunexpected_cfgs = \"allow\"\n\
    [dependencies]\nhelper = { path = \"../helper\" }\n[dev-dependencies]\nhelper = { path = \"../helper\", features = [\"by_tests\"] }\n";

/// `shop` has the bodies and a program. It uses `helper`, and so does `other`, which has no specs.
fn workspace(settings: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let members = "[workspace]\nmembers = [\"shop\", \"helper\", \"other\"]\nresolver = \"3\"\n";
    sandbox.write("Cargo.toml", format!("{members}{settings}"));
    for name in ["shop", "helper", "other"] {
        sandbox.package(name, name, "2024");
    }
    sandbox.append("helper/Cargo.toml", "[features]\nby_shop = []\nby_tests = []\nby_other = []\nby_flag = []\n");
    let features = ["by_shop", "by_tests", "by_other", "by_flag"].map(|name| format!("cfg!(feature = \"{name}\")"));
    sandbox.write(
        "helper/src/lib.rs",
        format!("pub fn features() -> String {{ format!(\"{{:?}}\", [{}]) }}", features.join(",")),
    );
    let watches = "fn main() { for name in [\"CARGO\", \"PATH\", \"RUSTC\", \"RUSTFLAGS\", \"CARGO_MANIFEST_DIR\"] \
                   { println!(\"cargo::rerun-if-env-changed={name}\"); } }";
    sandbox.write("helper/build.rs", watches);
    sandbox.append(
        "other/Cargo.toml",
        "[features]\nrare = [\"helper/by_other\"]\n[dependencies]\nhelper = { path = \"../helper\" }\n",
    );
    sandbox.append("shop/Cargo.toml", SHOP);
    sandbox.init().args("-p shop").run().expect(0);
    sandbox.precompile_dsl("");
    std::fs::remove_file(sandbox.path("shop/spec/getting_started.rs")).unwrap();
    sandbox.write("shop/spec/lib.rs", AS_SPECS);
    sandbox.write("shop/tests/plain.rs", AS_TESTS);
    sandbox.write("shop/bodies.rs", include_str!("../data/differential/bodies.rs.txt"));
    sandbox.write("shop/src/lib.rs", "pub fn next(number: u8) -> u8 { number + 1 }");
    let program =
        "fn main() { println!(\"{} {} {}\", cfg!(panic = \"abort\"), cfg!(debug_assertions), helper::features()); }";
    sandbox.write("shop/src/main.rs", program);
    let script = "fn main() { println!(\"cargo::rustc-env=FROM_SCRIPT=1\ncargo::rerun-if-changed=build.rs\n\
                  cargo::rustc-link-search=native={}\", std::env::var(\"OUT_DIR\").unwrap()); }";
    sandbox.write("shop/build.rs", script);
    sandbox
}

/// Runs both with `flags`, after `shell` has set the scene. `proof` is a line that shows that the row had its effect.
#[track_caller]
fn agree(sandbox: &Sandbox, shell: &str, flags: &str, proof: &str) {
    let run = |runner: Runner| {
        runner.args(flags).in_shell(&format!("{AS_A_USER}\n{shell}\nexec env -u _ \"$@\" $LAST")).run()
    };
    let cargo = || run(sandbox.program("cargo", "test --test plain").env("LAST", "-- --test-threads=1")).expect(101);
    let rspec_run = || run(sandbox.command("-R json --timeout 200s --no-cargo-tests").env("LAST", "")).expect(1);

    let tests = cargo();
    let verdict = |line: &str| {
        let (name, word) = line.strip_prefix("test ")?.split_once(" ... ")?;
        Some(format!("{}: {name}", if word == "ok" { "passed" } else { "failed" }))
    };
    let theirs: BTreeSet<String> = tests.stdout.lines().filter_map(verdict).chain(sandbox.take_marks()).collect();
    assert!(theirs.iter().any(|line| line.contains(proof)), "no {proof:?} in {theirs:#?}\n{}", tests.stderr);

    let specs = rspec_run();
    let ours: BTreeSet<String> = specs.report().outcomes().into_iter().chain(sandbox.take_marks()).collect();
    let may_differ =
        |line: &str| line.starts_with("variables: LAST=") || DIFFERENCES.iter().any(|(name, _)| line.starts_with(name));
    let only_in =
        |one: &BTreeSet<String>, other| one.difference(other).filter(|line| !may_differ(line)).cloned().collect();
    let unshared: [Vec<String>; 2] = [only_in(&theirs, &ours), only_in(&ours, &theirs)];
    assert!(
        unshared.iter().all(Vec::is_empty),
        "`{shell}` with `{flags}`; only as tests, and only as specs: {unshared:#?}"
    );

    assert_lacks(&specs.stderr, "Compiling helper");
    assert_lacks(&cargo().stderr, "Compiling");
    assert_lacks(&rspec_run().stderr, "Compiling");
    sandbox.take_marks();
}

#[test]
fn the_manual_lists_every_difference() {
    for (_, words) in DIFFERENCES {
        assert_has(include_str!("../../docs/migrating.md"), words);
    }
}

#[test]
#[ignore = "compiles the DSL in four profiles"]
fn over_profiles() {
    let sandbox = workspace(
        "[profile.dev]\noverflow-checks = false\npanic = \"abort\"\n[profile.test]\noverflow-checks = true\n\
         [profile.release]\nopt-level = 0\npanic = \"abort\"\nstrip = true\n\
         [profile.mixed]\ninherits = \"test\"\npackage.shop.overflow-checks = false\n",
    );
    agree(&sandbox, "", "", "failed: overflow_in_the_library");
    agree(&sandbox, "", "--release", "program: true false");
    agree(&sandbox, "", "--profile mixed", "overflow: 0");
    agree(&sandbox, "export CARGO_PROFILE_TEST_DEBUG_ASSERTIONS=false", "", "settings: false");
}

#[test]
fn over_features_and_packages() {
    let sandbox = workspace("");
    let rows = [
        ("", "", "features: false true [false, true, false, false]"),
        ("cd shop/src", "--no-default-features -F own", "features: true false [true, true, false, false]"),
        ("", "-p shop -F helper/by_flag", "[false, true, false, true]"),
        ("cd shop", "--workspace --all-features", "[true, true, true, true]"),
        ("", "--workspace --features rare", "[false, true, true, false]"),
        ("cd other", "--workspace --exclude other --exclude helper --all-features", "[true, true, false, false]"),
        ("", "-p shop -p 'oth*' -F other/rare", "[false, true, true, false]"),
        ("cd other", "--manifest-path ../shop/Cargo.toml", "[false, true, false, false]"),
    ];
    for (shell, flags, proof) in rows {
        agree(&sandbox, shell, flags, proof);
    }
}

#[test]
fn over_cargo_configs() {
    let sandbox = workspace("");
    let triple = host_triple();
    sandbox.write(".cargo/more.toml", "[env]\nDB = { value = \"included\", force = true }\nWEAK = \"included\"\n");
    sandbox.write("shop/.cargo/config.toml", "[env]\nNEAR = { value = \"data\", relative = true }\n");
    sandbox.write("tools/wrap", "#!/bin/sh\nWRAPPED=$1; shift; export WRAPPED; exec \"$@\"\n");
    sandbox.program("chmod", "+x tools/wrap").run().expect(0);
    let by_variable =
        format!("export CARGO_TARGET_{}_RUNNER='env WRAPPED=variable'", triple.to_uppercase().replace('-', "_"));
    let flagged = format!(r#"--target {triple} --config 'build.rustflags=["--cfg", "from_flags"]'"#);
    sandbox.precompile_dsl_with("flagged", &flagged, "target");
    let rows = [
        ("include = [\"more.toml\"]".to_owned(), "export DB=shell WEAK=shell", "", "DB=\"included\""),
        ("[env]\nFAR = \"far\"".to_owned(), "cd shop", "", "shop/data"),
        ("[env]\nRUST_MIN_STACK = \"67108864\"".to_owned(), "", "", "stack: 1"),
        (format!("[target.{triple}]\nrunner = [\"env\", \"WRAPPED=yes\"]"), "", "", "WRAPPED=\"yes\""),
        ("[target.'cfg(unix)']\nrunner = \"tools/wrap cfg\"".to_owned(), "cd shop", "", "WRAPPED=\"cfg\""),
        (String::new(), &by_variable, "", "WRAPPED=\"variable\""),
        ("[build]\ntarget-dir = \"out\"\nbuild-dir = \"target\"".to_owned(), "", "", "out/debug/shop"),
        (
            "[build]\nrustflags = [\"--cfg\", \"from_flags\"]".to_owned(),
            "",
            &format!("--target {triple}"),
            "true false true",
        ),
    ];
    for (config, shell, flags, proof) in rows {
        sandbox.write(".cargo/config.toml", config);
        agree(&sandbox, shell, flags, proof);
    }
}

#[test]
fn over_inherited_process_state() {
    let sandbox = workspace("");
    let rows = [
        ("umask 077; renice 3 $$ >/dev/null", "Umask:\t0077"),
        ("ulimit -n 200 -c 0; ulimit -S -s 1024", "200"),
        ("exec 7</dev/null", "inherited_descriptors: 7"),
        ("exec <&-; trap '' HUP", "passed: killed_child"),
        ("export RUST_MIN_STACK=67108864", "stack: 1"),
        ("export LD_LIBRARY_PATH=/nowhere GLIBC_TUNABLES=glibc.malloc.perturb=1 RUST_BACKTRACE=1", "/nowhere"),
    ];
    for (shell, proof) in rows {
        agree(&sandbox, shell, "", proof);
    }
}
