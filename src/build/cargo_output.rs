//! Splits cargo's output into JSON messages, which we parse, and text for the user.
//!
//! A run may call cargo several times, and cargo repeats its warnings each time. The user sees each warning once.

use std::collections::HashSet;
use std::io::{self, IsTerminal, Write};
use std::{env, mem};

use anstream::{AutoStream, ColorChoice};
use cargo_metadata::Message;
use clap::ValueEnum;
use rspec_reporters::text;

use crate::cargo::stand_in::Recorded;
use crate::cargo::{Config, MessageFormat, Options};
use crate::os::terminal;

const JSON_START: &[u8] = br#"{"reason":"#;

/// One line of JSON: a message from cargo, or a call that a stand-in has recorded.
pub enum CargoLine {
    Message(Box<Message>),
    Call(Recorded),
}

/// The flags that make cargo's piped output look as it would on our stderr.
pub fn appearance_flags(config: &Config, options: &Options) -> Vec<String> {
    let is_colored = match (ColorChoice::global(), config.text(&["term", "color"]).as_deref()) {
        (ColorChoice::Auto, Some("always")) => true,
        (ColorChoice::Auto, Some("never")) => false,
        _ => AutoStream::choice(&io::stderr()) != ColorChoice::Never,
    };
    let mut flags: Vec<String> = message_formats(options);
    flags.push(if is_colored { "--color=always" } else { "--color=never" }.to_owned());
    let shows_progress = is_colored
        && !options.quiet
        && io::stderr().is_terminal()
        && env::var_os("CI").is_none()
        && config.text(&["term", "progress", "when"]).is_none_or(|when| when == "auto");
    if shows_progress && let Some(width) = terminal::width(&io::stderr()) {
        flags.push("--config=term.progress.when=\"always\"".into());
        flags.push(format!("--config=term.progress.width={width}"));
    }
    flags
}

/// We always need JSON. Unless the user asked for it too, cargo renders the diagnostics: only then does it count the
/// warnings for `build.warnings = "deny"`.
fn message_formats(options: &Options) -> Vec<String> {
    let mut formats: Vec<MessageFormat> = options.message_formats.clone();
    if !options.wants_json() {
        let short = formats.contains(&MessageFormat::Short).then_some(MessageFormat::JsonDiagnosticShort);
        formats = short.into_iter().chain([MessageFormat::JsonRenderDiagnostics]).collect();
    }
    let names = formats.iter().filter_map(ValueEnum::to_possible_value);
    names.map(|name| format!("--message-format={}", name.get_name())).collect()
}

fn starts_diagnostic(bytes: &[u8]) -> bool {
    let start: String = text::without_colors(&String::from_utf8_lossy(&bytes[..bytes.len().min(64)]));
    start.starts_with("warning") || start.starts_with("error")
}

/// Whether the line is one such as `   Compiling shop`, whose verb ends in column 12.
fn is_status(line: &[u8]) -> bool {
    let text: String = text::without_colors(&String::from_utf8_lossy(line));
    let is_verb = |verb: &str| verb.starts_with(char::is_uppercase) && !verb.contains(' ');
    text.split_at_checked(12).is_some_and(|(verb, rest)| is_verb(verb.trim_start()) && rest.starts_with(' '))
}

/// Reads the output of successive cargo calls.
#[derive(Default)]
pub struct CargoOutput {
    /// What to show the user next.
    text: Vec<u8>,
    /// The JSON messages to write to stdout next. `None` unless the user asked for JSON.
    json: Option<Vec<u8>>,
    unfinished_line: Vec<u8>,
    /// The lines of a diagnostic or a status so far. After the first call, they are shown only once they are complete.
    message: Vec<u8>,
    messages_of_this_call: Vec<Vec<u8>>,
    messages_of_earlier_calls: HashSet<Vec<u8>>,
    calls: usize,
    /// Once the build has finished: the lines since then, except those that announce a test, as no test runs yet.
    closing_lines: Option<Vec<Vec<u8>>>,
}

impl CargoOutput {
    pub fn new(passes_json_on: bool) -> CargoOutput {
        CargoOutput { json: passes_json_on.then(Vec::new), ..CargoOutput::default() }
    }

