//! `rspec-run new`.

use std::path::{Path, PathBuf};

use heck::ToSnakeCase;

use super::files::{create, edit};
use super::package::{UNIT_MODULE, chosen_package, load_workspace, program_root};
use crate::cargo::package_root;
use crate::settings::New;
use crate::support::error::{Exit, Result, bail};
use crate::support::paths;
use crate::support::print::print;

const TEMPLATE: &str = include_str!("templates/new.rs.txt");
/// Modules with these names need `r#`.
const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for gen if impl in let loop \
    macro match move mut override priv pub ref return static struct trait true try type typeof unsafe unsized use virtual where while yield";
const RESERVED: [&str; 5] = ["crate", "mod", "self", "super", "rspec_dsl"];

pub fn new_spec(options: &New) -> Result<Exit> {
    let modules = module_path(&options.name)?;
    let workspace = load_workspace(&options.package)?;
    let package = chosen_package(&workspace, &options.package)?;
    let mut folder = paths::resolved(&package_root(package).join("spec"));
    let mut roots: Vec<PathBuf> = workspace.library_examples().into_iter().map(|target| target.root).collect();
    roots.retain(|root| paths::folder_of(root) == folder);
    let in_crate = program_root(package).map(|root| paths::folder_of(root).join(UNIT_MODULE).join("mod.rs"));
    if let Some(root) = in_crate.filter(|root| roots.is_empty() && root.exists()) {
        folder = paths::folder_of(&root).to_owned();
        roots.push(root);
    }
    let Some(mut parent) = roots.iter().find(|root| root.ends_with("lib.rs")).or(roots.first()).cloned() else {
        bail!("there is no spec target in {} yet; run `rspec-run init` first", paths::shown(&folder));
    };

    let mut done = Vec::new();
    let mut path = folder;
    for (depth, module) in modules.iter().enumerate() {
        path.push(module);
        let flat = path.with_extension("rs");
        let nested = path.join("mod.rs");
        let is_last = depth + 1 == modules.len();
        let file = if flat.exists() || (is_last && !nested.exists()) { flat } else { nested };
        if roots.contains(&file) {
            bail!("{} is the root of a spec target; choose another name", paths::shown(&file));
        }
        let spec = TEMPLATE.replace("NAME", module).replace("TITLE", &module.replace('_', " "));
        create(&file, if is_last { &spec } else { "" }, &mut done)?;
        declare(&parent, module, &mut done)?;
        parent = file;
    }
    if done.is_empty() {
        bail!("{} exists already; choose another name", paths::shown(&parent));
    }
    print(done.join("\n") + "\n")
}

fn module_path(name: &str) -> Result<Vec<String>> {
    let relative = name.trim_start_matches("./").trim_start_matches("spec/").trim_end_matches(".rs").replace("::", "/");
    let is_usable = |part: &str| {
        part.starts_with(|c: char| c.is_ascii_alphabetic())
            && part.chars().all(|c| c.is_ascii_alphanumeric() || "_- ".contains(c))
    };
    if let Some(part) = relative.split('/').find(|part| RESERVED.contains(&&*part.to_snake_case())) {
        bail!("`{part}` cannot be the name of a module, since it is reserved; choose another");
    }
    if let Some(part) = relative.split('/').find(|part| !is_usable(part)) {
        bail!(
            "`{part}` cannot be the name of a module; use ASCII letters, digits and `_`, such as `cart` or `billing/invoice`"
        );
    }
    Ok(relative.split('/').map(ToSnakeCase::to_snake_case).collect())
}

/// Adds the `mod` line in rustfmt's order, but never between an attribute and its item.
fn declare(parent: &Path, module: &str, done: &mut Vec<String>) -> Result<()> {
    let raw = if KEYWORDS.split_whitespace().any(|keyword| keyword == module) { "r#" } else { "" };
    let declaration = format!("mod {raw}{module};");
    edit(parent, |text| {
        let mut lines: Vec<&str> = text.lines().collect();
        let is_declaration = |line: &str| {
            line.ends_with(';') && (line.starts_with("mod ") || (line.starts_with("pub") && line.contains(" mod ")))
        };
        if lines.iter().any(|line| line.split("//").next().is_some_and(|code| code.trim_end().ends_with(&declaration)))
        {
            return Ok(text.to_owned());
        }
        let follows_plain_line = |at: usize| at == 0 || !lines[at - 1].trim_start().starts_with(['#', '/']);
        let declarations = || (0..lines.len()).filter(|&at| is_declaration(lines[at]));
        let in_order = declarations().find(|&at| lines[at] > declaration.as_str() && follows_plain_line(at));
        let at = in_order.or(declarations().next_back().map(|last| last + 1)).unwrap_or(lines.len());
        lines.insert(at, &declaration);
        done.push(format!("added to {}: {declaration}", paths::shown(parent)));
        Ok(lines.join("\n") + "\n")
    })
}
