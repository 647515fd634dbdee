//! Facts about a doctest, from its tokens. Comments and the contents of strings are ignored.

use std::collections::{BTreeSet, HashMap};

use proc_macro2::{Delimiter, Group, TokenStream, TokenTree};

#[derive(Debug, Default)]
pub struct Syntax {
    /// Every identifier and keyword.
    pub words: BTreeSet<String>,
    /// The words that start a path, and so may name a crate. `$crate` counts as `crate`.
    pub path_starts: BTreeSet<String>,
    /// The macros that the code calls and does not define.
    pub macros: BTreeSet<String>,
    pub defines_macro: bool,
    /// The first word of each attribute, and of each within `cfg_attr` or `unsafe`.
    pub attributes: BTreeSet<String>,
    /// The first word of each macro in a `derive`.
    pub derives: BTreeSet<String>,
    /// The `extern crate` items, each as the text between `crate` and the semicolon.
    pub extern_crates: Vec<String>,
    /// Whether it has a `mod name;`.
    pub has_file_module: bool,
    /// Whether it has an `extern` block, whose symbols the linker must find.
    pub has_extern_block: bool,
    /// Whether the code implements a trait for a type, and defines neither. The whole binary sees such an impl.
    pub has_foreign_impl: bool,
    /// Whether it has a `fn main` outside any other item.
    pub has_main: bool,
    /// Whether a `fn main` has generics, a `where` clause or an ABI, which rustc refuses only for a crate's entry point.
    pub has_unusual_main: bool,
    /// Whether a literal contains the mark that was given to [`Syntax::of_items`].
    pub has_marked_literal: bool,
}

#[derive(Default)]
struct Reader<'a> {
    syntax: Syntax,
    mark: Option<&'a str>,
    defined_macros: BTreeSet<String>,
    /// The group of tokens that is being read, as the positions of the groups around it.
    scope: Vec<usize>,
    defined_types: Vec<(Vec<usize>, String)>,
    /// The words of `use` items and the names of type aliases, any of which may stand for another crate's type.
    imported: BTreeSet<String>,
    /// The paths of the trait and the type in each trait impl.
    impls: Vec<(Vec<usize>, [String; 2])>,
}

impl Syntax {
    /// `None` if `code` cannot be tokenized.
    pub fn of(code: &str) -> Option<Syntax> {
        Some(Reader::default().finish(code.parse().ok()?))
    }

    /// The syntax of each function or module in `code` whose name is a key of `marks`. The value is the text to look
    /// for in that item's literals.
    pub fn of_items(code: &str, marks: &HashMap<&str, &str>) -> Option<HashMap<String, Syntax>> {
        let mut found: HashMap<String, Syntax> = HashMap::new();
        let mut streams: Vec<TokenStream> = vec![code.parse().ok()?];
        while let Some(stream) = streams.pop() {
            let mut previous = String::new();
            let mut item: Option<String> = None;
            for token in stream {
                match token {
                    TokenTree::Ident(word) => {
                        let word = word.to_string();
                        if (previous == "fn" || previous == "mod") && marks.contains_key(word.as_str()) {
                            item = Some(word.clone());
                        }
                        previous = word;
                    }
                    TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => match item.take() {
                        Some(name) => {
                            let reader = Reader { mark: Some(marks[name.as_str()]), ..Reader::default() };
                            found.insert(name, reader.finish(body.stream()));
                        }
                        None => streams.push(body.stream()),
                    },
                    _ => {}
                }
            }
        }
        Some(found)
    }

    pub fn has_any_word(&self, words: &[&str]) -> bool {
        words.iter().any(|&word| self.words.contains(word))
    }
}

/// `code` without its comments and line breaks.
pub fn normalized(code: &str) -> Option<String> {
    Some(code.parse::<TokenStream>().ok()?.to_string())
}

fn word(token: Option<&TokenTree>) -> Option<String> {
    let TokenTree::Ident(word) = token? else { return None };
    Some(word.to_string().trim_start_matches("r#").to_owned())
}

fn is_punct(token: Option<&TokenTree>, wanted: char) -> bool {
    matches!(token, Some(TokenTree::Punct(punct)) if punct.as_char() == wanted)
}

fn group(token: Option<&TokenTree>) -> Option<&Group> {
    if let TokenTree::Group(group) = token? { Some(group) } else { None }
}