    /// Takes cargo's stdout and stderr, merged.
    pub fn read(&mut self, bytes: &[u8], on_told: &mut dyn FnMut(CargoLine)) {
        // A progress bar ends in a carriage return.
        for piece in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
            self.unfinished_line.extend(piece);
            if piece.ends_with(b"\n") || piece.ends_with(b"\r") {
                let line = mem::take(&mut self.unfinished_line);
                self.read_line(line, on_told);
            }
        }
    }

    fn read_line(&mut self, line: Vec<u8>, on_told: &mut dyn FnMut(CargoLine)) {
        // The escape sequence that erases the progress bar may precede the JSON.
        let start = line.windows(JSON_START.len()).position(|part| part == JSON_START);
        let (before, json) = line.split_at(start.unwrap_or(line.len()));
        if start.is_some() || starts_diagnostic(&line) || is_status(&line) {
            self.end_message();
        }
        if let Ok(message) = serde_json::from_slice::<Message>(json) {
            self.text.extend(before);
            self.json.iter_mut().for_each(|passed_on| passed_on.extend(json));
            if matches!(message, Message::BuildFinished(_)) {
                self.closing_lines = Some(Vec::new());
            }
            on_told(CargoLine::Message(Box::new(message)));
        } else if let Ok(call) = serde_json::from_slice::<Recorded>(json) {
            self.closing_lines.as_mut().and_then(Vec::pop);
            on_told(CargoLine::Call(call));
        } else if start.is_some() {
            // A message type from a newer cargo.
            self.text.extend(before);
            self.json.iter_mut().for_each(|passed_on| passed_on.extend(json));
        } else if let Some(closing_lines) = &mut self.closing_lines {
            closing_lines.push(line);
        } else if line.ends_with(b"\r") {
            self.end_message();
            self.text.extend(line);
        } else {
            self.text.extend(if self.calls == 0 { &line[..] } else { &[] });
            self.message.extend(&line);
            // A diagnostic of several lines ends in an empty one. A status has one line, which must not wait for the next.
            if line.trim_ascii().is_empty() || !starts_diagnostic(&self.message) {
                self.end_message();
            }
        }
    }

    fn end_message(&mut self) {
        let message: Vec<u8> = mem::take(&mut self.message);
        if self.calls > 0 && !self.messages_of_earlier_calls.contains(&message) {
            self.text.extend(&message);
        }
        self.messages_of_this_call.push(message);
    }

    /// Call it when cargo has exited.
    pub fn end_call(&mut self, has_succeeded: bool) {
        self.end_message();
        let closing_lines = self.closing_lines.take().unwrap_or_default();
        if self.calls == 0 || !has_succeeded {
            self.text.extend(closing_lines.concat());
        }
        self.text.append(&mut self.unfinished_line);
        self.messages_of_earlier_calls.extend(self.messages_of_this_call.drain(..));
        self.calls += 1;
    }

    /// Writes the pending text to stderr, and any pending JSON messages to stdout.
    pub fn show(&mut self) {
        // If stderr is closed, there is nowhere to report the error.
        let _ = AutoStream::always(io::stderr()).write_all(&mem::take(&mut self.text));
        if let Some(json) = &mut self.json {
            let _ = io::stdout().write_all(&mem::take(json));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cargo::Call;

    const FINISHED: &str = "{\"reason\":\"build-finished\",\"success\":true}\n";

    fn shown(output: &mut CargoOutput, printed: &str, has_succeeded: bool) -> (String, usize) {
        let mut calls = 0;
        for piece in printed.as_bytes().chunks(7) {
            output.read(piece, &mut |told| calls += usize::from(matches!(told, CargoLine::Call(_))));
        }
        output.end_call(has_succeeded);
        (String::from_utf8(mem::take(&mut output.text)).unwrap(), calls)
    }

    #[test]
    fn text_is_shown_once_and_no_test_is_announced() {
        let call = serde_json::to_string(&Recorded::RustdocCall(Call::default())).unwrap();
        let printed = format!(
            "warning: unused key\n[=> ]\r\x1b[K{{\"reason\":\"new\"}}\n{FINISHED}Finished\nRunning a\n{call}\nDoc-tests b\n{call}\n"
        );
        let mut output = CargoOutput::default();
        assert_eq!(shown(&mut output, &printed, true), ("warning: unused key\n[=> ]\r\x1b[KFinished\n".into(), 2));
        assert_eq!(shown(&mut output, &printed, true), ("[=> ]\r\x1b[K".into(), 2));
        let printed = format!("warning: unused key\n   Compiling c\n{FINISHED}error: no");
        assert_eq!(shown(&mut output, &printed, false), ("   Compiling c\nerror: no".into(), 0));
    }

    #[test]
    fn a_later_call_shows_each_new_diagnostic_whole() {
        let diagnostic = |name: &str| format!("warning: unused\n --> a.rs:1:1\n  |\n1 | fn {name}() {{}}\n  |\n\n");
        let (old, new) = (diagnostic("a"), diagnostic("b"));
        let mut output = CargoOutput::default();
        let first = format!("   Compiling a\n{old}warning: 1 warning\n");
        assert_eq!(shown(&mut output, &first, true).0, first);
        let second = format!("{old}warning: 1 warning\n   Compiling b\n{new}error: no\n");
        assert_eq!(shown(&mut output, &second, false).0, format!("   Compiling b\n{new}error: no\n"));
    }
}
