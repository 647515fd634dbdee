//! A child in a job object, which holds all that it starts.

use std::fs::File;
use std::io::{self, PipeWriter};
use std::os::windows::io::{AsRawHandle, OwnedHandle};
use std::os::windows::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{ptr, thread};

use windows_sys::Win32::System::Diagnostics::ToolHelp::{
    CreateToolhelp32Snapshot, TH32CS_SNAPTHREAD, THREADENTRY32, Thread32First, Thread32Next,
};
use windows_sys::Win32::System::JobObjects as sys;
use windows_sys::Win32::System::Threading::{
    CREATE_NO_WINDOW, CREATE_SUSPENDED, OpenThread, ResumeThread, THREAD_SUSPEND_RESUME,
};

use super::calls::{check, own};
use crate::os::Program;

/// How long to wait for killed processes. Termination is asynchronous, and they keep their files open until it is done.
const DYING_TIME: Duration = Duration::from_secs(5);
const KILLED: u32 = 1;

/// The jobs of test binaries that have ended, and left something running.
static RELEASED: Mutex<Vec<Job>> = Mutex::new(Vec::new());

fn released() -> MutexGuard<'static, Vec<Job>> {
    RELEASED.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn kill_released() {
    released().drain(..).for_each(|job| job.kill());
}

pub struct Job(OwnedHandle);

impl Job {
    /// `flags` are the process creation flags, and `limits` are the job's limit flags.
    pub fn start(command: &mut Command, flags: u32, limits: u32) -> io::Result<(Job, Child)> {
        let mut settings = sys::JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        settings.BasicLimitInformation.LimitFlags = limits;
        let class = sys::JobObjectExtendedLimitInformation;
        let size = size_of_val(&settings) as u32;
        // SAFETY: the handle is new, and the settings are of that class and size.
        let job = unsafe {
            let job = own(sys::CreateJobObjectW(ptr::null(), ptr::null()))?;
            check(sys::SetInformationJobObject(job.as_raw_handle(), class, (&raw const settings).cast(), size))?;
            Job(job)
        };
        // Start it suspended, so that it cannot spawn anything before it is in the job.
        let mut child = command.creation_flags(flags | CREATE_SUSPENDED).spawn()?;
        // SAFETY: both handles are open.
        let joined = check(unsafe { sys::AssignProcessToJobObject(job.0.as_raw_handle(), child.as_raw_handle()) });
        joined.and_then(|()| resume(child.id())).inspect_err(|_| drop(child.kill()))?;
        Ok((job, child))
    }

    /// Kills every process in the job, and waits until they are gone.
    pub fn kill(&self) {
        // SAFETY: the handle is open.
        unsafe { sys::TerminateJobObject(self.0.as_raw_handle(), KILLED) };
        let since = Instant::now();
        while self.processes() > 0 && since.elapsed() < DYING_TIME {
            thread::sleep(Duration::from_millis(1));
        }
    }

    fn processes(&self) -> u32 {
        let mut counts = sys::JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let class = sys::JobObjectBasicAccountingInformation;
        let size = size_of_val(&counts) as u32;
        // SAFETY: the handle is open, and the struct is of that class and size.
        unsafe {
            sys::QueryInformationJobObject(
                self.0.as_raw_handle(),
                class,
                (&raw mut counts).cast(),
                size,
                ptr::null_mut(),
            )
        };
        counts.ActiveProcesses
    }
}

/// Resumes a suspended child. std does not expose the handle of its main thread, so this looks the thread up.
fn resume(process: u32) -> io::Result<()> {
    let mut thread = THREADENTRY32 { dwSize: size_of::<THREADENTRY32>() as u32, ..THREADENTRY32::default() };
    // SAFETY: both handles are new, and the entry says how large it is.
    unsafe {
        let threads = own(CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0))?;
        check(Thread32First(threads.as_raw_handle(), &mut thread))?;
        while thread.th32OwnerProcessID != process {
            check(Thread32Next(threads.as_raw_handle(), &mut thread))?;
        }
        let first = own(OpenThread(THREAD_SUSPEND_RESUME, 0, thread.th32ThreadID))?;
        check((ResumeThread(first.as_raw_handle()) != u32::MAX).into())
    }
}

/// A child with its own hidden console. Everything that it started is killed when this is dropped, or when this process
/// ends.
pub struct Session {
    /// `None` after [`Session::release`].
    job: Option<Job>,
    pub leader: Child,
    status: Option<ExitStatus>,
}

impl Session {
    /// Starts `program` with stdout and stderr going to `output`. Its stdin is empty unless it has an `input`.
    pub fn start(program: &Program, output: PipeWriter) -> io::Result<Session> {
        let mut command = Command::new(&program.path);
        command.args(program.arguments.iter().skip(1)).envs(program.env.iter().cloned());
        let input = program.input.as_ref().map(File::open).transpose()?;
        command.stdin(input.map_or_else(Stdio::null, Stdio::from)).stdout(output.try_clone()?).stderr(output);
        if let Some(folder) = &program.folder {
            command.current_dir(folder);
        }
        // The second flag keeps a crash from opening a dialog.
        let limits = sys::JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | sys::JOB_OBJECT_LIMIT_DIE_ON_UNHANDLED_EXCEPTION;
        let (job, leader) = Job::start(&mut command, CREATE_NO_WINDOW, limits)?;
        Ok(Session { job: Some(job), leader, status: None })
    }

    /// Returns the exit status of the leader, which must have ended. The rest of the job lives until [`kill_released`].
    pub fn release(&mut self) -> ExitStatus {
        released().extend(self.job.take().filter(|job| job.processes() > 0));
        self.finish()
    }

    /// Kills what is left of the job, and returns the leader's exit status.
    pub fn finish(&mut self) -> ExitStatus {
        *self.status.get_or_insert_with(|| {
            self.job.as_ref().inspect(|job| job.kill());
            self.leader.wait().unwrap_or(ExitStatus::from_raw(KILLED))
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.finish();
    }
}
