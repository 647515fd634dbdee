//! The annotated source, as one page.

use askama::Template;
use rspec_reporters::built_in::THEME;
use rspec_reporters::text;

use super::lines::{FileCoverage, Tally};
use crate::support::paths;

struct Line {
    text: String,
    count: Option<usize>,
}

struct File {
    name: String,
    tally: Tally,
    lines: Vec<Line>,
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r##"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Coverage {{ total }} · rspec-run</title>
<style>
{{ self::THEME|safe }}{{ self::STYLE|safe }}</style>
<h1>{{ total }} of the lines are covered</h1>
<p class="quiet">{{ total.covered }} of {{ total.lines }} lines in {{ files.len() }} files</p>
<nav class="card" aria-label="Files">
{% for file in files -%}
<a href="#file-{{ loop.index }}"><b>{{ file.name }}</b> <span class="quiet">{{ file.tally.covered }}/{{ file.tally.lines }}</span>
<span class="bar"><i style="width: {{ file.tally }}"></i></span> <span class="percent">{{ file.tally }}</span></a>
{% endfor -%}
</nav>
{% for file in files -%}
<details class="card"{% if files.len() <= 20 && file.tally.covered < file.tally.lines %} open{% endif %}>
<summary><b>{{ file.name }}</b> <span class="quiet">{{ file.tally.covered }}/{{ file.tally.lines }}</span>
<span class="bar"><i style="width: {{ file.tally }}"></i></span> <span class="percent">{{ file.tally }}</span></summary>
<table id="file-{{ loop.index }}">
{% for line in file.lines -%}
{% match line.count %}{% when Some(0) %}<tr class="missed"><th>{{ loop.index }}<td>0×
{%- when Some(count) %}<tr class="hit"><th>{{ loop.index }}<td>{{ count }}×
{%- when None %}<tr><th>{{ loop.index }}<td>{% endmatch %}<td>{{ line.text }}</tr>
{% endfor -%}
</table>
</details>
{% endfor -%}
</html>
"##
)]
struct Page {
    total: Tally,
    files: Vec<File>,
}

const STYLE: &str = include_str!("page.css");

pub fn page(files: &[FileCoverage], total: Tally) -> askama::Result<String> {
    let annotate = |file: &FileCoverage| {
        let source = String::from_utf8_lossy(&std::fs::read(&file.path).unwrap_or_default()).into_owned();
        let lines = (1..)
            .zip(text::lines(&source))
            .map(|(number, text)| Line { text, count: file.counts.get(&number).copied() });
        File { name: text::line(&paths::shown(&file.path)).into_owned(), tally: file.tally(), lines: lines.collect() }
    };
    Page { total, files: files.iter().map(annotate).collect() }.render()
}
