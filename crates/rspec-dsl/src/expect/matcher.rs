//! The [`Matcher`] type, which every matcher function returns.

use std::fmt::{self, Debug, Display, Write};
use std::ops::Not;
use std::rc::Rc;

use super::shapes::Is;

/// Details about why a value does not match.
#[derive(Default)]
pub(crate) struct Explanation {
    /// The text after ", but" in the failure message.
    pub remark: Option<String>,
    /// The actual and the expected value, for a diff.
    pub values: Option<(String, String)>,
}

type Question<'a, T, Answer> = Rc<dyn Fn(&T) -> Answer + 'a>;

/// A check on a `T`, with a description for failure messages.
///
/// To define your own, write a function that returns a `Matcher`:
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// fn be_a_multiple_of(factor: u32) -> Matcher<'static, u32> {
///     Matcher::new(format!("be a multiple of {factor}"), move |n| n % factor == 0)
///         .remarking(move |n| format!("it leaves {}", n % factor))
/// }
///
/// expect(12).to(be_a_multiple_of(4).and(!be_a_multiple_of(5)));
/// ```
#[must_use = "a matcher checks nothing until it is given to `expect(…).to(…)` or `should(…)`"]
pub struct Matcher<'a, T: ?Sized> {
    description: String,
    is_negated: bool,
    test: Question<'a, T, bool>,
    explain: Option<Question<'a, T, Explanation>>,
}

impl<T: ?Sized> Matcher<'_, T> {
    /// Whether `value` matches.
    pub fn matches(&self, value: &T) -> bool {
        (self.test)(value) != self.is_negated
    }

    pub(crate) fn explain(&self, value: &T) -> Explanation {
        match &self.explain {
            Some(explain) if !self.is_negated => explain(value),
            _ => Explanation::default(),
        }
    }

    pub(crate) fn infinitive(&self) -> String {
        format!("{}to {}", if self.is_negated { "not " } else { "" }, self.description)
    }
}

impl<'a, T: ?Sized + 'a> Matcher<'a, T> {
    /// Creates a matcher that accepts the values for which `test` is true. `description` completes "expected 3 to …".
    pub fn new(description: impl Into<String>, test: impl Fn(&T) -> bool + 'a) -> Self {
        Matcher { description: description.into(), is_negated: false, test: Rc::new(test), explain: None }
    }

    /// Takes a boxed closure because, unlike a generic argument, its parameter type is inferred from where the matcher
    /// is used.
    #[doc(hidden)]
    pub fn __boxed(description: &str, test: Box<dyn Fn(&T) -> bool + 'a>) -> Self {
        Matcher::new(description, test)
    }

    /// Adds a remark to the failure message, after ", but".
    pub fn remarking(self, remark: impl Fn(&T) -> String + 'a) -> Self {
        self.explaining(move |value| Explanation { remark: Some(remark(value)), values: None })
    }

    pub(crate) fn explaining(self, explain: impl Fn(&T) -> Explanation + 'a) -> Self {
        Matcher { explain: Some(Rc::new(explain)), ..self }
    }

    /// Matches if both matchers do.
    pub fn and(self, other: Self) -> Self {
        let both = [self.clone(), other.clone()];
        Matcher::new(format!("{self} and {other}"), move |value| self.matches(value) && other.matches(value))
            .explaining(move |value| {
                both.iter().find(|part| !part.matches(value)).map(|part| part.explain(value)).unwrap_or_default()
            })
    }

    /// Matches if either matcher does.
    pub fn or(self, other: Self) -> Self {
        Matcher::new(format!("{self} or {other}"), move |value| self.matches(value) || other.matches(value))
    }

    /// Lifts this matcher to a type that may contain a `T`. The result matches if `part` returns a `T` that matches.
    pub(crate) fn inside<Outer: Is + 'a>(
        self,
        lead: &str,
        part: fn(&Outer::Target) -> Option<&T>,
    ) -> Matcher<'a, Outer> {
        let description = format!("{lead} {self}");
        let inner = self.clone();
        Matcher::new(description, move |outer: &Outer| part(outer.target()).is_some_and(|value| self.matches(value)))
            .explaining(move |outer| part(outer.target()).map(|value| inner.explain(value)).unwrap_or_default())
    }
}

impl<T: ?Sized> Not for Matcher<'_, T> {
    type Output = Self;

    fn not(self) -> Self {
        Matcher { is_negated: !self.is_negated, ..self }
    }
}

impl<T: ?Sized> Clone for Matcher<'_, T> {
    fn clone(&self) -> Self {
        Matcher {
            description: self.description.clone(),
            test: self.test.clone(),
            explain: self.explain.clone(),
            ..*self
        }
    }
}

/// The matcher's description, such as `equal 3`.
impl<T: ?Sized> Display for Matcher<'_, T> {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(to, "{}{}", if self.is_negated { "not " } else { "" }, self.description)
    }
}

/// A value's `Debug` output, truncated. Formatting stops at the limit, so a huge value costs no more than a small one.
pub(crate) fn shown(value: &dyn Debug, most_bytes: usize) -> String {
    struct Limited(String, usize);
    impl Write for Limited {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let room = text.len().min(self.1 - self.0.len());
            let end = (0..=room).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
            self.0.push_str(&text[..end]);
            if end == text.len() { Ok(()) } else { Err(fmt::Error) }
        }
    }
    let mut limited = Limited(String::new(), most_bytes);
    if write!(limited, "{value:?}").is_err() { limited.0 + "…" } else { limited.0 }
}

/// Pretty-prints a value for a diff. A string is broken after each `\n` escape.
pub(crate) fn spread(value: &dyn Debug) -> String {
    let text = format!("{value:#?}");
    if !text.starts_with('"') {
        return text;
    }
    text.split("\\\\").map(|part| part.replace("\\n", "\\n\n")).collect::<Vec<_>>().join("\\\\")
}
