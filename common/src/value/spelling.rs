//! The choices that decide what a cell means.

use serde::{Deserialize, Serialize};

/// How a column's numbers and dates are written. `None` where no cell depends on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spelling {
    /// The mark before the decimals.
    pub decimal: Option<DecimalMark>,
    /// The order of day and month, where both are numbers and the year is last.
    pub order: Option<DateOrder>,
}

impl Spelling {
    /// These choices, and those of `other` where these leave it open.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Self {
            decimal: self.decimal.or(other.decimal),
            order: self.order.or(other.order),
        }
    }
}

/// The mark before a number's decimals. The other one may group its thousands.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DecimalMark {
    /// `1,234.5`
    #[default]
    Point,
    /// `1.234,5`
    Comma,
}

/// How to read `03/04/2024`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    /// The third of April.
    #[default]
    DayFirst,
    /// The fourth of March.
    MonthFirst,
}

/// Gives each choice the word by which a flag names it.
#[macro_export]
macro_rules! words {
    ($type:ty: $($variant:ident $word:literal),+) => {
        impl std::fmt::Display for $type {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(match self { $(Self::$variant => $word),+ })
            }
        }

        impl std::str::FromStr for $type {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                match word.to_ascii_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(format!("expected one of {}", [$($word),+].join(", "))),
                }
            }
        }
    };
}

words!(DecimalMark: Point "point", Comma "comma");
words!(DateOrder: DayFirst "dmy", MonthFirst "mdy");
