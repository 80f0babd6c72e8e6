//! Dates and timestamps, in their common spellings.

use std::ops::RangeInclusive;

use super::digits::leading_digits;
use super::{DateOrder, times_power_of_ten};

/// The seconds in a day.
pub const DAY_SECONDS: i64 = 86_400;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = [
    "monday",
    "tuesday",
    "wednesday",
    "thursday",
    "friday",
    "saturday",
    "sunday",
];

/// A moment in UTC. One with no offset is taken to be in UTC, and a date is its midnight.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    /// Whole seconds from the start of 0001-01-01.
    pub seconds: i64,
    /// The decimals of the seconds, without trailing zeros.
    fraction: &'a str,
    /// Whether a time of day was written.
    pub has_time: bool,
}

impl<'a> Moment<'a> {
    /// Reads a cell. `lenient` also takes `20240131` and `31.01.24`, which could be other things.
    pub fn parse(text: &'a str, order: DateOrder, lenient: bool) -> Option<Self> {
        let mut rest = Scanner(text);
        let midnight = i64::from(rest.date(order, lenient)?) * DAY_SECONDS;
        let has_time = !rest.0.is_empty();
        let (seconds, fraction) = if has_time { rest.time()? } else { (0, "") };
        rest.0.is_empty().then_some(Self {
            seconds: midnight + seconds,
            fraction,
            has_time,
        })
    }

    /// Reads a constant, which starts with `YYYY-MM-DD`.
    pub fn parse_constant(text: &'a str) -> Option<Self> {
        let iso = matches!(
            text.as_bytes(),
            [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9', ..]
        );
        Self::parse(text, DateOrder::default(), false).filter(|_| iso)
    }

    /// The decimal places that the seconds need.
    pub fn places(self) -> usize {
        self.fraction.len()
    }

    /// The moment in units of 10^-`scale` seconds, rounded down, if that fits.
    pub fn floor(self, scale: u8) -> Option<i128> {
        let kept = self.places().min(scale.into());
        let units = self.fraction[..kept]
            .bytes()
            .try_fold(i128::from(self.seconds), |sum, byte| {
                sum.checked_mul(10)?.checked_add((byte - b'0').into())
            })?;
        times_power_of_ten(units, usize::from(scale) - kept)
    }
}

/// A day as `YYYY-MM-DD`. It counts in eras of 400 years that start on 1 March, so that a leap day ends its year.
pub fn date_of_day(days_from_1970: i128) -> String {
    let days = days_from_1970 + 719_468;
    let (era, day_of_era) = (days.div_euclid(146_097), days.rem_euclid(146_097));
    let year = (day_of_era - day_of_era / 1460 + day_of_era / 36_524 - day_of_era / 146_096) / 365;
    let day_of_year = day_of_era - (365 * year + year / 4 - year / 100);
    let from_march = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * from_march + 2) / 5 + 1;
    let year = 400 * era + year + i128::from(from_march >= 10);
    format!("{year:04}-{:02}-{day:02}", (from_march + 2) % 12 + 1)
}

