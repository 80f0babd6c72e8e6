//! Host names and hashes.

const DOTS: [char; 4] = ['.', '。', '．', '｡'];

/// The digits of 16 or more hexadecimal ones, without any `0x`.
pub fn hex_digits(text: &str) -> Option<&str> {
    let digits = text
        .strip_prefix("0x")
        .or(text.strip_prefix("0X"))
        .unwrap_or(text);
    (digits.len() >= 16 && digits.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(digits)
}

/// The host that the text names, as IDNA spells it in ASCII, or else in lower case.
pub fn domain(text: &str) -> String {
    let host = host(text).replace("[.]", ".");
    let name = idna::domain_to_ascii(&host).unwrap_or_else(|_| host.to_lowercase());
    name.trim_matches('.').into()
}

/// At least the number of labels in the text's [`domain`].
pub fn most_labels(text: &str) -> usize {
    1 + host(text).matches(DOTS).count()
}

/// The last label of a [`domain`], the last two, and so on.
pub fn parent_domains(name: &str) -> impl Iterator<Item = &str> {
    name.rmatch_indices('.')
        .map(|(at, _)| &name[at + 1..])
        .chain([name])
}

/// Without the rest of a URL, or what a blocklist puts around a host: `*.` or `||` and `^`.
fn host(text: &str) -> &str {
    let text = text.split_once("://").map_or(text, |(_, rest)| rest);
    let authority = text
        .split(['/', '\\', '?', '#', '^'])
        .next()
        .unwrap_or_default();
    let host = authority.rsplit('@').next().unwrap_or_default();
    let host = match host.split_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => host,
        _ => host,
    };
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
