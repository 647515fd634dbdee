use std::io::{self, Write};

use crate::event::{Event, Speed, Status};
use crate::support::epilogue::Epilogue;
use crate::support::style::{self, Painter};
use crate::{Reporter, Settings};

pub struct Dot {
    painter: Painter,
    per_line: usize,
    written: usize,
    epilogue: Epilogue,
}

impl Dot {
    pub fn new(settings: &Settings) -> Result<Dot, String> {
        let per_line = (settings.width * 3 / 4).max(1);
        Ok(Dot { painter: Painter::new(settings), per_line, written: 0, epilogue: Epilogue::new(settings)? })
    }
}

impl Reporter for Dot {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        let mark = match event {
            Event::RunStart(_) | Event::RunEnd(_) => writeln!(out).map(|()| None)?,
            Event::TestFailing(test) => {
                self.written = 0;
                write!(out, "\n  {}", style::failing_line(self.painter, test)).map(|()| None)?
            }
            Event::Fault(_) => Some((style::RED, '!')),
            Event::TestEnd(result) => match (result.status, result.speed) {
                (Status::Passed, Speed::Slow) => Some((style::BRIGHT_YELLOW, '.')),
                (Status::Passed, speed) => Some((style::of_speed(speed), '.')),
                (Status::Pending, _) => Some((style::CYAN, ',')),
                (Status::Failed, _) => Some((style::RED, '!')),
                (Status::NotRun, _) => None,
            },
            _ => None,
        };
        if let Some((style, mark)) = mark {
            let lead = if self.written.is_multiple_of(self.per_line) { "\n  " } else { "" };
            write!(out, "{lead}{}", self.painter.paint(style, mark))?;
            self.written += 1;
        }
        self.epilogue.report(event, out)
    }
}
