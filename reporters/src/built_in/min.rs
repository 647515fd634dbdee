use std::io::{self, Write};

use crate::event::Event;
use crate::support::epilogue::Epilogue;
use crate::{Reporter, Settings};

const CLEAR_SCREEN: &str = "\x1b[2J\x1b[1;3H";

pub struct Min {
    terminal: bool,
    epilogue: Epilogue,
}

impl Min {
    pub fn new(settings: &Settings) -> Result<Min, String> {
        Ok(Min { terminal: settings.terminal, epilogue: Epilogue::new(settings)? })
    }
}

impl Reporter for Min {
    fn report(&mut self, event: &Event, out: &mut dyn Write) -> io::Result<()> {
        if self.terminal && matches!(event, Event::RunStart(_)) {
            out.write_all(CLEAR_SCREEN.as_bytes())?;
        }
        self.epilogue.report(event, out)
    }
}
