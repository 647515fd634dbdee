//! Looks at a shared library without loading it, which would run its code, or crash on a truncated file.

use std::fmt;
use std::fs::File;
use std::os::unix::fs::FileExt;

use object::read::elf::{ElfFile64, FileHeader};
use object::{Endianness, Object, ObjectSection, ObjectSegment, ReadCache, elf};
use rspec_abi as abi;

/// The entry point that a library should export.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Export {
    Specs,
    Reporter,
}

/// Why a file cannot be loaded.
#[derive(Debug, PartialEq, Eq)]
pub enum Unfit {
    Empty,
    Text,
    NotALibrary,
    Truncated,
    OtherCpu,
    NoExport(Export),
    OtherVersion(String),
}

impl fmt::Display for Unfit {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Unfit::Empty => write!(to, "it is empty; build it again"),
            Unfit::Text => write!(to, "it is a text file, not a compiled library"),
            Unfit::NotALibrary => {
                write!(to, "it is not a Linux shared library; build it with crate-type = [\"cdylib\"]")
            }
            Unfit::Truncated => write!(to, "it is truncated or damaged; build or copy it again"),
            Unfit::OtherCpu => {
                write!(to, "it was built for another CPU; build it for {}", std::env::consts::ARCH)
            }
            Unfit::NoExport(Export::Specs) => {
                write!(to, "it is not a spec library: it exports no specs; it must use rspec-dsl, or implement rspec.h")
            }
            Unfit::NoExport(Export::Reporter) => {
                write!(to, "it is not a reporter plug-in; it needs `export_reporter!`")
            }
            Unfit::OtherVersion(version) => {
                write!(
                    to,
                    "it has ABI version {version}, and this rspec-run has version {}; upgrade rspec-run",
                    abi::VERSION
                )
            }
        }
    }
}

/// What loading a library depends on.
#[derive(Debug)]
pub struct Facts {
    /// The loader reads this much of the file. The rest is symbols and debug information.
    pub loaded_bytes: u64,
    /// It finds its dependencies relative to its own path, so a copy would not load.
    pub is_anchored: bool,
    /// It was linked with `-C prefer-dynamic`.
    pub needs_rust_std: bool,
}

pub fn inspect(file: &File, wanted: Export) -> Result<Facts, Unfit> {
    let length = file.metadata().map_or(0, |metadata| metadata.len());
    check_header(file)?;
    let cache = ReadCache::new(file);
    let elf: ElfFile64<'_, Endianness, _> = ElfFile64::parse(&cache).map_err(|_| Unfit::Truncated)?;
    if elf.elf_header().e_type(elf.endian()) != elf::ET_DYN {
        return Err(Unfit::NotALibrary);
    }
    let ends = elf.segments().map(|segment| segment.file_range()).map(|(start, size)| start.saturating_add(size));
    let loaded_bytes = ends.max().filter(|&end| end <= length).ok_or(Unfit::Truncated)?;

    // The dynamic string table has the names of exports, dependencies and search paths. One read gets them all.
    let strings = elf.section_by_name(".dynstr").and_then(|section| section.data().ok()).unwrap_or_default();
    let name_at = |offset: u32| strings.get(offset as usize..)?.split(|&byte| byte == 0).next();
    let prefix = if wanted == Export::Specs { abi::SPEC_ENTRY_PREFIX } else { abi::REPORTER_ENTRY_PREFIX };
    let defined =
        elf.elf_dynamic_symbol_table().iter().filter(|symbol| symbol.st_shndx.get(elf.endian()) != elf::SHN_UNDEF);
    let names = defined.filter_map(|symbol| name_at(symbol.st_name.get(elf.endian()))?.strip_prefix(prefix.as_bytes()));
    let versions: Vec<String> = names.map(|version| String::from_utf8_lossy(version).into_owned()).collect();
    if !versions.contains(&abi::VERSION.to_string()) {
        return Err(versions.into_iter().next().map_or(Unfit::NoExport(wanted), Unfit::OtherVersion));
    }
    let strings = String::from_utf8_lossy(strings);
    let is_anchored = strings.contains("$ORIGIN") || strings.contains("${ORIGIN}");
    Ok(Facts { loaded_bytes, is_anchored, needs_rust_std: strings.contains("\0libstd-") })
}

fn check_header(file: &File) -> Result<(), Unfit> {
    let mut start = [0; 256];
    let length = file.read_at(&mut start, 0).unwrap_or(0);
    let start = &start[..length];
    let machine = match std::env::consts::ARCH {
        "x86_64" => Some(elf::EM_X86_64),
        "aarch64" => Some(elf::EM_AARCH64),
        _ => None,
    };
    match start {
        [] => Err(Unfit::Empty),
        _ if !start.starts_with(&elf::ELFMAG[..length.min(4)]) => {
            let is_text = start.iter().all(|byte| !byte.is_ascii_control() || byte.is_ascii_whitespace());
            Err(if is_text { Unfit::Text } else { Unfit::NotALibrary })
        }
        _ if length < 20 => Err(Unfit::Truncated),
        _ if start[4] != 2 || machine.is_some_and(|ours| ours.0 != u16::from_ne_bytes([start[18], start[19]])) => {
            Err(Unfit::OtherCpu)
        }
        _ => Ok(()),
    }
}
