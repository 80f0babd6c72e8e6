//! What cells and constants are compared by.

use std::borrow::Cow;
use std::fmt;

/// The kind of key that a column's cells have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// Keys are [`Key::Text`], and are compared through a salted hash.
    Hashed,
    /// Keys are [`Key::Ordinal`], and are compared exactly.
    Ordinal {
        /// No cell has a larger ordinal.
        largest: u128,
    },
}

/// What a cell or a constant is compared by. It may be a secret, so `Debug` withholds the value.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Key<'a> {
    /// Normalised text.
    Text(Cow<'a, str>),
    /// The value's distance from the column's least, in units of the column's last decimal place.
    Ordinal(u128),
}

impl Key<'_> {
    /// The same key, borrowing nothing.
    pub fn into_owned(self) -> Key<'static> {
        match self {
            Self::Text(text) => Key::Text(text.into_owned().into()),
            Self::Ordinal(ordinal) => Key::Ordinal(ordinal),
        }
    }
}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}
