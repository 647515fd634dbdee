//! Stops `exit(0)` in a spec from looking like a successful run when there is no supervisor to notice it.

use std::io::Write;
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use crate::os;

struct Armed {
    /// The guard applies only to this process, not to a child that a spec forks.
    process: u32,
    message: &'static str,
    status: u8,
}

static ARMED: Mutex<Option<Armed>> = Mutex::new(None);

fn armed() -> MutexGuard<'static, Option<Armed>> {
    ARMED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// While this lives, a call to `exit` cannot end the process as a success.
pub struct ExitGuard(());

impl ExitGuard {
    /// Makes a call to `exit` print `message`, and end the process with `status`.
    pub fn arm(message: &'static str, status: u8) -> ExitGuard {
        extern "C" fn on_exit() {
            if let Some(armed) = armed().take_if(|armed| armed.process == std::process::id()) {
                let _ = writeln!(std::io::stderr(), "error: {}", armed.message);
                os::exit_now(armed.status.into());
            }
        }
        static REGISTER: Once = Once::new();
        REGISTER.call_once(|| os::at_exit(on_exit));
        *armed() = Some(Armed { process: std::process::id(), message, status });
        ExitGuard(())
    }
}

impl Drop for ExitGuard {
    fn drop(&mut self) {
        *armed() = None;
    }
}
