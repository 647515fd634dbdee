//! `init` and `new`.

use crate::support::*;

#[test]
fn two_commands_give_a_passing_spec_without_warnings_in_every_edition() {
    let sandbox = Sandbox::new();
    let editions = ["2018", "2021", "2024"];
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"2018\", \"2021\", \"2024\"]\nresolver = \"2\"\n");
    editions.iter().for_each(|edition| sandbox.package(edition, &format!("shop-{edition}"), edition));
    sandbox
        .run("init")
        .refuses_with(str!["error: this is a workspace; choose a package with -p: shop-2018, shop-2021, shop-2024"]);
    for edition in editions {
        sandbox.command("init").within(edition).run().expect(0);
        sandbox.run(&format!("new contract -p shop-{edition}")).expect(0);
        sandbox.write(format!("{edition}/spec/contract.rs"), include_str!("../data/contract.rs.txt"));
        let root = format!("{edition}/spec/lib.rs");
        sandbox.write(&root, sandbox.read(&root).replace("\nmod contract", "#![forbid(unsafe_code)]\n\nmod contract"));
        let ran = sandbox.command("").within(edition).run().expect(0).totals(passing(9).pending(3));
        assert_lacks(&ran.stderr, "warning");
    }
    // All three share one copy of the DSL, whatever style the workspace's own code has.
    assert_has(&sandbox.read("2024/Cargo.toml"), "path = \"../third-party/rspec-run/rspec-dsl\"");
    assert_eq!(sandbox.read("Cargo.toml").matches("third-party").count(), 1);
    assert_lacks(&sandbox.cargo("fmt --all --check").run().expect_one_of(&[0, 1]).stdout, "third-party");
    let lints = sandbox.cargo("clippy --all-targets -- -D warnings").run();
    assert_lacks(&lints.expect(0).stderr, "warning");
}

#[test]
fn init_keeps_the_manifests_formatting_and_can_be_repeated() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    let original = "\u{feff}# Mine\r\n[package]\r\nname    = 'shop'   # aligned\r\nedition = \"2021\"\r\n\r\n[dev-dependencies]\r\n# none yet\r\n";
    sandbox.write("Cargo.toml", original);
    sandbox.write("spec/getting_started.rs", "// mine");
    sandbox.run("init --dsl 0.7").expect(0);

    let manifest = sandbox.read("Cargo.toml");
    let mut lines = manifest.split_inclusive('\n');
    assert!(original.split_inclusive('\n').all(|kept| lines.any(|line| line == kept)), "{manifest}");
    assert_eq!(manifest.matches('\n').count(), manifest.matches("\r\n").count());
    for added in [
        "rspec-dsl = { version = \"0.7\" }",
        "name = \"shop_spec\"",
        "[package.metadata.rspec-run]\r\nrecursive = true",
    ] {
        assert_has(&manifest, added);
    }
    sandbox.run("init").expect(0).prints("nothing to do");
    assert_eq!((sandbox.read("Cargo.toml"), sandbox.read("spec/getting_started.rs")), (manifest, "// mine".into()));
}

fn init_as_installed_from(sandbox: &Sandbox, source: &str) -> Ran {
    let program = sandbox.path("root/bin").join(binary().file_name().unwrap());
    if !program.exists() {
        std::fs::create_dir_all(sandbox.path("root/bin")).unwrap();
        // If this process wrote it, a child that another test starts meanwhile could keep it busy.
        #[cfg(unix)]
        sandbox.program("cp", "").arg(binary()).arg("root/bin").run().expect(0);
        #[cfg(windows)]
        std::fs::copy(binary(), &program).unwrap();
    }
    sandbox.package("", "shop", "2024");
    sandbox.write("root/.crates.toml", format!("[v1]\n\"rspec-run 0.1.0 ({source})\" = [\"rspec-run\"]\n"));
    sandbox.program(program, "init").run().expect(0)
}

#[test]
#[ignore = "needs git"]
fn installed_from_a_folder_init_prefers_its_remote_or_says_why_not() {
    let (sandbox, checkout) = (Sandbox::new(), Sandbox::new());
    checkout.write("crates/rspec-dsl/Cargo.toml", "[package]\nname = \"rspec-dsl\"\n");
    let git =
        |line: &str| checkout.program("git", "-c user.name=t -c user.email=t@example.com").args(line).run().expect(0);
    let source = format!("path+file://{}", checkout.root.display()).replace(' ', "%20");
    let is_refused = |reason: &str| {
        init_as_installed_from(&sandbox, &source).prints(reason);
        assert_has(&sandbox.read("Cargo.toml"), "path = \"third-party/rspec-run/rspec-dsl\"");
        std::fs::remove_dir_all(sandbox.path("third-party")).unwrap();
    };
    is_refused("not a git checkout");
    ["init", "add .", "commit -m first", "remote add origin /elsewhere"].iter().for_each(|line| drop(git(line)));
    is_refused("no remote");
    git("update-ref refs/remotes/origin/main HEAD");
    is_refused("no remote");
    let revision = git("rev-parse HEAD").stdout;
    let remotes = [
        ("https://me:secret@example.com/r.git", "https://example.com/r.git"),
        ("git@example.com:us/r", "ssh://git@example.com/us/r"),
    ];
    for (remote, url) in remotes {
        git(&format!("remote set-url origin {remote}"));
        assert_eq!(init_as_installed_from(&sandbox, &source).stderr, "");
        assert_has(&sandbox.read("Cargo.toml"), &format!("git = \"{url}\", rev = \"{}\"", revision.trim()));
    }
    checkout.write("crates/new.rs", "");
    is_refused("uncommitted changes");
    drop(checkout);
    is_refused("is gone");
}

