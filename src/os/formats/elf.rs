//! ELF shared libraries, as on Linux.

use std::fs::File;

use object::read::elf::{Dyn, ElfFile64, FileHeader, ProgramHeader};
use object::{Architecture, Endianness, FileKind, Object, ObjectSection, ObjectSegment, ReadCache, elf};

use crate::os::{LibraryFacts, NotLoadable};

pub fn inspect(file: &File, prefix: &str) -> Result<(LibraryFacts, Architecture), NotLoadable> {
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    let cache = ReadCache::new(file);
    if matches!(FileKind::parse(&cache), Ok(FileKind::Elf32)) {
        return Err(NotLoadable::OtherCpu);
    }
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
    let exports =
        names.take(LibraryFacts::MAX_EXPORTS).map(|rest| String::from_utf8_lossy(rest).into_owned()).collect();
    let strings = String::from_utf8_lossy(strings);

    let segments = elf.elf_program_headers();
    let mut dynamic = segments.iter().filter_map(|segment| segment.dynamic(endian, &cache).ok()?).take(1).flatten();
    let has_static_tls =
        dynamic.any(|entry| entry.d_tag(endian) == elf::DT_FLAGS && entry.d_val(endian) & elf::DF_STATIC_TLS.0 != 0);
    let tls = segments.iter().find(|segment| has_static_tls && segment.p_type(endian) == elf::PT_TLS);
    let facts = LibraryFacts {
        exports,
        loaded_bytes,
        is_anchored: strings.contains("$ORIGIN") || strings.contains("${ORIGIN}"),
        reserved_thread_bytes: tls.map_or(0, |tls| tls.p_memsz(endian).saturating_add(tls.p_align(endian))),
    };
    Ok((facts, elf.architecture()))
}
