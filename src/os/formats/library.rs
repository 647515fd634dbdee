//! Detects a library's format, and whether this system could load it.

use std::fs::File;
use std::io::{Read, Seek};

use object::{Architecture, Object, ObjectSection, ObjectSymbol, ReadCache, SectionKind};

use super::{elf, others};
use crate::os::{Format, LibraryFacts, NotLoadable};

const OUR_CPU: Architecture = match () {
    () if cfg!(target_arch = "aarch64") => Architecture::Aarch64,
    () if cfg!(target_arch = "x86") => Architecture::I386,
    () => Architecture::X86_64,
};

/// Of the library's exports, only those that start with `prefix` are listed. `ours` is this system's format.
pub fn inspect(file: &File, prefix: &str, ours: Format) -> Result<LibraryFacts, NotLoadable> {
    let format = format_of(file)?;
    let read = match format {
        Format::Elf => elf::inspect(file, prefix),
        _ => others::inspect(file, prefix, OUR_CPU),
    };
    match read {
        Ok((facts, _)) if format != ours && !facts.exports.is_empty() => Err(NotLoadable::OtherSystem(format)),
        _ if format != ours => Err(NotLoadable::NotALibrary),
        Ok((_, cpu)) if cpu != OUR_CPU => Err(NotLoadable::OtherCpu),
        read => read.map(|(facts, _)| facts),
    }
}

/// Whether an executable of any format has a symbol whose mangled name satisfies `is_meant`.
pub fn has_symbol(file: &File, is_meant: &dyn Fn(&str) -> bool) -> bool {
    let cache = ReadCache::new(file);
    object::File::parse(&cache).is_ok_and(|program| program.symbols().any(|symbol| symbol.name().is_ok_and(is_meant)))
}

/// The constants and statics of an executable or library of any format, without its code and debug info.
pub fn data_sections(file: &File) -> Vec<Vec<u8>> {
    let cache = ReadCache::new(file);
    let Ok(program) = object::File::parse(&cache) else { return Vec::new() };
    let is_data = |kind| matches!(kind, SectionKind::ReadOnlyData | SectionKind::ReadOnlyString | SectionKind::Data);
    // In a PE file, debug information is read-only data too.
    let sections = program.sections().filter(|section| is_data(section.kind()));
    let sections = sections.filter(|section| !section.name().is_ok_and(|name| name.starts_with(".debug")));
    sections.filter_map(|section| section.data().ok().map(<[u8]>::to_vec)).collect()
}

/// Passes the code and data sections of an executable or shared library of any format to `on_bytes`. Returns `false`
/// for any other file.
pub fn read_loaded_sections(file: &File, on_bytes: &mut dyn FnMut(&[u8])) -> bool {
    let cache = ReadCache::new(file);
    let Ok(program) = object::File::parse(&cache) else { return false };
    // Skip debug info, which the loader does not map, and notes, since the build id is a hash of the debug info too.
    let is_loaded = |section: &object::Section<'_, '_, _>| {
        section.address() != 0
            && !matches!(section.kind(), SectionKind::Note | SectionKind::Debug)
            && !section.name().is_ok_and(|name| name.starts_with(".debug"))
    };
    let mut sections = program.sections().filter(is_loaded).peekable();
    sections.peek().is_some() && sections.all(|section| section.data().map(&mut *on_bytes).is_ok())
}

fn format_of(mut file: &File) -> Result<Format, NotLoadable> {
    let mut start = Vec::new();
    let _ = file.rewind().and_then(|()| file.take(256).read_to_end(&mut start));
    let is_text = start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
    match start[..] {
        [] => Err(NotLoadable::Empty),
        [0x7f] | [0x7f, b'E', ..] if b"\x7fELF".starts_with(&start[..start.len().min(4)]) => Ok(Format::Elf),
        [0xcf, 0xfa, 0xed, 0xfe, ..] | [0xca, 0xfe, 0xba, 0xbe, ..] => Ok(Format::MachO),
        _ if is_text => Err(NotLoadable::Text),
        [b'M', b'Z', ..] => Ok(Format::Pe),
        _ => Err(NotLoadable::NotALibrary),
    }
}