#[test]
fn a_vendored_dsl_moves_with_the_workspace_and_stays_out_of_the_package() {
    let sandbox = Sandbox::new();
    sandbox.write("here/Cargo.toml", "[workspace]\nmembers = [\"shop\"]\nresolver = \"3\"\n");
    sandbox.package("here/shop", "shop", "2024");
    sandbox.append("here/shop/Cargo.toml", "[lints.rust]\nunused_results = \"deny\"\n");
    assert_eq!(sandbox.command("init --vendor").within("here").run().expect(0).stderr, "");
    sandbox.command("init --vendor").within("here").run().refuses_with(str![[r#"
error: the package has rspec-dsl already; remove that line from its Cargo.toml, and run this again
"#]]);
    std::fs::rename(sandbox.path("here"), sandbox.path("there")).unwrap();
    let ran = sandbox.command("--workspace").within("there").run().expect(0).totals(passing(2));
    assert_lacks(&ran.stderr, ROOT);
    assert_lacks(&ran.stderr, "warning");

    let cargo = |line: &str, folder: &str| sandbox.cargo(line).within(folder).run().expect(0);
    cargo("package --offline", "there");
    cargo("test", "there/target/package/shop-1.2.3");
}

#[test]
fn init_takes_the_workspaces_dsl_and_warns_of_an_old_rust_version() {
    let sandbox = Sandbox::new();
    sandbox.package("", "shop", "2021");
    let more = "rust-version = \"1.70\"\ninclude = [\"*\"]\n[workspace.dependencies]\nrspec-dsl.git = \"https://example.com/r\"\n";
    sandbox.append("Cargo.toml", more);
    sandbox.run("init").expect(0).says(str![[r#"
warning: rspec-dsl needs Rust 1.85.0, so on this package's rust-version 1.70.0 its tests will not build
"#]]);
    for part in ["rspec-dsl = { workspace = true }", "include = [\"*\", \"!/spec\"]"] {
        assert_has(&sandbox.read("Cargo.toml"), part);
    }
}

#[test]
fn init_takes_the_dsl_from_where_cargo_says_the_binary_came() {
    let sources = [
        (
            "git+https://example.com/rspec-run?branch=main#abc123",
            "{ git = \"https://example.com/rspec-run\", rev = \"abc123\" }".to_owned(),
        ),
        ("registry+https://example.com/default-index", format!("{{ version = \"{}\" }}", env!("CARGO_PKG_VERSION"))),
        ("sparse+https://example.com/index/", "registry = \"ours\" }".to_owned()),
    ];
    let sandbox = Sandbox::new();
    sandbox.write(".cargo/config.toml", "[registries.ours]\nindex = \"sparse+https://example.com/index/\"\n");
    for (source, dependency) in sources {
        init_as_installed_from(&sandbox, source);
        assert_has(&sandbox.read("Cargo.toml"), &dependency);
    }
    sandbox.package("", "shop", "2024");
    sandbox.run("init --dsl nowhere").refuses_with(str![[r#"
error: rspec-dsl is not in or beside [SANDBOX]/nowhere; say where it is with --dsl FOLDER, --dsl GIT_URL#REVISION or --dsl VERSION
"#]]);
    Sandbox::new()
        .run("init")
        .refuses_with(str!["error: there is no Cargo.toml at or above .; `cargo new` starts a package"]);
}

#[test]
fn new_creates_files_and_their_mod_lines() {
    let sandbox = Sandbox::project();
    for name in ["cart", "billing/Sales-Tax.rs", "spec/billing/type", "context"] {
        sandbox.run(&format!("new {name}")).expect(0);
    }
    assert_has(&sandbox.read("spec/lib.rs"), "mod billing;\nmod cart;\nmod context;\nmod getting_started;\n");
    let pending = ["sales tax", "type", "cart", "context"].map(|title| format!("{title} does something"));
    assert_eq!(sandbox.command("").report(0).titles("pending"), pending);

    sandbox.run("new cart").refuses_with(str!["error: spec/cart.rs exists already; choose another name"]);
    sandbox.run("new ../outside").refuses_with(str![[r#"
error: `..` cannot be the name of a module; use ASCII letters, digits and `_`, such as `cart` or `billing/invoice`
"#]]);
    sandbox.run("new lib").refuses_with(str!["error: spec/lib.rs is the root of a spec target; choose another name"]);
}
