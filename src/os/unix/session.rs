//! A child in a process group that we own, so that it can be killed along with everything that it starts.
//!
//! std can give a child neither a session nor more than three descriptors without `fork`, which costs more the more
//! memory the runner holds. `posix_spawn` does both.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString, c_char, c_int};
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::{env, io, mem, ptr};

use rustix::io::{Errno, retry_on_intr};
use rustix::process::{self as sys, Signal, WaitId, WaitIdOptions, WaitOptions};

use super::extras::Extras;
use super::own_program::own_path;
use super::sentinel::{self, Sentinel};
use super::system::{self, extras};
use super::{descriptors, orphans, tree};
use crate::os::Program;

static HAS_TERMINAL: LazyLock<bool> = LazyLock::new(|| File::open("/dev/tty").is_ok());

/// Which session and process group a new process joins.
#[derive(Clone, Copy)]
enum Placement {
    /// Without a controlling terminal that it could read or reconfigure.
    NewSession,
    NewGroup,
    Group(u32),
}

/// A process group that is killed when this is dropped, or when this process ends.
struct Group {
    id: u32,
    /// A zombie child in the group, which keeps the group's id from being reused.
    anchor: Option<u32>,
    /// If this process dies, either the lifeline or the sentinel kills the group.
    _lifeline: Option<[OwnedFd; 2]>,
    sentinel: Option<Sentinel>,
}

impl Group {
    fn guard(id: u32, anchor: Option<u32>, sentinel: Option<Sentinel>) -> io::Result<Group> {
        let mut group = Group { id, anchor, _lifeline: None, sentinel };
        sentinel.inspect(|sentinel| sentinel.guard(id));
        group._lifeline = extras().map(|extras| extras.lifeline(id)).transpose()?;
        Ok(group)
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        tree::signal_group(self.id, Signal::KILL);
        self.sentinel.inspect(|sentinel| sentinel.release(self.id));
        self.anchor.map(reap);
    }
}

/// A child whose process group is killed when this is dropped, or when this process ends.
pub struct Session {
    process: u32,
    group_id: u32,
    /// `None` once the process has been reaped.
    group: Option<Group>,
    exit: Option<OwnedFd>,
    status: Option<ExitStatus>,
}

