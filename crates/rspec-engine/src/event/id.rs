//! Test ids that are stable across runs and machines.

use std::fmt;
use std::str::FromStr;

/// A hash of the library's file name and the titles down to a suite or test. Siblings with the same title are
/// distinguished by their order.
///
/// Users store ids, and shards and seeds depend on them, so the arithmetic here must never change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(pub(crate) u64);

impl Id {
    /// The id of a child called `name`.
    pub fn child(self, name: &str) -> Id {
        let fnv = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        self.mixed(name.bytes().fold(0xcbf2_9ce4_8422_2325, fnv))
    }

    /// Derives a different, unrelated-looking id for each `salt`.
    pub fn mixed(self, salt: u64) -> Id {
        let mut bits = (self.0.rotate_left(23) ^ salt).wrapping_add(0x9e37_79b9_7f4a_7c15);
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Id(bits ^ (bits >> 31))
    }

    /// The id as a number.
    pub fn bits(self) -> u64 {
        self.0
    }
}

impl fmt::Display for Id {
    fn fmt(&self, to: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(to, "{:016x}", self.0)
    }
}

impl FromStr for Id {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Id, Self::Err> {
        let bits = if text.len() == 16 { u64::from_str_radix(text, 16).ok() } else { None };
        bits.map(Id).ok_or("an id is 16 hexadecimal digits, as `--list --reporter json` prints them")
    }
}

#[cfg(feature = "serde")]
impl serde::Serialize for Id {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

#[cfg(feature = "serde")]
impl<'de> serde::Deserialize<'de> for Id {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Id, D::Error> {
        String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
    }
}
