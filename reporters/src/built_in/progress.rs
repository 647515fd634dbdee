use crate::event::Counts;
use crate::support::animation::{Animation, Picture};
use crate::support::style::{self, Painter};
use crate::{Settings, text};

pub struct Progress {
    painter: Painter,
    width: usize,
    open: String,
    complete: String,
    incomplete: String,
    close: String,
    verbose: bool,
}

impl Progress {
    pub fn new(settings: &Settings) -> Result<Animation<Progress>, String> {
        let symbol = |name: &str, default: &str| {
            text::line(settings.options.get(name).map_or(default, String::as_str)).into_owned()
        };
        let progress = Progress {
            painter: Painter::new(settings),
            width: (settings.width / 2).saturating_sub(1),
            open: symbol("open", "["),
            complete: symbol("complete", "▬"),
            incomplete: symbol("incomplete", "."),
            close: symbol("close", "]"),
            verbose: settings.parse_option("verbose")?.unwrap_or(false),
        };
        Animation::new(progress, settings)
    }
}

impl Picture for Progress {
    fn lines(&self, counts: &Counts, total: u64) -> Vec<String> {
        let done = (self.width as u64 * counts.tests.min(total)).checked_div(total).unwrap_or(0) as usize;
        let count = if self.verbose { format!(" {} of {total}", counts.tests) } else { String::new() };
        let open = self.painter.paint(style::LIGHT, &self.open);
        let close = self.painter.paint(style::LIGHT, format!("{}{count}", self.close));
        let bar = self.complete.repeat(done) + &self.incomplete.repeat(self.width - done);
        vec![String::new(), format!("  {open}{bar}{close}")]
    }
}
