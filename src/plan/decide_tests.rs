//! The plan for command lines in one workspace: `app` has a spec target and a `--require` library, `db` has no
//! example, and `web` has a cdylib example that exports no specs.

use std::sync::Arc;

use serde_json::json;

use super::*;
use crate::backend::{Ignored, Launch};
use crate::cargo::{CargoTarget, Exclusion};
use crate::plan::{Folder, Origin};

/// The package, kind, name and root file of each target.
const TARGETS: [[&str; 4]; 8] = [
    ["app", "lib", "app", "src/lib.rs"],
    ["app", "test", "api", "tests/api.rs"],
    ["app", "example", "specs", "spec/lib.rs"],
    ["app", "example", "hooks", "support/hooks.rs"],
    ["db", "lib", "db", "src/lib.rs"],
    ["db", "test", "sql", "tests/sql.rs"],
    ["web", "lib", "web", "src/lib.rs"],
    ["web", "example", "demo", "spec/demo.rs"],
];

fn workspace(options: &Options, is_archived: bool) -> Workspace {
    let names = ["app", "db", "web"];
    let target = |[package, kind, name, root]: &[&str; 4]| {
        let (path, is_example) = (format!("/w/{package}/{root}"), *kind == "example");
        let types = [if is_example { "cdylib" } else { "lib" }];
        json!({ "name": name, "kind": [kind], "crate_types": types, "src_path": path, "test": !is_example, "doctest": *kind == "lib" })
    };
    let packages = names.map(|name| {
        let (targets, manifest) = (TARGETS.iter().filter(|own| own[0] == name), format!("/w/{name}/Cargo.toml"));
        let targets = Vec::from_iter(targets.map(target));
        json!({ "name": name, "id": name, "version": "1.0.0", "dependencies": [], "features": {}, "targets": targets, "manifest_path": manifest })
    });
    let metadata = json!({
        "packages": packages, "workspace_members": names, "workspace_default_members": names,
        "workspace_root": "/w", "target_directory": "/w/target", "version": 1,
    });
    Workspace::new(
        Arc::new(serde_json::from_value(metadata).unwrap()),
        "/w/Cargo.toml".into(),
        &options.cargo,
        is_archived,
    )
}

