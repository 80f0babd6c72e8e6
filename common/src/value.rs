//! How the text of a cell or a constant is read as text, a number, a date or an address.

mod digits;
mod identifier;
mod loose;
mod moment;
mod network;
mod number;
mod spelling;

use std::borrow::Cow;

use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

pub use identifier::{domain, hex_digits, most_labels, parent_domains};
pub use loose::loose;
pub use moment::{DAY_SECONDS, Moment, date_of_day};
pub use network::{Network, NetworkSizes};
pub use number::{
    Decimal, LARGEST_EXPONENT, comparable_constant, exact_constant, plain_cell, plain_constant,
    times_power_of_ten,
};
pub use spelling::{DateOrder, DecimalMark, Spelling};

/// The form in which text is compared: without the spaces around it, and in NFC.
#[inline]
pub fn normalise(text: &str) -> Cow<'_, str> {
    let is_bare = |byte: Option<&u8>| byte.is_some_and(u8::is_ascii_graphic);
    if is_bare(text.as_bytes().first()) && is_bare(text.as_bytes().last()) && text.is_ascii() {
        return Cow::Borrowed(text);
    }
    trimmed_and_composed(text)
}

fn trimmed_and_composed(text: &str) -> Cow<'_, str> {
    let text = text.trim();
    if text.is_ascii() || is_nfc_quick(text.chars()) == IsNormalized::Yes {
        Cow::Borrowed(text)
    } else {
        Cow::Owned(text.nfc().collect())
    }
}

/// Whether the text is a real date, written as `YYYY-MM-DD`.
pub fn is_date(text: &str) -> bool {
    Moment::parse_constant(text).is_some_and(|moment| !moment.has_time)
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
}
