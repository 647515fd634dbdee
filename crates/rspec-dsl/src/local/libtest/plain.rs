//! `--format pretty` and `--format terse`.

use super::names::one_line;
use super::output::{Finished, Format, Listed, Summary, Verdict};

pub struct Plain {
    pub is_terse: bool,
    pub shows_times: bool,
}

fn count_tests(count: usize) -> String {
    format!("{count} test{}", if count == 1 { "" } else { "s" })
}

impl Format for Plain {
    fn list(&self, tests: &[Listed<'_>]) -> String {
        let lines: String = tests.iter().map(|test| format!("{}: test\n", test.name)).collect();
        if self.is_terse { lines } else { format!("{lines}\n{}, 0 benchmarks\n", count_tests(tests.len())) }
    }

    fn start(&self, total: usize, seed: Option<u64>) -> String {
        let seed = seed.map(|seed| format!(" (shuffle seed: {seed})")).unwrap_or_default();
        format!("\nrunning {}{seed}\n", count_tests(total))
    }

    fn result(&self, Finished { name, verdict, duration }: &Finished) -> String {
        let time = if self.shows_times { format!(" <{:.3}s>", duration.as_secs_f64()) } else { String::new() };
        let (mark, words) = match verdict {
            Verdict::Passed => (".", format!("ok{time}")),
            Verdict::Failed(_) => ("F", format!("FAILED{time}")),
            Verdict::Ignored(None) => ("i", "ignored".to_owned()),
            Verdict::Ignored(Some(reason)) => ("i", format!("ignored, {}", one_line(reason))),
        };
        if self.is_terse { mark.to_owned() } else { format!("test {name} ... {words}\n") }
    }

    fn end(&self, summary: &Summary) -> String {
        let mut details = String::new();
        let mut names = String::new();
        for Finished { name, verdict, .. } in &summary.results {
            if let Verdict::Failed(text) = verdict {
                details += &format!("\n---- {name} ----\n{text}\n");
                names += &format!("    {name}\n");
            }
        }
        let failures = if names.is_empty() { names } else { format!("\nfailures:\n{details}\nfailures:\n{names}") };
        format!(
            "{failures}\ntest result: {}. {} passed; {} failed; {} ignored; 0 measured; {} filtered out; \
             finished in {:.2}s\n\n",
            if summary.counts.all_well() { "ok" } else { "FAILED" },
            summary.counts.passes,
            summary.counts.failures,
            summary.ignored(),
            summary.filtered_out,
            summary.duration.as_secs_f64(),
        )
    }
}
