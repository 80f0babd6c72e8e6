//! Exact decimals, and their spellings in files and in SQL.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::net::Ipv4Addr;

use super::DecimalMark;
use super::digits::{all_digits, leading_digits};
use crate::schema::MAX_ROW_BYTES;

/// Enough for any floating-point number, and small enough to spell out on every row.
const LARGEST_CELL_EXPONENT: usize = 400;

/// A constant's exponent is written out up to this size, which is beyond the digits of any cell.
pub const LARGEST_EXPONENT: usize = 2 * MAX_ROW_BYTES;

/// An exact decimal of any length, borrowed from its spelling.
#[derive(Clone, Copy)]
pub struct Decimal<'a> {
    negative: bool,
    whole: &'a str,
    /// Without trailing zeros.
    fraction: &'a str,
}

impl<'a> Decimal<'a> {
    /// Reads `-?(0|[1-9][0-9]*)(\.[0-9]+)?`. Other spellings, such as `007`, `+44` and `1E5`,
    /// are identifiers as often as numbers, and must not equal their neighbours.
    #[inline]
    pub fn parse(text: &'a str) -> Option<Self> {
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

    /// Reads a cell that needs no [respelling](plain_cell) in a file with this mark.
    #[inline]
    pub fn parse_with(text: &'a str, mark: DecimalMark) -> Option<Self> {
        Self::parse(text).filter(|_| mark == DecimalMark::Point || !text.contains('.'))
    }

    /// The decimal places that the value needs.
    pub fn places(self) -> usize {
        self.fraction.len()
    }

    /// The value times 10^`scale`, if that is a whole number and fits.
    #[inline]
    pub fn scaled(self, scale: u8) -> Option<i128> {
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

    /// The value times 10^`scale`, rounded down, if that fits.
    pub fn floor(self, scale: u8) -> Option<i128> {
        let fraction = &self.fraction[..self.places().min(scale.into())];
        let towards_zero = Self { fraction, ..self }.scaled(scale)?;
        towards_zero.checked_sub((self.negative && fraction.len() < self.places()).into())
    }

    /// The size of its whole part, if that fits.
    pub fn whole_size(self) -> Option<u128> {
        self.whole.parse().ok()
    }

    /// Whether it is below zero.
    pub fn is_negative(self) -> bool {
        self.negative
    }

    /// Orders two numbers by value.
    pub fn compare(self, other: Self) -> Ordering {
        let size = |number: Self| (number.whole.len(), number.whole, number.fraction);
        match (self.negative, other.negative) {
            (false, false) => size(self).cmp(&size(other)),
            (true, true) => size(other).cmp(&size(self)),
            (ours, theirs) => theirs.cmp(&ours),
        }
    }

    /// The one spelling that all equal values share.
    pub fn canonical(self) -> String {
        let sign = if self.negative { "-" } else { "" };
        let point = if self.fraction.is_empty() { "" } else { "." };
        [sign, self.whole, point, self.fraction].concat()
    }
}

/// `value` · 10^`exponent`, if it fits.
#[inline]
pub fn times_power_of_ten(value: i128, exponent: usize) -> Option<i128> {
    (0..exponent).try_fold(value, |value, _| value.checked_mul(10))
}

/// Respells a cell for [`Decimal::parse`], which may still refuse it. `lenient` also takes the
/// spellings that identifiers share, and never changes the value of the others.
pub fn plain_cell(text: &str, mark: DecimalMark, lenient: bool) -> Option<Cow<'_, str>> {
    let (point, group) = match mark {
        DecimalMark::Point => ('.', ','),
        DecimalMark::Comma => (',', '.'),
    };
    if Decimal::parse_with(text, mark).is_some() {
        return Some(text.into());
    }
    let (sign, unsigned) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(unsigned) => ("-", unsigned),
        None => ("", text),
    };
    // This spares dates and words the copy.
    let is_foreign =
        |byte: u8| byte.is_ascii() && !matches!(byte, b'0'..=b'9' | b'.' | b',' | b'\'');
    if !lenient && unsigned.bytes().any(is_foreign) {
        return None;
    }
    let (whole, fraction) = match unsigned.split_once(point) {
        Some((whole, fraction)) => (whole, Some(fraction)),
        None => (unsigned, None),
    };
    // A plain space is how telephone numbers are grouped.
    let separates =
        |c: char| c == group || "'\u{2019}\u{a0}\u{202f}".contains(c) || (lenient && c == ' ');
    let mut plain = String::from(sign);
    if let Some((first, rest)) = whole.split_once(separates) {
        let grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && rest.split(separates).all(|digits| digits.len() == 3);
        if !grouped || (!lenient && text.parse::<Ipv4Addr>().is_ok()) {
            return None;
        }
    }
    plain.extend(whole.split(separates));
    if let Some(fraction) = fraction {
        plain.extend([".", fraction]);
    }
    if !lenient {
        return Some(plain.into());
    }
    let number = Scientific::parse(&plain)?;
    (number.shift <= LARGEST_CELL_EXPONENT).then(|| number.plain().into())
}