/// Besides flags, typed files and typed folders, `words` has `+FILE` for a file that the search found, `PACKAGE=BOOL` for a
/// `cargo-tests` key, and `cargo`, `spec-key` and `prebuilt` for `cargo rspec-run`, a `spec` key and a compiled library.
fn with_plan(words: &str, describe: fn(&Plan<'_>) -> String) -> String {
    let (mut options, mut packages, mut sources) = (Options::default(), PerPackage::default(), Vec::new());
    for (rank, word) in words.split_whitespace().enumerate() {
        let mut add = |file: &str, via, role| {
            sources.push(Source { path: format!("/w/{file}").into(), line: None, via, role, rank })
        };
        match word.split_once('=').unwrap_or((word, "")) {
            ("-p", name) => options.cargo.packages.push(name.into()),
            ("--exclude", name) => {
                options.cargo.excluded.push(Exclusion { packages: name.into(), path: "/w/app/db".into() })
            }
            ("--require", file) => add(file, Via::Name, Role::Support),
            ("--workspace", _) => options.cargo.workspace = true,
            ("--cargo-tests", _) => options.asks_for_cargo_tests = true,
            ("--lib", _) => options.selectors.lib = true,
            ("--ignored", _) => options.listing.ignored = Ignored::Only,
            ("--in-process", _) => options.is_in_process = true,
            ("cargo", _) => options.has_cargos_targets = true,
            ("spec-key", _) => options.paths.push("spec".into()),
            ("--archive" | "prebuilt", _) => {}
            (folder, "") if folder.ends_with('/') => {
                (options.paths, options.are_paths_typed) = (vec![folder.into()], true)
            }
            (file, "") if file.starts_with('+') => add(&file[1..], Via::Folder, Role::Specs),
            (file, "") => {
                add(file, Via::Name, Role::Specs);
                (options.paths, options.are_paths_typed) = (vec![file.into()], true);
            }
            (name, key) => {
                let own = PackageSettings { cargo_tests: key.parse().ok(), ..PackageSettings::default() };
                packages.members.push((format!("/w/{name}").into(), own));
            }
        }
    }
    let facts = Facts {
        options: &options,
        reach: options.reach(Folder { is_in_package: true, has_loose_specs: false }),
        workspace: &workspace(&options, words.contains("--archive")),
        packages: &packages,
        sources: &sources,
        has_prebuilt: words.contains("prebuilt"),
        declares_specs: |path| path.ends_with("with_specs.rs"),
    };
    let spec_roots = ["/w/app/spec/lib.rs", "/w/app/support/hooks.rs"].map(PathBuf::from);
    decide(&facts, Some(&spec_roots)).map_or_else(|error| error.to_string(), |plan| describe(&plan))
}

#[test]
fn the_flags_the_configs_and_the_files_decide_the_targets() {
    let describe = |plan: &Plan<'_>| {
        let libraries = plan.libraries.iter().map(|one| format!("{}:{:?}:{}", one.example.name(), one.role, one.rank));
        let packages = plan.packages.iter().map(|package| package.name.to_string());
        let files = plan.test_files.iter().map(|file| file.path.file_name().unwrap().display().to_string());
        let note = plan.note.iter().map(|note| format!("({})", note.split([';', ',']).next().unwrap()));
        libraries.chain(packages).chain(files).chain(plan.selectors.flags()).chain(note).collect::<Vec<_>>().join(" ")
    };
    let rows = [
        // Without a spec target, a run has what `cargo test` has. With one, it has only the specs, and says so.
        ("", "app db web"),
        ("+web/spec/demo.rs", "app db web"),
        ("+app/spec/cart.rs", "specs:Specs:0 (left out: any unit tests)"),
        ("prebuilt", "(left out: any unit tests)"),
        ("+app/spec/cart.rs --cargo-tests", "specs:Specs:0 app db web"),
        ("+app/spec/cart.rs --archive", "specs:Specs:0 app db web"),
        ("+app/spec/cart.rs -p=app -p=db", "specs:Specs:0 db (left out: any unit tests)"),
        ("+app/spec/cart.rs -p=app -p=d*", "specs:Specs:0 (left out: any unit tests)"),
        // The `cargo-tests` key.
        ("+app/spec/cart.rs app=true", "specs:Specs:0 app db web"),
        ("+app/spec/cart.rs app=false", "specs:Specs:0 db web"),
        ("+app/spec/cart.rs db=true", "specs:Specs:0 db (left out: any unit tests)"),
        ("+app/spec/cart.rs db=false web=false app=false", "specs:Specs:0"),
        ("+app/spec/cart.rs spec-key db=true", "specs:Specs:0 db (left out: any unit tests)"),
        ("db=false --archive", "app web"),
        ("db=false cargo", "app db web"),
        ("db=false --lib", "app db web --lib"),
        ("db=false --ignored", "app db web"),
        // Packages.
        ("-p=db", "db"),
        ("-p=dc", "the workspace has no package called `dc`"),
        ("--workspace --exclude=w*", "app db"),
        ("--workspace --exclude=app/db", "app db web"),
        ("+app/spec/cart.rs --workspace --exclude=app", "db web"),
        ("app/spec/cart.rs --workspace --exclude=app", "specs:Specs:0"),
        ("/w/db/tests/ +db/tests/sql.rs --exclude=db", "sql.rs --test=sql"),
        ("/w/ +db/tests/sql.rs --exclude=db", ""),
        // Typed files.
        ("app/spec/cart.rs db=true", "specs:Specs:0"),
        ("db/tests/sql.rs app/tests/api.rs", "sql.rs api.rs --test=sql --test=api"),
        ("db/tests/sql.rs --archive", "sql.rs --test=sql"),
        ("db/tests/sql.rs db/src/pool.rs", "sql.rs pool.rs"),
        ("db/tests/sql.rs --cargo-tests -p=web", "web sql.rs"),
        ("app/src/cart.rs app/spec/a.rs app/spec/b.rs", "specs:Specs:1 cart.rs"),
        ("app/src/with_specs.rs", "specs:Specs:0 hooks:Specs:0 with_specs.rs"),
        ("app/elsewhere/cart.rs", "specs:Specs:0 hooks:Specs:0"),
        ("app/spec/a.rs --require=app/support/hooks.rs", "specs:Specs:0 hooks:Support:1"),
        // --in-process cannot load a test binary.
        ("+app/spec/cart.rs app=true --in-process", "specs:Specs:0 (left out: test binaries)"),
        ("db/tests/sql.rs --in-process --archive", "(left out: test binaries)"),
    ];
    for (words, expected) in rows {
        assert_eq!(with_plan(words, describe), expected, "{words}");
    }
}

#[test]
fn of_the_built_test_binaries_the_plan_keeps_those_of_its_packages_and_files() {
    let describe = |plan: &Plan<'_>| {
        let built = TARGETS[..6].iter().filter(|own| own[2] != "hooks").map(|[package, kind, name, root]| {
            let (root, own) = (PathBuf::from(format!("/w/{package}/{root}")), format!("/w/{package}").into());
            let target: CargoTarget =
                serde_json::from_value(json!({ "package": package, "kind": kind, "name": name })).unwrap();
            let origin = Origin { target, package: own, sources: vec![root.clone()], root, compiled_path: None };
            let main = if *name == "specs" { Main::Specs { is_known_worker: true } } else { Main::Custom };
            let kind = Kind::TestBinary(Binary { command: Vec::new(), main, spec_env: Vec::new() });
            Target::new(None, name.into(), kind, Launch::default(), Some(origin))
        });
        let title = |target: Target| target.title + if target.is_chosen_by_file { "(by file)" } else { "" };
        plan.keep(built.collect()).into_iter().map(title).collect::<Vec<_>>().join(" ")
    };
    let rows = [
        ("cargo", "app api specs db sql"),
        ("+app/spec/cart.rs", ""),
        // The library of `specs` was not built, so its test binary runs.
        ("+app/spec/cart.rs --cargo-tests", "app api specs db sql"),
        ("-p=db", "db sql"),
        ("app/src/lib.rs", "app(by file)"),
        ("app/tests/api.rs --cargo-tests -p=db", "api(by file) db sql"),
    ];
    for (words, expected) in rows {
        assert_eq!(with_plan(words, describe), expected, "{words}");
    }
}
