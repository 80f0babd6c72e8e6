//! The secret part of a statement, and its spelling for a column.

use std::fmt;

use hushql_common::schema::Kind;
use hushql_common::value::normalise;

use crate::sql::Doubt;

/// A constant as it was typed, or `None` for NULL. The column decides whether it is text, a number
/// or a date.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Constant(pub(crate) Option<String>, pub(crate) Literal);

/// How the SQL gave a constant. It is part of the query's shape.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Literal {
    Text,
    Number,
    Moment,
    Boolean,
    /// A timestamp from a clock that is so many seconds ahead of UTC. Unlike the rest, the offset is secret.
    Instant {
        utc_offset: i32,
    },
}

impl Constant {
    pub(crate) const NULL: Self = Self(None, Literal::Text);

    pub(crate) fn text(text: String) -> Self {
        Self(Some(text), Literal::Text)
    }

    pub(crate) fn is_null(&self) -> bool {
        self.0.is_none()
    }

    /// With `i` for each `İ` that was lowered to `i` and a dot.
    pub(crate) fn without_lowered_dots(self) -> Self {
        Self(self.0.map(|text| text.replace("i\u{307}", "i")), self.1)
    }

    /// The spelling that a column of this kind reads, or why the constant is not of that kind.
    pub(crate) fn spelling(&self, kind: Kind) -> Result<String, Doubt> {
        let text = normalise(self.0.as_deref().unwrap_or_default());
        match kind {
            Kind::Text => Ok(text.into_owned()),
            Kind::WideNumber if kind.key(text.clone()).is_some() => Ok(text.into_owned()),
            _ if kind.rank(&text).is_some() => Ok(text.into_owned()),
            Kind::Number { .. } | Kind::WideNumber => Err(Doubt::NoNumber),
            Kind::Date { .. } => Err(Doubt::NoDate),
            Kind::Timestamp { .. } => Err(Doubt::NoTimestamp),
        }
    }

    /// The start of a normalised cell. Spaces at its end count, since a cell goes on after them.
    pub(crate) fn prefix(&self) -> String {
        let text = self.0.as_deref().unwrap_or_default();
        // Trimming it to nothing would match every cell.
        if text.trim().is_empty() {
            return text.into();
        }
        let mut prefix = normalise(&format!("{text}%")).into_owned();
        prefix.pop();
        prefix
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Constant(..)")
    }
}
