//! Runs of ASCII digits.

#[inline]
pub(super) fn leading_digits(text: &str) -> usize {
    text.bytes().take_while(u8::is_ascii_digit).count()
}

pub(super) fn all_digits(text: &str) -> bool {
    leading_digits(text) == text.len()
}