fn start_child(
    program: &Program,
    output: BorrowedFd<'_>,
    inherited: &[BorrowedFd<'_>],
    placement: Placement,
) -> io::Result<u32> {
    orphans::start_own(|| descriptors::while_none_is_made(|| spawn(program, output, inherited, placement)))
}

/// Starts a child whose only job is to be in a group. The caller kills it.
fn start_anchor(placement: Placement) -> io::Result<u32> {
    let arguments = vec!["rspec-run".into(), sentinel::FLAG.into()];
    let program = Program { path: own_path()?.into(), arguments, ..Program::default() };
    start_child(&program, File::options().write(true).open("/dev/null")?.as_fd(), &[], placement)
}

fn start_empty_group(extras: &dyn Extras) -> io::Result<u32> {
    let child = orphans::start_own(|| descriptors::while_none_is_made(|| extras.start_empty_group()))?;
    // Under qemu or valgrind the clone is a plain fork, so the child may not have called `setpgid` yet.
    let _ = sys::setpgid(tree::pid(child), tree::pid(child));
    Ok(child)
}

fn reap(child: u32) -> ExitStatus {
    let ended = retry_on_intr(|| sys::waitpid(tree::pid(child), WaitOptions::empty()));
    orphans::disown(child);
    ExitStatus::from_raw(ended.ok().flatten().map_or(libc::SIGKILL, |(_, status)| status.as_raw()))
}

impl Session {
    /// Starts `program` as a session leader with default signal handling. Its stdout and stderr go to `output`, and its
    /// stdin is empty unless the program has an `input`.
    pub fn start(program: &Program, output: BorrowedFd<'_>, inherited: &[BorrowedFd<'_>]) -> io::Result<Session> {
        let sentinel = extras().is_none().then(Sentinel::get).transpose()?;
        let leader = start_child(program, output, inherited, Placement::NewSession)?;
        let mut session = Session::of(leader, leader);
        session.group = Some(Group::guard(leader, None, sentinel)?);
        Ok(session)
    }

    /// Starts `program` in a new group that it does not lead, so it can create its own group or session as under cargo.
    pub fn start_as_member(program: &Program, output: BorrowedFd<'_>) -> io::Result<Session> {
        let sentinel = extras().is_none().then(Sentinel::get).transpose()?;
        let anchor = match extras() {
            Some(extras) => start_empty_group(extras)?,
            None => start_anchor(Placement::NewGroup)?,
        };
        let group = Group::guard(anchor, Some(anchor), sentinel)?;
        let process = start_child(program, output, &[], Placement::Group(anchor))?;
        tree::signal(anchor, Signal::KILL);
        let mut session = Session::of(process, anchor);
        session.group = Some(group);
        Ok(session)
    }

    fn of(process: u32, group_id: u32) -> Session {
        let exit = extras().and_then(|extras| extras.exit_notice(tree::pid(process)?));
        Session { process, group_id, group: None, exit, status: None }
    }

    pub fn id(&self) -> u32 {
        self.process
    }

    pub fn group(&self) -> u32 {
        self.group_id
    }

    /// A descriptor that becomes readable when the process ends, if the system has one.
    pub fn exit_notice(&self) -> Option<BorrowedFd<'_>> {
        self.exit.as_ref().map(AsFd::as_fd)
    }

    pub fn signal(&self, signal: Signal) {
        if self.status.is_none() {
            tree::signal_group(self.group_id, signal);
            if self.process != self.group_id {
                // The process may have created a group of its own.
                tree::signal_group(self.process, signal);
            }
        }
    }

    /// Whether the process has ended. This does not reap it, so that its group's id cannot be reused.
    pub fn has_ended(&self) -> bool {
        let options = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let is_running = |pid: sys::Pid| match sys::waitid(WaitId::Pid(pid), options) {
            // macOS reports a stopped process even without `WSTOPPED`.
            Ok(change) => change.is_none_or(|change| change.stopped() || change.continued()),
            Err(error) => error == Errno::INTR,
        };
        self.status.is_some() || !tree::pid(self.process).is_some_and(is_running)
    }

    /// Kills what is left of the group, and returns the process's exit status.
    pub fn finish(&mut self) -> ExitStatus {
        if let Some(status) = self.status {
            return status;
        }
        if self.has_ended() {
            orphans::note_leftovers(self.group_id);
        }
        self.signal(Signal::KILL);
        tree::signal(self.process, Signal::KILL);
        self.group = None;
        *self.status.insert(reap(self.process))
    }

    /// Returns the exit status of the process, which must have ended. The rest of its group lives until the run ends.
    pub fn release(&mut self) -> ExitStatus {
        let status = *self.status.get_or_insert_with(|| reap(self.process));
        if let Some(mut group) = self.group.take() {
            // Reap the anchor first, or the group would never look empty.
            group.anchor.take().map(reap);
            let is_empty = tree::pid(group.id).is_none_or(|id| sys::test_kill_process_group(id).is_err());
            if !is_empty && let Ok(anchor) = start_anchor(Placement::Group(group.id)) {
                tree::signal(anchor, Signal::KILL);
                group.anchor = Some(anchor);
                orphans::keep_until_the_end(Box::new(group));
            }
        }
        status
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

fn spawn(
    program: &Program,
    output: BorrowedFd<'_>,
    inherited: &[BorrowedFd<'_>],
    placement: Placement,
) -> io::Result<u32> {
    let variables: BTreeMap<OsString, OsString> = env::vars_os().chain(program.env.iter().cloned()).collect();
    // `posix_spawnp` searches our own `PATH`, but cargo searches the one that the program gets.
    let has_own_path =
        program.env.iter().any(|(name, _)| name == "PATH") && !program.path.as_encoded_bytes().contains(&b'/');
    let search = variables.get(OsStr::new("PATH")).filter(|_| has_own_path).into_iter().flat_map(env::split_paths);
    let mut candidates =
        search.map(|folder| program.folder.clone().unwrap_or_default().join(folder).join(&program.path));
    let path =
        c_string(candidates.find(|file| super::files::is_executable(file)).map_or(program.path.clone(), Into::into))?;
    let entry = |(name, value): (OsString, OsString)| c_string([name, value].join(OsStr::new("=")));
    let entries: Vec<CString> = variables.into_iter().map(entry).collect::<io::Result<_>>()?;
    let arguments: Vec<CString> = program.arguments.iter().map(c_string).collect::<io::Result<_>>()?;
    let folder = program.folder.as_ref().map(c_string).transpose()?;
    let input = c_string(program.input.as_deref().unwrap_or("/dev/null".as_ref()))?;
    let check = |error: c_int| if error == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(error)) };

    // SAFETY: each struct is initialised before it is used and destroyed after, and the strings outlive the call.
    unsafe {
        let (mut actions, mut attributes, mut signals) = mem::zeroed();
        check(libc::posix_spawn_file_actions_init(&mut actions))?;
        let mut start = || {
            check(libc::posix_spawnattr_init(&mut attributes))?;
            libc::sigemptyset(&mut signals);
            if matches!(placement, Placement::Group(_)) && *HAS_TERMINAL {
                // Its group is in the terminal's background, where using the terminal would stop it for good.
                libc::sigaddset(&mut signals, libc::SIGTTIN);
                libc::sigaddset(&mut signals, libc::SIGTTOU);
            }
            libc::posix_spawnattr_setsigmask(&mut attributes, &signals);
            libc::sigfillset(&mut signals);
            libc::sigdelset(&mut signals, libc::SIGKILL);
            libc::sigdelset(&mut signals, libc::SIGSTOP);
            libc::posix_spawnattr_setsigdefault(&mut attributes, &signals);
            let placing = match placement {
                Placement::NewSession => c_int::from(system::POSIX_SPAWN_SETSID),
                Placement::NewGroup | Placement::Group(_) => libc::POSIX_SPAWN_SETPGROUP,
            };
            if let Placement::Group(group) = placement {
                check(libc::posix_spawnattr_setpgroup(&mut attributes, group as libc::pid_t))?;
            }
            let flags = libc::POSIX_SPAWN_SETSIGMASK | libc::POSIX_SPAWN_SETSIGDEF | placing;
            check(libc::posix_spawnattr_setflags(&mut attributes, flags as libc::c_short))?;

            // `dup2` clears close-on-exec. Copying a descriptor to 0 and back lets only this child inherit it, under
            // the same number.
            let kept = inherited.iter().map(AsRawFd::as_raw_fd).flat_map(|kept| [(kept, 0), (0, kept)]);
            for (from, to) in [(output.as_raw_fd(), 1), (output.as_raw_fd(), 2)].into_iter().chain(kept) {
                check(libc::posix_spawn_file_actions_adddup2(&mut actions, from, to))?;
            }
            check(libc::posix_spawn_file_actions_addopen(&mut actions, 0, input.as_ptr(), libc::O_RDONLY, 0))?;
            if let Some(folder) = &folder {
                check(system::posix_spawn_file_actions_addchdir_np(&mut actions, folder.as_ptr()))?;
            }
            let mut child = 0;
            let arguments = pointers(&arguments);
            let entries = pointers(&entries);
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
