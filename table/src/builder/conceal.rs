//! What a sealed table may show of its columns: their types, and no value or range.

use hushql_common::schema::{Column, Kind};
use hushql_common::value::DAY_SECONDS;

use super::finding::Finding;
use super::tally::Tally;

/// Numbers with at most this many digits on each side of the point keep ordinals, however they are joined.
const DIGITS: u8 = 18;
/// From 0001-01-01 to past 9999-12-31.
const DAYS: u32 = 3_652_061;

impl Finding {
    /// The same type, with the value zero alone. It can be joined with others like it.
    #[must_use]
    pub fn concealed(self) -> Self {
        let (least, span) = (0, 0);
        let is_modest = |scale: u8, ends: [i128; 2]| {
            scale <= DIGITS
                && ends
                    .iter()
                    .all(|end| end.unsigned_abs() < 10u128.pow((DIGITS + scale).into()))
        };
        let kind = match self.kind {
            _ if self.is_text() => Some(Kind::Text),
            Some(Kind::Number {
                scale,
                least: low,
                span: width,
            }) if is_modest(scale, [low, low.saturating_add_unsigned(width)]) => {
                Some(Kind::Number { scale, least, span })
            }
            Some(Kind::Number { .. }) => Some(Kind::WideNumber),
            Some(Kind::Date { .. }) => Some(Kind::Date { least: 0, span: 0 }),
            Some(Kind::Timestamp { scale, .. }) => Some(Kind::Timestamp { scale, least, span }),
            other => other,
        };
        Self {
            kind,
            stray: None,
            tally: self.tally.map(Tally::concealed),
            ..self
        }
    }
}

/// Gives a concealed column the range of every value that it may hold.
pub fn widen_concealed(column: &mut Column) {
    match &mut column.kind {
        Kind::Number { scale, least, span } => {
            let most = 10u128.pow((DIGITS + DIGITS.min(*scale)).into());
            (*least, *span) = (-most.cast_signed(), 2 * most);
        }
        Kind::Date { span, .. } => *span = DAYS,
        Kind::Timestamp { scale, span, .. } => {
            *span = u128::from(DAYS) * DAY_SECONDS as u128 * 10u128.pow(DIGITS.min(*scale).into())
        }
        Kind::Text | Kind::WideNumber => {}
    }
}
