//! Mocha's colours, and the cursor.

use std::fmt::{self, Display};

use anstyle::{AnsiColor, Color, Style};

use crate::Settings;
use crate::event::Speed;

/// Passed tests, locations and other dim text.
pub const LIGHT: Style = AnsiColor::BrightBlack.on_default();
/// Failures, slow tests and the actual value.
pub const RED: Style = AnsiColor::Red.on_default();
/// Check marks and the expected value.
pub const GREEN: Style = AnsiColor::Green.on_default();
/// Pending tests.
pub const CYAN: Style = AnsiColor::Cyan.on_default();
/// Medium speed, flaky tests and tests not run.
pub const YELLOW: Style = AnsiColor::Yellow.on_default();
/// A slow test's dot.
pub const BRIGHT_YELLOW: Style = AnsiColor::BrightYellow.on_default();
/// The actual value in an inline diff.
pub const ON_RED: Style = AnsiColor::Black.on_default().bg_color(Some(Color::Ansi(AnsiColor::Red)));
/// The expected value in an inline diff.
pub const ON_GREEN: Style = AnsiColor::Black.on_default().bg_color(Some(Color::Ansi(AnsiColor::Green)));

/// Hides the cursor.
pub const HIDE_CURSOR: &str = "\x1b[?25l";
/// Shows the cursor.
pub const SHOW_CURSOR: &str = "\x1b[?25h";

/// The colour of a duration.
pub fn of_speed(speed: Speed) -> Style {
    match speed {
        Speed::Fast => LIGHT,
        Speed::Medium => YELLOW,
        Speed::Slow => RED,
    }
}

/// Colours text if colour is enabled.
#[derive(Clone, Copy, Debug)]
pub struct Painter(pub bool);

impl Painter {
    /// The painter that the settings ask for.
    pub fn new(settings: &Settings) -> Painter {
        Painter(settings.color)
    }

    /// `text` in `style`.
    pub fn paint(self, style: Style, text: impl Display) -> impl Display {
        fmt::from_fn(move |to| if self.0 { write!(to, "{style}{text}{style:#}") } else { text.fmt(to) })
    }
}

/// The line for [`Event::TestFailing`](crate::event::Event::TestFailing), which names a failed test before its result.
pub fn failing_line(painter: Painter, test: &crate::event::Subject) -> String {
    painter.paint(RED, format_args!("✖ {} failed", crate::text::line(&test.full_title()))).to_string()
}
