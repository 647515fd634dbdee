//! `init` and `new`.

use crate::support::*;

#[test]
fn two_commands_give_a_passing_spec_without_warnings_in_every_edition() {
    let sandbox = Sandbox::new();
    let editions = ["2018", "2021", "2024"];
    sandbox.write("Cargo.toml", "[workspace]\nmembers = [\"2018\", \"2021\", \"2024\"]\nresolver = \"2\"\n");
    editions.iter().for_each(|edition| sandbox.package(edition, &format!("shop-{edition}"), edition));
    sandbox.run("init").refuses(&["-p", "shop-2018"]);
    for edition in editions {
        sandbox.command("init").within(edition).run().expect(0);
        sandbox.run(&format!("new contract -p shop-{edition}")).expect(0);
        sandbox.write(format!("{edition}/spec/contract.rs"), include_str!("../data/contract.rs.txt"));
        let root = format!("{edition}/spec/lib.rs");
        sandbox.write(&root, sandbox.read(&root).replace("\nmod contract", "#![forbid(unsafe_code)]\n\nmod contract"));
        let ran = sandbox.command("").within(edition).run().expect(0).prints("9 passing").prints("3 pending");
        assert_lacks(&ran.stderr, "warning");
    }
    let lints = sandbox.program(env!("CARGO"), "clippy --all-targets -- -D warnings").run();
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

#[test]
fn init_takes_the_dsl_from_where_cargo_says_the_binary_came() {
    let sources = [
        (
            "git+https://example.com/rspec-run?branch=main#abc123",
            "{ git = \"https://example.com/rspec-run\", rev = \"abc123\" }".to_owned(),
        ),
        ("registry+https://example.com/default-index", format!("{{ version = \"{}\" }}", env!("CARGO_PKG_VERSION"))),
        ("sparse+https://example.com/index/", "registry = \"ours\" }".to_owned()),
        (&format!("path+file://{}", ROOT.replace('a', "%61")), format!("{{ path = \"{ROOT}/crates/rspec-dsl\" }}")),
    ];
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.path("root/bin")).unwrap();
    sandbox.program("cp", "").arg(binary()).arg("root/bin").run().expect(0);
    sandbox.write(".cargo/config.toml", "[registries.ours]\nindex = \"sparse+https://example.com/index/\"\n");
    for (source, dependency) in sources {
        sandbox.package("", "shop", "2024");
        sandbox.write("root/.crates.toml", format!("[v1]\n\"rspec-run 0.1.0 ({source})\" = [\"rspec-run\"]\n"));
        sandbox.program(sandbox.path("root/bin/rspec-run"), "init").run().expect(0);
        assert_has(&sandbox.read("Cargo.toml"), &dependency);
    }
    sandbox.package("", "shop", "2024");
    sandbox.run("init --dsl nowhere").refuses(&["nowhere", "--dsl"]);
    Sandbox::new().run("init").refuses(&["no Cargo.toml"]);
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

    sandbox.run("new cart").refuses(&["spec/cart.rs exists"]);
    sandbox.run("new ../outside").refuses(&["`..`"]);
    sandbox.run("new lib").refuses(&["spec/lib.rs"]);
}