/// Respells any SQL number (`+007`, `.5`, `1e3`) for [`Decimal::parse`], to be compared with cells.
pub fn plain_constant(text: &str) -> Option<String> {
    comparable_constant(text, LARGEST_EXPONENT)
}

/// Respells a number so that it compares as it should with any of up to `digits` digits. A larger
/// or finer one may get another value, since by how much makes no difference to a comparison.
pub fn comparable_constant(text: &str, digits: usize) -> Option<String> {
    let mut number = Scientific::parse(text)?;
    number.shift = number.shift.min(text.len() + digits);
    Some(number.plain())
}

/// Respells a number with its own value, unless its exponent is too large to write out.
pub fn exact_constant(text: &str) -> Option<String> {
    let number = Scientific::parse(text)?;
    (number.shift <= text.len() + LARGEST_EXPONENT).then(|| number.plain())
}

/// A number in any spelling that SQL allows.
struct Scientific<'a> {
    negative: bool,
    whole: &'a str,
    fraction: &'a str,
    negative_exponent: bool,
    /// The exponent's size.
    shift: usize,
}

impl<'a> Scientific<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let split_sign = |text: &'a str| {
            let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
            (text.starts_with('-'), unsigned)
        };
        let (negative, unsigned) = split_sign(text);
        let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let (negative_exponent, shift) = split_sign(exponent);
        let valid = [whole, fraction, shift].into_iter().all(all_digits)
            && whole.len() + fraction.len() > 0
            && !shift.is_empty();
        valid.then(|| Self {
            negative,
            whole,
            fraction,
            negative_exponent,
            shift: shift.parse().unwrap_or(usize::MAX),
        })
    }

    fn plain(&self) -> String {
        let zeros = "0".repeat(self.shift);
        let (digits, point) = if self.negative_exponent {
            ([&zeros, self.whole, self.fraction], self.whole.len())
        } else {
            (
                [self.whole, self.fraction, &zeros],
                self.whole.len() + self.shift,
            )
        };
        let digits = digits.concat();
        let (whole, fraction) = digits.split_at(point);
        let whole = whole.trim_start_matches('0');
        let whole = if whole.is_empty() { "0" } else { whole };
        [
            if self.negative { "-" } else { "" },
            whole,
            ".",
            fraction,
            "0",
        ]
        .concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
    fn cells_are_read_in_their_spelling() {
        use DecimalMark::{Comma, Point};
        for (text, mark, strict, lenient) in [
            ("1,234.50", Point, Some("1234.5"), Some("1234.5")),
            ("\u{2212}1.234,5", Comma, Some("-1234.5"), Some("-1234.5")),
            ("1'000", Point, Some("1000"), Some("1000")),
            ("1.5", Comma, None, None),
            ("0,123", Point, None, None),
            ("007", Point, None, Some("7")),
            ("1,1E+3", Comma, None, Some("1100")),
            ("555 123", Point, None, Some("555123")),
            ("192.168.100.200", Comma, None, Some("192168100200")),
            ("1e999", Point, None, None),
        ] {
            let read =
                |lenient| Some(Decimal::parse(&plain_cell(text, mark, lenient)?)?.canonical());
            let read = (read(false), read(true));
            assert_eq!(
                (read.0.as_deref(), read.1.as_deref()),
                (strict, lenient),
                "{text}"
            );
        }
    }
}
