//! The ways in which a condition or an index can see the text of a cell.

use std::borrow::Cow;

use icu_properties::CodePointSetData;
use icu_properties::props::Alphabetic;
use serde::{Deserialize, Serialize};

use crate::value::{Network, domain, hex_digits, loose};

/// What becomes of a cell's letters. Client and server each apply it, so one that is released never
/// changes its meaning: a new rule takes a new variant.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Case {
    /// They stay.
    #[default]
    Exact,
    /// SQL's `lower`.
    Lower,
    /// `ILIKE` as clients of protocol version 1 ask it: like the next, but `İ` becomes two characters.
    Folded,
    /// `ILIKE`: lower case letter for letter, so that a prefix keeps its length. A final sigma is
    /// like any other, and `İ` is `i`, also when it was lowered to `i` and a dot.
    Caseless,
    /// SQL's `loose`.
    Loose,
    /// SQL's `domain`.
    Domain,
    /// A hash loses its case and any `0x`. Other text stays.
    Hex,
    /// An address or network gets one spelling. Other text stays.
    Network,
    /// They stay, and count although they spell a number.
    Verbatim,
}

impl Case {
    /// What normalised text is compared as.
    pub fn apply(self, text: Cow<'_, str>) -> Cow<'_, str> {
        match self {
            Self::Exact | Self::Verbatim => text,
            Self::Loose => loose(&text).into(),
            Self::Domain => domain(&text).into(),
            Self::Hex => (hex_digits(&text).map(str::to_ascii_lowercase)).map_or(text, Cow::Owned),
            Self::Network => Network::parse(&text).map_or(text, |network| network.key().into()),
            Self::Lower => text.to_lowercase().into(),
            Self::Folded => text.to_lowercase().replace('ς', "σ").into(),
            Self::Caseless if text.is_ascii() => text.to_ascii_lowercase().into(),
            Self::Caseless => (text
                .to_lowercase()
                .replace('ς', "σ")
                .replace("i\u{307}", "i"))
            .into(),
        }
    }

    /// Names the Unicode data that [`Self::apply`] rests on. An index that was built with other
    /// data is not used until it is built again.
    pub fn normaliser(self) -> u32 {
        if !matches!(self, Self::Loose | Self::Domain) {
            // Unicode never changes the NFC or the lower case of a character once it is assigned.
            return 1;
        }
        // ICU's data, which is also IDNA's, states no version, but every version adds letters.
        let letters = CodePointSetData::new::<Alphabetic>().iter_ranges();
        let letters: u32 = letters.map(|range| range.end() - range.start() + 1).sum();
        let [ours, standard] = [
            unicode_normalization::UNICODE_VERSION.0,
            char::UNICODE_VERSION.0,
        ];
        letters << 12 | u32::from(ours % 64) << 6 | u32::from(standard % 64)
    }

    /// What the SQL function of this name does to a column.
    pub fn of_function(name: &str) -> Option<Self> {
        let is_named = |(_, function): &(_, &str)| name.eq_ignore_ascii_case(function);
        FUNCTIONS.into_iter().find(is_named).map(|(case, _)| case)
    }

    /// The SQL function that sees a column so.
    pub fn function(self) -> Option<&'static str> {
        FUNCTIONS
            .into_iter()
            .find(|&(case, _)| case == self)
            .map(|(_, name)| name)
    }

    /// A column's name inside that function, if there is one.
    pub fn around(self, column: &str) -> String {
        self.function()
            .map_or(column.into(), |function| format!("{function}({column})"))
    }
}

const FUNCTIONS: [(Case, &str); 3] = [
    (Case::Lower, "lower"),
    (Case::Loose, "loose"),
    (Case::Domain, "domain"),
];
