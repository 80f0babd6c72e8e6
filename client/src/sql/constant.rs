//! The secret part of a statement, and its key in a column.

use std::fmt;

use hushql_common::schema::{Key, Kind, MAX_ROW_BYTES, Schema};
use hushql_common::value::is_date;

/// A constant as it was typed, or `None` for NULL. Quotes make no difference: the column decides
/// whether it is text, a number or a date.
#[derive(Clone)]
pub(super) struct Constant(pub(super) Option<String>);

impl Constant {
    /// The key of the cells that equal this, or `None` if no cell can.
    pub(super) fn key(&self, schema: &Schema, column: usize) -> Option<Key<'static>> {
        let text = self.0.as_deref()?;
        match schema.columns[column].kind {
            Kind::Text | Kind::Date { .. } => schema.key(column, text).map(Key::into_owned),
            kind @ (Kind::Number { .. } | Kind::WideNumber) => kind.key(plain_number(text)?.into()),
        }
    }

    /// Why this can equal no cell of the column, where that looks like a slip.
    pub(super) fn mismatch(&self, kind: Kind) -> Option<&'static str> {
        let Some(text) = &self.0 else {
            return Some("is compared with NULL, which equals nothing");
        };
        match kind {
            Kind::Number { .. } | Kind::WideNumber if plain_number(text).is_none() => {
                Some("holds numbers, and the constant is not one")
            }
            Kind::Date { .. } if !is_date(text.trim()) => {
                Some("holds dates, and the constant is not one written as 'YYYY-MM-DD'")
            }
            _ => None,
        }
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Constant(..)")
    }
}

/// Respells any SQL number (`+007`, `.5`, `1e3`) as a numeric cell would have it.
fn plain_number(text: &str) -> Option<String> {
    let text = text.trim();
    let sign = if text.starts_with('-') { "-" } else { "" };
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let exponent: isize = exponent.parse().ok()?;
    let shift = exponent.unsigned_abs();
    // No cell is long enough to spell a number with a larger exponent.
    if digits.is_empty() || !digits.bytes().all(|b| b.is_ascii_digit()) || shift > MAX_ROW_BYTES {
        return None;
    }
    let zeros = "0".repeat(shift + 1);
    let padded = format!("{zeros}{digits}{zeros}");
    let point = (zeros.len() + whole.len()).checked_add_signed(exponent)?;
    let (whole, fraction) = padded.split_at(point);
    let whole = whole.trim_start_matches('0');
    let whole = if whole.is_empty() { "0" } else { whole };
    Some(format!("{sign}{whole}.{fraction}"))
}
