//! The pattern of a `LIKE`. Reading it needs no schema, so a refusal never reaches a server.

use hushql_common::filter::Case;
use hushql_common::value::normalise;
use sqlparser::ast::Value;

use super::error::{SqlError, unsupported};
use crate::constant::Constant;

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
}

/// Those at the start.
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
