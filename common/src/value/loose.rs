//! Names, without what differs from one list to the next.

use icu_properties::CodePointSetData;
use icu_properties::props::{DefaultIgnorableCodePoint, Ideographic};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::{canonical_combining_class, is_combining_mark};

/// Apostrophes and what stands for them, and Arabic's stretching stroke. They do not part words.
const INSIDE_WORDS: &str = "'’‘‛`´ʼʻʹʾʿ′＇\u{640}";

/// The text's words, in order of code point, with no case, accents or punctuation.
pub fn loose(text: &str) -> String {
    let (mut words, mut follows_letter) = (Vec::<String>::new(), false);
    for word in plain_letters(text).split_whitespace() {
        // `S.A.`, `S. A.` and `SA` are one word.
        let is_letter = word.chars().count() == 1 && word.chars().all(char::is_lowercase);
        match words.last_mut() {
            Some(last) if is_letter && follows_letter => last.push_str(word),
            _ => words.push(word.into()),
        }
        follows_letter = is_letter;
    }
    words.sort_unstable();
    match words.is_empty() {
        true => text.into(),
        false => words.join(" "),
    }
}

/// With spaces for punctuation, and around each character of a script that writes none.
fn plain_letters(text: &str) -> String {
    let is_invisible = |c| CodePointSetData::new::<DefaultIgnorableCodePoint>().contains(c);
    let kept = text
        .chars()
        .filter(|&c| !INSIDE_WORDS.contains(c) && (c.is_ascii() || !is_invisible(c)));
    let bare = kept
        .nfkd()
        .filter(|&c| canonical_combining_class(c) == 0)
        .nfc();
    let folded = bare
        .flat_map(char::to_lowercase)
        .flat_map(char::to_uppercase)
        .flat_map(char::to_lowercase);
    let mut plain = String::with_capacity(text.len());
    for c in folded {
        match c {
            'a'..='z' | '0'..='9' => plain.push(c),
            // These have no decomposition.
            'æ' => plain.push_str("ae"),
            'œ' => plain.push_str("oe"),
            'þ' => plain.push_str("th"),
            'ø' => plain.push('o'),
            'ł' => plain.push('l'),
            'đ' | 'ð' => plain.push('d'),
            'ħ' => plain.push('h'),
            'ŧ' => plain.push('t'),
            _ if c.is_ascii() => plain.push(' '),
            _ if ('가'..='힣').contains(&c)
                || CodePointSetData::new::<Ideographic>().contains(c) =>
            {
                plain.extend([' ', c, ' ']);
            }
            _ if c.is_alphanumeric() || is_combining_mark(c) => plain.push(c),
            _ => plain.push(' '),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_agree_and_names_differ() {
        let groups: [&[&str]; 11] = [
            &[
                "José O'Dell",
                "O’DELL,JOSE",
                "Jo\u{ad}se\u{a0}\u{a0}ODell\u{200f}",
                "ｊｏｓｅ o´dell.",
            ],
            &["Jose Dell"],
            &["Al-Rashid S.A.", "al rashid SA", "S. A. AL–RASHID"],
            &["Søren Weiß", "WEISS, Soren", "SØREN WEIẞ"],
            &["Łukasz İnce", "ınce lukasz"],
            &["ΟΔΥΣΣΕΥΣ", "Οδυσσεύς"],
            &["王小明", "小明 王"],
            &["Ship 1 2"],
            &["Ship 12"],
            &["---"],
            &["?"],
        ];
        for (at, group) in groups.iter().enumerate() {
            assert!(
                group.iter().all(|name| loose(name) == loose(group[0])),
                "{group:?}"
            );
            assert!(
                groups[..at]
                    .iter()
                    .all(|other| loose(other[0]) != loose(group[0]))
            );
        }
    }
}
