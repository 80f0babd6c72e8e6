//! SQL text to the tokens that the parser gets.

use sqlparser::dialect::GenericDialect;
use sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer, Whitespace};

use super::error::{SqlError, syntax};
use super::limits::{MAX_BYTES, MAX_TOKENS};

/// The tokens of a statement within the limits, which must have this many `?`.
pub(super) fn read(text: &str, parameters: usize) -> Result<Vec<TokenWithSpan>, SqlError> {
    if text.len() > MAX_BYTES {
        return Err(SqlError::TooLong);
    }
    let mut tokens = Tokenizer::new(&GenericDialect, text)
        .tokenize_with_location()
        .map_err(syntax)?;
    number_placeholders(&mut tokens, parameters)?;
    join_containments(&mut tokens);
    // A constant after a comma makes nothing deeper.
    let (mut counted, mut in_item) = (0, false);
    for token in &tokens {
        match &token.token {
            Token::Whitespace(_) => {}
            Token::Comma => in_item = true,
            Token::Minus | Token::Plus if in_item => {}
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) if in_item => {
                in_item = false
            }
            _ => (counted, in_item) = (counted + 1, false),
        }
    }
    if counted > MAX_TOKENS {
        Err(SqlError::TooLong)
    } else {
        Ok(tokens)
    }
}

/// The index of a `?`, from the name that [`read`] gave it.
pub(super) fn placeholder(name: &str) -> Option<usize> {
    name.strip_prefix("(?")?
        .strip_suffix(')')?
        .parse::<usize>()
        .ok()?
        .checked_sub(1)
}

/// Gives each `?` its index, in a spelling that no SQL has.
fn number_placeholders(tokens: &mut [TokenWithSpan], given: usize) -> Result<(), SqlError> {
    let mut marks = 0;
    for token in tokens {
        if let Token::Placeholder(name) = &mut token.token
            && name == "?"
        {
            marks += 1;
            *name = format!("(?{marks})");
        }
    }
    match marks == given {
        true => Ok(()),
        false => Err(SqlError::Parameters { marks, given }),
    }
}

/// The tokenizer takes `>>=` and `<<=` for a shift and `=`.
fn join_containments(tokens: &mut [TokenWithSpan]) {
    for at in 1..tokens.len() {
        if let (shift @ (Token::ShiftLeft | Token::ShiftRight), Token::Eq) =
            (&tokens[at - 1].token, &tokens[at].token)
        {
            tokens[at - 1].token = Token::CustomBinaryOperator(format!("{shift}="));
            tokens[at].token = Token::Whitespace(Whitespace::Space);
        }
    }
}
