use std::io::{self, Write};

use crate::event::{Event, Status};
use crate::support::Failed;
use crate::support::epilogue::Epilogue;
use crate::support::style::{self, Painter};
use crate::{Reporter, Settings, text};

pub struct List {
    painter: Painter,
    epilogue: Epilogue,
}

impl List {
    pub fn new(settings: &Settings) -> Result<List, String> {
        Ok(List { painter: Painter::new(settings), epilogue: Epilogue::new(settings)? })
    }
}

impl Reporter for List {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        let painter = self.painter;
        match (event, Failed::of(event)) {
            (_, Some(failed)) => {
                let line = format!("{}) {}", self.epilogue.next_number(), failed.subject.full_title());
                writeln!(out, "  {}", painter.paint(style::RED, text::line(&line)))?;
            }
            (Event::TestFailing(test), _) => writeln!(out, "  {}", style::failing_line(painter, test))?,
            (Event::RunStart(_), _) => writeln!(out)?,
            (Event::TestEnd(result), _) if result.status == Status::Passed => {
                let title = painter.paint(style::LIGHT, format!("{}:", text::line(&result.test.full_title())));
                let time = painter.paint(style::of_speed(result.speed), format!("{}ms", result.duration.as_millis()));
                writeln!(out, "  {} {title} {time}", painter.paint(style::GREEN, "✔"))?;
            }
            (Event::TestEnd(result), _) if result.status == Status::Pending => {
                let line = result.test.full_title() + &super::spec::reason(result);
                writeln!(
                    out,
                    "  {} {}",
                    painter.paint(style::GREEN, "-"),
                    painter.paint(style::CYAN, text::line(&line))
                )?;
            }
            _ => {}
        }
        self.epilogue.report(event, out)
    }
}
