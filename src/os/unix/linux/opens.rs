//! Reports which files are opened, through inotify. Executing a file counts as opening it.

use std::ffi::OsStr;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::OwnedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use rustix::io::Errno;

use crate::os::{OpenEvent, OpenEvents};

struct Inotify(OwnedFd);

pub fn open_events() -> io::Result<Box<dyn OpenEvents>> {
    match inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK) {
        Ok(descriptor) => Ok(Box::new(Inotify(descriptor))),
        Err(Errno::MFILE) => Err(io::Error::other("the kernel's limit fs.inotify.max_user_instances is reached")),
        Err(error) => Err(error.into()),
    }
}

impl OpenEvents for Inotify {
    fn watch(&self, path: &Path) -> io::Result<Option<i32>> {
        match inotify::add_watch(&self.0, path, WatchFlags::OPEN) {
            Ok(watch) => Ok(Some(watch)),
            Err(Errno::NOENT) => Ok(None),
            Err(Errno::NOSPC) => Err(io::Error::other("the kernel's limit fs.inotify.max_user_watches is reached")),
            Err(error) => Err(io::Error::other(format!("{} cannot be watched: {error}", path.display()))),
        }
    }

    fn unwatch(&self, watch: i32) {
        let _ = inotify::remove_watch(&self.0, watch);
    }

    fn wait(&self, limit: Duration) {
        let _ = poll(&mut [PollFd::new(&self.0, PollFlags::IN)], Timespec::try_from(limit).ok().as_ref());
    }

    fn read(&self, on_event: &mut dyn FnMut(OpenEvent<'_>)) {
        let mut buffer = [MaybeUninit::uninit(); 32 << 10];
        let mut reader = inotify::Reader::new(&self.0, &mut buffer);
        loop {
            match reader.next() {
                Ok(event) if event.events().contains(ReadFlags::QUEUE_OVERFLOW) => on_event(OpenEvent::Lost),
                Ok(event) if event.events().contains(ReadFlags::OPEN) => on_event(OpenEvent::Opened {
                    watch: event.wd(),
                    name: event.file_name().map(|name| OsStr::from_bytes(name.to_bytes())),
                }),
                Ok(_) | Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => return,
                Err(_) => return on_event(OpenEvent::Lost),
            }
        }
    }
}
