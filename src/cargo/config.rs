//! Cargo's own config, which stable cargo cannot be asked for. Cargo has read it before us, and refused any mistake.

use std::collections::BTreeSet;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, Item};

use crate::{memo, paths};

pub struct Config {
    /// Strongest first.
    documents: Vec<(PathBuf, DocumentMut)>,
    /// Every file that was looked for.
    pub files: Vec<PathBuf>,
}

/// A value, and the folder that a relative path in it starts at.
struct Value {
    item: Item,
    base: PathBuf,
}

impl Config {
    /// As cargo finds it: from the working folder up, and then in its home.
    pub fn read() -> Config {
        let home = env::var_os("CARGO_HOME").filter(|home| !home.is_empty()).map(paths::absolute);
        let home = home.or_else(|| Some(env::home_dir()?.join(".cargo")));
        let mut config = Config { documents: Vec::new(), files: Vec::new() };
        for folder in paths::start().ancestors().map(|folder| folder.join(".cargo")).chain(home) {
            if !config.add(folder.join("config")) {
                config.add(folder.join("config.toml"));
            }
        }
        config
    }

    /// Adds a file and those that it includes, and says whether it exists.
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

    /// Every file's value for `key`, strongest first.
    fn in_files<'a>(&'a self, key: &'a [&str]) -> impl Iterator<Item = Value> + 'a {
        self.documents.iter().filter_map(|(file, document)| {
            let item = key.iter().try_fold(document.as_item(), |item, part| item.get(part))?;
            Some(Value { item: item.clone(), base: paths::folder_of(paths::folder_of(file)).to_owned() })
        })
    }

    /// The value in force: a variable such as `CARGO_BUILD_TARGET`, or else the strongest file's.
    fn get(&self, key: &[&str]) -> Option<Value> {
        let variable = format!("CARGO_{}", key.join("_").to_uppercase().replace(['-', '.'], "_"));
        let from_variable =
            env::var(variable).ok().map(|text| Value { item: text.into(), base: paths::start().into() });
        from_variable.or_else(|| self.in_files(key).next())
    }

    /// It changes with any of the files, and with the folder that they are looked for from.
    pub fn digest(&self) -> u64 {
        let texts: Vec<_> = self.documents.iter().map(|(base, document)| (base, document.to_string())).collect();
        memo::digest((&self.files, texts))
    }

    pub fn text(&self, key: &[&str]) -> Option<String> {
        Some(self.get(key)?.item.as_str()?.to_owned())
    }

    /// A list, or a string split at spaces.
    pub fn words(&self, key: &[&str]) -> Option<Vec<String>> {
        Some(words(&self.get(key)?.item))
    }

    /// A program and its arguments.
    pub fn command(&self, key: &[&str]) -> Option<Vec<OsString>> {
        let Value { item, base } = self.get(key)?;
        let mut words: Vec<OsString> = words(&item).into_iter().map(OsString::from).collect();
        let program = words.first_mut()?;
        if Path::new(program).components().count() > 1 {
            *program = base.join(&program).into();
        }
        Some(words)
    }

    /// The keys of a table, in any file.
    pub fn keys(&self, table: &str) -> BTreeSet<String> {
        let tables = self.documents.iter().filter_map(|(_, document)| document.get(table)?.as_table_like());
        tables.flat_map(|table| table.iter()).map(|(key, _)| key.to_owned()).collect()
    }

    /// What `[env]` sets, given whether cargo itself has a variable already.
    pub fn variables(&self, is_set: impl Fn(&str) -> bool) -> Vec<(OsString, OsString)> {
        let variable = |name: String| {
            let field = |field: &str| self.in_files(&["env", &name, field]).next();
            let is_on = |switch: &str| field(switch).is_some_and(|value| value.item.as_bool() == Some(true));
            let Value { item, base } = field("value").or_else(|| self.in_files(&["env", &name]).next())?;
            let value = if is_on("relative") { base.join(item.as_str()?).into() } else { item.as_str()?.into() };
            (is_on("force") || !is_set(&name)).then(|| (OsString::from(&name), value))
        };
        self.keys("env").into_iter().filter_map(variable).collect()
    }
}

fn words(item: &Item) -> Vec<String> {
    match item.as_array() {
        Some(list) => list.iter().filter_map(|word| word.as_str().map(str::to_owned)).collect(),
        None => item.as_str().unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
    }
}
