//! The pattern of a `LIKE`. Reading it needs no schema, so a refusal never reaches a server.

use hushql_common::filter::Case;
use hushql_common::value::normalise;
use sqlparser::ast::Value;

use super::error::{SqlError, unsupported};
use crate::constant::Constant;

/// A fixed-time match takes as long as for a pattern of at least this many symbols.
const LEAST_PADDED_SYMBOLS: usize = 32;

/// A pattern without its escapes.
pub(super) enum Pattern {
    Whole(Constant),
    Prefix(Constant),
    /// Only a client can match it.
    Other(Wildcards),
}

#[derive(Clone)]
pub(super) struct Wildcards(Vec<Symbol>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Symbol {
    Letter(char),
    One,
    Any,
}

impl Pattern {
    pub(super) fn read(pattern: Constant, escape: Option<&Value>) -> Result<Self, SqlError> {
        let escape = escape.map(escape_character).transpose()?;
        let Constant(Some(pattern), _) = pattern else {
            return Ok(Self::Whole(pattern));
        };
        let (mut symbols, mut characters) = (Vec::new(), pattern.chars());
        while let Some(character) = characters.next() {
            symbols.push(match character {
                _ if Some(character) == escape => {
                    Symbol::Letter(characters.next().ok_or_else(|| {
                        unsupported("a pattern that ends in its ESCAPE character")
                    })?)
                }
                '%' => Symbol::Any,
                '_' => Symbol::One,
                _ => Symbol::Letter(character),
            });
        }
        let start = letters(&symbols);
        Ok(match &symbols[start.chars().count()..] {
            [] => Self::Whole(Constant::text(start)),
            rest if rest.iter().all(|&symbol| symbol == Symbol::Any) => {
                Self::Prefix(Constant::text(start))
            }
            _ => Self::Other(Wildcards(symbols)),
        })
    }
}

impl Wildcards {
    pub(super) fn of_prefix(prefix: &str) -> Self {
        Self(
            prefix
                .chars()
                .map(Symbol::Letter)
                .chain([Symbol::Any])
                .collect(),
        )
    }

    /// What makes it more than a prefix.
    pub(super) fn describe(&self) -> &'static str {
        if self.0.contains(&Symbol::One) {
            "the wildcard _"
        } else {
            "a % before the end of a pattern"
        }
    }

    /// With its letters as they would be in a normalised cell, seen so.
    pub(super) fn seen(&self, case: Case) -> Self {
        let is_letter = |symbol: &Symbol| matches!(symbol, Symbol::Letter(_));
        let run = |run: &[Symbol]| match is_letter(&run[0]) {
            // The marks around it keep its spaces from being trimmed.
            true => {
                let text = case
                    .apply(normalise(&format!("%{}%", letters(run))))
                    .into_owned();
                text[1..text.len() - 1]
                    .chars()
                    .map(Symbol::Letter)
                    .collect()
            }
            false => run.to_vec(),
        };
        Self(
            self.0
                .chunk_by(|a, b| is_letter(a) == is_letter(b))
                .flat_map(run)
                .collect(),
        )
    }

    /// On a mismatch only the latest `%` has to take more, so the time is at most the product of the lengths.
    pub(super) fn matches(&self, text: &str) -> bool {
        let (mut symbols, mut rest, mut latest) = (&self.0[..], text.chars(), None);
        loop {
            let mut after = rest.clone();
            match (symbols.first(), after.next()) {
                (None, None) => return true,
                (Some(Symbol::Any), _) => {
                    symbols = &symbols[1..];
                    latest = Some((symbols, rest.clone()));
                }
                (Some(&symbol), Some(next))
                    if symbol == Symbol::One || symbol == Symbol::Letter(next) =>
                {
                    (symbols, rest) = (&symbols[1..], after)
                }
                _ => match &mut latest {
                    Some((following, start)) if !start.as_str().is_empty() => {
                        start.next();
                        (symbols, rest) = (*following, start.clone());
                    }
                    _ => return false,
                },
            }
        }
    }

    /// The same, in a time that depends only on the text's length and the pattern's, rounded up.
    /// It is for text that the server chose, while the server waits.
    pub(super) fn matches_in_fixed_time(&self, text: &str) -> bool {
        let mut symbols = self.0.clone();
        let padded = symbols.len().next_power_of_two().max(LEAST_PADDED_SYMBOLS);
        symbols.resize(padded, Symbol::One);
        let states: Vec<_> = symbols.into_iter().map(State::after).collect();

        // reached[i] says whether the first i symbols match the text so far.
        let mut reached = vec![true; padded + 1];
        for (at, state) in states.iter().enumerate() {
            reached[at + 1] = reached[at] & state.repeats;
        }
        for character in text.chars().map(u32::from) {
            let mut before_character = std::mem::take(&mut reached[0]);
            for (at, state) in states.iter().enumerate() {
                let takes_character = state.is_wildcard | (state.letter == character);
                let by_one = before_character & takes_character;
                let by_repeat = state.repeats & (reached[at] | reached[at + 1]);
                before_character = std::mem::replace(&mut reached[at + 1], by_one | by_repeat);
            }
        }
        reached[self.0.len()]
    }
}

/// A symbol as numbers, which can be tested without a branch.
struct State {
    letter: u32,
    is_wildcard: bool,
    /// Whether it takes any number of characters, or none.
    repeats: bool,
}

impl State {
    fn after(symbol: Symbol) -> Self {
        Self {
            letter: match symbol {
                Symbol::Letter(letter) => letter.into(),
                Symbol::One | Symbol::Any => 0,
            },
            is_wildcard: !matches!(symbol, Symbol::Letter(_)),
            repeats: symbol == Symbol::Any,
        }
    }
}

/// The letters at the start.
fn letters(symbols: &[Symbol]) -> String {
    symbols
        .iter()
        .map_while(|symbol| match symbol {
            Symbol::Letter(letter) => Some(letter),
            _ => None,
        })
        .collect()
}

fn escape_character(escape: &Value) -> Result<char, SqlError> {
    let text = escape.clone().into_string();
    text.and_then(|text| text.parse().ok())
        .ok_or_else(|| unsupported("an ESCAPE of anything but one character"))
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn both_ways_of_matching_agree() {
        let symbols = [
            Symbol::Letter('a'),
            Symbol::Letter('é'),
            Symbol::One,
            Symbol::Any,
        ];
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut matched = 0;
        for _ in 0..20_000 {
            let longest = if rng.random_bool(0.1) { 40 } else { 6 };
            let pattern =
                (0..rng.random_range(0..longest)).map(|_| *symbols.choose(&mut rng).unwrap());
            let pattern = Wildcards(pattern.collect());
            let text: String = (0..rng.random_range(0..longest))
                .map(|_| ['a', 'é', '\0'].choose(&mut rng).unwrap())
                .collect();
            let matches = pattern.matches(&text);
            assert_eq!(pattern.matches_in_fixed_time(&text), matches, "{text:?}");
            matched += usize::from(matches);
        }
        assert!((2000..18_000).contains(&matched), "{matched}");
    }
}
