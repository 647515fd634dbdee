//! `rspec-run init`.

use cargo_metadata::Edition;
use cargo_metadata::semver::Version;
use toml_edit::{Array, InlineTable};

use super::files::{create, edit};
use super::package::{UNIT_MODULE, chosen_package, load_workspace, program_root};
use super::packaging::leave_out_specs;
use super::{dependency, manifest};
use crate::cargo::{dsl_dependencies, package_root};
use crate::settings::Init;
use crate::support::error::{Exit, Result, bail, warn};
use crate::support::paths;
use crate::support::print::print;

const DSL_RUST_VERSION: Version = Version::new(1, 85, 0);
const ROOT_FILE: &str = "spec/lib.rs";
const MODULES: &str = include_str!("templates/mod.rs.txt");
const MAIN: &str = "\n// Lets `cargo test` and `cargo nextest run` run them too.\nrspec_dsl::main!();\n";
const FIRST_SPEC: &str = include_str!("templates/first.rs.txt");

pub fn init(options: &Init) -> Result<Exit> {
    let workspace = load_workspace(&options.package)?;
    let package = chosen_package(&workspace, &options.package)?;
    if package.edition == Edition::E2015 {
        bail!("specs need Rust 2018 or later; set `edition` in {}", paths::shown(package.manifest_path.as_std_path()));
    }
    let folder = package_root(package);
    let mut done = Vec::new();
    let root = folder.join(ROOT_FILE);
    let has_dependency = dsl_dependencies(package).next().is_some();
    if has_dependency && options.vendor {
        bail!("the package has rspec-dsl already; remove that line from its Cargo.toml, and run this again");
    }
    let spec_folder = paths::resolved(paths::folder_of(&root));
    let has_target = workspace.library_examples().iter().any(|target| target.root.starts_with(&spec_folder));
    // The examples of all packages share one output folder, so the name must be unique to this package.
    let name = format!("{}_spec", package.name.replace('-', "_"));
    if !has_target
        && package.targets.iter().any(|target| target.is_example() && (target.name == name || target.src_path == root))
    {
        bail!("an example is in the way of `{name}` at {ROOT_FILE}; give it crate-type = [\"cdylib\"], or rename it");
    }

    let dependency = (!has_dependency).then(|| dependency::resolve(options, &workspace, folder)).transpose()?;
    done.extend(dependency.iter().filter_map(|dependency| dependency.done.clone()));
    let mut warnings: Vec<String> = dependency.iter().filter_map(|dependency| dependency.warning.clone()).collect();
    if let Some(own) = package.rust_version.as_ref().filter(|own| !has_dependency && **own < DSL_RUST_VERSION) {
        warnings.push(format!(
            "rspec-dsl needs Rust {DSL_RUST_VERSION}, so on this package's rust-version {own} its tests will not build"
        ));
    }
    let is_published = package.publish.as_ref().is_none_or(|registries| !registries.is_empty());
    let loses_dependency = is_published && dependency.as_ref().is_some_and(|dependency| !dependency.has_version);

    let program = if has_target || root.exists() { None } else { program_root(package) };
    if let Some(program) = program {
        create(&paths::folder_of(program).join(format!("{UNIT_MODULE}/getting_started.rs")), FIRST_SPEC, &mut done)?;
        create(&paths::folder_of(program).join(format!("{UNIT_MODULE}/mod.rs")), MODULES, &mut done)?;
        edit(program, |text| {
            if text.contains(&format!("mod {UNIT_MODULE};")) {
                return Ok(text.to_owned());
            }
            done.push(format!("added to {}: mod {UNIT_MODULE};", paths::shown(program)));
            Ok(format!("{text}\n#[cfg(test)]\nmod {UNIT_MODULE};\n"))
        })?;
    } else if !has_target && !root.exists() {
        create(&folder.join("spec/getting_started.rs"), FIRST_SPEC, &mut done)?;
        create(&root, &[MODULES, MAIN].concat(), &mut done)?;
    }
    let has_main = std::fs::read_to_string(&root).is_ok_and(|text| text.contains("main!"));
    let shown = paths::shown(package.manifest_path.as_std_path());
    manifest::change(package.manifest_path.as_std_path(), |document| {
        if let Some(dependency) = &dependency {
            manifest::add(document, &["dev-dependencies"], "rspec-dsl", dependency.keys.clone())?;
            done.push(format!("added to {shown}: the dev-dependency rspec-dsl = {}", dependency.keys));
        }
        if !has_target && program.is_none() {
            manifest::add_example(document, example(&name, has_main))?;
            done.push(format!("added to {shown}: the spec target `{name}`"));
        }
        let in_the_program = || Err("before you publish, remove `mod specs;` from the crate's root".to_owned());
        match loses_dependency.then(|| if program.is_some() { in_the_program() } else { leave_out_specs(document) }) {
            Some(Ok(added)) => done.extend(added.map(|line| format!("added to {shown}: {line}"))),
            Some(Err(way_out)) => warnings.push(format!(
                "`cargo package` drops rspec-dsl, which has no version, so the packaged crate's tests would not compile; {way_out}"
            )),
            None => {}
        }
        for key in ["recursive", "cargo-tests"] {
            if manifest::add(document, &["package", "metadata", "rspec-run"], key, true)? {
                done.push(format!("added to {shown}: {key} = true"));
            }
        }
        Some(())
    })?;
    for (name, folder) in dependency.iter().flat_map(|dependency| &dependency.patches) {
        let path = workspace.root().join("Cargo.toml");
        manifest::change(&path, |document| {
            let added = manifest::add(document, &["patch", "crates-io"], name, dependency::path_keys(folder))?;
            done.extend(added.then(|| format!("added to {}: a [patch] for {name}", paths::shown(&path))));
            Some(())
        })?;
    }
    done.push(
        if done.is_empty() { "nothing to do: the package is set up" } else { "\nRun the specs with: rspec-run" }
            .to_owned(),
    );
    print(done.join("\n") + "\n").inspect(|_| warnings.iter().for_each(warn))
}

fn example(name: &str, has_main: bool) -> InlineTable {
    let mut keys: InlineTable = [("name", name), ("path", ROOT_FILE)].into_iter().collect();
    keys.insert("crate-type", Array::from_iter(["cdylib"]).into());
    if has_main {
        keys.extend([("test", true), ("harness", false)]);
    }
    keys
}
