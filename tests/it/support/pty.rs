//! A real pseudo-terminal, and what an emulator makes of its output.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::Child;

use rustix::fs::{Mode, OFlags};
use rustix::pty::{grantpt, ptsname, unlockpt};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

use super::runner::Collector;
use super::{Runner, wait_for};

const ROWS: u16 = 400;
const COLUMNS: u16 = 100;

pub struct Terminal {
    child: Child,
    keyboard: File,
    output: Collector,
}

impl Terminal {
    pub fn start(Runner(mut command): Runner) -> Terminal {
        let keyboard = File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open("/dev/ptmx").unwrap();
        grantpt(&keyboard).and_then(|()| unlockpt(&keyboard)).unwrap();
        tcsetwinsize(&keyboard, Winsize { ws_row: ROWS, ws_col: COLUMNS, ws_xpixel: 0, ws_ypixel: 0 }).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let line = rustix::fs::open(ptsname(&keyboard, Vec::new()).unwrap(), flags, Mode::empty()).unwrap();
        command.stdin(line.try_clone().unwrap()).stdout(line.try_clone().unwrap()).stderr(line);
        let take_terminal = || {
            rustix::process::setsid()?;
            Ok(rustix::process::ioctl_tiocsctty(rustix::stdio::stdin())?)
        };
        // SAFETY: two system calls, which allocate nothing.
        let child = unsafe { command.pre_exec(take_terminal) }.spawn().unwrap();
        Terminal { child, output: Collector::start(keyboard.try_clone().unwrap()), keyboard }
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    pub fn screen(&self) -> vt100::Screen {
        let mut emulator = vt100::Parser::new(ROWS.try_into().unwrap(), COLUMNS.try_into().unwrap(), 0);
        emulator.process(&self.output.bytes.lock().unwrap());
        emulator.screen().clone()
    }

    /// Everything that was written, escapes and all.
    pub fn raw(&self) -> String {
        self.output.text()
    }

    /// Waits until `text` is on the screen `times` times, and returns the screen's text.
    pub fn wait_for(&self, text: &str, times: usize) -> String {
        wait_for(text, || Some(self.screen().contents()).filter(|screen| screen.matches(text).count() >= times))
    }

    pub fn is_in_line_mode(&self) -> bool {
        tcgetattr(&self.keyboard).unwrap().local_modes.contains(LocalModes::ICANON | LocalModes::ECHO)
    }

    #[must_use = "check the exit status"]
    pub fn finish(&mut self) -> i32 {
        let status = wait_for("the program to end", || self.child.try_wait().unwrap());
        self.output.finish();
        status.code().unwrap()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the screen:\n{}", self.screen().contents());
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
