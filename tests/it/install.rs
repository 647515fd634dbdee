//! The binary installed outside the checkout. Each test builds it from nothing.

use std::fs;
use std::path::Path;

use crate::support::*;

/// Commits a copy of the working tree in `checkout/`.
fn copy_checkout(sandbox: &Sandbox) {
    let listed = Runner::new("git", Path::new(ROOT)).args("ls-files -z --cached --others --exclude-standard").run();
    for file in listed.expect(0).stdout.split_terminator('\0') {
        let original = Path::new(ROOT).join(file);
        let copy = sandbox.root.join("checkout").join(file);
        // git also lists a file whose removal is not staged yet.
        if original.exists() {
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(original, copy).unwrap();
        }
    }
    for arguments in ["init -q", "add -A", "-c user.name=test -c user.email=test@example.com commit -qm copy"] {
        sandbox.program("git", arguments).within("checkout").run().expect(0);
    }
}

fn install(sandbox: &Sandbox, source: &str) -> Runner {
    let target_dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("install");
    sandbox
        .program(env!("CARGO"), "install --debug --root installed")
        .args(source)
        .env("CARGO_TARGET_DIR", target_dir)
        .env("CARGO_PROFILE_DEV_DEBUG", "false")
}

/// Returns the manifest that `init` leaves.
fn init_and_run(sandbox: &Sandbox) -> String {
    sandbox.package("shop", "shop", "2024");
    let installed = |arguments: &str| {
        sandbox.program(sandbox.path("installed/bin/rspec-run"), arguments).within("shop").run().expect(0)
    };
    installed("init");
    installed("").totals(passing(2));
    sandbox
        .program(sandbox.path("installed/bin/cargo-rspec-run"), "rspec-run")
        .within("shop")
        .run()
        .expect(0)
        .totals(passing(2));
    sandbox.read("shop/Cargo.toml")
}

#[test]
#[ignore = "needs git, and takes minutes"]
fn from_git_and_from_packaged_crates() {
    let sandbox = Sandbox::new();
    copy_checkout(&sandbox);
    let url = format!("file://{}/checkout", sandbox.root.display()).replace(' ', "%20");
    install(&sandbox, &format!("--locked --git {url} rspec-run")).run().expect(0);
    let revision = sandbox.program("git", "rev-parse HEAD").within("checkout").run().expect(0).stdout;
    assert_has(&init_and_run(&sandbox), &format!("rev = \"{}\"", revision.trim()));

    let sandbox = Sandbox::new();
    copy_checkout(&sandbox);
    sandbox.program(env!("CARGO"), "package --workspace --no-verify").within("checkout").run().expect(0);
    for entry in fs::read_dir(sandbox.path("checkout/target/package")).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_some_and(|extension| extension == "crate") {
            sandbox.program("tar", "-xzf").arg(path).run().expect(0);
        }
    }
    fs::remove_dir_all(sandbox.path("checkout")).unwrap();
    let version = env!("CARGO_PKG_VERSION");
    let patch = |name| format!("--config 'patch.crates-io.{name}.path=\"{name}-{version}\"' ");
    let patches: String = ["rspec-abi", "rspec-engine", "rspec-reporters", "rspec-worker"].map(patch).concat();
    install(&sandbox, &format!("--path rspec-run-{version} {patches}")).run().expect(0);
    fs::remove_dir_all(sandbox.path(format!("rspec-dsl-{version}"))).unwrap();
    assert_has(&init_and_run(&sandbox), "path = \"third-party/rspec-run/rspec-dsl\"");
}
