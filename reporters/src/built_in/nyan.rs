use anstyle::Ansi256Color;

use crate::Settings;
use crate::event::{Counts, Event};
use crate::support::animation::{Animation, Picture};
use crate::support::style::{self, Painter};

const CAT_WIDTH: usize = 11;
const RAINBOW_PERIOD: usize = 42;

pub struct Nyan {
    painter: Painter,
    longest_trail: usize,
    frame: usize,
}

impl Nyan {
    pub fn new(settings: &Settings) -> Result<Animation<Nyan>, String> {
        let longest_trail = (settings.width * 3 / 4).saturating_sub(CAT_WIDTH);
        Animation::new(Nyan { painter: Painter::new(settings), longest_trail, frame: 0 }, settings)
    }

    fn trail(&self) -> String {
        let segment = |frame: usize| {
            // Each channel of the 6×6×6 colour cube follows a sine wave, about a third of a period after the last.
            let level = |shift: f64| (3.0 * ((frame % RAINBOW_PERIOD) as f64 / 6.0 + shift).sin() + 3.0) as u8;
            let color = Ansi256Color(16 + 36 * level(0.0) + 6 * level(2.0) + level(4.0));
            self.painter.paint(color.on_default(), ['-', '_'][frame % 2]).to_string()
        };
        ((self.frame + 1).saturating_sub(self.longest_trail)..=self.frame).map(segment).collect()
    }
}

impl Picture for Nyan {
    fn advance(&mut self, _: &Event) {
        self.frame += 1;
    }

    fn lines(&self, counts: &Counts, total: u64) -> Vec<String> {
        let eye = [(counts.failures, 'x'), (counts.pending, 'o'), (counts.passes, '^')]
            .into_iter()
            .find_map(|(count, eye)| (count > 0).then_some(eye))
            .unwrap_or('-');
        let (stretch, belly, tail) = if self.frame.is_multiple_of(2) { (" ", "__", '^') } else { ("", "_", '~') };
        let cat = [
            "_,------,".to_owned(),
            format!("_|{stretch}  /\\_/\\"),
            format!("{tail}|{belly}( {eye} .{eye})"),
            format!("{stretch} \"\"  \"\""),
        ];
        let width = total.to_string().len().max(3);
        let score = |style, count: u64| self.painter.paint(style, format!("{count:<width$}")).to_string();
        let scores = [
            score(style::GREEN, counts.passes),
            score(style::RED, counts.failures),
            score(style::CYAN, counts.pending),
            " ".repeat(width),
        ];
        let trail = self.trail();
        scores.iter().zip(cat).map(|(score, cat)| format!(" {score} {trail}{cat}")).collect()
    }
}
