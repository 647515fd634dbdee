//! Compares whole texts. `SNAPSHOTS=overwrite` rewrites the expected ones in place.

use std::env::consts::{DLL_SUFFIX, EXE_SUFFIX};
use std::path::Path;
use std::sync::LazyLock;

use regress::Regex;
use snapbox::data::DataFormat;
use snapbox::{Assert, Data, IntoData};

use super::{ROOT, binary, fixtures};

/// What differs between runs, machines or systems, and what stands for it in a snapshot.
static REDACTIONS: LazyLock<Vec<(Regex, &str)>> = LazyLock::new(|| {
    let path = |path: &Path| {
        regress::escape(&dunce::canonicalize(path).unwrap_or(path.into()).to_string_lossy()).replace(r"\\", r"[\\/]")
    };
    let patterns = [
        (path(&std::env::temp_dir()) + r"[\\/]rspec( é \[t\] | |-)\w{6}", "[SANDBOX]"),
        (path(&binary()), "[RUNNER]"),
        (path(&fixtures::folder()) + r"[\\/](lib)?", "[FIXTURES]/"),
        (path(ROOT.as_ref()), "[CHECKOUT]"),
        (r"(?<=faults[\\/]src[\\/]\w+\.rs):\d+(:\d+)?".to_owned(), ":[LINE]"),
        (r"(?<=passing \()\w+(?=\))".to_owned(), "[TIME]"),
        (regress::escape(DLL_SUFFIX) + r"\b", ".so"),
        (format!(r"(?<=\brspec-run){}", regress::escape(EXE_SUFFIX)), ""),
    ];
    patterns.map(|(pattern, placeholder)| (Regex::new(&pattern).unwrap(), placeholder)).into()
});

fn redacted(text: &str) -> String {
    REDACTIONS.iter().fold(text.to_owned(), |text, (pattern, placeholder)| pattern.replace_all(&text, placeholder))
}

/// In `expected`, `[..]` matches any part of a line, and a line of `...` any lines.
#[track_caller]
pub fn assert_is(text: &str, expected: impl IntoData) {
    let (text, expected) = (redacted(text), expected.into_data());
    let backslashes_are_separators = cfg!(windows) && !expected.to_string().contains('\\');
    Assert::new().action_env("SNAPSHOTS").normalize_paths(backslashes_are_separators).eq(text, expected);
}

/// Compares a whole table with one snapshot, which has each row's input after a `$`, and then its result.
#[track_caller]
pub fn assert_table(rows: impl IntoIterator<Item = (impl ToString, String)>, expected: impl IntoData) {
    let entries = rows
        .into_iter()
        .map(|(input, result)| format!("$ {}\n{result}", input.to_string().replace('\n', "⏎").trim_end()));
    assert_is(&entries.collect::<Vec<String>>().join("\n\n"), expected);
}

/// The snapshot in a file of `tests/data`.
pub fn snapshot(path: &str) -> Data {
    Data::read_from(&Path::new(ROOT).join("tests/data").join(path), Some(DataFormat::Text))
}
