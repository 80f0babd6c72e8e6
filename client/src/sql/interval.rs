//! A date plus or minus an `INTERVAL`, which the client works out before it asks anything.

use hushql_common::value::{DAY_SECONDS, Moment, date_of_day};
use sqlparser::ast::{DateTimeField, Interval};

use super::value::DAYS_TO_1970;

/// The date or timestamp `count` of the interval's units later. A day that the month lacks becomes its last.
pub(super) fn shifted(moment: &str, interval: &Interval, count: i64) -> Option<String> {
    let (date, time) = moment.trim().split_at_checked(10)?;
    let months = match interval
        .leading_field
        .as_ref()
        .filter(|_| interval.last_field.is_none())?
    {
        DateTimeField::Day | DateTimeField::Days => {
            let day = Moment::parse_constant(date)?.seconds / DAY_SECONDS - DAYS_TO_1970;
            return valid(date_of_day(i128::from(day) + i128::from(count)) + time);
        }
        DateTimeField::Month | DateTimeField::Months => count,
        DateTimeField::Year | DateTimeField::Years => count.checked_mul(12)?,
        _ => return None,
    };
    Moment::parse_constant(date)?;
    let [year, month, day] =
        [0..4, 5..7, 8..10].map(|digits| date[digits].parse::<i64>().unwrap_or(0));
    let month = (12 * year + month - 1).checked_add(months)?;
    (day.min(28)..=day).rev().find_map(|day| {
        valid(format!(
            "{:04}-{:02}-{day:02}{time}",
            month.div_euclid(12),
            month.rem_euclid(12) + 1
        ))
    })
}

fn valid(moment: String) -> Option<String> {
    Moment::parse_constant(&moment).is_some().then_some(moment)
}
