//! `--format json`, which editors read.

use rspec_engine::event::Location;

use super::output::{Finished, Format, Listed, Summary, Verdict};

pub struct Json {
    pub shows_times: bool,
}

fn quoted(text: &str) -> String {
    let mut json = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => json.extend(['\\', c]),
            '\n' => json += "\\n",
            '\0'..' ' => json += &format!("\\u{:04x}", u32::from(c)),
            _ => json.push(c),
        }
    }
    json + "\""
}

fn line(kind: &str, event: &str, fields: &str) -> String {
    format!("{{ \"type\": \"{kind}\", \"event\": \"{event}\"{fields} }}\n")
}

impl Format for Json {
    fn list(&self, tests: &[Listed<'_>]) -> String {
        let mut lines = line("suite", "discovery", "");
        for Listed { name, skip, location: Location { file, line: row, column } } in tests {
            let fields = format!(
                ", \"name\": {}, \"ignore\": {}, \"ignore_message\": {}, \"source_path\": {}, \
                 \"start_line\": {row}, \"start_col\": {column}, \"end_line\": {row}, \"end_col\": {column}",
                quoted(name),
                skip.is_some(),
                quoted(skip.unwrap_or_default()),
                quoted(file),
            );
            lines += &line("test", "discovered", &fields);
        }
        let total = tests.len();
        let ignored = tests.iter().filter(|test| test.skip.is_some()).count();
        let counts = format!(", \"tests\": {total}, \"benchmarks\": 0, \"total\": {total}, \"ignored\": {ignored}");
        lines + &line("suite", "completed", &counts)
    }

    fn start(&self, total: usize, seed: Option<u64>) -> String {
        let seed = seed.map(|seed| format!(", \"shuffle_seed\": {seed}")).unwrap_or_default();
        line("suite", "started", &format!(", \"test_count\": {total}{seed}"))
    }

    fn result(&self, Finished { name, verdict, duration }: &Finished) -> String {
        let name = format!(", \"name\": {}", quoted(name));
        let time =
            if self.shows_times { format!(", \"exec_time\": {}", duration.as_secs_f64()) } else { String::new() };
        let (event, details) = match verdict {
            Verdict::Passed => ("ok", time),
            Verdict::Failed(text) => ("failed", format!("{time}, \"stdout\": {}", quoted(text))),
            Verdict::Ignored(None) => ("ignored", String::new()),
            Verdict::Ignored(Some(reason)) => ("ignored", format!(", \"message\": {}", quoted(reason))),
        };
        line("test", "started", &name) + &line("test", event, &format!("{name}{details}"))
    }

    fn end(&self, summary: &Summary) -> String {
        let counts = format!(
            ", \"passed\": {}, \"failed\": {}, \"ignored\": {}, \"measured\": 0, \"filtered_out\": {}, \"exec_time\": {}",
            summary.counts.passes,
            summary.counts.failures,
            summary.ignored(),
            summary.filtered_out,
            summary.duration.as_secs_f64(),
        );
        line("suite", if summary.counts.all_well() { "ok" } else { "failed" }, &counts)
    }
}
