//! The process that loads a reporter plug-in, reads events from stdin, and passes them to the plug-in over the C ABI.
#![allow(unsafe_code)]

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rspec_abi::{self as abi, Growable, Str, status};

use super::program::SETTINGS_VARIABLE;
use crate::os::{interrupts, library};
use crate::support::error::{Error, Exit, Result, bail};
use crate::support::paths;

pub const PLUGIN_FLAG: &str = "--as-plugin";

static HOST: abi::ReporterHost = abi::ReporterHost { size: size_of::<abi::ReporterHost>(), write, error };
static HANDED_OVER: Mutex<HandedOver> = Mutex::new(HandedOver { report: Vec::new(), error: String::new() });

struct HandedOver {
    /// Report bytes from the plug-in that have not been written to stdout yet.
    report: Vec<u8>,
    /// The plug-in's latest error message.
    error: String,
}

fn handed_over() -> MutexGuard<'static, HandedOver> {
    HANDED_OVER.lock().unwrap_or_else(PoisonError::into_inner)
}

unsafe extern "C" fn write(bytes: *const u8, length: usize) {
    if length > 0 {
        // SAFETY: the ABI requires `bytes` to point to `length` readable bytes.
        handed_over().report.extend(unsafe { std::slice::from_raw_parts(bytes, length) });
    }
}

unsafe extern "C" fn error(message: Str) {
    // SAFETY: the ABI requires the plug-in to pass a valid string.
    handed_over().error = unsafe { message.read() }.unwrap_or_default().into_owned();
}

pub fn host_plugin(arguments: &[OsString]) -> Result<Exit> {
    let [path] = arguments else { bail!("{PLUGIN_FLAG} is for rspec-run's own use") };
    let path = Path::new(path);
    interrupts::ignore_keyboard_interrupts();
    let entry = library::open_reporter(path).map_err(|cause| Error::at("load", path, cause))?;
    // SAFETY: `HOST` is static, as the ABI requires, and the entry point must return a valid table or null.
    let table = unsafe {
        let table = entry(&HOST);
        (!table.is_null()).then(|| abi::Reporter::read(table))
    };
    let Some(abi::Reporter { start: Some(start), event: Some(event), .. }) = table else {
        return Err(Error::at("load", path, "its entry point gave no `start` and `event` functions; see rspec.h"));
    };
    let call = |function: unsafe extern "C" fn(Str) -> u32, json: &str, is_last_for_now: bool| {
        // SAFETY: `json` outlives the call.
        let passed = unsafe { function(Str::new(json)) } == status::PASSED;
        let HandedOver { report, error: message } = &mut *handed_over();
        if is_last_for_now || !passed {
            let mut stdout = io::stdout();
            stdout
                .write_all(&std::mem::take(report))
                .and_then(|()| stdout.flush())
                .map_err(|error| Error::at("write the report of", path, error))?;
        }
        if passed { Ok(()) } else { Err(Error::new(format_args!("{}: {message}", paths::shown(path)))) }
    };
    call(start, &std::env::var(SETTINGS_VARIABLE).unwrap_or_default(), true)?;
    let mut input = BufReader::new(io::stdin());
    let mut line = String::new();
    while input.read_line(&mut line).map_err(Error::new)? > 0 {
        call(event, line.trim_end(), input.buffer().is_empty())?;
        line.clear();
    }
    Ok(Exit::Success)
}
