//! How the text of a cell or a constant is read as text, a number or a date.

use std::borrow::Cow;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// The form in which text is compared: without the spaces around it, and in NFC.
pub fn normalise(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(text.nfc().collect())
    }
}

/// Whether the text is a real date, written as `YYYY-MM-DD`.
pub fn is_date(text: &str) -> bool {
    day_number(text).is_some()
}

/// An exact decimal of any length, borrowed from its spelling.
#[derive(Clone, Copy)]
pub(crate) struct Decimal<'a> {
    negative: bool,
    whole: &'a str,
    /// Without trailing zeros.
    fraction: &'a str,
}

impl<'a> Decimal<'a> {
    /// Reads `-?(0|[1-9][0-9]*)(\.[0-9]+)?`. Other spellings, such as `007`, `+44` and `1E5`,
    /// are identifiers as often as numbers, and must not equal their neighbours.
    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (whole, rest) = unsigned.split_at(leading_digits(unsigned));
        if whole.is_empty() || (whole.len() > 1 && whole.starts_with('0')) {
            return None;
        }
        let fraction = match rest.strip_prefix('.') {
            Some(digits) if !digits.is_empty() && leading_digits(digits) == digits.len() => {
                digits.trim_end_matches('0')
            }
            None if rest.is_empty() => "",
            _ => return None,
        };
        let zero = whole == "0" && fraction.is_empty();
        Some(Self {
            negative: unsigned.len() < text.len() && !zero,
            whole,
            fraction,
        })
    }

    /// The decimal places that the value needs.
    pub(crate) fn places(self) -> usize {
        self.fraction.len()
    }

    /// The value times 10^`scale`, if that is a whole number and fits.
    pub(crate) fn scaled(self, scale: u8) -> Option<i128> {
        let padding = usize::from(scale).checked_sub(self.places())?;
        let mut digits = self
            .whole
            .bytes()
            .chain(self.fraction.bytes())
            .map(|byte| byte - b'0');
        // Nineteen digits cannot overflow 64 bits, which spares nearly every cell the checks.
        let magnitude = if self.whole.len() + self.fraction.len() <= 19 {
            i128::from(digits.fold(0, |sum, digit| sum * 10 + u64::from(digit)))
        } else {
            digits.try_fold(0i128, |sum, digit| {
                sum.checked_mul(10)?.checked_add(digit.into())
            })?
        };
        let magnitude = times_power_of_ten(magnitude, padding)?;
        Some(if self.negative { -magnitude } else { magnitude })
    }

    /// The one spelling that all equal values share.
    pub(crate) fn canonical(self) -> String {
        let sign = if self.negative { "-" } else { "" };
        let point = if self.fraction.is_empty() { "" } else { "." };
        [sign, self.whole, point, self.fraction].concat()
    }
}

/// `value` · 10^`exponent`, if it fits.
pub(crate) fn times_power_of_ten(value: i128, exponent: usize) -> Option<i128> {
    (0..exponent).try_fold(value, |value, _| value.checked_mul(10))
}

/// The days from 0001-01-01 to a `YYYY-MM-DD` date of the Gregorian calendar.
pub(crate) fn day_number(text: &str) -> Option<u32> {
    const DAYS_BEFORE: [u32; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
    let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = text.as_bytes() else {
        return None;
    };
    let number = |digits: &[u8]| {
        digits.iter().try_fold(0, |sum, &byte| {
            Some(sum * 10 + char::from(byte).to_digit(10)?)
        })
    };
    let (year, month, day) = (
        number(&[y0, y1, y2, y3])?,
        number(&[m0, m1])?,
        number(&[d0, d1])?,
    );
    if year == 0 || !(1..=12).contains(&month) || day == 0 {
        return None;
    }
    let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    let days_before = |month: u32| DAYS_BEFORE[month as usize - 1] + u32::from(leap && month > 2);
    let (years, day_of_year) = (year - 1, days_before(month) + day - 1);
    (day_of_year < days_before(month + 1))
        .then_some(years * 365 + years / 4 - years / 100 + years / 400 + day_of_year)
}

fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_trimmed_and_composed_and_borrowed_when_it_can_be() {
        assert!(matches!(
            normalise(" \tParis\u{a0}"),
            Cow::Borrowed("Paris")
        ));
        assert!(matches!(normalise("São"), Cow::Borrowed("São")));
        assert_eq!(normalise("Sa\u{303}o "), "São");
    }

    #[test]
    fn only_plain_spellings_are_numbers() {
        for text in [
            "", "-", "007", "-01", "+4", "1e5", ".5", "5.", "1.2.3", "1,5", "--1", "١",
        ] {
            assert!(Decimal::parse(text).is_none(), "{text}");
        }
        for (text, canonical) in [
            ("1.50", "1.5"),
            ("-0.00", "0"),
            ("100", "100"),
            ("-2.0", "-2"),
        ] {
            assert_eq!(Decimal::parse(text).unwrap().canonical(), canonical);
        }
    }

    #[test]
    fn scaling_is_exact_or_refused() {
        let scaled = |text: &str, scale| Decimal::parse(text).unwrap().scaled(scale);
        assert_eq!(scaled("-1.50", 3), Some(-1500));
        assert_eq!(scaled("1.25", 1), None);
        assert_eq!(
            scaled("9999999999999999999", 0),
            Some(9_999_999_999_999_999_999)
        );
        assert_eq!(scaled(&i128::MAX.to_string(), 0), Some(i128::MAX));
        assert_eq!(scaled(&i128::MAX.to_string(), 1), None);
        assert_eq!(scaled(&"9".repeat(40), 0), None);
    }

    #[test]
    fn dates_follow_the_calendar() {
        assert_eq!(day_number("0001-01-01"), Some(0));
        assert_eq!(day_number("1970-01-01"), Some(719_162));
        assert_eq!(day_number("2000-02-29"), Some(730_178));
        assert_eq!(day_number("9999-12-31"), Some(3_652_058));
        for text in [
            "1900-02-29",
            "2024-04-31",
            "2024-13-01",
            "0000-01-01",
            "2024-1-5",
        ] {
            assert_eq!(day_number(text), None, "{text}");
        }
    }
}
