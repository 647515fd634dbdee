//! `--format junit`.

use super::names::one_line;
use super::output::{Finished, Format, Summary, Verdict};

pub struct Junit;

fn escaped(text: &str) -> String {
    let text = one_line(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

impl Format for Junit {
    fn end(&self, summary: &Summary) -> String {
        let mut cases = String::new();
        for Finished { name, verdict, duration } in &summary.results {
            let inside = match verdict {
                Verdict::Passed => String::new(),
                Verdict::Failed(text) => format!("<failure type=\"assert\" message=\"{}\"/>", escaped(text)),
                Verdict::Ignored(_) => "<skipped/>".to_owned(),
            };
            let name = escaped(name);
            let time = duration.as_secs_f64();
            cases += &format!("<testcase classname=\"specs\" name=\"{name}\" time=\"{time:.3}\">{inside}</testcase>");
        }
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?><testsuites><testsuite name=\"test\" errors=\"0\" \
             failures=\"{}\" tests=\"{}\" skipped=\"{}\">{cases}</testsuite></testsuites>\n",
            summary.counts.failures,
            summary.results.len(),
            summary.ignored(),
        )
    }
}
