//! Reads cargo's config, which stable cargo cannot print. Cargo has read it first, and has rejected any mistake in it.
//!
//! The cargo-config2 crate would do most of this, but it ignores `include`, and so would miss a runner set there.

use std::collections::BTreeSet;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use toml_edit::{DocumentMut, Item};

use super::options::Options;
use crate::support::error::{Result, bail};
use crate::support::logging::logged;
use crate::support::paths;

pub struct Config {
    /// Highest precedence first.
    documents: Vec<(PathBuf, DocumentMut)>,
    /// How many of the documents come from `--config`, and so override environment variables.
    overrides: usize,
    /// Every file that was looked for.
    pub files: Vec<PathBuf>,
}

/// A value, and the folder that relative paths in it are resolved against.
struct Value {
    item: Item,
    base: PathBuf,
}

impl Config {
    /// Looks where cargo does: in the values of `--config`, from the working folder up, and then in `CARGO_HOME`.
    pub fn read(overrides: &[String]) -> Config {
        let home = env::var_os("CARGO_HOME").filter(|home| !home.is_empty()).map(paths::absolute);
        let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")));
        let mut config = Config { documents: Vec::new(), overrides: 0, files: Vec::new() };
        for value in overrides.iter().rev() {
            if Path::new(value).exists() {
                config.add(paths::absolute(value));
            } else {
                // Relative paths in an inline value start at the working folder, as they would in this file.
                config.documents.push((paths::absolute(".cargo/config.toml"), value.parse().unwrap_or_default()));
            }
        }
        config.overrides = config.documents.len();
        for folder in paths::start().ancestors().map(|folder| folder.join(".cargo")).chain(home) {
            if !config.add(folder.join("config")) {
                config.add(folder.join("config.toml"));
            }
        }
        config
    }

    /// Adds a file and the files that it includes. Returns whether the file exists.
    fn add(&mut self, file: PathBuf) -> bool {
        if self.files.contains(&file) {
            return file.is_file();
        }
        self.files.push(file.clone());
        let Ok(text) = std::fs::read_to_string(&file) else { return false };
        let document: DocumentMut = text.parse().unwrap_or_default();
        let entries = (0..).map_while(|index| document.get("include")?.get(index));
        let included: Vec<PathBuf> = entries
            .filter_map(|entry| entry.get("path").unwrap_or(entry).as_str())
            .map(|path| paths::absolute(paths::folder_of(&file).join(path)))
            .collect();
        self.documents.push((file, document));
        for file in included.into_iter().rev() {
            self.add(file);
        }
        true
    }

    /// Every file's value for `key`, highest precedence first.
    fn in_files<'a>(&'a self, key: &'a [&str]) -> impl Iterator<Item = Value> + 'a {
        values_in(&self.documents, key)
    }

    /// Every value for `key`, highest precedence first: from `--config`, the environment, and the files.
    fn all<'a>(&'a self, key: &'a [&str]) -> impl Iterator<Item = Value> + 'a {
        let (overrides, files) = self.documents.split_at(self.overrides);
        values_in(overrides, key).chain(in_variable(key)).chain(values_in(files, key))
    }

    /// The value with the highest precedence.
    fn get(&self, key: &[&str]) -> Option<Value> {
        self.all(key).next()
    }

    /// The file given to `--config` that sets `key`, or that includes one which does.
    pub fn overriding_file(&self, key: &[&str]) -> Option<&Path> {
        let mut overrides = self.documents[..self.overrides].chunks(1);
        let is_file = |(path, _): &&(PathBuf, DocumentMut)| *path != paths::absolute(".cargo/config.toml");
        let found = overrides.find(|one| one.first().filter(is_file).is_some() && values_in(one, key).next().is_some());
        Some(&found?[0].0)
    }

    pub fn text(&self, key: &[&str]) -> Option<String> {
        Some(self.get(key)?.item.as_str()?.to_owned())
    }

    /// A list, or a string split at spaces.
    pub fn words(&self, key: &[&str]) -> Option<Vec<String>> {
        Some(words(&self.get(key)?.item))
    }

    /// The lists from all files and the environment, joined lowest precedence first, as cargo merges rustflags.
    pub fn merged_words(&self, key: &[&str]) -> Vec<String> {
        let mut values: Vec<Value> = self.in_files(key).collect();
        if values.first().is_some_and(|strongest| strongest.item.is_str()) {
            values.truncate(1);
        }
        let overrides = values_in(&self.documents[..self.overrides], key).count().min(values.len());
        values.splice(overrides..overrides, in_variable(key));
        values.into_iter().rev().flat_map(|value| words(&value.item)).collect()
    }

    pub fn path(&self, key: &[&str]) -> Option<PathBuf> {
        let Value { item, base } = self.get(key)?;
        Some(paths::absolute(base.join(item.as_str()?)))
    }

