//! A [`Reporter`] behind the C ABI.
#![allow(unsafe_code)]

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::OnceLock;

pub use rspec_abi as abi;
use rspec_abi::{Str, status};

use crate::{Reporter, Settings};

/// Makes this cdylib a reporter plug-in. It takes a function from `&Settings` to `Result<impl Reporter, String>`.
#[macro_export]
macro_rules! export_reporter {
    ($new:expr) => {
        const _: () = {
            #[unsafe(no_mangle)]
            extern "C" fn rspec_reporter_v1(
                host: &$crate::plugin::abi::ReporterHost,
            ) -> &'static $crate::plugin::abi::Reporter {
                $crate::plugin::connect(host, |settings| $crate::plugin::boxed($new, settings))
            }
        };
    };
}

type New = fn(&Settings) -> Result<Box<dyn Reporter>, String>;

static CONNECTION: OnceLock<(abi::ReporterHost, New)> = OnceLock::new();
static TABLE: abi::Reporter =
    abi::Reporter { size: size_of::<abi::Reporter>(), start: Some(start), event: Some(event) };

thread_local! {
    static REPORTER: RefCell<Option<Box<dyn Reporter>>> = const { RefCell::new(None) };
}

/// Calls a reporter's constructor.
pub fn boxed<R: Reporter + 'static>(
    new: impl FnOnce(&Settings) -> Result<R, String>,
    settings: &Settings,
) -> Result<Box<dyn Reporter>, String> {
    Ok(Box::new(new(settings)?))
}

/// The body of the entry point.
pub fn connect(host: &abi::ReporterHost, new: New) -> &'static abi::Reporter {
    CONNECTION.get_or_init(|| (*host, new));
    &TABLE
}

unsafe extern "C" fn start(settings: Str) -> u32 {
    // SAFETY: the host keeps the text for the length of the call.
    let json = unsafe { settings.read() }.unwrap_or_default();
    answer(|new, _| {
        let settings = serde_json::from_str(&json).map_err(|error| format!("cannot read the settings: {error}"))?;
        REPORTER.set(Some(new(&settings)?));
        Ok(())
    })
}

unsafe extern "C" fn event(event: Str) -> u32 {
    // SAFETY: the host keeps the text for the length of the call.
    let json = unsafe { event.read() }.unwrap_or_default();
    answer(|_, out| {
        let event = serde_json::from_str(&json).map_err(|error| format!("cannot read an event: {error}"))?;
        REPORTER.with_borrow_mut(|reporter| match reporter {
            Some(reporter) => reporter.report(&event, out).map_err(|error| error.to_string()),
            None => Err("an event came before the settings".to_owned()),
        })
    })
}

fn answer(work: impl FnOnce(New, &mut Vec<u8>) -> Result<(), String>) -> u32 {
    let Some((host, new)) = CONNECTION.get() else { return status::FAILED };
    let mut out = Vec::new();
    let result = panic::catch_unwind(AssertUnwindSafe(|| work(*new, &mut out)));
    // SAFETY: `out` outlives the call.
    unsafe { (host.write)(out.as_ptr(), out.len()) };
    let Err(message) = result.unwrap_or_else(|_| Err("it panicked".to_owned())) else {
        return status::PASSED;
    };
    // SAFETY: `message` outlives the call.
    unsafe { (host.error)(Str::new(&message)) };
    status::FAILED
}