/// The text that is still to be read.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    /// The days from 0001-01-01.
    fn date(&mut self, order: DateOrder, lenient: bool) -> Option<u32> {
        if self.name(&WEEKDAYS).is_some() {
            self.gap()?;
        }
        match leading_digits(self.0) {
            4 => {
                let year = self.number(4..=4)?;
                let separator = self.one_of("-/.")?;
                // `2024.1.5` is more often the version of some software.
                let digits = if separator == '.' && !lenient {
                    2..=2
                } else {
                    1..=2
                };
                let month = self.name(&MONTHS).or_else(|| self.number(digits.clone()))?;
                self.0 = self.0.strip_prefix(separator)?;
                day_number(year, month, self.number(digits)?)
            }
            8 if lenient => day_number(
                self.number(4..=4)?,
                self.number(2..=2)?,
                self.number(2..=2)?,
            ),
            1 | 2 => self.year_last(order, lenient),
            _ => {
                let month = self.name(&MONTHS)?;
                self.gap()?;
                let day = self.day()?;
                self.gap()?;
                day_number(self.year(true)?, month, day)
            }
        }
    }

    fn year_last(&mut self, order: DateOrder, lenient: bool) -> Option<u32> {
        let first = self.day()?;
        let separator = self.gap()?;
        if let Some(month) = self.name(&MONTHS) {
            self.gap()?;
            return day_number(self.year(true)?, month, first);
        }
        let second = self.number(1..=2)?;
        if !matches!(separator, "/" | "-" | "." | ". ") || self.gap()? != separator {
            return None;
        }
        let year = self.year(lenient || separator == "/")?;
        // Those who write dates with dots put the day first.
        if order == DateOrder::DayFirst || separator.starts_with('.') {
            day_number(year, second, first)
        } else {
            day_number(year, first, second)
        }
    }

    fn day(&mut self) -> Option<u32> {
        let day = self.number(1..=2)?;
        let _ = ["st", "nd", "rd", "th"]
            .iter()
            .any(|suffix| self.word(suffix));
        Some(day)
    }

    /// Two digits stand for 1969 to 2068, as in POSIX.
    fn year(&mut self, may_be_short: bool) -> Option<u32> {
        match leading_digits(self.0) {
            4 => self.number(4..=4),
            2 if may_be_short => Some(1969 + (self.number(2..=2)? + 31) % 100),
            _ => None,
        }
    }

    /// The seconds from the date's midnight in UTC, and their decimals.
    fn time(&mut self) -> Option<(i64, &'a str)> {
        if !self.word("T") {
            self.word(",");
            self.spaces().then_some(())?;
        }
        let mut hour = self.number(1..=2)?;
        self.one_of(":")?;
        let minute = self.number(2..=2)?;
        let (mut second, mut fraction) = (0, "");
        if self.word(":") {
            second = self.number(2..=2)?;
            if self.one_of(".,").is_some() {
                (fraction, self.0) = self.0.split_at(leading_digits(self.0));
                (!fraction.is_empty()).then_some(())?;
            }
        }
        self.spaces();
        let afternoon = self.word("PM");
        if afternoon || self.word("AM") {
            (1..=12).contains(&hour).then_some(())?;
            hour = hour % 12 + if afternoon { 12 } else { 0 };
            self.spaces();
        }
        let local = i64::from(hour * 3600 + minute * 60 + second);
        let offset = self.offset()?;
        (hour < 24 && minute < 60 && second < 60)
            .then(|| (local - offset, fraction.trim_end_matches('0')))
    }

    /// The seconds ahead of UTC.
    fn offset(&mut self) -> Option<i64> {
        let _ = self.word("Z") || self.word("UTC") || self.word("GMT");
        let Some(sign) = self.one_of("+-") else {
            return Some(0);
        };
        let hours = self.number(2..=2)?;
        let has_minutes = self.word(":") || !self.0.is_empty();
        let minutes = if has_minutes { self.number(2..=2)? } else { 0 };
        let seconds = i64::from(hours * 3600 + minutes * 60);
        (hours < 24 && minutes < 60).then_some(if sign == '-' { -seconds } else { seconds })
    }

    fn number(&mut self, digits: RangeInclusive<usize>) -> Option<u32> {
        let length = leading_digits(self.0).min(*digits.end());
        let (number, rest) = self.0.split_at(length);
        digits.contains(&length).then(|| {
            self.0 = rest;
            number
                .bytes()
                .fold(0, |sum, byte| sum * 10 + u32::from(byte - b'0'))
        })
    }

    /// The place, from one, of the name that comes next, which may be cut to three letters.
    fn name(&mut self, names: &[&str]) -> Option<u32> {
        let length = self.0.bytes().take_while(u8::is_ascii_alphabetic).count();
        if length < 3 {
            return None;
        }
        let (word, rest) = self.0.split_at(length);
        let starts = |name: &&str| {
            name.get(..length)
                .is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let index = names.iter().position(starts)?;
        self.0 = rest;
        Some(index as u32 + 1)
    }

    fn gap(&mut self) -> Option<&'a str> {
        let length = self
            .0
            .bytes()
            .take(2)
            .take_while(|byte| b" ,./-".contains(byte))
            .count();
        let gap;
        (gap, self.0) = self.0.split_at(length);
        (length > 0).then_some(gap)
    }

    fn one_of(&mut self, characters: &str) -> Option<char> {
        let next = self
            .0
            .chars()
            .next()
            .filter(|&next| characters.contains(next))?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    fn word(&mut self, word: &str) -> bool {
        let found = self
            .0
            .get(..word.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(word));
        if found {
            self.0 = &self.0[word.len()..];
        }
        found
    }

    fn spaces(&mut self) -> bool {
        let before = self.0.len();
        self.0 = self.0.trim_start();
        self.0.len() < before
    }
}

/// The days from 0001-01-01 to a date of the Gregorian calendar.
fn day_number(year: u32, month: u32, day: u32) -> Option<u32> {
    const DAYS_BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    if year == 0 || !(1..=12).contains(&month) || day == 0 {
        return None;
    }
    let leap = year.is_multiple_of(4) && (!year.is_multiple_of(100) || year.is_multiple_of(400));
    let days_before = |month: u32| DAYS_BEFORE[month as usize - 1] + u32::from(leap && month > 2);
    let (years, day_of_year) = (year - 1, days_before(month) + day - 1);
    (day_of_year < days_before(month + 1))
        .then_some(years * 365 + years / 4 - years / 100 + years / 400 + day_of_year)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(text: &str) -> Option<i128> {
        Moment::parse(text, DateOrder::DayFirst, false)?.floor(3)
    }

    #[test]
    fn dates_follow_the_calendar() {
        assert_eq!(day_number(1, 1, 1), Some(0));
        assert_eq!(day_number(1970, 1, 1), Some(719_162));
        assert_eq!(day_number(2000, 2, 29), Some(730_178));
        assert_eq!(day_number(9999, 12, 31), Some(3_652_058));
        for text in [
            "1900-02-29",
            "2024-04-31",
            "2024-13-01",
            "0000-01-01",
            "1.2.10",
            "2024.1.5",
            "2024-01-011",
            "2024-01-01 24:00",
            "2024-01-01 10:00 CET",
            "1/2-2024",
            "20240101",
            "May é",
        ] {
            assert_eq!(millis(text), None, "{text}");
        }
    }

    #[test]
    fn spellings_agree() {
        let midnight = 738_978 * 86_400_000;
        for text in [
            "2024-04-03",
            "2024/4/3",
            "03/04/2024",
            "3.4.2024",
            "3/4/24",
            "03-Apr-24",
            "3rd April 2024",
            "Apr. 3, 2024",
            "Wednesday, April 3, 2024",
            "2024-04-02T19:00:00-05:00",
            "3/4/2024 12:00 AM",
        ] {
            assert_eq!(millis(text), Some(midnight), "{text}");
        }
        for text in [
            "2024-04-03T13:05:09.250Z",
            "03.04.2024 13:05:09,25",
            "Wed, 03 Apr 2024 3:05:09.25 pm +0200",
        ] {
            assert_eq!(millis(text), Some(midnight + 47_109_250), "{text}");
        }
    }
}