    /// A program and its arguments.
    pub fn command(&self, key: &[&str]) -> Option<Vec<OsString>> {
        let Value { item, base } = self.get(key)?;
        let words = words(&item);
        let (program, arguments) = words.split_first()?;
        Some([program_path(program, &base)].into_iter().chain(arguments.iter().map(OsString::from)).collect())
    }

    /// The executable that cargo uses for `rustc` or `rustdoc`. Its path is never split at spaces.
    pub fn tool(&self, name: &str) -> OsString {
        let chosen = match env::var(name.to_uppercase()) {
            Ok(path) => Some(program_path(&path, paths::start())),
            Err(_) => {
                self.get(&["build", name]).and_then(|Value { item, base }| Some(program_path(item.as_str()?, &base)))
            }
        };
        chosen.unwrap_or_else(|| name.into())
    }

    /// The lines that rustc prints for `arguments`.
    pub fn ask_rustc(&self, arguments: &[String]) -> Result<Vec<String>> {
        let rustc = self.tool("rustc");
        match logged(Command::new(&rustc).args(arguments)).output() {
            Ok(output) if output.status.success() => {
                Ok(String::from_utf8_lossy(&output.stdout).lines().map(str::to_owned).collect())
            }
            Ok(output) => bail!("{} failed: {}", rustc.display(), String::from_utf8_lossy(&output.stderr).trim_end()),
            Err(error) => bail!("cannot run {}: {error}", rustc.display()),
        }
    }

    /// The target triple to build for. `None` means the host.
    pub fn target(&self, options: &Options) -> Result<Option<String>> {
        let Some(Value { item, .. }) = self.get(&["build", "target"]) else { return Ok(options.target.clone()) };
        let configured = item.as_str().map_or_else(|| words(&item), |one| vec![one.to_owned()]);
        if options.target.is_none() && configured.len() > 1 {
            bail!("cargo's `build.target` lists several targets, but a run supports only one; choose it with --target");
        }
        Ok(options.target.clone().or(configured.into_iter().next()))
    }

    /// The keys of a table, in any file.
    pub fn keys(&self, table: &str) -> BTreeSet<String> {
        let tables = self.documents.iter().filter_map(|(_, document)| document.get(table)?.as_table_like());
        tables.flat_map(|table| table.iter()).map(|(key, _)| key.to_owned()).collect()
    }

    /// The variables that `[env]` adds to our environment. Only `--no-build` needs this, since it cannot ask cargo.
    pub fn variables(&self) -> Vec<(OsString, OsString)> {
        let variable = |name: String| {
            let field = |field: &str| self.in_files(&["env", &name, field]).next();
            let is_on = |switch: &str| field(switch).is_some_and(|value| value.item.as_bool() == Some(true));
            let Value { item, base } = field("value").or_else(|| self.in_files(&["env", &name]).next())?;
            let value = if is_on("relative") { base.join(item.as_str()?).into() } else { item.as_str()?.into() };
            (is_on("force") || env::var_os(&name).is_none()).then(|| (OsString::from(&name), value))
        };
        self.keys("env").into_iter().filter_map(variable).collect()
    }
}

fn values_in<'a>(documents: &'a [(PathBuf, DocumentMut)], key: &'a [&str]) -> impl Iterator<Item = Value> + 'a {
    documents.iter().filter_map(|(file, document)| {
        let item = key.iter().try_fold(document.as_item(), |item, part| item.get(part))?;
        Some(Value { item: item.clone(), base: paths::folder_of(paths::folder_of(file)).to_owned() })
    })
}

/// Whether a value of `--config` is `target.<triple>.runner=…`.
pub(super) fn sets_runner_of_triple(value: &str) -> bool {
    let document: DocumentMut = value.parse().unwrap_or_default();
    let mut tables = document.get("target").and_then(Item::as_table_like).into_iter().flat_map(|table| table.iter());
    tables.any(|(key, table)| !key.starts_with("cfg(") && table.get("runner").is_some())
}

/// The environment variable that stands for a key.
pub(super) fn variable_name(key: &[&str]) -> String {
    format!("CARGO_{}", key.join("_").to_uppercase().replace(['-', '.'], "_"))
}

fn in_variable(key: &[&str]) -> Option<Value> {
    env::var(variable_name(key)).ok().map(|text| Value { item: text.into(), base: paths::start().into() })
}

/// A bare name is left for a `PATH` lookup. Any other path is relative to `base`.
fn program_path(program: &str, base: &Path) -> OsString {
    if Path::new(program).components().count() > 1 { base.join(program).into() } else { program.into() }
}

fn words(item: &Item) -> Vec<String> {
    match item.as_array() {
        Some(list) => list.iter().filter_map(|word| word.as_str().map(str::to_owned)).collect(),
        None => item.as_str().unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
    }
}
