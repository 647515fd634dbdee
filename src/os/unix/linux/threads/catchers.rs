//! Counts the frames that would catch a panic, using the unwinder's own tables. Unlike symbols, these cannot be
//! stripped. Their format is the Itanium C++ ABI's language-specific data area.

use std::ffi::{c_int, c_void};

const OMITTED: u8 = 0xff;
const ULEB128: u8 = 0x01;
const UDATA4: u8 = 0x03;

type FrameVisitor = unsafe extern "C" fn(*mut c_void, *mut c_void) -> c_int;

unsafe extern "C" {
    fn _Unwind_Backtrace(visit: FrameVisitor, state: *mut c_void) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> usize;
    fn _Unwind_GetRegionStart(frame: *mut c_void) -> usize;
    fn _Unwind_GetLanguageSpecificData(frame: *mut c_void) -> *const u8;
}

/// The number of catching frames on this thread's stack. `None` if a table uses an unsupported encoding.
pub fn on_this_stack() -> Option<usize> {
    unsafe extern "C" fn each(frame: *mut c_void, count: *mut c_void) -> c_int {
        // SAFETY: the unwinder passes a live frame with the compiler's table, and the pointer that it was given.
        unsafe {
            let table = _Unwind_GetLanguageSpecificData(frame);
            let count = &mut *count.cast::<Option<usize>>();
            // A return address is just past its call.
            let offset = _Unwind_GetIP(frame).wrapping_sub(1).wrapping_sub(_Unwind_GetRegionStart(frame));
            if !table.is_null() {
                *count =
                    count.zip(Table(table).catches_at(offset)).map(|(count, catches)| count + usize::from(catches));
            }
        }
        0
    }
    let mut count = Some(0);
    // SAFETY: `count` outlives the call.
    unsafe { _Unwind_Backtrace(each, (&raw mut count).cast()) };
    count
}

/// A position in a function's well-formed table.
struct Table(*const u8);

impl Table {
    fn byte(&mut self) -> u8 {
        // SAFETY: the callers read only what the format says is there.
        let byte = unsafe { self.0.read() };
        self.0 = self.0.wrapping_add(1);
        byte
    }

    fn uleb128(&mut self) -> usize {
        let mut number = 0;
        let mut shift = 0;
        loop {
            let byte = self.byte();
            number |= usize::from(byte & 0x7f).wrapping_shl(shift);
            shift += 7;
            if byte < 0x80 {
                return number;
            }
        }
    }

    fn catches_at(mut self, offset: usize) -> Option<bool> {
        // The base address of the landing pads, which rustc always omits.
        if self.byte() != OMITTED {
            return None;
        }
        let _types = (self.byte() != OMITTED).then(|| self.uleb128());
        let read: fn(&mut Table) -> usize = match self.byte() {
            ULEB128 => Table::uleb128,
            UDATA4 => |table| u32::from_ne_bytes([(); 4].map(|()| table.byte())) as usize,
            _ => return None,
        };
        let length = self.uleb128();
        let actions = self.0.wrapping_add(length);
        while self.0 < actions {
            let start = read(&mut self);
            let length = read(&mut self);
            let landing_pad = read(&mut self);
            let action = self.uleb128();
            if (start..start + length).contains(&offset) && landing_pad != 0 && action != 0 {
                // The signed index of a type: above zero is a catch, zero is a clean-up, and below that an abort.
                return Some((1..0x40).contains(&Table(actions.wrapping_add(action - 1)).byte()));
            }
        }
        Some(false)
    }
}

#[cfg(test)]
mod tests {
    use std::panic::catch_unwind;

    #[test]
    fn each_catch_counts_and_clean_up_does_not() {
        let count = || {
            let _cleaned_up = std::hint::black_box(vec![1]);
            std::hint::black_box(super::on_this_stack as fn() -> Option<usize>)()
        };
        let counts = std::thread::spawn(move || [count(), catch_unwind(count).unwrap()]);
        assert_eq!(counts.join().unwrap(), [Some(1), Some(2)]);
    }
}
