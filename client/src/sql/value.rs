//! What a cell or a computed term is worth, and of which type it is.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use hushql_common::contents::Form;
use hushql_common::filter::Case;
use hushql_common::schema::{Key, Kind, Schema};
use hushql_common::value::{DAY_SECONDS, Moment, Network, date_of_day, normalise};

use super::exact::Exact;
use crate::constant::{Constant, Literal};

/// From 0001-01-01 to 1970-01-01.
pub(super) const DAYS_TO_1970: i64 = 719_162;

/// Values of one column or term are in the order of `ORDER BY`, with NULL first.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Value {
    Null,
    Number(Exact),
    /// Seconds from the start of 0001-01-01.
    Moment(Exact),
    /// Normalised. In a column of addresses, it has what it spells too.
    Text(Option<Network>, String),
}

/// What the values in a column of an answer are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColumnType {
    /// Anything.
    Text,
    /// Whole numbers, of any size.
    Integer,
    /// Exact decimals.
    Decimal,
    /// Dates.
    Date,
    /// Moments in UTC.
    Timestamp,
}

/// How to read the cells in a column of an answer.
#[derive(Clone)]
pub struct Reading {
    /// Their type.
    pub column_type: ColumnType,
    /// The column whose spelling they have, unless they are computed.
    pub(super) column: Option<(Arc<Schema>, usize)>,
}

impl Value {
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text(None, text.into())
    }

    pub fn of_cell(schema: &Schema, column: usize, cell: &str) -> Self {
        match (schema.columns[column].kind, schema.key(column, cell)) {
            (Kind::Number { scale, least, .. }, Some(Key::Ordinal(ordinal))) => Self::Number(
                Exact::new(least.wrapping_add_unsigned(ordinal), scale.into()),
            ),
            (Kind::WideNumber, Some(Key::Text(text))) => {
                Exact::parse(&text).map_or(Self::Null, Self::Number)
            }
            (_, Some(Key::Text(text))) => Self::Text(
                Network::parse(&text).filter(|_| schema.form(column).case() == Case::Network),
                text.into(),
            ),
            (_, Some(key)) => {
                Exact::parse(&schema.lasting_key(column, key)).map_or(Self::Null, Self::Moment)
            }
            (_, None) => Self::Null,
        }
    }

    /// A number whose exponent is too large to write out stays text, which compares with numbers too.
    pub fn of_constant(Constant(text, literal): &Constant) -> Self {
        let Some(text) = text.as_deref().map(normalise) else {
            return Self::Null;
        };
        let number = (*literal == Literal::Number)
            .then(|| Exact::parse(&text))
            .flatten();
        number.map_or_else(|| Self::text(text), Self::Number)
    }

    /// The order of two values, if both are known. Text is read as whatever it meets.
    pub fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) | (Self::Moment(a), Self::Moment(b)) => {
                Some(a.cmp(b))
            }
            (Self::Text(None, a), Self::Text(None, b)) => Some(a.cmp(b)),
            (Self::Text(_, a), Self::Text(_, b)) => Some(
                Network::parse(a)
                    .zip(Network::parse(b))
                    .map_or_else(|| a.cmp(b), |(a, b)| a.cmp(&b)),
            ),
            (Self::Number(a), Self::Text(_, b)) => a.compare_with_text(b),
            (Self::Moment(a), Self::Text(_, b)) => {
                let moment = Moment::parse_constant(b)?;
                let scale = u8::try_from(moment.places()).ok()?;
                Some(a.cmp(&Exact::new(moment.floor(scale)?, scale.into())))
            }
            (Self::Text(..), Self::Number(_) | Self::Moment(_)) => {
                other.compare(self).map(Ordering::reverse)
            }
            _ => None,
        }
    }
}

/// As a constant of SQL spells it, and NULL as nothing.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Number(number) => number.fmt(f),
            Self::Text(_, text) => f.write_str(text),
            Self::Moment(seconds) => {
                let text = seconds.to_string();
                let (whole, fraction) = text.split_at(text.find('.').unwrap_or(text.len()));
                let seconds: i64 = whole.parse().unwrap_or(0);
                let (date, time) = (
                    date_of_day((seconds.div_euclid(DAY_SECONDS) - DAYS_TO_1970).into()),
                    seconds.rem_euclid(DAY_SECONDS),
                );
                match time == 0 && fraction.is_empty() {
                    true => f.write_str(&date),
                    false => write!(
                        f,
                        "{date} {:02}:{:02}:{:02}{fraction}",
                        time / 3600,
                        time / 60 % 60,
                        time % 60
                    ),
                }
            }
        }
    }
}

impl ColumnType {
    pub(super) fn of_column(schema: &Schema, column: usize) -> Self {
        match (schema.columns[column].kind, schema.form(column)) {
            (Kind::Text, _) => Self::Text,
            (Kind::Number { scale: 0, .. }, _) | (_, Form::Integers(_)) => Self::Integer,
            (Kind::Number { .. } | Kind::WideNumber, _) => Self::Decimal,
            (Kind::Date { .. }, _) => Self::Date,
            (Kind::Timestamp { .. }, _) => Self::Timestamp,
        }
    }
}

impl Reading {
    pub(super) fn computed(column_type: ColumnType) -> Self {
        Self {
            column_type,
            column: None,
        }
    }

    /// A cell as SQL would spell it, or `None` for NULL. Text stays as it is.
    pub fn plain(&self, cell: &str) -> Option<String> {
        match &self.column {
            Some((schema, _)) if schema.is_null(cell) => None,
            Some((schema, column)) if self.column_type != ColumnType::Text => {
                Some(Value::of_cell(schema, *column, cell))
                    .filter(|value| *value != Value::Null)
                    .map(|value| value.to_string())
            }
            _ => (!cell.is_empty()).then(|| cell.into()),
        }
    }

    /// The same for a caller, to whom numbers that the file declared to be strings are text.
    pub(super) fn declared(mut self) -> Self {
        if self
            .column
            .as_ref()
            .is_some_and(|(schema, column)| schema.form(*column) == Form::Strings)
        {
            self.column_type = ColumnType::Text;
        }
        self
    }
}

impl fmt::Debug for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.column_type.fmt(f)
    }
}
