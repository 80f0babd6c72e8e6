//! The kind of a column that holds the values of two others.

use crate::schema::{Kind, ORDINAL_LIMIT};
use crate::value::{DAY_SECONDS, times_power_of_ten};

impl Kind {
    /// The narrowest kind that holds the values of both. The order of joining makes no difference,
    /// so a table loaded in pieces has the kinds of one loaded at once.
    pub fn join(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number { .. } | Self::WideNumber, Self::Number { .. } | Self::WideNumber) => {
                join_numbers(self, other).unwrap_or(Self::WideNumber)
            }
            (
                Self::Date {
                    least: a,
                    span: a_span,
                },
                Self::Date {
                    least: b,
                    span: b_span,
                },
            ) => {
                let least = a.min(b);
                let greatest = a.saturating_add(a_span).max(b.saturating_add(b_span));
                Self::Date {
                    least,
                    span: greatest - least,
                }
            }
            _ => match (self.in_seconds(), other.in_seconds()) {
                (Some(a), Some(b)) => match join_numbers(a, b) {
                    Some(Self::Number { scale, least, span }) => {
                        Self::Timestamp { scale, least, span }
                    }
                    _ => Self::Text,
                },
                _ => Self::Text,
            },
        }
    }

    /// Dates and timestamps as numbers of seconds.
    fn in_seconds(self) -> Option<Self> {
        match self {
            Self::Timestamp { scale, least, span } => Some(Self::Number { scale, least, span }),
            Self::Date { least, span } => Some(Self::Number {
                scale: 0,
                least: i128::from(least) * i128::from(DAY_SECONDS),
                span: u128::from(span) * DAY_SECONDS as u128,
            }),
            _ => None,
        }
    }
}

/// `None` if the numbers together have no ordinals.
fn join_numbers(a: Kind, b: Kind) -> Option<Kind> {
    let (Kind::Number { scale: a_scale, .. }, Kind::Number { scale: b_scale, .. }) = (a, b) else {
        return None;
    };
    let scale = a_scale.max(b_scale);
    let ((a_least, a_greatest), (b_least, b_greatest)) = (range(a, scale)?, range(b, scale)?);
    let least = a_least.min(b_least);
    let span = a_greatest.max(b_greatest).abs_diff(least);
    (span < ORDINAL_LIMIT).then_some(Kind::Number { scale, least, span })
}

/// The least and greatest of some numbers, in units of 10^-`finer_scale`, if they fit.
fn range(numbers: Kind, finer_scale: u8) -> Option<(i128, i128)> {
    let Kind::Number { scale, least, span } = numbers else {
        return None;
    };
    let rescale = |units| times_power_of_ten(units, usize::from(finer_scale - scale));
    Some((rescale(least)?, rescale(least.checked_add_unsigned(span)?)?))
}
