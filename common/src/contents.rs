//! What is known of a column besides its kind. Protocol version 1 has none of it, so its clients
//! compare the column as they always did.

use serde::{Deserialize, Serialize};

use crate::case::Case;
use crate::value::{Decimal, NetworkSizes, plain_constant};

/// The most cells in a dictionary.
pub const MAX_VALUES: usize = 256;

/// What a column's cells turned out to hold.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contents {
    /// How they are compared.
    pub form: Form,
    /// No cell's domain has more labels. It is zero if that is not known.
    pub labels: u8,
    /// What most cells are, if the others keep the column from being that.
    pub odd: Option<Odd>,
    /// Whether some cell is an array.
    pub has_arrays: bool,
    /// Whether some date has a year of two digits.
    pub has_short_years: bool,
    /// The dictionary: every different cell as the file spelt it, NULLs too, in order of their bytes.
    /// It is empty unless there are few.
    pub values: Vec<String>,
}

/// A refinement of a column's kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Form {
    /// There is none.
    #[default]
    Plain,
    /// Numbers that the file declared to be strings. Text equals one only if it is spelt alike.
    Strings,
    /// Text that is all `true` or `false`.
    Booleans,
    /// Text that is mostly hexadecimal hashes.
    Hex,
    /// Text that is mostly IP addresses and networks. The extent covers their ordinals.
    Networks(Extent, NetworkSizes),
    /// Whole numbers that are too far apart for the ordinals of a kind.
    Integers(Extent),
}

/// A cell that is unlike most in its column.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Odd {
    /// What most are.
    pub among: Class,
    /// Its start.
    pub cell: String,
}

/// What a cell is, if it is more than text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Class {
    /// A number.
    Number,
    /// A date or a timestamp.
    Moment,
    /// An IP address or network.
    Network,
}

/// A whole number from −2^128 to 2^128 − 1, in two's complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Whole {
    is_natural: bool,
    bits: u128,
}

/// The least and the greatest of some whole numbers. An ordinal is a distance from the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Extent(pub Whole, pub Whole);

/// A number of ordinals, from none to all 2^128. It is a secret.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Edge {
    /// Those below this one.
    At(u128),
    /// All.
    End,
}

impl Contents {
    /// What its dictionary takes in a message.
    pub(crate) fn dictionary_bytes(&self) -> usize {
        self.values.iter().map(|value| value.len() + 8).sum()
    }
}

impl Form {
    /// How an equality sees the cells when no function says otherwise.
    pub fn case(self) -> Case {
        match self {
            Self::Hex => Case::Hex,
            Self::Networks(..) => Case::Network,
            _ => Case::Exact,
        }
    }

    /// That of its ordinals, if it has its own.
    pub fn extent(self) -> Option<Extent> {
        match self {
            Self::Networks(extent, _) | Self::Integers(extent) => Some(extent),
            _ => None,
        }
    }
}

impl Odd {
    /// What would give the column the type of most of its cells, and lose no value.
    pub fn remedy(&self) -> String {
        const MARKERS: [&str; 12] = [
            "", "0", "na", "nan", "nat", "nd", "nil", "none", "null", "missing", "unknown", "tbd",
        ];
        let cell = &self.cell;
        let bare = cell
            .to_lowercase()
            .replace(|c: char| !c.is_alphanumeric(), "");
        if self.among == Class::Number && plain_constant(&cell.replace(' ', "")).is_some() {
            "if that is a number too, read the file with `column_type = COLUMN=number`".into()
        } else if (MARKERS.contains(&&*bare) && (bare != "0" || cell == "-0-")) || cell == "\\N" {
            format!("if that means NULL, read the file with `null = {cell:?}`")
        } else {
            "mend such cells in the file, or ask for the text as the file spells it".into()
        }
    }
}

crate::words!(Class: Number "numbers", Moment "dates", Network "addresses");

impl Whole {
    /// A number rounded down, if that fits.
    pub fn floor(number: Decimal<'_>) -> Option<Self> {
        let (size, is_natural) = (number.whole_size()?, !number.is_negative());
        let bits = match is_natural {
            true => size,
            false => size
                .checked_add((number.places() > 0).into())?
                .wrapping_neg(),
        };
        Some(Self { is_natural, bits })
    }
}

impl From<u128> for Whole {
    fn from(bits: u128) -> Self {
        Self {
            is_natural: true,
            bits,
        }
    }
}

impl From<i128> for Whole {
    fn from(number: i128) -> Self {
        Self {
            is_natural: number >= 0,
            bits: number.cast_unsigned(),
        }
    }
}

impl Extent {
    /// The extent of both.
    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self(self.0.min(other.0), self.1.max(other.1))
    }

    /// The greatest's ordinal, if that fits.
    pub fn largest(self) -> Option<u128> {
        self.ordinal(self.1)
    }

    /// A number's ordinal, if it is within the extent.
    pub fn ordinal(self, number: Whole) -> Option<u128> {
        let Self(least, greatest) = self;
        let fits = number.is_natural == least.is_natural || number.bits < least.bits;
        ((least..=greatest).contains(&number) && fits).then(|| number.bits.wrapping_sub(least.bits))
    }

    /// The ordinals below a number or, if `inclusive`, at most it.
    pub fn edge(self, number: Whole, inclusive: bool) -> Edge {
        match self.ordinal(number) {
            Some(ordinal) if inclusive => Edge::after(ordinal),
            Some(ordinal) => Edge::At(ordinal),
            None if number < self.0 => Edge::At(0),
            None => self.largest().map_or(Edge::End, Edge::after),
        }
    }
}

impl Edge {
    /// The ordinals up to and with this one.
    pub fn after(ordinal: u128) -> Self {
        ordinal.checked_add(1).map_or(Self::End, Self::At)
    }
}
