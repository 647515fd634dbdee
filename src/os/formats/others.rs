//! Mach-O and PE shared libraries, as on macOS and Windows.

use std::fs::File;

use object::read::macho::{FatArch, MachOFatFile32};
use object::{Architecture, BinaryFormat, NameOrOrdinal, Object, ObjectKind, ObjectSegment, ReadCache, ReadRef};

use crate::os::{LibraryFacts, NotLoadable};

/// The load commands, which name a library's dependencies and search paths, are within this many bytes of its start.
const HEADER_BYTES: u64 = 64 * 1024;
const ANCHOR: &[u8] = b"@loader_path";

/// In a universal library, only the slice for `cpu` is inspected.
pub fn inspect(file: &File, prefix: &str, cpu: Architecture) -> Result<(LibraryFacts, Architecture), NotLoadable> {
    let cache = ReadCache::new(file);
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    let (start, size) = match MachOFatFile32::parse(&cache) {
        Ok(universal) => {
            universal.arches().iter().find(|part| part.architecture() == cpu).ok_or(NotLoadable::OtherCpu)?.file_range()
        }
        Err(_) => (0, length),
    };
    let part = cache.range(start, size);
    let library = object::File::parse(part).map_err(|_| NotLoadable::Truncated)?;
    if library.kind() != ObjectKind::Dynamic {
        return Err(NotLoadable::NotALibrary);
    }
    let mut ends = library.segments().map(|segment| segment.file_range()).map(|(at, size)| at.saturating_add(size));
    if ends.any(|end| end.saturating_add(start) > length) {
        return Err(NotLoadable::Truncated);
    }
    let prefix = if library.format() == BinaryFormat::MachO { format!("_{prefix}") } else { prefix.to_owned() };
    let rest_of = |export: object::Export<'_>| match export.name() {
        NameOrOrdinal::Name(name) => Some(String::from_utf8_lossy(name.strip_prefix(prefix.as_bytes())?).into_owned()),
        NameOrOrdinal::Ordinal(_) => None,
    };
    // The export trie of a damaged file may have a cycle. No valid file has more exports than bytes.
    let exports = library.exports().map_err(|_| NotLoadable::Truncated)?.take(length as usize).map_while(Result::ok);
    let header = part.read_bytes_at(0, size.min(HEADER_BYTES)).unwrap_or_default();
    let facts = LibraryFacts {
        exports: exports.filter_map(rest_of).take(LibraryFacts::MAX_EXPORTS).collect(),
        // A code signature covers the whole file, so a copy must be complete.
        loaded_bytes: length,
        is_anchored: header.windows(ANCHOR.len()).any(|part| part == ANCHOR),
        reserved_thread_bytes: 0,
    };
    Ok((facts, library.architecture()))
}

/// The names of the DLLs that `file` imports.
#[cfg(windows)]
pub fn dependencies(file: &File) -> Option<Vec<String>> {
    let cache = ReadCache::new(file);
    let library = object::File::parse(&cache).ok()?;
    let needed = library.import_libraries().ok()?.map_while(Result::ok);
    Some(needed.map(|needed| String::from_utf8_lossy(needed.name()).into_owned()).collect())
}
