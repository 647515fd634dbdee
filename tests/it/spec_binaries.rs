//! `#[spec]` wherever `#[test]` works.

use crate::support::*;

const IN_MODULE: &str = r#"
fn secret() -> u32 { 3 }
#[cfg(test)]
mod tests {
    use rspec_dsl::prelude::*;
    fn mark(line: &str) {
        let mut marks = std::fs::File::options().create(true).append(true).open(std::env::var("MARKS").unwrap()).unwrap();
        std::io::Write::write_all(&mut marks, format!("{line}\n").as_bytes()).unwrap();
    }
    #[spec]
    fn hooks() { before_each(|| mark("hook")); }
    #[spec]
    fn private() {
        describe("secret", || {
            it("is seen", || { mark("spec"); assert_eq!(super::secret(), if std::env::var_os("BREAK").is_some() { 4 } else { 3 }) });
        });
    }
    #[test]
    fn plain() { mark("plain") }
}
"#;

fn with_dsl(manifest: &str) -> Sandbox {
    let sandbox = Sandbox::with_debug_info();
    sandbox.package("", "shop", "2024");
    sandbox.append(
        "Cargo.toml",
        &format!("[dev-dependencies]\nrspec-dsl = {{ path = \"{ROOT}/crates/rspec-dsl\" }}\n{manifest}"),
    );
    sandbox.precompile_dsl("");
    sandbox
}

#[test]
fn specs_see_private_items_and_run_once_under_either_runner() {
    let sandbox = with_dsl("[lints.rust]\ndead_code = \"allow\"\n");
    let manifest = sandbox.read("Cargo.toml");
    for (file, more) in [
        ("src/lib.rs", ""),
        ("src/lib.rs", "[lib]\nproc-macro = true\n"),
        ("src/main.rs", ""),
        ("tests/t.rs", "[[bin]]\nname = \"b\"\npath = \"b.rs\"\n"),
    ] {
        let _ = std::fs::remove_dir_all(sandbox.path("src"));
        sandbox.write("b.rs", "fn main() {}");
        sandbox.write("Cargo.toml", format!("{manifest}{more}"));
        sandbox.write(file, format!("fn main() {{}}{IN_MODULE}"));
        let ran = sandbox.run("-R json").expect(0);
        assert_lacks(&ran.stderr, "warning");
        assert_eq!(ran.report().titles("tests"), ["secret is seen".to_owned(), format!("shop {file} tests plain")]);
        assert!(ran.report().list("output").is_empty());
        assert_eq!(sandbox.take_marks(), ["hook", "spec", "plain"]);
        assert_eq!(sandbox.command(&format!("{file}:15")).report(0).titles("tests"), ["secret is seen"]);
        sandbox.take_marks();

        let cargo = || sandbox.cargo("test -- --test-threads=1");
        cargo().run().expect(0).prints("test tests::private_rspec_tree ... ok");
        assert_eq!(sandbox.take_marks(), ["plain", "hook", "spec"]);
        cargo().env("BREAK", "1").run().expect(101).prints("secret::is seen:\nassertion");
        sandbox.take_marks();
    }
}

const TROUBLED: &str = r#"describe("suite", || {
    before(|| println!("once more"));
    it("prints", || { println!("captured"); panic!("boom") });
    it("crashes", || unsafe { std::hint::black_box(8 as *mut u8).write_volatile(1) });
    it("hangs", || -> () { defer(|| std::fs::write("deferred", "").unwrap()); loop { std::thread::park() } }).timeout(Duration::from_millis(50));
    it("has what an integration test has", || {
        assert!(std::process::Command::new(env!("CARGO_BIN_EXE_shop")).status().unwrap().success());
        assert!(std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).is_dir());
        assert!(std::env::current_exe().unwrap().file_name().unwrap().to_string_lossy().starts_with("t-"));
    });
});"#;

