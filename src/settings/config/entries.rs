//! The keys and values of a TOML or JSON file, with their lines.

use std::ops::Range;
use std::path::Path;

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use toml_edit::{Document, Item, Table, TableLike};

use crate::support::error::{Error, Result};

#[derive(Debug)]
pub enum Value {
    Null,
    Switch(bool),
    /// A number or a string.
    Text(String),
    List(Vec<Value>),
    Table {
        line: usize,
        entries: Vec<Entry>,
    },
}

#[derive(Debug)]
pub struct Entry {
    pub key: String,
    pub line: usize,
    pub value: Value,
}

/// Finds the line of an offset.
struct Lines(Vec<usize>);

impl Lines {
    fn of(text: &str) -> Lines {
        Lines(text.match_indices('\n').map(|(at, _)| at).collect())
    }

    fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }

    fn of_span(&self, span: Option<Range<usize>>) -> usize {
        self.at(span.map_or(0, |span| span.start))
    }
}

/// The entries of the table at the path `keys`, if it exists.
pub fn from_toml(path: &Path, text: &str, keys: &[&str]) -> Result<Option<Vec<Entry>>> {
    let lines = Lines::of(text);
    let document = Document::parse(text).map_err(|error| {
        let line = lines.of_span(error.span());
        Error::at_line(
            path,
            line,
            format_args!("this is not TOML: {}{}", error.message().trim(), quoted_line(text, line)),
        )
    })?;
    let item = keys.iter().try_fold(document.as_item(), |item, key| item.get(key));
    Ok(item.and_then(Item::as_table_like).map(|table| toml_table(table, &lines)))
}

fn quoted_line(text: &str, line: usize) -> String {
    let source = text.lines().nth(line - 1).map(str::trim).filter(|source| !source.is_empty());
    source.map(|source| format!(", in `{}`", rspec_reporters::text::shortened(source, 80))).unwrap_or_default()
}

fn toml_table(table: &dyn TableLike, lines: &Lines) -> Vec<Entry> {
    let entry = |(key, item): (&str, &Item)| {
        let span = table.key(key).and_then(toml_edit::Key::span).or_else(|| item.span());
        let table_at = |table: &Table, span: Option<Range<usize>>| Value::Table {
            line: lines.of_span(span),
            entries: toml_table(table, lines),
        };
        let value = match item {
            Item::None => Value::Null,
            Item::Value(value) => toml_value(value, lines),
            Item::Table(table) => table_at(table, span.clone()),
            Item::ArrayOfTables(tables) => Value::List(tables.iter().map(|one| table_at(one, one.span())).collect()),
        };
        Entry { key: key.to_owned(), line: lines.of_span(span), value }
    };
    table.iter().map(entry).collect()
}

fn toml_value(value: &toml_edit::Value, lines: &Lines) -> Value {
    match value {
        toml_edit::Value::Boolean(switch) => Value::Switch(*switch.value()),
        toml_edit::Value::String(text) => Value::Text(text.value().clone()),
        toml_edit::Value::Integer(number) => Value::Text(number.value().to_string()),
        toml_edit::Value::Float(number) => Value::Text(number.value().to_string()),
        toml_edit::Value::Datetime(time) => Value::Text(time.value().to_string()),
        toml_edit::Value::Array(items) => Value::List(items.iter().map(|item| toml_value(item, lines)).collect()),
        toml_edit::Value::InlineTable(table) => {
            Value::Table { line: lines.of_span(value.span()), entries: toml_table(table, lines) }
        }
    }
}

/// The entries of a JSON object, which may have comments and trailing commas.
pub fn from_json(path: &Path, text: &str) -> Result<Vec<Entry>> {
    let parsed = jsonc_parser::parse_to_ast(text, &Default::default(), &Default::default()).map_err(|error| {
        let line = error.line_display();
        Error::at_line(path, line, format_args!("this is not JSON: {}{}", error.kind(), quoted_line(text, line)))
    })?;
    match parsed.value.map(|value| json_value(value, &Lines::of(text))) {
        None => Ok(Vec::new()),
        Some(Value::Table { entries, .. }) => Ok(entries),
        Some(_) => Err(Error::at_line(path, 1, "a config is one object, such as {\"recursive\": true}")),
    }
}

fn json_value(value: ast::Value<'_>, lines: &Lines) -> Value {
    match value {
        ast::Value::NullKeyword(_) => Value::Null,
        ast::Value::BooleanLit(switch) => Value::Switch(switch.value),
        ast::Value::StringLit(text) => Value::Text(text.value.into_owned()),
        ast::Value::NumberLit(number) => {
            let whole = number.value.strip_suffix(".0").unwrap_or(number.value);
            Value::Text(whole.to_owned())
        }
        ast::Value::Array(array) => {
            Value::List(array.elements.into_iter().map(|item| json_value(item, lines)).collect())
        }
        ast::Value::Object(object) => {
            let entry = |property: ast::ObjectProp<'_>| Entry {
                key: property.name.as_str().to_owned(),
                line: lines.at(property.start()),
                value: json_value(property.value, lines),
            };
            Value::Table { line: lines.at(object.start()), entries: object.properties.into_iter().map(entry).collect() }
        }
    }
}
