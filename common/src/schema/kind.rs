//! What a column holds, and where a constant falls among its values.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::key::Key;
use crate::value::{DAY_SECONDS, Decimal, Moment, plain_constant};

/// What a column holds, as inferred from all its cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    /// Anything.
    Text,
    /// Exact decimals, counted in units of 10^-`scale`.
    Number {
        /// The most decimal places that a cell needs.
        scale: u8,
        /// The least value, in units.
        least: i128,
        /// The greatest value less the least, in units.
        span: u128,
    },
    /// Exact decimals that are too long or too far apart to have ordinals.
    WideNumber,
    /// Dates.
    Date {
        /// The earliest date, in days from 0001-01-01.
        least: u32,
        /// The days from the earliest date to the latest.
        span: u32,
    },
    /// Moments in UTC, counted in units of 10^-`scale` seconds from the start of 0001-01-01.
    Timestamp {
        /// The most decimal places that a cell's seconds need.
        scale: u8,
        /// The earliest moment, in units.
        least: i128,
        /// The latest moment less the earliest, in units.
        span: u128,
    },
}

/// Where a constant falls among a column's ordinals. It is a secret, so `Debug` withholds it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Rank {
    /// How many of the ordinals `0..=largest` are less than the constant.
    pub below: u128,
    /// How many are less than it or equal to it.
    pub at_most: u128,
}

impl Kind {
    /// The key of a normalised constant in SQL's spelling, or `None` if no cell of such a column
    /// can equal it. Unlike [`Schema::key`](super::Schema::key), it knows nothing of the NULL marker.
    pub fn key(self, text: Cow<'_, str>) -> Option<Key<'_>> {
        match self {
            Self::Text => Some(Key::Text(text)),
            Self::WideNumber => self.number_key(Decimal::parse(&plain_constant(text.trim())?)?),
            _ => self.rank(&text)?.key(),
        }
    }

    /// Where a constant in SQL's spelling falls among the ordinals: a number of any size or
    /// precision, or an ISO date or timestamp. `None` if it is not of the column's type, or the
    /// column has no ordinals.
    pub fn rank(self, text: &str) -> Option<Rank> {
        let text = text.trim();
        match self {
            Self::Number { .. } => self.rank_number(Decimal::parse(&plain_constant(text)?)?),
            _ => self.rank_moment(Moment::parse_constant(text)?),
        }
    }

    /// The least value and the largest ordinal, if there are ordinals.
    pub(super) fn bounds(self) -> Option<(i128, u128)> {
        match self {
            Self::Text | Self::WideNumber => None,
            Self::Date { least, span } => Some((least.into(), span.into())),
            Self::Number { least, span, .. } | Self::Timestamp { least, span, .. } => {
                Some((least, span))
            }
        }
    }

    pub(super) fn number_key(self, number: Decimal<'_>) -> Option<Key<'static>> {
        match self {
            Self::WideNumber => Some(Key::Text(number.canonical().into())),
            _ => self.rank_number(number)?.key(),
        }
    }

    fn rank_number(self, number: Decimal<'_>) -> Option<Rank> {
        let Self::Number { scale, span, .. } = self else {
            return None;
        };
        match number.floor(scale) {
            Some(floor) => self.rank_units(floor, number.places() <= scale.into()),
            None if number.is_negative() => Some(Rank::between(0)),
            None => Some(Rank::between(span.saturating_add(1))),
        }
    }

    pub(super) fn rank_moment(self, moment: Moment<'_>) -> Option<Rank> {
        match self {
            Self::Date { .. } => self.rank_units(
                moment.seconds.div_euclid(DAY_SECONDS).into(),
                moment.seconds % DAY_SECONDS == 0 && moment.places() == 0,
            ),
            Self::Timestamp { scale, .. } => {
                self.rank_units(moment.floor(scale)?, moment.places() <= scale.into())
            }
            _ => None,
        }
    }

    /// The rank of `floor`, or of a value between it and the next if it is not `exact`.
    fn rank_units(self, floor: i128, exact: bool) -> Option<Rank> {
        let (least, span) = self.bounds()?;
        let distance = floor.abs_diff(least);
        let at_most = distance.min(span).saturating_add(1);
        Some(if floor < least {
            Rank::between(0)
        } else if exact && distance <= span {
            Rank {
                below: distance,
                at_most,
            }
        } else {
            Rank::between(at_most)
        })
    }
}

impl Rank {
    /// The rank of a constant that equals no ordinal.
    fn between(below: u128) -> Self {
        Self {
            below,
            at_most: below,
        }
    }

    pub(super) fn key(self) -> Option<Key<'static>> {
        (self.below < self.at_most).then_some(Key::Ordinal(self.below))
    }
}

impl fmt::Debug for Rank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Rank(..)")
    }
}