impl Reader<'_> {
    fn finish(mut self, stream: TokenStream) -> Syntax {
        let mut streams: Vec<(Vec<usize>, TokenStream)> = vec![(Vec::new(), stream)];
        while let Some((scope, stream)) = streams.pop() {
            self.scope = scope;
            let tokens: Vec<TokenTree> = stream.into_iter().collect();
            for at in 0..tokens.len() {
                match &tokens[at] {
                    TokenTree::Group(group) => streams.push(([&self.scope[..], &[at]].concat(), group.stream())),
                    TokenTree::Ident(_) => self.read_word(&tokens[..at], &tokens[at..]),
                    TokenTree::Punct(punct) if punct.as_char() == '#' => {
                        let next = at + 1 + usize::from(is_punct(tokens.get(at + 1), '!'));
                        if let Some(group) = group(tokens.get(next)) {
                            self.read_attribute(&group.stream().into_iter().collect::<Vec<TokenTree>>());
                        }
                    }
                    TokenTree::Punct(_) => {}
                    TokenTree::Literal(literal) => {
                        self.syntax.has_marked_literal |=
                            self.mark.is_some_and(|mark| literal.to_string().contains(mark));
                    }
                }
            }
        }
        let Reader { mut syntax, defined_macros, defined_types, imported, impls, .. } = self;
        syntax.macros.retain(|name| !defined_macros.contains(name));
        syntax.defines_macro = !defined_macros.is_empty();
        syntax.has_foreign_impl = impls.iter().any(|(scope, names)| {
            let is_visible = |(around, name): &(Vec<usize>, String)| {
                scope.starts_with(around) && names.contains(name) && (around == scope || !imported.contains(name))
            };
            !defined_types.iter().any(is_visible)
        });
        syntax
    }

    /// The word is the first of `tokens`.
    fn read_word(&mut self, before: &[TokenTree], tokens: &[TokenTree]) {
        let Some(own) = word(tokens.first()) else { return };
        let previous = word(before.last()).unwrap_or_default();
        let syntax = &mut self.syntax;
        if (is_punct(tokens.get(1), ':') && is_punct(tokens.get(2), ':')) || previous == "use" || previous == "crate" {
            syntax.path_starts.insert(own.clone());
        }
        match own.as_str() {
            "macro_rules" => self.defined_macros.extend(word(tokens.get(2))),
            "struct" | "enum" | "union" | "trait" => {
                self.defined_types.extend(word(tokens.get(1)).map(|name| (self.scope.clone(), name)))
            }
            "type" => self.imported.extend(word(tokens.get(1))),
            "use" => {
                let item: String = tokens
                    .iter()
                    .take_while(|token| !is_punct(Some(token), ';'))
                    .map(|token| format!("{token} "))
                    .collect();
                self.imported.extend(item.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_owned));
            }
            "main" if previous == "fn" => {
                syntax.has_main |= self.scope.is_empty();
                let signature = tokens
                    .iter()
                    .take_while(|token| group(Some(token)).is_none_or(|own| own.delimiter() != Delimiter::Brace));
                let qualifiers = before.iter().rev().skip(1).take(2);
                syntax.has_unusual_main |= is_punct(tokens.get(1), '<')
                    || signature
                        .chain(qualifiers)
                        .any(|token| matches!(token, TokenTree::Ident(own) if own == "where" || own == "extern"));
            }
            "impl" => self.impls.extend(implemented(&tokens[1..]).map(|names| (self.scope.clone(), names))),
            "mod" => syntax.has_file_module |= is_punct(tokens.get(2), ';'),
            "extern" => {
                let has_abi = matches!(tokens.get(1), Some(TokenTree::Literal(_)));
                syntax.has_extern_block |= group(tokens.get(1 + usize::from(has_abi))).is_some();
            }
            "crate" if previous == "extern" => {
                let names = tokens[1..].iter().take_while(|token| matches!(token, TokenTree::Ident(_)));
                syntax.extern_crates.push(names.map(TokenTree::to_string).collect::<Vec<String>>().join(" "));
            }
            // Keywords that `!(…)` can follow.
            "if" | "while" | "match" | "return" | "in" | "break" => {}
            _ if is_punct(tokens.get(1), '!') && group(tokens.get(2)).is_some() => {
                // A macro with a path may come from any crate, whatever its name.
                let has_path = before.len() > 2 && before[before.len() - 2..].iter().all(|t| is_punct(Some(t), ':'));
                syntax.macros.insert(if has_path { format!("::{own}") } else { own.clone() });
            }
            _ => {}
        }
        syntax.words.insert(own);
    }

    fn read_attribute(&mut self, tokens: &[TokenTree]) {
        let Some(name) = word(tokens.first()) else { return };
        let inner: Vec<TokenTree> = group(tokens.get(1)).into_iter().flat_map(Group::stream).collect();
        let parts = inner.split(|token| is_punct(Some(token), ','));
        match name.as_str() {
            "cfg_attr" => parts.skip(1).for_each(|part| self.read_attribute(part)),
            "unsafe" => self.read_attribute(&inner),
            "derive" => self.syntax.derives.extend(parts.filter_map(|part| part.first().map(TokenTree::to_string))),
            _ => _ = self.syntax.attributes.insert(name),
        }
    }
}

