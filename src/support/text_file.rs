//! Reads text files in the encodings and line endings that editors and shells produce.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::error::{Error, Result};

/// The text of a UTF-8 or UTF-16 file, without a byte-order mark, and with `\n` ending its lines.
pub fn read_text(path: &Path, max_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    let read = File::open(path).and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes));
    if read.map_err(|error| Error::at("read", path, error))? as u64 > max_bytes {
        return Err(Error::at("read", path, format_args!("it is larger than the limit of {} MiB", max_bytes >> 20)));
    }
    let utf16 = |decode: fn([u8; 2]) -> u16| {
        let (units, odd) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&units.iter().copied().map(decode).collect::<Vec<u16>>()).ok();
        let text = text.filter(|text| odd.is_empty() && !text.contains('\0'));
        text.ok_or_else(|| Error::at("read", path, "it is neither UTF-8 nor UTF-16; save it as UTF-8"))
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let before = &error.as_bytes()[..error.utf8_error().valid_up_to()];
            let line = before.iter().filter(|&&byte| byte == b'\n').count() + 1;
            Error::at_line(path, line, "this is not UTF-8; save the file as UTF-8")
        })?,
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
