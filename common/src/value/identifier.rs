//! Host names and hashes.

use super::digits::all_digits;

const DOTS: [char; 4] = ['.', '。', '．', '｡'];

/// The digits of 16 or more hexadecimal ones, without any `0x`.
pub fn hex_digits(text: &str) -> Option<&str> {
    let digits = text
        .strip_prefix("0x")
        .or(text.strip_prefix("0X"))
        .unwrap_or(text);
    // With no early exit, the test runs on vectors.
    let are_hex = || {
        digits
            .bytes()
            .fold(true, |so_far, byte| so_far & byte.is_ascii_hexdigit())
    };
    (digits.len() >= 16 && are_hex()).then_some(digits)
}

/// The host that the text names, as IDNA spells it in ASCII, or else in lower case.
pub fn domain(text: &str) -> String {
    let host = host(text).replace("[.]", ".");
    let name = idna::domain_to_ascii(&host).unwrap_or_else(|_| host.to_lowercase());
    name.trim_matches('.').into()
}

/// At least the number of labels in the text's [`domain`].
pub fn most_labels(text: &str) -> usize {
    1 + host(text)
        .chars()
        .filter(|letter| DOTS.contains(letter))
        .count()
}

/// The last label of a [`domain`], the last two, and so on.
pub fn parent_domains(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.')
        .map(|(at, _)| &name[at + 1..])
        .chain([name])
}

/// Without the rest of a URL, or what a blocklist puts around a host: `*.` or `||` and `^`.
fn host(text: &str) -> &str {
    // Every loaded URL comes here, and on texts so short `str`'s searches cost most to set up.
    let scheme = text.as_bytes().windows(3).position(|run| run == b"://");
    let text = &text[scheme.map_or(0, |at| at + 3)..];
    let end = text
        .bytes()
        .position(|byte| matches!(byte, b'/' | b'\\' | b'?' | b'#' | b'^'));
    let authority = &text[..end.unwrap_or(text.len())];
    let user = authority.bytes().rposition(|byte| byte == b'@');
    let host = &authority[user.map_or(0, |at| at + 1)..];
    let port = host
        .bytes()
        .position(|byte| byte == b':')
        .filter(|&at| all_digits(&host[at + 1..]));
    let host = &host[..port.unwrap_or(host.len())];
    host.trim_start_matches(['|', '*', '.'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hosts_have_one_spelling() {
        for text in [
            "BÜCHER.example.",
            "bu\u{308}cher。example",
            "XN--BCHER-KVA.example",
            "https://me@bücher.example:8080/a.b?c",
            "*.bücher[.]example",
            "||bücher.example^",
        ] {
            assert_eq!(domain(text), "xn--bcher-kva.example", "{text}");
            assert!(most_labels(text) >= 2);
        }
        assert_eq!(domain("_A.xn--.Example"), "_a.xn--.example");
        assert!(parent_domains("a.b.c").eq(["c", "b.c", "a.b.c"]));
    }
}
