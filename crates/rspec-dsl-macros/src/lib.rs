//! The `#[spec]` attribute. Use it through `rspec-dsl`.
//!
//! The tokens are parsed by hand, because a parser crate would take most of the time of every user's first build.

use proc_macro::{Delimiter, Group, Ident, Literal, Punct, Spacing, Span, TokenStream, TokenTree};

/// Marks a function that declares suites and tests. The runner calls it once, when it loads the library.
///
/// In a test binary it also adds a `#[test]` called `<name>_rspec_tree`, which runs the tests that the function
/// declares.
#[proc_macro_attribute]
pub fn spec(arguments: TokenStream, mut item: TokenStream) -> TokenStream {
    let name = match arguments.into_iter().next() {
        Some(token) => Err((token.span(), "#[spec] takes no arguments")),
        None => function_name(item.clone()),
    };
    item.extend(match name {
        Ok(name) => {
            // rspec-run recognises the test by this suffix.
            let test =
                Ident::new(&format!("{}_rspec_tree", name.to_string().trim_start_matches("r#")), Span::call_site());
            invoke(["rspec_dsl", "__register"], &[name.into(), test.into()], Span::call_site())
        }
        Err((span, message)) => invoke(["core", "compile_error"], &[Literal::string(message).into()], span),
    });
    item
}

/// The enabled features, as one comma-separated string. No std macro lists them, so they are read from rustc's
/// arguments.
#[doc(hidden)]
#[proc_macro]
pub fn enabled_features(_: TokenStream) -> TokenStream {
    let arguments = compiler_arguments();
    let features: Vec<&str> =
        arguments.lines().filter_map(|line| line.strip_prefix("feature=\"")?.strip_suffix('"')).collect();
    TokenTree::from(Literal::string(&features.join(","))).into()
}

/// The `--target` that cargo passed to rustc, or an empty string when building for the host.
#[doc(hidden)]
#[proc_macro]
pub fn target_triple(_: TokenStream) -> TokenStream {
    let arguments = compiler_arguments();
    let triple = arguments.lines().skip_while(|line| *line != "--target").nth(1);
    TokenTree::from(Literal::string(triple.unwrap_or_default())).into()
}

/// Returns rustc's arguments, one per line.
fn compiler_arguments() -> String {
    let mut arguments = String::new();
    for argument in std::env::args_os() {
        let argument = argument.to_string_lossy();
        // Cargo passes a long command line in a file.
        let from_file = argument.strip_prefix('@').and_then(|path| std::fs::read_to_string(path).ok());
        arguments += &format!("{}\n", from_file.as_deref().unwrap_or(&argument));
    }
    arguments
}

fn function_name(item: TokenStream) -> Result<Ident, (Span, &'static str)> {
    let mut tokens = item.into_iter().map(ungroup);
    let name = loop {
        match tokens.next() {
            Some(TokenTree::Ident(word)) if word.to_string() == "async" => {
                return Err((word.span(), "a #[spec] function only declares tests; make the `it` body async instead"));
            }
            Some(TokenTree::Ident(word)) if word.to_string() == "fn" => break tokens.next(),
            Some(_) => {}
            None => break None,
        }
    };
    match (name, tokens.next(), tokens.next()) {
        (Some(TokenTree::Ident(name)), Some(TokenTree::Group(parameters)), Some(TokenTree::Group(_)))
            if parameters.stream().is_empty() =>
        {
            Ok(name)
        }
        (Some(name), ..) => Err((name.span(), "a #[spec] function has no parameters, generics or return type")),
        (None, ..) => Err((Span::call_site(), "#[spec] goes on a function, such as `fn cart() { describe(…); }`")),
    }
}

/// Removes the invisible group in which `macro_rules!` wraps a fragment that it passes on.
fn ungroup(token: TokenTree) -> TokenTree {
    match &token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::None => {
            group.stream().into_iter().next().unwrap_or(token)
        }
        _ => token,
    }
}

/// The tokens of `::path::to!{ arguments }`.
fn invoke(path: [&str; 2], arguments: &[TokenTree], span: Span) -> Vec<TokenTree> {
    let mut tokens: Vec<TokenTree> = Vec::new();
    for segment in path {
        tokens.push(Punct::new(':', Spacing::Joint).into());
        tokens.push(Punct::new(':', Spacing::Alone).into());
        tokens.push(Ident::new(segment, span).into());
    }
    tokens.push(Punct::new('!', Spacing::Alone).into());
    tokens.push(Group::new(Delimiter::Brace, arguments.iter().cloned().collect()).into());
    for token in &mut tokens {
        token.set_span(span);
    }
    tokens
}
