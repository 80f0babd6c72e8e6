//! Reads the pattern of a `LIKE`. It needs no schema, so a refusal never reaches a server.

use sqlparser::ast::Value;

use super::error::{SqlError, unsupported};
use crate::constant::Constant;

/// A pattern without its wildcard and escapes.
pub(super) enum Pattern {
    Whole(Constant),
    Prefix(Constant),
}

impl Pattern {
    pub(super) fn read(pattern: Constant, escape: Option<&Value>) -> Result<Self, SqlError> {
        let escape = escape.map(escape_character).transpose()?;
        let Constant(Some(pattern), _) = pattern else {
            return Ok(Self::Whole(pattern));
        };
        let (mut text, mut is_prefix) = (String::new(), false);
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            let literal = match character {
                _ if Some(character) == escape => characters
                    .next()
                    .ok_or_else(|| unsupported("a pattern that ends in its ESCAPE character"))?,
                '%' => {
                    is_prefix = true;
                    continue;
                }
                '_' => return Err(SqlError::Wildcard("the wildcard _")),
                _ => character,
            };
            if is_prefix {
                return Err(SqlError::Wildcard("a % before the end of a pattern"));
            }
            text.push(literal);
        }
        let text = Constant::text(text);
        Ok(if is_prefix {
            Self::Prefix(text)
        } else {
            Self::Whole(text)
        })
    }
}

fn escape_character(escape: &Value) -> Result<char, SqlError> {
    let text = escape.clone().into_string();
    text.and_then(|text| text.parse().ok())
        .ok_or_else(|| unsupported("an ESCAPE of anything but one character"))
}