#[test]
fn they_get_capture_time_limits_and_crash_recovery() {
    let sandbox = with_dsl("");
    sandbox.write("src/main.rs", "fn main() {}");
    sandbox.spec("tests/t.rs", TROUBLED);
    for flags in ["", "--isolate"] {
        let report = sandbox.command(flags).report(1);
        assert_eq!(report.titles("passes"), ["suite has what an integration test has"]);
        assert_eq!((report.text("prints", "output"), report.list("failures").len()), ("captured\n", 3));
        assert_has(report.text("crashes", "err/sourceLine"), "write_volatile");
        assert_lacks(report.text("crashes", "err/stack"), "rspec_");
        assert_has(report.text("hangs", "err/message"), "Timeout of 50ms");
        std::fs::remove_file(sandbox.path("deferred")).unwrap();
    }
    sandbox.append("Cargo.toml", "[[test]]\nname = \"t\"\nharness = false\n");
    sandbox.append("tests/t.rs", "rspec_dsl::main!();");
    assert_eq!(sandbox.command("").report(1).list("tests").len(), 4);
}

#[test]
fn required_libraries_wrap_them_and_export_to_cargos_tests() {
    let sandbox = with_dsl("");
    let reads = "assert!(std::env::var(\"SET_UP\").is_ok())";
    sandbox.spec("tests/t.rs", &format!("it(\"reads\", || {reads});"));
    sandbox.append("tests/t.rs", &format!("#[test] fn plain() {{ {reads} }}"));
    sandbox
        .spec("support/hooks.rs", "global_setup(|| export_env(\"SET_UP\", 1)); before_each(|| println!(\"wrapped\"));");
    sandbox.append(
        "Cargo.toml",
        "[[example]]\nname = \"hooks\"\npath = \"support/hooks.rs\"\ncrate-type = [\"cdylib\"]\n",
    );
    let report = sandbox.command("--cargo-tests --require support/hooks.rs").report(0);
    assert_eq!((report.list("passes").len(), report.text("reads", "output")), (2, "wrapped\n"));
}

#[test]
fn init_puts_the_first_spec_of_a_binary_in_its_own_crate() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2024");
    std::fs::remove_file(sandbox.path("src/lib.rs")).unwrap();
    sandbox.write("src/main.rs", "fn main() {}\n");
    sandbox.init().run().expect(0).prints("created src/specs/getting_started.rs");
    sandbox.init().run().expect(0).prints("nothing to do");
    sandbox.run("new billing/invoice").expect(0);
    sandbox.precompile_dsl("");
    assert_lacks(&sandbox.run("").expect(0).totals(passing(2).pending(1)).stderr, "warning");
}

#[test]
#[ignore = "needs valgrind, cargo-nextest and the sanitizers of Rust's standard distribution"]
fn they_run_under_valgrind_a_sanitizer_and_nextest() {
    let sandbox = with_dsl("");
    let body = "it(\"is sound\", || {});\nit(\"reads freed memory\", || { let at = Box::into_raw(Box::new(1_u8)); \
                unsafe { drop(Box::from_raw(at)); std::hint::black_box(at.read_volatile()); } });";
    sandbox.spec("tests/t.rs", body);
    let triple = host_triple();
    let sanitized = sandbox
        .command(&format!("--tests --target {triple}"))
        .env("RUSTC_BOOTSTRAP", "1")
        .env("RUSTFLAGS", "-Zsanitizer=address");
    let report = sanitized.report(1);
    assert_eq!(report.outcomes(), ["passed: is sound", "failed: reads freed memory"]);
    assert_has(report.text("freed", "output"), "heap-use-after-free");

    sandbox.cargo("nextest run").run().expect(0).complains(" 1 passed");

    sandbox.write(
        ".cargo/config.toml",
        format!("[target.{triple}]\nrunner = \"valgrind -q --error-exitcode=9 --exit-on-first-error=yes\""),
    );
    let report = sandbox.command("--tests --timeout 200s").report(1);
    assert_eq!(report.outcomes(), ["passed: is sound", "failed: reads freed memory"]);
    assert_has(report.text("freed", "output"), "Invalid read");
}
