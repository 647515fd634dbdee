//! Looks at a shared library without loading it, which would run its code, or crash on a truncated file.

use std::fs::File;
use std::os::unix::fs::FileExt;

use object::read::elf::{Dyn, ElfFile64, FileHeader, ProgramHeader};
use object::{Endianness, Object, ObjectSection, ObjectSegment, ReadCache, elf};

use crate::os::{LibraryFacts, NotLoadable};

const MAX_EXPORTS: usize = 16;

/// Of the library's exports, only those that start with `prefix` are listed.
pub fn inspect(file: &File, prefix: &str) -> Result<LibraryFacts, NotLoadable> {
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    check_header(file)?;
    let cache = ReadCache::new(file);
    let elf: ElfFile64<'_, Endianness, _> = ElfFile64::parse(&cache).map_err(|_| NotLoadable::Truncated)?;
    let endian = elf.endian();
    if elf.elf_header().e_type(endian) != elf::ET_DYN {
        return Err(NotLoadable::NotALibrary);
    }
    let ends = elf.segments().map(|segment| segment.file_range()).map(|(start, size)| start.saturating_add(size));
    let loaded_bytes = ends.max().filter(|&end| end <= length).ok_or(NotLoadable::Truncated)?;

    // The dynamic string table has the names of exports, dependencies and search paths. One read gets them all.
    let strings = elf.section_by_name(".dynstr").and_then(|section| section.data().ok()).unwrap_or_default();
    let name_at = |offset: u32| strings.get(offset as usize..)?.split(|&byte| byte == 0).next();
    let defined = elf.elf_dynamic_symbol_table().iter().filter(|symbol| symbol.st_shndx.get(endian) != elf::SHN_UNDEF);
    let names = defined.filter_map(|symbol| name_at(symbol.st_name.get(endian))?.strip_prefix(prefix.as_bytes()));
    let exports = names.take(MAX_EXPORTS).map(|rest| String::from_utf8_lossy(rest).into_owned()).collect();
    let strings = String::from_utf8_lossy(strings);

    let segments = elf.elf_program_headers();
    let mut dynamic = segments.iter().filter_map(|segment| segment.dynamic(endian, &cache).ok()?).take(1).flatten();
    let has_static_tls =
        dynamic.any(|entry| entry.d_tag(endian) == elf::DT_FLAGS && entry.d_val(endian) & elf::DF_STATIC_TLS.0 != 0);
    let tls = segments.iter().find(|segment| has_static_tls && segment.p_type(endian) == elf::PT_TLS);
    Ok(LibraryFacts {
        exports,
        loaded_bytes,
        is_anchored: strings.contains("$ORIGIN") || strings.contains("${ORIGIN}"),
        reserved_thread_bytes: tls.map_or(0, |tls| tls.p_memsz(endian).saturating_add(tls.p_align(endian))),
    })
}

fn check_header(file: &File) -> Result<(), NotLoadable> {
    let mut start = [0; 256];
    let length = file.read_at(&mut start, 0).unwrap_or(0);
    let start = &start[..length];
    let machine = match std::env::consts::ARCH {
        "x86_64" => Some(elf::EM_X86_64),
        "aarch64" => Some(elf::EM_AARCH64),
        _ => None,
    };
    match start {
        [] => Err(NotLoadable::Empty),
        _ if !start.starts_with(&elf::ELFMAG[..length.min(4)]) => {
            let is_text = start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
            Err(if is_text { NotLoadable::Text } else { NotLoadable::NotALibrary })
        }
        _ if length < 20 => Err(NotLoadable::Truncated),
        _ if start[4] != 2 || machine.is_some_and(|ours| ours.0 != u16::from_ne_bytes([start[18], start[19]])) => {
            Err(NotLoadable::OtherCpu)
        }
        _ => Ok(()),
    }
}
