//! What a JavaScript `Date` or a Python `datetime` means against a column of dates.
//!
//! A date has no time zone, so it is compared with what the user's clock shows. In UTC, midnight in
//! Berlin is 23:00 on the day before, which equals no date.

use hushql_common::value::Moment;

use super::exact::Exact;
use super::predicate::Check;
use super::value::{ColumnType, Value};
use crate::constant::{Constant, Literal};

/// The check with each instant spelt as a subject of this type should read it.
pub(super) fn settled(mut check: Check, subject: ColumnType) -> Check {
    let is_equality = matches!(check, Check::OneOf(..));
    let constants = match &mut check {
        Check::OneOf(_, list) => list.iter_mut().collect(),
        Check::Less(limit) | Check::AtMost(limit) => vec![limit],
        Check::Between(low, high) => vec![low, high],
        _ => Vec::new(),
    };
    for constant in constants {
        let Constant(Some(text), Literal::Instant { utc_offset }) = constant else {
            continue;
        };
        if subject == ColumnType::Date
            && let Some(mut local) = later_by(text, (*utc_offset).into())
        {
            if is_equality {
                local.truncate("YYYY-MM-DD".len());
            }
            *text = local;
        }
        constant.1 = Literal::Text;
    }
    check
}

/// Applies `shift` to what the user's clock shows, since a month in UTC can end on another day.
pub(super) fn shifted_locally(
    instant: &str,
    utc_offset: i32,
    shift: impl FnOnce(&str) -> Option<String>,
) -> Option<String> {
    let utc_offset = i64::from(utc_offset);
    let local = later_by(instant, utc_offset)?;
    later_by(&shift(&local)?, -utc_offset)
}

/// The timestamp that is so many seconds later, in UTC and with no offset.
fn later_by(timestamp: &str, seconds: i64) -> Option<String> {
    let mut moment = Moment::parse_constant(timestamp)?;
    moment.seconds += seconds;
    let scale = u8::try_from(moment.places()).ok()?;
    let exact = Exact::new(moment.floor(scale)?, scale.into());
    Some(Value::Moment(exact).to_string())
}
