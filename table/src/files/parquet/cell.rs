//! Spells Parquet's values as cells.

use hushql_common::value::date_of_day as date;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as PhysicalType};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;

/// What a column's integers or bytes stand for.
#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    Uuid,
    Date,
    /// Each of these has its number of decimal places.
    Decimal(u32),
    Time(u32),
    Timestamp(u32),
}

impl Meaning {
    /// Fails with a name for what the column holds.
    pub(super) fn of(column: &ColumnDescriptor) -> Result<Self, &'static str> {
        use ConvertedType as Old;
        let places = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 3,
            TimeUnit::MICROS => 6,
            TimeUnit::NANOS => 9,
        };
        Ok(match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Timestamp(places(&time.unit)),
            (Some(LogicalType::Time(time)), _) => Self::Time(places(&time.unit)),
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => return Err("16-bit floats"),
            (_, Old::INTERVAL) => return Err("intervals"),
            (_, Old::DECIMAL) => match (column.type_precision(), column.type_scale()) {
                (..=38, scale @ 0..=38) => Self::Decimal(scale.unsigned_abs()),
                _ => return Err("decimals of over 38 digits"),
            },
            (_, Old::DATE) => Self::Date,
            (_, Old::TIME_MILLIS) => Self::Time(3),
            (_, Old::TIME_MICROS) => Self::Time(6),
            (_, Old::TIMESTAMP_MILLIS) => Self::Timestamp(3),
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp(6),
            (_, Old::UINT_8 | Old::UINT_16 | Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            _ if column.physical_type() == PhysicalType::INT96 => Self::Timestamp(9),
            _ => Self::Plain,
        })
    }

    pub(super) fn int32(self, value: i32) -> String {
        match self {
            Self::Unsigned => value.cast_unsigned().to_string(),
            _ => self.integer(value.into()),
        }
    }

    pub(super) fn int64(self, value: i64) -> String {
        match self {
            Self::Unsigned => value.cast_unsigned().to_string(),
            _ => self.integer(value.into()),
        }
    }

    /// The nanoseconds into a day, and then that day's Julian number.
    pub(super) fn int96(self, value: &Int96) -> String {
        const JULIAN_1970: i128 = 2_440_588;
        let word = |index: usize| i128::from(value.data()[index]);
        self.integer((word(2) - JULIAN_1970) * 86_400_000_000_000 + (word(1) << 32) + word(0))
    }

    pub(super) fn bytes(self, bytes: &[u8]) -> String {
        let hex = |bytes: &[u8]| {
            bytes
                .iter()
                .map(|byte| format!("{byte:02x}"))
                .collect::<String>()
        };
        match self {
            Self::Decimal(_) => {
                let sign = -i128::from(bytes.first().is_some_and(|&byte| byte >= 0x80));
                self.integer(
                    bytes
                        .iter()
                        .fold(sign, |sum, &byte| sum << 8 | i128::from(byte)),
                )
            }
            Self::Uuid if bytes.len() == 16 => [0..4, 4..6, 6..8, 8..10, 10..16]
                .map(|part| hex(&bytes[part]))
                .join("-"),
            _ => str::from_utf8(bytes).map_or_else(|_| format!("0x{}", hex(bytes)), String::from),
        }
    }

    fn integer(self, value: i128) -> String {
        match self {
            Self::Date => date(value),
            Self::Decimal(places @ 1..) => {
                let (sign, size) = (if value < 0 { "-" } else { "" }, value.unsigned_abs());
                let (unit, width) = (10u128.pow(places), places as usize);
                format!("{sign}{}.{:0width$}", size / unit, size % unit)
            }
            Self::Time(places) => time(value, places),
            Self::Timestamp(places) => {
                let day = 86_400 * 10i128.pow(places);
                format!(
                    "{} {}",
                    date(value.div_euclid(day)),
                    time(value.rem_euclid(day), places)
                )
            }
            _ => value.to_string(),
        }
    }
}

fn time(units: i128, places: u32) -> String {
    let (unit, width) = (10i128.pow(places), places as usize);
    let seconds = units / unit;
    let fraction = format!(".{:0width$}", units % unit);
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!(
        "{:02}:{:02}:{:02}{fraction}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    )
}