/// The trait and the type of an `impl Trait for Type`, given what follows `impl`. Each is its path's last word,
/// after `::` if the path has more.
fn implemented(tokens: &[TokenTree]) -> Option<[String; 2]> {
    let mut depth: usize = 0;
    let mut implemented_trait: Option<String> = None;
    let mut last_word = String::new();
    for (at, token) in tokens.iter().enumerate() {
        match token {
            TokenTree::Punct(punct) => match punct.as_char() {
                '<' => depth += 1,
                '>' if at == 0 || !is_punct(tokens.get(at - 1), '-') => depth = depth.saturating_sub(1),
                ';' => break,
                _ => {}
            },
            TokenTree::Group(body) if depth == 0 && body.delimiter() == Delimiter::Brace => break,
            TokenTree::Ident(own) if depth == 0 && own == "where" => break,
            TokenTree::Ident(own) if depth == 0 && own == "for" && !is_punct(tokens.get(at + 1), '<') => {
                implemented_trait = Some(std::mem::take(&mut last_word));
            }
            TokenTree::Ident(_) if depth == 0 => {
                let has_path: bool = at > 0 && is_punct(tokens.get(at - 1), ':');
                last_word = format!("{}{}", if has_path { "::" } else { "" }, word(Some(token))?);
            }
            _ => {}
        }
    }
    Some([implemented_trait?, last_word])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(names: &BTreeSet<String>) -> String {
        names.iter().cloned().collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn macros_attributes_and_paths_are_found_outside_strings_and_comments() {
        let syntax = Syntax::of(
            r#"extern crate a as b; use c; macro_rules! own { () => { $crate::d::vec![] } } own!(); // e!()
            #[cfg_attr(f, unsafe(no_mangle), derive(Clone, g::H))] fn i() { if !(j != 1) { k!("l!()") } }"#,
        )
        .unwrap();
        assert_eq!(list(&syntax.macros), "::vec k");
        assert_eq!([list(&syntax.attributes), list(&syntax.derives)], ["no_mangle", "Clone g"]);
        assert_eq!(list(&syntax.path_starts), "a c crate d g");
        assert_eq!(syntax.extern_crates, ["a as b"]);
        assert!(syntax.defines_macro && !syntax.has_file_module);
        assert!(Syntax::of("mod a;").unwrap().has_file_module && Syntax::of("(").is_none());
    }

    #[test]
    fn an_impl_is_foreign_if_neither_its_trait_nor_its_type_is_defined() {
        for (code, expected) in [
            ("impl Display for Own {}", false),
            ("impl<'a, F: Fn() -> u8> a::From<F> for &'a mut Own<F> where F: Copy {}", false),
            ("impl<T> Local for Vec<T> {}", false),
            ("impl Own {} fn f() -> impl for<'a> Fn(&'a u8) { for a in b {} }", false),
            ("const _: () = { impl Display for Own {} };", false),
            ("mod mine { pub struct E; } use p::*; impl From<mine::E> for E {}", true),
            ("impl From<Own> for p::Own {}", true),
            ("mod m { use p::{A, Own}; impl From<super::Own> for Own {} }", true),
            ("impl From<Own> for u8 {}", true),
            ("impl Display for Box<Own> {}", true),
            ("fn f() { impl PartialEq<Own> for [u8; 2] {} }", true),
        ] {
            let syntax = Syntax::of(&format!("struct Own; trait Local {{}} {code}")).unwrap();
            assert_eq!(syntax.has_foreign_impl, expected, "{code}");
        }
    }

    #[test]
    fn items_are_told_apart_at_any_depth() {
        let marks = [("a", "ark"), ("b", "ark")].into();
        let found = Syntax::of_items(r#"mod a { x } fn main() { fn b() -> T { "mark" } a(); }"#, &marks).unwrap();
        assert_eq!([list(&found["a"].words), list(&found["b"].words)], ["x", ""]);
        assert_eq!([found["a"].has_marked_literal, found["b"].has_marked_literal], [false, true]);
    }
}
