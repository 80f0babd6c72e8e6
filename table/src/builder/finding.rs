//! What a column has been found to hold.

use hushql_common::schema::{Column, Kind, MAX_STRAY_BYTES};
use hushql_common::value::Spelling;

use super::declared::Type;
use super::join::join;
use super::tally::Tally;

/// What some cells of a column hold, in a form that further cells can be added to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Finding {
    /// The kind of the cells other than `stray`, or `None` if they are all NULL.
    pub kind: Option<Kind>,
    /// The one short text among the cells that is no number or date.
    pub stray: Option<String>,
    /// How the cells are written.
    pub spelling: Spelling,
    /// The type that the column was given.
    pub declared: Option<Type>,
    /// `None` in a table of the first release, which keeps that release's types.
    pub tally: Option<Tally>,
}

impl Finding {
    /// What the cells of both hold.
    #[must_use]
    pub fn join(mut self, other: Self) -> Self {
        if let Some(kind) = other.kind {
            self.add_kind(kind);
        }
        if let Some(stray) = other.stray {
            self.add_stray(&stray);
        }
        self.spelling = self.spelling.or(other.spelling);
        self.declared = other.declared.or(self.declared);
        self.tally = self
            .tally
            .zip(other.tally)
            .map(|(ours, theirs)| ours.join(theirs));
        self
    }

    /// The flag that describes how these cells are read, if `later` ones contradict it.
    pub fn conflict(&self, later: &Self) -> Option<String> {
        let (ours, theirs) = (self.spelling, later.spelling);
        let held = match self.kind {
            _ if self.is_text() => return later.is_typed().then(|| "the type text".into()),
            None => return None,
            Some(Kind::Date { .. }) => Type::Date,
            Some(Kind::Timestamp { .. }) => Type::Timestamp,
            Some(_) => Type::Number,
        };
        let (flag, agrees) = match held {
            Type::Number => (
                ours.decimal.map(|mark| format!("`decimal = {mark}`")),
                theirs.or(ours).decimal == ours.decimal,
            ),
            _ => (
                ours.order.map(|order| format!("`date_order = {order}`")),
                theirs.or(ours).order == ours.order,
            ),
        };
        match (held, later.declared) {
            (_, Some(Type::Text)) => None,
            (Type::Date, Some(Type::Timestamp)) | (_, None) => flag.filter(|_| !agrees),
            (_, Some(declared)) if declared == held => flag.filter(|_| !agrees),
            _ => Some(format!("the type {held}")),
        }
    }

    /// The public facts about a column of these cells.
    pub fn column(self, name: String, widest: u32) -> Column {
        let (scale, least, span) = (0, 0, 0);
        let kind = match (self.kind, self.declared) {
            _ if self.is_text() => Kind::Text,
            (Some(kind), _) => kind,
            (None, Some(Type::Number)) => Kind::Number { scale, least, span },
            (None, Some(Type::Date)) => Kind::Date { least: 0, span: 0 },
            (None, Some(Type::Timestamp)) => Kind::Timestamp { scale, least, span },
            (None, _) => Kind::Text,
        };
        let mut contents = self
            .tally
            .map(|tally| tally.contents(kind))
            .unwrap_or_default();
        if self.declared == Some(Type::Text) {
            (contents.form, contents.odd) = Default::default();
        }
        Column {
            contents,
            name,
            widest,
            kind,
            spelling: if kind == Kind::Text {
                Spelling::default()
            } else {
                self.spelling
            },
            stray: self.stray.filter(|_| self.kind.is_some()),
        }
    }

    pub(super) fn is_text(&self) -> bool {
        self.kind == Some(Kind::Text) || self.stray.is_some()
    }

    fn is_typed(&self) -> bool {
        self.declared.is_some_and(|declared| declared != Type::Text)
    }

    pub(super) fn add_kind(&mut self, kind: Kind) {
        match &mut self.kind {
            Some(Kind::Text) => {}
            Some(seen) => *seen = join(*seen, kind),
            None => self.kind = Some(kind),
        }
        if self.kind == Some(Kind::Text) {
            self.stray = None;
        }
    }

    pub(super) fn add_stray(&mut self, text: &str) {
        match &self.stray {
            Some(stray) if stray == text => {}
            None if text.len() <= MAX_STRAY_BYTES && self.kind != Some(Kind::Text) => {
                self.stray = Some(text.into());
            }
            _ => self.add_kind(Kind::Text),
        }
    }
}
