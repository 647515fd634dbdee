//! A picture that is redrawn in place on a terminal. Anywhere else, only its final frame is drawn.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::epilogue::Epilogue;
use super::style::{self, HIDE_CURSOR, Painter, SHOW_CURSOR};
use crate::event::{Counts, Event, Status};
use crate::{Reporter, Settings};

/// The most frames to draw in one `BURST_LENGTH`. More would only slow the terminal down.
const BURST: u32 = 200;
const BURST_LENGTH: Duration = Duration::from_millis(100);

/// Draws how far a run has come.
pub trait Picture {
    /// Updates the picture for a test result or a fault.
    fn advance(&mut self, _event: &Event) {}

    /// The lines of the picture. Their number must not change, and each must be narrower than the terminal.
    fn lines(&self, counts: &Counts, total: u64) -> Vec<String>;
}

/// The reporter for a [`Picture`].
pub struct Animation<P> {
    picture: P,
    painter: Painter,
    terminal: bool,
    counts: Counts,
    total: u64,
    drawn_lines: usize,
    burst: (Instant, u32),
    epilogue: Epilogue,
}

impl<P: Picture> Animation<P> {
    /// Animates `picture`, and ends with the epilogue.
    pub fn new(picture: P, settings: &Settings) -> Result<Animation<P>, String> {
        Ok(Animation {
            picture,
            painter: Painter::new(settings),
            terminal: settings.terminal,
            counts: Counts::default(),
            total: 0,
            drawn_lines: 0,
            burst: (Instant::now(), 0),
            epilogue: Epilogue::new(settings)?,
        })
    }

    fn draw(&mut self, out: &mut dyn Write) -> io::Result<()> {
        let lines = self.picture.lines(&self.counts, self.total);
        if !self.terminal {
            return lines.iter().try_for_each(|line| writeln!(out, "{}", line.trim_end()));
        }
        // The cursor is hidden only within a frame, so no way of ending the program can leave it hidden.
        write!(out, "{HIDE_CURSOR}")?;
        if self.drawn_lines > 0 {
            write!(out, "\x1b[{}A", self.drawn_lines)?;
        }
        lines.iter().try_for_each(|line| writeln!(out, "\r{line}\x1b[K"))?;
        self.drawn_lines = lines.len();
        write!(out, "{SHOW_CURSOR}")
    }

    fn has_time_for_a_frame(&mut self) -> bool {
        if self.burst.0.elapsed() > BURST_LENGTH {
            self.burst = (Instant::now(), 0);
        }
        self.burst.1 += 1;
        self.burst.1 <= BURST
    }
}

impl<P: Picture> Reporter for Animation<P> {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        self.counts.add(event);
        match event {
            Event::RunStart(start) => {
                self.total = start.total;
                if self.terminal {
                    self.draw(out)?;
                }
            }
            Event::TestEnd(result) if result.status == Status::NotRun => {}
            Event::TestEnd(_) | Event::Fault(_) => {
                self.picture.advance(event);
                if self.terminal && self.has_time_for_a_frame() {
                    self.draw(out)?;
                }
            }
            Event::TestFailing(test) => {
                // The notice replaces the picture's first line, and the picture moves down.
                if self.drawn_lines > 0 {
                    write!(out, "\x1b[{}A\r\x1b[K", std::mem::take(&mut self.drawn_lines))?;
                }
                writeln!(out, "  {}", style::failing_line(self.painter, test))?;
                if self.terminal {
                    self.draw(out)?;
                }
            }
            Event::RunEnd(_) => self.draw(out)?,
            _ => {}
        }
        self.epilogue.report(event, out)
    }
}
