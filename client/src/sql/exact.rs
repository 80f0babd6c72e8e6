//! Decimals of any length, with exact sums and products.

use std::cmp::Ordering;
use std::fmt;

use hushql_common::value::{comparable_constant, exact_constant};
use num_bigint::{BigInt, Sign};

/// A quotient has this many more decimals than its dividend.
const QUOTIENT_PLACES: u32 = 6;

/// `units` × 10^−`scale`. The scale shows in its text, and not in comparisons.
#[derive(Clone, Default)]
pub(super) struct Exact {
    units: BigInt,
    scale: u32,
}

impl Exact {
    pub fn new(units: impl Into<BigInt>, scale: u32) -> Self {
        Self {
            units: units.into(),
            scale,
        }
    }

    /// Reads a number in any spelling that SQL allows, unless its exponent is too large to write out.
    pub fn parse(text: &str) -> Option<Self> {
        Self::of_plain(&exact_constant(text)?)
    }

    /// How it compares with the number that `text` spells, whatever that one's exponent.
    pub fn compare_with_text(&self, text: &str) -> Option<Ordering> {
        // A number has no more digits than bits.
        let digits = self.units.bits() as usize + self.scale as usize;
        let other = Self::of_plain(&comparable_constant(text, digits)?)?;
        Some(self.cmp(&other))
    }

    fn of_plain(plain: &str) -> Option<Self> {
        let (whole, fraction) = plain.split_once('.').unwrap_or((plain, ""));
        let fraction = fraction.trim_end_matches('0');
        Some(Self {
            units: [whole, fraction].concat().parse().ok()?,
            scale: fraction.len() as u32,
        })
    }

    pub fn is_whole(&self) -> bool {
        self.scale == 0
    }

    pub fn plus(&self, other: &Self) -> Self {
        let scale = self.scale.max(other.scale);
        Self {
            units: self.at(scale) + other.at(scale),
            scale,
        }
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&Self::new(-&other.units, other.scale))
    }

    pub fn times(&self, other: &Self) -> Self {
        Self {
            units: &self.units * &other.units,
            scale: self.scale + other.scale,
        }
    }

    /// Rounded half away from zero, unless `other` is zero.
    pub fn over(&self, other: &Self) -> Option<Self> {
        let scale = self.scale + QUOTIENT_PLACES;
        let twice = (self.at(scale + other.scale) * 2u8).checked_div(&other.units)?;
        let away = if twice.sign() == Sign::Minus { -1 } else { 1 };
        Some(Self {
            units: (twice + away) / 2,
            scale,
        })
    }

    /// The units at a scale that is at least its own.
    fn at(&self, scale: u32) -> BigInt {
        match scale - self.scale {
            0 => self.units.clone(),
            more => &self.units * BigInt::from(10).pow(more),
        }
    }
}

impl Ord for Exact {
    fn cmp(&self, other: &Self) -> Ordering {
        match self.scale.cmp(&other.scale) {
            Ordering::Equal => self.units.cmp(&other.units),
            Ordering::Less => self.at(other.scale).cmp(&other.units),
            Ordering::Greater => self.units.cmp(&other.at(self.scale)),
        }
    }
}

impl PartialOrd for Exact {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exact {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Exact {}

impl fmt::Display for Exact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (digits, scale) = (self.units.magnitude().to_string(), self.scale as usize);
        let digits = "0".repeat((scale + 1).saturating_sub(digits.len())) + &digits;
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        let sign = if self.units.sign() == Sign::Minus {
            "-"
        } else {
            ""
        };
        write!(
            f,
            "{sign}{whole}{}{fraction}",
            if scale > 0 { "." } else { "" }
        )
    }
}

#[cfg(test)]
mod tests {
    use super::Exact;

    #[test]
    fn quotients_round_half_away_from_zero() {
        let over = |a, b| {
            Exact::parse(a)?
                .over(&Exact::parse(b)?)
                .map(|quotient| quotient.to_string())
        };
        assert_eq!(over("2", "3").unwrap(), "0.666667");
        assert_eq!(over("-1", "2000000").unwrap(), "-0.000001");
        assert_eq!(over("-1", "2000001").unwrap(), "0.000000");
        assert_eq!(over("1.5", "-0.25").unwrap(), "-6.0000000");
        assert_eq!(over("1", "0.0"), None);
    }
}
