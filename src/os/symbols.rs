//! Function names and source lines from a library's debug info.

use std::path::Path;

use addr2line::Loader;

use crate::os::{SourcePlace, Symbol};

pub struct DebugInfo(Loader);

impl DebugInfo {
    pub fn open(path: &Path) -> Option<DebugInfo> {
        Loader::new(path).ok().map(DebugInfo)
    }

    /// The calls at an address in the file, innermost first.
    pub fn symbols(&self, address: u64) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        let address = address.wrapping_add(self.0.relative_address_base());
        if let Ok(mut inlined) = self.0.find_frames(address) {
            while let Ok(Some(frame)) = inlined.next() {
                let function = frame.function.and_then(|name| Some(name.demangle().ok()?.into_owned()));
                let place = frame.location.and_then(|at| {
                    Some(SourcePlace { file: at.file?.into(), line: at.line?, column: at.column.unwrap_or(0) })
                });
                symbols.push(Symbol { function: function.unwrap_or_default(), place });
            }
        }
        // With line tables only, debug info has bare names or none. The symbol table names the outermost function.
        if let Some(name) = self.0.find_symbol(address) {
            let name = addr2line::demangle_auto(name.into(), None).into_owned();
            match symbols.last_mut() {
                Some(outermost) if outermost.function.contains("::") => {}
                Some(outermost) => outermost.function = name,
                None => symbols.push(Symbol { function: name, place: None }),
            }
        }
        symbols
    }
}
