//! Lists the slowest tests: `rspec-run -R target/debug/libsample_plugin.so -O top=3`.

use std::cmp::Reverse;
use std::io::{self, Write};
use std::time::Duration;

use rspec_reporters::event::{Event, Status};
use rspec_reporters::{Reporter, Settings, export_reporter, text};

struct Slowest {
    top: usize,
    tests: Vec<(Duration, String)>,
}

impl Slowest {
    fn new(settings: &Settings) -> Result<Slowest, String> {
        Ok(Slowest { top: settings.parse_option("top")?.unwrap_or(5), tests: Vec::new() })
    }
}

impl Reporter for Slowest {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        match event {
            Event::TestEnd(result) if matches!(result.status, Status::Passed | Status::Failed) => {
                self.tests.push((result.duration, result.test.full_title()));
            }
            Event::RunEnd(end) => {
                self.tests.sort_by_key(|(duration, _)| Reverse(*duration));
                for (duration, title) in self.tests.iter().take(self.top) {
                    writeln!(out, "{:>8.1} ms  {}", duration.as_secs_f64() * 1000.0, text::line(title))?;
                }
                writeln!(out, "{} passed, {} failed", end.counts.passes, end.counts.failures)?;
            }
            _ => {}
        }
        Ok(())
    }
}

export_reporter!(Slowest::new);
