//! The regular expressions of `--grep`.

use regress::Regex;

const JAVASCRIPT_FLAGS: &str = "dgimsuvy";

/// A JavaScript regular expression, bare or as `/source/flags`.
#[derive(Clone, Debug)]
pub struct Pattern {
    /// The pattern as it was typed.
    pub text: String,
    regex: Regex,
    /// The expression, unless it has flags.
    source: Option<String>,
    /// The `y` flag: the match must be at the start.
    sticky: bool,
}

impl Pattern {
    pub fn parse(text: &str) -> Result<Pattern, String> {
        // `/api/users` is a plain pattern, since "users" is not a valid set of flags.
        let are_flags =
            |flags: &str| flags.chars().all(|flag| JAVASCRIPT_FLAGS.contains(flag) && flags.matches(flag).count() == 1);
        let literal = text.strip_prefix('/').and_then(|rest| rest.rsplit_once('/'));
        let (source, flags) =
            literal.filter(|(source, flags)| !source.is_empty() && are_flags(flags)).unwrap_or((text, ""));
        match Regex::with_flags(source, flags) {
            Ok(regex) => Ok(Pattern {
                text: text.to_owned(),
                regex,
                source: flags.is_empty().then(|| source.to_owned()),
                sticky: flags.contains('y'),
            }),
            Err(error) => {
                Err(format!("it is not a regular expression: {error}; a backslash makes a special character literal"))
            }
        }
    }

    /// A pattern that matches any title that contains `text` literally.
    pub fn containing(text: &str) -> Result<Pattern, String> {
        let escape = |c: char| c.is_ascii_punctuation().then_some('\\').into_iter().chain([c]);
        Pattern::parse(&text.chars().flat_map(escape).collect::<String>())
    }

    pub(super) fn source_without_flags(&self) -> Option<&str> {
        self.source.as_deref()
    }

    pub fn matches(&self, title: &str) -> bool {
        self.regex.find(title).is_some_and(|found| !self.sticky || found.start() == 0)
    }
}
