//! Windows functions, types and constants. Test builds check them against the windows-sys crate at compile time.
#![cfg_attr(not(feature = "supervised"), allow(dead_code, reason = "the rest is for the supervised worker"))]

use std::ffi::{c_char, c_int, c_void};

pub type Handle = *mut c_void;

pub const DUPLICATE_SAME_ACCESS: u32 = 2;
pub const EXCEPTION_STACK_OVERFLOW: u32 = 0xc000_00fd;
pub const FILE_MAP_WRITE: u32 = 2;
pub const FILE_TYPE_UNKNOWN: u32 = 0;
pub const LOAD_WITH_ALTERED_SEARCH_PATH: u32 = 8;
pub const PAGE_READWRITE: u32 = 4;
pub const PROCESS_DUP_HANDLE: u32 = 0x40;
pub const PROCESS_SYNCHRONIZE: u32 = 0x10_0000;
pub const SEM_FAILCRITICALERRORS: u32 = 1;
pub const STD_INPUT_HANDLE: u32 = -10_i32 as u32;
pub const STD_OUTPUT_HANDLE: u32 = -11_i32 as u32;
pub const STD_ERROR_HANDLE: u32 = -12_i32 as u32;
pub const _IONBF: c_int = 4;

/// The start of an `EXCEPTION_POINTERS`. The record that it points at starts with the code.
#[repr(C)]
pub struct Exception<'a> {
    pub code: &'a u32,
}

pub type ExceptionHandler = extern "system" fn(&Exception<'_>) -> i32;

/// A `MODULEINFO`.
#[repr(C)]
#[derive(Default)]
pub struct ModuleInfo {
    pub start: usize,
    pub bytes: u32,
    _entry_point: usize,
}

#[link(name = "kernel32")]
unsafe extern "system" {
    pub safe fn GetCurrentThreadStackLimits(low: &mut usize, high: &mut usize);
    pub safe fn FlsAlloc(callback: extern "system" fn(usize)) -> u32;
    pub safe fn GetCurrentProcess() -> Handle;
    pub safe fn GetStdHandle(stream: u32) -> Handle;
    pub safe fn OpenProcess(access: u32, is_inheritable: i32, id: u32) -> Handle;
    pub safe fn SetThreadErrorMode(mode: u32, old: &mut u32) -> i32;
    pub safe fn SetThreadStackGuarantee(bytes: &mut u32) -> i32;

    pub fn AddVectoredExceptionHandler(is_first: u32, handler: ExceptionHandler) -> usize;
    pub fn CloseHandle(handle: Handle) -> i32;
    pub fn CreateEventW(security: usize, is_manual: i32, is_set: i32, name: usize) -> Handle;
    pub fn CreateFileMappingW(file: Handle, security: usize, access: u32, high: u32, low: u32, name: usize) -> Handle;
    pub fn DuplicateHandle(
        owner: Handle,
        handle: Handle,
        receiver: Handle,
        copy: &mut Handle,
        access: u32,
        is_inheritable: i32,
        options: u32,
    ) -> i32;
    pub fn FlsSetValue(index: u32, value: usize) -> i32;
    pub fn GetFileType(file: Handle) -> u32;
    pub fn GetModuleFileNameW(module: Handle, name: *mut u16, room: u32) -> u32;
    pub fn GetProcAddress(module: Handle, name: *const c_char) -> *mut c_void;
    pub fn K32EnumProcessModules(process: Handle, modules: *mut Handle, bytes: u32, needed: &mut u32) -> i32;
    pub fn K32GetModuleInformation(process: Handle, module: Handle, info: &mut ModuleInfo, bytes: u32) -> i32;
    pub fn LoadLibraryExW(path: *const u16, reserved: usize, flags: u32) -> Handle;
    pub fn MapViewOfFile(mapping: Handle, access: u32, high: u32, low: u32, bytes: usize) -> *mut c_void;
    pub fn PeekNamedPipe(pipe: Handle, to: usize, room: u32, read: usize, unread: &mut u32, rest: usize) -> i32;
    pub fn RtlCaptureStackBackTrace(skipped: u32, room: u32, frames: *mut usize, hash: usize) -> u16;
    pub fn SetEvent(event: Handle) -> i32;
    pub fn SetStdHandle(stream: u32, handle: Handle) -> i32;
    pub fn SetUnhandledExceptionFilter(filter: ExceptionHandler) -> usize;
    pub fn TerminateProcess(process: Handle, status: u32) -> i32;
    pub fn UnmapViewOfFile(start: *const c_void) -> i32;
    pub fn WaitForMultipleObjects(count: u32, handles: *const Handle, wants_all: i32, milliseconds: u32) -> u32;
}

#[link(name = "ntdll")]
unsafe extern "system" {
    pub safe fn RtlDllShutdownInProgress() -> u8;
}

unsafe extern "C" {
    pub fn __acrt_iob_func(stream: u32) -> *mut c_void;
    pub fn setvbuf(stream: *mut c_void, buffer: *mut c_char, mode: c_int, size: usize) -> c_int;
}

#[cfg(test)]
const _: () = {
    use windows_sys::Win32::System::{Console, Diagnostics::Debug, LibraryLoader, Memory, Threading};
    use windows_sys::Win32::{Foundation, Storage::FileSystem, System::ProcessStatus::MODULEINFO};

    macro_rules! same {
        ($($module:ident::$name:ident)*) => { $(assert!($name == $module::$name as u32);)* };
    }
    same!(Foundation::DUPLICATE_SAME_ACCESS Foundation::EXCEPTION_STACK_OVERFLOW);
    same!(Memory::FILE_MAP_WRITE Memory::PAGE_READWRITE LibraryLoader::LOAD_WITH_ALTERED_SEARCH_PATH);
    same!(Threading::PROCESS_DUP_HANDLE Threading::PROCESS_SYNCHRONIZE Debug::SEM_FAILCRITICALERRORS);
    same!(Console::STD_INPUT_HANDLE Console::STD_OUTPUT_HANDLE Console::STD_ERROR_HANDLE FileSystem::FILE_TYPE_UNKNOWN);
    assert!(_IONBF == libc::_IONBF && size_of::<ModuleInfo>() == size_of::<MODULEINFO>());
};
