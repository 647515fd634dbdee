//! Linux's extras, which need `/proc`.

use std::ffi::{c_int, c_void};
use std::fs::{self, File};
use std::os::fd::{AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{io, ptr};

use rspec_worker::ThreadTracker;
use rustix::fs::{MemfdFlags, memfd_create};
use rustix::process::{self as sys, Pid, PidfdFlags, Signal};

use crate::os::OpenEvents;
use crate::os::unix::extras::{Extras, WriteCounter};

/// If this environment variable is `1`, the runner uses only POSIX features.
const PORTABLE_VARIABLE: &str = "RSPEC_RUN_PORTABLE";
/// Not in the libc crate.
const F_SETSIG: c_int = 10;

struct Linux {
    /// This process's folder in `/proc`. It is not always `/proc/PID`, since `/proc` may be of another PID namespace.
    process: PathBuf,
}

/// `None` without `/proc`, or if [`PORTABLE_VARIABLE`] turns the extras off.
pub fn extras() -> Option<&'static dyn Extras> {
    static LINUX: LazyLock<Option<Linux>> = LazyLock::new(|| {
        let is_wanted = std::env::var_os(PORTABLE_VARIABLE).is_none_or(|value| value != "1");
        Some(Linux { process: Path::new("/proc").join(is_wanted.then(|| fs::read_link("/proc/self"))?.ok()?) })
    });
    LINUX.as_ref().map(|linux| linux as _)
}

impl Extras for Linux {
    fn own_path(&self) -> &'static Path {
        Path::new("/proc/self/exe")
    }

    fn name_this_process(&self) {
        let _ = rustix::thread::set_name(c"rspec-run");
    }

    fn memory_file(&self, name: &str) -> io::Result<File> {
        Ok(memfd_create(name, MemfdFlags::CLOEXEC)?.into())
    }

    fn shared_path(&self, open: BorrowedFd<'_>) -> PathBuf {
        self.process.join(format!("fd/{}", open.as_raw_fd()))
    }

    fn exit_notice(&self, child: Pid) -> Option<OwnedFd> {
        sys::pidfd_open(child, PidfdFlags::empty()).ok()
    }

    fn lifeline(&self, leader: u32) -> io::Result<[OwnedFd; 2]> {
        let ends: [OwnedFd; 2] = io::pipe().map(|(reader, writer)| [reader.into(), writer.into()])?;
        let settings =
            [(libc::F_SETOWN, -(leader as c_int)), (F_SETSIG, libc::SIGKILL), (libc::F_SETFL, libc::O_ASYNC)];
        for end in &ends {
            for (request, value) in settings {
                // SAFETY: each request takes an integer, on a descriptor that we own.
                if unsafe { libc::fcntl(end.as_raw_fd(), request, value) } == -1 {
                    return Err(io::Error::last_os_error());
                }
            }
        }
        Ok(ends)
    }

    fn start_empty_group(&self) -> io::Result<u32> {
        extern "C" fn lead(_: *mut c_void) -> c_int {
            // SAFETY: it only makes a system call, with integers.
            unsafe { libc::setpgid(0, 0) }
        }
        // Clone as `posix_spawn` does, but skip the `exec`, which costs as much as a small test.
        let mut stack: Vec<u128> = Vec::with_capacity(4096);
        let top = stack.spare_capacity_mut().as_mut_ptr_range().end;
        // SAFETY: this thread waits until the child has ended, so its stack outlives it. With every signal blocked, the
        // child runs nothing but `lead` in the memory that it shares with us.
        unsafe {
            let (mut all, mut before) = std::mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
            let child =
                libc::clone(lead, top.cast(), libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD, ptr::null_mut());
            let started = u32::try_from(child).map_err(|_| io::Error::last_os_error());
            libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
            started
        }
    }

    fn end_with_parent(&self) {
        let _ = sys::set_parent_process_death_signal(Some(Signal::TERM));
    }

    fn adopt_orphans(&self, adopts: bool) {
        let _ = sys::set_child_subreaper(adopts.then(sys::getpid));
    }

    fn main_thread_writes(&self, process: u32) -> Option<WriteCounter> {
        // Open it now: once the process has ended, only root can.
        let file = File::open(format!("/proc/{process}/task/{process}/io")).ok()?;
        Some(Box::new(move || {
            let mut bytes = [0; 512];
            let length = file.read_at(&mut bytes, 0).ok()?;
            str::from_utf8(&bytes[..length]).ok()?.lines().find_map(|line| line.strip_prefix("wchar: "))?.parse().ok()
        }))
    }

    fn open_events(&self) -> io::Result<Box<dyn OpenEvents>> {
        super::opens::open_events()
    }

    fn name_of(&self, process: u32) -> Option<String> {
        Some(String::from_utf8_lossy(&fs::read(format!("/proc/{process}/comm")).ok()?).trim_end().to_owned())
    }

    fn children(&self, process: u32) -> Vec<u32> {
        let threads = fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
        let lists: Vec<String> =
            threads.filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok()).collect();
        lists.iter().flat_map(|list| list.split_whitespace()).filter_map(|child| child.parse().ok()).collect()
    }

    fn thread_tracker(&self) -> Option<&'static dyn ThreadTracker> {
        std::cfg_select! {
            all(feature = "follow-threads", target_env = "gnu", not(target_feature = "crt-static")) => {
                Some(&super::threads::Tracker)
            }
            _ => { None }
        }
    }
}
