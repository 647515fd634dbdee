//! Reads a crate's modules, and follows each path in them to the file that defines what it names.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree, Visibility};

type Name = Vec<String>;

#[derive(Default)]
struct Module {
    file: PathBuf,
    defined: BTreeSet<String>,
    /// The name that each import gets, `*` for a glob, and its path.
    imports: Vec<(String, Name)>,
    /// Less re-exports and tests.
    code: TokenStream,
    private_imports: Vec<Name>,
}

pub struct Crate(BTreeMap<Name, Module>);

impl Crate {
    pub fn read(base: &Path, root: &Path) -> Crate {
        let mut code = Crate(BTreeMap::new());
        code.add(base, Vec::new(), root.to_owned(), parse(&base.join(root)));
        code
    }

    fn add(&mut self, base: &Path, name: Name, file: PathBuf, items: Vec<Item>) {
        let mut module = Module { file: file.clone(), ..Module::default() };
        for item in items.into_iter().filter(|item| !is_test_code(item)) {
            match &item {
                Item::Mod(child) => {
                    let name = [&name[..], &[child.ident.to_string()]].concat();
                    let (file, items) = match &child.content {
                        Some((_, items)) => (file.clone(), items.clone()),
                        None => {
                            let flat = file.with_file_name(format!("{}.rs", child.ident));
                            let file =
                                if base.join(&flat).exists() { flat } else { flat.with_extension("").join("mod.rs") };
                            (file.clone(), parse(&base.join(file)))
                        }
                    };
                    module.code.extend(child.attrs.iter().map(ToTokens::to_token_stream));
                    self.add(base, name, file, items);
                    continue;
                }
                Item::Use(import) => {
                    let imports = flatten(&import.tree, Vec::new());
                    module.imports.extend(imports.clone());
                    if !matches!(import.vis, Visibility::Inherited) && imports.iter().all(|(_, path)| !is_foreign(path))
                    {
                        continue;
                    }
                    module.private_imports.extend(imports.into_iter().map(|(_, path)| path));
                }
                _ => module.defined.extend(name_of(&item)),
            }
            item.to_tokens(&mut module.code);
        }
        self.0.insert(name, module);
    }

    /// The module that `path` leads to from `start`, and whether it names an item there.
    fn resolve(&self, start: &Name, path: &[String], depth: usize) -> Option<(Name, bool)> {
        let Some((first, rest)) = path.split_first() else { return Some((start.clone(), false)) };
        if depth >= 20 {
            return None;
        }
        let module = self.0.get(start)?;
        let child = [&start[..], &path[..1]].concat();
        let next = match first.as_str() {
            "crate" => Vec::new(),
            "self" => start.clone(),
            "super" => start[..start.len() - 1].to_vec(),
            _ if self.0.contains_key(&child) && !rest.is_empty() => child,
            _ if module.defined.contains(first) => return Some((start.clone(), true)),
            _ => {
                let through = |(name, target): &(String, Name)| match name.as_str() {
                    "*" if target[0] != *first => self.resolve(start, &[target, path].concat(), depth + 4),
                    _ if name == first => self.resolve(start, &[target, rest].concat(), depth + 1),
                    _ => None,
                };
                return module
                    .imports
                    .iter()
                    .find_map(through)
                    .or(self.0.contains_key(&child).then_some((child, false)));
            }
        };
        self.resolve(&next, rest, depth)
    }

    /// For each file, the other files whose items it names.
    pub fn uses(&self) -> BTreeMap<PathBuf, BTreeSet<PathBuf>> {
        let mut uses: BTreeMap<PathBuf, BTreeSet<PathBuf>> = BTreeMap::new();
        for (name, module) in &self.0 {
            let mut paths = module.private_imports.clone();
            collect_paths(module.code.clone(), &mut paths);
            let items = paths.iter().filter_map(|path| self.resolve(name, path, 0)).filter(|(_, is_item)| *is_item);
            let files = items.map(|(used, _)| self.0[&used].file.clone()).filter(|file| *file != module.file);
            uses.entry(module.file.clone()).or_default().extend(files);
        }
        uses
    }

    /// The code of each module, without plain comments.
    pub fn texts(&self) -> impl Iterator<Item = (&Path, String)> {
        self.0.values().map(|module| (module.file.as_path(), module.code.to_string()))
    }
}

fn parse(file: &Path) -> Vec<Item> {
    let text = std::fs::read_to_string(file).unwrap_or_else(|error| panic!("{}: {error}", file.display()));
    syn::parse_file(&text).unwrap().items
}

fn is_test_code(item: &Item) -> bool {
    let tokens: Vec<TokenTree> = item.to_token_stream().into_iter().collect();
    let attributes = tokens.chunks(2).take_while(|pair| pair[0].to_string() == "#");
    attributes.map(|pair| pair[1].to_string()).any(|attribute| attribute == "[cfg (test)]")
}

fn is_foreign(path: &Name) -> bool {
    ["std", "libc", "rustix", "signal_hook"].contains(&path[0].as_str())
}

fn name_of(item: &Item) -> Option<String> {
    let ident = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    };
    Some(ident.to_string())
}

fn flatten(tree: &UseTree, prefix: Name) -> Vec<(String, Name)> {
    let with = |ident: &syn::Ident| [prefix.clone(), vec![ident.to_string()]].concat();
    match tree {
        UseTree::Path(path) => flatten(&path.tree, with(&path.ident)),
        UseTree::Name(name) if name.ident == "self" => vec![(prefix.last().unwrap().clone(), prefix)],
        UseTree::Name(name) => vec![(name.ident.to_string(), with(&name.ident))],
        UseTree::Rename(rename) => vec![(rename.rename.to_string(), with(&rename.ident))],
        UseTree::Glob(_) => vec![("*".to_owned(), prefix)],
        UseTree::Group(group) => group.items.iter().flat_map(|tree| flatten(tree, prefix.clone())).collect(),
    }
}

/// Every `a::b` and every capitalised name. It goes by tokens, so that it sees into macros.
fn collect_paths(code: TokenStream, paths: &mut Vec<Name>) {
    let (mut path, mut colons): (Name, usize) = (Vec::new(), 0);
    let mut end = |path: &mut Name| {
        let path = std::mem::take(path);
        if path.len() > 1 || path.first().is_some_and(|name| name.starts_with(char::is_uppercase)) {
            paths.push(path);
        }
    };
    let mut groups = Vec::new();
    for token in code {
        match token {
            TokenTree::Punct(punct) if punct.as_char() == ':' => {
                colons += 1;
                continue;
            }
            TokenTree::Ident(ident) => {
                if colons != 2 {
                    end(&mut path);
                }
                path.push(ident.to_string());
            }
            TokenTree::Group(group) => {
                end(&mut path);
                groups.push(group.stream());
            }
            _ => end(&mut path),
        }
        colons = 0;
    }
    end(&mut path);
    for group in groups {
        collect_paths(group, paths);
    }
}
