//! A file's identity, which is the same under all its names.

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ID_INFO, FileIdInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
};

use super::calls::check;

pub struct FileId {
    volume: u64,
    number: u128,
}

impl FileId {
    pub fn of(file: &File) -> io::Result<FileId> {
        FileId::long(file).or_else(|_| FileId::short(file))
    }

    /// The 128-bit id. On ReFS, as on a Dev Drive, no shorter id is unique. Not every file system has one.
    fn long(file: &File) -> io::Result<FileId> {
        let mut about = FILE_ID_INFO::default();
        let size = size_of_val(&about) as u32;
        // SAFETY: the handle is open, and the struct is of that class and size.
        check(unsafe {
            GetFileInformationByHandleEx(file.as_raw_handle(), FileIdInfo, (&raw mut about).cast(), size)
        })?;
        match u128::from_le_bytes(about.FileId.Identifier) {
            // These values mean that the file system has no such id.
            0 | u128::MAX => Err(io::ErrorKind::Unsupported.into()),
            number => Ok(FileId { volume: about.VolumeSerialNumber, number }),
        }
    }

    fn short(file: &File) -> io::Result<FileId> {
        let mut about = BY_HANDLE_FILE_INFORMATION::default();
        // SAFETY: the handle is open, and the struct is of the right type.
        check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut about) })?;
        let number = u128::from(about.nFileIndexHigh) << 32 | u128::from(about.nFileIndexLow);
        Ok(FileId { volume: about.dwVolumeSerialNumber.into(), number })
    }

    /// Mixes the id's high half into the volume's random serial number, so files on one volume stay distinct.
    pub fn identity(&self) -> (u64, u64) {
        (self.volume ^ (self.number >> 64) as u64, self.number as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_bit_of_the_number_counts() {
        let identity = |number: u128| FileId { volume: 7, number }.identity();
        for bit in 0..128 {
            assert_ne!(identity(1 << bit), identity(0), "bit {bit}");
        }
    }

    #[test]
    fn both_kinds_of_id_know_a_link_from_another_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = |name: &str| folder.path().join(name);
        for name in ["one", "other"] {
            std::fs::write(path(name), "").unwrap();
        }
        std::fs::hard_link(path("one"), path("link")).unwrap();
        for read in [FileId::long, FileId::short] {
            let identity = |name: &str| read(&File::open(path(name)).unwrap()).unwrap().identity();
            assert_eq!(identity("one"), identity("link"));
            assert_ne!(identity("one"), identity("other"));
        }
    }
}
