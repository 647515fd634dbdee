//! The rows of a table, and how they show in titles.

use std::fmt::Debug;

use rspec_engine::{Marks, limits};

use crate::expect::shown;
use crate::handle::settings;

const MAX_ARGUMENT_BYTES: usize = 100;

#[derive(Clone)]
enum Label {
    /// Shown in square brackets.
    Arguments(String),
    /// Shown in parentheses.
    Name(String),
    /// Shown as it is.
    Title(String),
}

/// A value with settings of its own, for [`table`].
#[derive(Clone)]
#[must_use = "a row declares nothing until it is in a `table`"]
pub struct Row<T> {
    pub(super) value: T,
    pub(super) marks: Marks,
    labels: Vec<Label>,
}

/// Creates a row whose value is shown in titles. A tuple is shown as a list of arguments.
pub fn row<T: Debug>(value: T) -> Row<T> {
    Row { labels: vec![Label::Arguments(arguments(&value))], value, marks: Marks::default() }
}

pub(super) fn arguments(value: &dyn Debug) -> String {
    let text = shown(value, MAX_ARGUMENT_BYTES);
    text.strip_prefix('(').map_or(&*text, |rest| rest.strip_suffix(')').unwrap_or(rest)).to_owned()
}

impl<T> Row<T> {
    settings!();

    /// Shows `name` in titles instead of the value.
    pub fn named(self, name: impl Into<String>) -> Self {
        Row { labels: vec![Label::Name(name.into())], ..self }
    }

    fn mark(mut self, mark: &dyn Fn(&mut Marks)) -> Self {
        mark(&mut self.marks);
        self
    }

    pub(super) fn title(&self, start: &str) -> String {
        let mut title = start.to_owned();
        let mut after_arguments = false;
        for label in &self.labels {
            let (open, text, close) = match label {
                Label::Arguments(text) if after_arguments && title.pop().is_some() => (", ", text, "]"),
                Label::Arguments(text) => (" [", text, "]"),
                Label::Name(text) => (" (", text, ")"),
                Label::Title(text) => (" ", text, ""),
            };
            let open = if title.is_empty() { open.trim_start() } else { open };
            title.extend([open, text, close]);
            after_arguments = matches!(label, Label::Arguments(_));
        }
        title
    }
}

/// Rows of data; see [`each`].
#[must_use = "a table declares nothing until `it` or `describe` is called on it"]
pub struct Table<T> {
    pub(super) rows: Vec<Row<T>>,
    pub(super) lacks_rows: bool,
}

/// A table of `values`, from any iterator.
///
/// ```
/// use rspec_dsl::prelude::*;
///
/// let report = rspec_dsl::Runner::new().run(|| {
///     each([(1, 1), (2, 4)]).it("squares", |(n, square)| assert_eq!(n * n, square));
/// });
/// assert_eq!(&*report.tests[1].test.title, "squares [2, 4]");
/// ```
#[track_caller]
pub fn each<T: Debug>(values: impl IntoIterator<Item = T>) -> Table<T> {
    table(values.into_iter().map(row))
}

/// A table of `(name, value)` pairs, whose titles show the names.
#[track_caller]
pub fn each_named<T>(pairs: impl IntoIterator<Item = (impl Into<String>, T)>) -> Table<T> {
    table(pairs.into_iter().map(|(name, value)| Row {
        value,
        marks: Marks::default(),
        labels: vec![Label::Name(name.into())],
    }))
}

/// A table of [`row`]s, each of which can have a name and settings.
#[track_caller]
pub fn table<T>(rows: impl IntoIterator<Item = Row<T>>) -> Table<T> {
    let rows: Vec<Row<T>> = rows.into_iter().take(limits::NODES + 1).collect();
    check_size(rows.len());
    Table { lacks_rows: rows.is_empty(), rows }
}

#[track_caller]
fn check_size(rows: usize) {
    assert!(
        rows <= limits::NODES,
        "this table has more rows than the limit of {}; is its iterator endless?",
        limits::NODES
    );
}

impl<T> Table<T> {
    /// Ends each title with the text that `title` returns for the row, instead of the row's value.
    pub fn titled(mut self, title: impl Fn(&T) -> String) -> Self {
        for row in &mut self.rows {
            row.labels = vec![Label::Title(title(&row.value))];
        }
        self
    }

    /// Groups the rows added so far under `name`, which their titles show before each row's own label.
    pub fn group(mut self, name: &str) -> Self {
        for row in &mut self.rows {
            row.labels.insert(0, Label::Name(name.to_owned()));
        }
        self
    }

    /// Adds the rows of another table.
    pub fn chain(mut self, other: Table<T>) -> Self {
        self.rows.extend(other.rows);
        Table { lacks_rows: self.lacks_rows || other.lacks_rows, ..self }
    }

    /// Pairs every row with every row of `other`. A pair has the settings of both.
    #[track_caller]
    pub fn product<U: Clone>(self, other: Table<U>) -> Table<(T, U)>
    where
        T: Clone,
    {
        check_size(self.rows.len().saturating_mul(other.rows.len()));
        let pair = |(one, other): (&Row<T>, &Row<U>)| Row {
            value: (one.value.clone(), other.value.clone()),
            marks: both(one.marks.clone(), other.marks.clone()),
            labels: [&*one.labels, &other.labels].concat(),
        };
        let rows =
            self.rows.iter().flat_map(|one| other.rows.iter().map(move |other| (one, other))).map(pair).collect();
        Table { rows, lacks_rows: self.lacks_rows || other.lacks_rows }
    }
}

fn both(one: Marks, other: Marks) -> Marks {
    Marks {
        only: one.only || other.only,
        parallel: one.parallel || other.parallel,
        shares_values: one.shares_values || other.shares_values,
        skip: one.skip.or(other.skip),
        timeout_ms: one.timeout_ms.or(other.timeout_ms),
        slow_ms: one.slow_ms.or(other.slow_ms),
        retries: one.retries.or(other.retries),
        tags: [one.tags, other.tags].concat(),
        needs: [one.needs, other.needs].concat(),
        steps: false,
        continue_on_failure: one.continue_on_failure || other.continue_on_failure,
        function: None,
    }
}
