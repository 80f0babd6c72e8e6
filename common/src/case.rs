//! The ways in which a condition or an index can see the text of a cell.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

/// What becomes of a cell's letters.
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
}

impl Case {
    /// What normalised text is compared as.
    pub fn apply(self, text: Cow<'_, str>) -> Cow<'_, str> {
        match self {
            Self::Exact => text,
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

    /// The edition of [`Self::apply`]. It goes up whenever some text would come out differently,
    /// and an index of another edition is not used until it is built again.
    pub fn normaliser(self) -> u32 {
        1
    }

    /// Whether an index can see a column so.
    pub fn can_be_indexed(self) -> bool {
        !matches!(self, Self::Folded | Self::Caseless)
    }

    /// What the SQL function of this name does to a column, if an index can have it.
    pub fn of_function(name: &str) -> Option<Self> {
        name.eq_ignore_ascii_case("lower").then_some(Self::Lower)
    }

    /// A column's name inside the SQL function that sees it so.
    pub fn around(self, column: &str) -> String {
        match self {
            Self::Lower => format!("lower({column})"),
            Self::Exact | Self::Folded | Self::Caseless => column.into(),
        }
    }
}
