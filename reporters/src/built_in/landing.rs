use crate::Settings;
use crate::event::Counts;
use crate::support::animation::{Animation, Picture, covered};
use crate::support::style::{self, Painter};

pub struct Landing {
    painter: Painter,
    length: usize,
    crashed_at: Option<usize>,
}

impl Landing {
    pub fn new(settings: &Settings) -> Result<Animation<Landing>, String> {
        let length = (settings.width * 3 / 4).saturating_sub(2);
        Animation::new(Landing { painter: Painter::new(settings), length, crashed_at: None }, settings)
    }
}

impl Picture for Landing {
    fn advance(&mut self, counts: &Counts, total: u64) {
        if counts.failures > 0 {
            self.crashed_at.get_or_insert(covered(self.length, counts, total));
        }
    }

    fn lines(&self, counts: &Counts, total: u64) -> Vec<String> {
        let position = self.crashed_at.unwrap_or(covered(self.length, counts, total));
        let runway = |mark: &str, count: usize| self.painter.paint(style::LIGHT, mark.repeat(count));
        let plane = Painter(self.painter.0 && self.crashed_at.is_some()).paint(style::RED, '✈');
        let edge = format!("  {}", runway("-", self.length + 1));
        let middle = format!("  {}{plane}{}", runway("⋅", position), runway("⋅", self.length - position));
        vec![String::new(), edge.clone(), middle, edge]
    }
}
