//! A child in a session of its own: it has no terminal to read or to change, and can be killed with all it starts.
//!
//! std can give a child neither a session nor more than three descriptors without `fork`, which costs more the more
//! memory the runner holds. `posix_spawn` does both.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString, c_char, c_int};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::{env, io, mem, ptr};

use rustix::io::{Errno, retry_on_intr};
use rustix::process::{self as sys, Signal, WaitId, WaitIdOptions, WaitOptions};

use super::sentinel::Sentinel;
use super::system::{self, extras};
use super::{descriptors, orphans, tree};
use crate::os::Program;

/// Dropping it kills its process group, and so does the end of this process.
pub struct Session {
    leader: u32,
    exit: Option<OwnedFd>,
    status: Option<ExitStatus>,
    /// One of these two sees to the group if we cannot.
    _lifeline: Option<[OwnedFd; 2]>,
    sentinel: Option<Sentinel>,
}

impl Session {
    /// Starts `program` with no input, both output streams going to `output`, and every signal as by default.
    pub fn start(program: &Program, output: BorrowedFd<'_>, inherited: &[BorrowedFd<'_>]) -> io::Result<Session> {
        let sentinel = extras().is_none().then(Sentinel::get).transpose()?;
        let leader = orphans::start_own(|| descriptors::while_none_is_made(|| spawn(program, output, inherited)))?;
        let exit = extras().and_then(|extras| extras.exit_notice(tree::pid(leader)?));
        let mut session = Session { leader, exit, status: None, _lifeline: None, sentinel };
        sentinel.inspect(|sentinel| sentinel.guard(leader));
        session._lifeline = extras().map(|extras| extras.lifeline(leader)).transpose()?;
        Ok(session)
    }

    pub fn id(&self) -> u32 {
        self.leader
    }

    /// Becomes readable when the leader ends. Not every system has such a thing.
    pub fn exit_notice(&self) -> Option<BorrowedFd<'_>> {
        self.exit.as_ref().map(AsFd::as_fd)
    }

    pub fn signal(&self, signal: Signal) {
        if self.status.is_none() {
            tree::signal_group(self.leader, signal);
        }
    }

    /// Whether the leader has ended. It is not reaped, so that its id still names its group and no other.
    pub fn has_ended(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let is_running = |pid: sys::Pid| match sys::waitid(WaitId::Pid(pid), options) {
            // macOS tells of a stop without being asked.
            Ok(change) => change.is_none_or(|change| change.stopped() || change.continued()),
            Err(error) => error == Errno::INTR,
        };
        self.status.is_some() || !tree::pid(self.leader).is_some_and(is_running)
    }

    /// Kills whatever is left of the group, and says how the leader ended.
    pub fn finish(&mut self) -> ExitStatus {
        self.signal(Signal::KILL);
        *self.status.get_or_insert_with(|| {
            self.sentinel.inspect(|sentinel| sentinel.release(self.leader));
            let ended = retry_on_intr(|| sys::waitpid(tree::pid(self.leader), WaitOptions::empty()));
            orphans::disown(self.leader);
            ExitStatus::from_raw(ended.ok().flatten().map_or(libc::SIGKILL, |(_, status)| status.as_raw()))
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.finish();
    }
}

fn c_string(text: impl AsRef<OsStr>) -> io::Result<CString> {
    Ok(CString::new(text.as_ref().as_bytes())?)
}

fn pointers(strings: &[CString]) -> Vec<*mut c_char> {
    strings.iter().map(|string| string.as_ptr().cast_mut()).chain([ptr::null_mut()]).collect()
}

fn spawn(program: &Program, output: BorrowedFd<'_>, inherited: &[BorrowedFd<'_>]) -> io::Result<u32> {
    let variables: BTreeMap<OsString, OsString> = env::vars_os().chain(program.env.iter().cloned()).collect();
    let entry = |(name, value): (OsString, OsString)| c_string([name, value].join(OsStr::new("=")));
    let entries: Vec<CString> = variables.into_iter().map(entry).collect::<io::Result<_>>()?;
    let arguments: Vec<CString> = program.arguments.iter().map(c_string).collect::<io::Result<_>>()?;
    let (path, folder) = (c_string(&program.path)?, program.folder.as_ref().map(c_string).transpose()?);
    let check = |error: c_int| if error == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(error)) };

    // SAFETY: each struct is initialised before it is used and destroyed after, and the strings outlive the call.
    unsafe {
        let (mut actions, mut attributes, mut signals) = mem::zeroed();
        check(libc::posix_spawn_file_actions_init(&mut actions))?;
        let mut start = || {
            check(libc::posix_spawnattr_init(&mut attributes))?;
            libc::sigemptyset(&mut signals);
            libc::posix_spawnattr_setsigmask(&mut attributes, &signals);
            libc::sigfillset(&mut signals);
            libc::sigdelset(&mut signals, libc::SIGKILL);
            libc::sigdelset(&mut signals, libc::SIGSTOP);
            libc::posix_spawnattr_setsigdefault(&mut attributes, &signals);
            let flags =
                libc::POSIX_SPAWN_SETSIGMASK | libc::POSIX_SPAWN_SETSIGDEF | c_int::from(system::POSIX_SPAWN_SETSID);
            check(libc::posix_spawnattr_setflags(&mut attributes, flags as libc::c_short))?;

            // A copy is inherited, so one that goes away and back is, by this one child and under the same number.
            let kept = inherited.iter().map(AsRawFd::as_raw_fd).flat_map(|kept| [(kept, 0), (0, kept)]);
            for (from, to) in [(output.as_raw_fd(), 1), (output.as_raw_fd(), 2)].into_iter().chain(kept) {
                check(libc::posix_spawn_file_actions_adddup2(&mut actions, from, to))?;
            }
            check(libc::posix_spawn_file_actions_addopen(&mut actions, 0, c"/dev/null".as_ptr(), libc::O_RDONLY, 0))?;
            if let Some(folder) = &folder {
                check(system::posix_spawn_file_actions_addchdir_np(&mut actions, folder.as_ptr()))?;
            }
            let (mut child, arguments, entries) = (0, pointers(&arguments), pointers(&entries));
            let error = libc::posix_spawnp(
                &mut child,
                path.as_ptr(),
                &actions,
                &attributes,
                arguments.as_ptr(),
                entries.as_ptr(),
            );
            check(error).map(|()| child as u32)
        };
        let started = start();
        libc::posix_spawnattr_destroy(&mut attributes);
        libc::posix_spawn_file_actions_destroy(&mut actions);
        started
    }
}
