//! The plain text that every match of a JavaScript regular expression must contain.

use std::iter::Peekable;
use std::str::Chars;

/// A title that contains none of `texts` cannot match.
#[derive(Debug, PartialEq)]
pub struct Literals {
    /// One for each top-level alternative.
    pub texts: Vec<String>,
    /// Whether containing one of `texts` is enough for a title to match.
    pub are_whole_pattern: bool,
}

/// `None` if some alternative has no required literal, or the pattern uses syntax that this parser does not handle.
pub fn required_literals(source: &str) -> Option<Literals> {
    let mut literals = Literals { texts: Vec::new(), are_whole_pattern: true };
    // The runs of literal characters in the current alternative.
    let mut runs: Vec<String> = vec![String::new()];
    let mut depth: usize = 0;
    let mut characters = source.chars().peekable();
    loop {
        let literal: Option<char> = match characters.next() {
            end @ (None | Some('|')) if depth == 0 || end.is_none() => {
                literals.texts.push(runs.into_iter().max_by_key(String::len).filter(|text| !text.is_empty())?);
                if end.is_none() {
                    return Some(literals);
                }
                runs = vec![String::new()];
                continue;
            }
            Some('\\') => match characters.next()? {
                'b' | 'B' | 'd' | 'D' | 's' | 'S' | 'w' | 'W' => None,
                escaped if escaped.is_ascii_punctuation() => Some(escaped),
                _ => return None,
            },
            Some('[') => skip_class(&mut characters).map(|()| None)?,
            Some('(') => {
                depth += 1;
                None
            }
            Some(')') => {
                depth = depth.checked_sub(1)?;
                None
            }
            Some(quantifier @ ('?' | '*' | '{')) => {
                if quantifier == '{' {
                    while characters.next_if(|next| next.is_ascii_digit() || *next == ',').is_some() {}
                    characters.next_if_eq(&'}')?;
                }
                // The quantifier may make the previous character optional.
                runs.last_mut()?.pop();
                None
            }
            None | Some('+' | '.' | '^' | '$' | '|') => None,
            Some(other) => Some(other),
        };
        match literal {
            Some(literal) if depth == 0 => runs.last_mut()?.push(literal),
            _ => {
                literals.are_whole_pattern = false;
                runs.push(String::new());
            }
        }
    }
}

fn skip_class(characters: &mut Peekable<Chars<'_>>) -> Option<()> {
    loop {
        match characters.next()? {
            ']' => return Some(()),
            '\\' => _ = characters.next()?,
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn each_alternative_gives_its_longest_certain_text() {
        let rows: [(&str, &[&str], bool); 8] = [
            ("db_", &["db_"], true),
            (r"a\.b|network", &["a.b", "network"], true),
            ("^api::(get|put)_ids?$", &["api::"], false),
            (r"case \d+ of many", &[" of many"], false),
            ("colou?r", &["colo"], false),
            ("x[a|(]yz{0,2}", &["y"], false),
            ("a|.*", &[], false),
            (r"\x41bc", &[], false),
        ];
        for (source, texts, are_whole_pattern) in rows {
            let texts = texts.iter().map(|text| text.to_string()).collect::<Vec<_>>();
            let expected = (!texts.is_empty()).then_some(Literals { texts, are_whole_pattern });
            assert_eq!(required_literals(source), expected, "{source}");
        }
    }

    const PARTS: [&str; 27] = [
        "a", "b", "ab", "é", "|", "(", ")", "(?:", "(?!", "(?i:", "[", "]", "[^", "?", "*", "+", "{2}", "{0,1}", "{",
        "}", ".", "^", "$", r"\", r"\b", r"\.", r"\1",
    ];

    fn text_of(pieces: &[&'static str], lengths: std::ops::Range<usize>) -> impl Strategy<Value = String> + use<> {
        prop::collection::vec(prop::sample::select(pieces.to_vec()), lengths).prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(crate::seeded(5000))]

        #[test]
        fn no_match_is_missed(
            source in text_of(&PARTS, 1..7),
            titles in prop::collection::vec(text_of(&["a", "b", "é", ".", "{", "}", "|"], 0..6), 20),
        ) {
            if let (Ok(regex), Some(literals)) = (regress::Regex::new(&source), required_literals(&source)) {
                for title in titles {
                    let matches = regex.find(&title).is_some();
                    let has_text = literals.texts.iter().any(|text| title.contains(text));
                    prop_assert!(matches == has_text || (has_text && !literals.are_whole_pattern), "{source} {title}");
                }
            }
        }
    }
}
