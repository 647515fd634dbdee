use crate::Settings;
use crate::event::{Counts, Event, Status};
use crate::support::animation::{Animation, Picture};
use crate::support::style::{self, Painter};

/// As in mocha 12, the plane stands at the end of the runway from the first test on, and turns red there.
pub struct Landing {
    painter: Painter,
    length: usize,
    has_landed: bool,
    has_crashed: bool,
}

impl Landing {
    pub fn new(settings: &Settings) -> Result<Animation<Landing>, String> {
        let length = (settings.width * 3 / 4).saturating_sub(1);
        let landing = Landing { painter: Painter::new(settings), length, has_landed: false, has_crashed: false };
        Animation::new(landing, settings)
    }
}

impl Picture for Landing {
    fn advance(&mut self, event: &Event) {
        if let Event::TestEnd(result) = event {
            self.has_landed = true;
            self.has_crashed |= result.status == Status::Failed;
        }
    }

    fn lines(&self, _: &Counts, _: u64) -> Vec<String> {
        if !self.has_landed {
            return vec![String::new(); 4];
        }
        let runway = |mark: &str| format!("  {}", self.painter.paint(style::LIGHT, mark.repeat(self.length)));
        let plane = Painter(self.painter.0 && self.has_crashed).paint(style::RED, '✈');
        vec![String::new(), runway("-"), format!("{}{plane}", runway("⋅")), runway("-")]
    }
}
