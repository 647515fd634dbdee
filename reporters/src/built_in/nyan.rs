use anstyle::Ansi256Color;

use crate::Settings;
use crate::event::{Counts, Event};
use crate::support::animation::{Animation, Picture};
use crate::support::style::{self, Painter};

const CAT_WIDTH: usize = 11;
/// Each channel of the 6×6×6 colour cube follows a sine wave. A call of `sin` would have every worker load libm.
const RAINBOW: [u8; 42] = [
    154, 154, 154, 184, 184, 214, 214, 208, 208, 202, 203, 203, 198, 198, 199, 163, 164, 128, 128, 93, 93, 57, 63, 63,
    33, 33, 39, 39, 45, 44, 44, 49, 49, 48, 84, 83, 119, 118, 154, 154, 190, 184,
];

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
            let color = Ansi256Color(RAINBOW[frame % RAINBOW.len()]);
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
