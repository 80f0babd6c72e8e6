//! Splits a predicate into a public filter and its secret constants.
//!
//! The filter, and whether there is one, follow from the schema and the predicate's shape. Of a
//! constant, only its being NULL and its length as a prefix may count.

use hushql_common::filter::{self, Case, Condition, Filter, Test, View};
use hushql_common::schema::{Domain, Key, Kind, Schema};

use super::constant::Constant;
use super::error::SqlError;
use super::predicate::{Check, Predicate};

/// Gathers the constants and warnings of the conditions that it has seen, from left to right.
pub(super) struct Splitter<'a> {
    schema: &'a Schema,
    pub(super) constants: Vec<filter::Constant>,
    pub(super) warnings: Vec<String>,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(schema: &'a Schema) -> Self {
        Self {
            schema,
            constants: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(super) fn filter(&mut self, predicate: &Predicate) -> Result<Filter, SqlError> {
        let (parts, all) = match predicate {
            Predicate::Condition {
                column,
                check,
                negated,
            } => return self.condition(column.column(self.schema)?, check, *negated),
            Predicate::All(parts) => (parts, true),
            Predicate::Any(parts) => (parts, false),
        };
        let mut flat = Vec::new();
        for part in parts {
            match (self.filter(part)?, all) {
                (Filter::All(inner), true) | (Filter::Any(inner), false) => flat.extend(inner),
                (other, _) => flat.push(other),
            }
        }
        Ok(match <[Filter; 1]>::try_from(flat) {
            Ok([only]) => only,
            Err(flat) if all => Filter::All(flat),
            Err(flat) => Filter::Any(flat),
        })
    }

    fn condition(
        &mut self,
        column: usize,
        check: &Check,
        negated: bool,
    ) -> Result<Filter, SqlError> {
        let test = match check {
            Check::Null => Test::Null,
            // No cell is known to differ from NULL.
            Check::OneOf(_, list) if negated && list.iter().any(Constant::is_null) => {
                self.warn(column, NULL_IS_UNKNOWN);
                return Ok(Filter::Any(Vec::new()));
            }
            Check::OneOf(case, list) => self.one_of(column, *case, list),
            Check::StartsWith(case, prefix) => {
                let key = self.text_key(column, *case, &prefix.prefix());
                let length = match &key {
                    Key::Text(text) => text.chars().count(),
                    Key::Ordinal(_) => 0,
                };
                self.constants.push(Some(key));
                let view = View {
                    case: *case,
                    prefix: Some(length as u32),
                };
                Test::OneOf { count: 1, view }
            }
            Check::Less(limit) | Check::AtMost(limit) => {
                let end = self.end_of_ordinals(column)?;
                let nothing = if negated { end } else { 0 };
                let bound = self.bound(column, limit, matches!(check, Check::AtMost(_)));
                self.constants
                    .push(Some(Key::Ordinal(bound.unwrap_or(nothing))));
                Test::Below
            }
            Check::Between(low, high) => {
                let end = self.end_of_ordinals(column)?;
                let bounds = match (
                    self.bound(column, low, false),
                    self.bound(column, high, true),
                ) {
                    (Some(from), Some(to)) => [from, to.max(from)],
                    _ if !negated => [0, 0],
                    // A cell beyond one end is outside, whatever a NULL at the other stands for.
                    (Some(from), None) if high.is_null() => [from, end],
                    (None, Some(to)) if low.is_null() => [0, to],
                    _ => [0, end],
                };
                self.constants
                    .extend(bounds.map(|bound| Some(Key::Ordinal(bound))));
                Test::Between
            }
        };
        Ok(Filter::Condition(Condition {
            column,
            test,
            negated,
        }))
    }

    fn one_of(&mut self, column: usize, case: Case, list: &[Constant]) -> Test {
        let count = list.len().next_power_of_two();
        let padded = self.constants.len() + count;
        for constant in list {
            let key = self.key(column, case, constant);
            self.constants.push(key);
        }
        self.constants.resize(padded, None);
        Test::OneOf {
            count: count as u32,
            view: View { case, prefix: None },
        }
    }

    /// The key of the cells that equal a constant, or `None` if no cell can.
    fn key(&mut self, column: usize, case: Case, constant: &Constant) -> filter::Constant {
        let kind = match case {
            Case::Exact => self.schema.columns[column].kind,
            _ => Kind::Text,
        };
        let text = self.spelling(column, kind, constant)?;
        if kind != Kind::Text {
            return kind.key(text.into()).map(Key::into_owned);
        }
        if text.is_empty() || (case == Case::Exact && self.schema.is_null(&text)) {
            self.warn(
                column,
                "is compared with text that stands for NULL: use IS [NOT] NULL",
            );
            return None;
        }
        Some(self.text_key(column, case, &text))
    }

    fn text_key(&mut self, column: usize, case: Case, text: &str) -> Key<'static> {
        if case == Case::Lower && text.to_lowercase() != text {
            self.warn(
                column,
                "has no capitals inside lower(…), and the constant has",
            );
        }
        // `lower` changes only the cell; `ILIKE` changes both sides.
        let case = if case == Case::Lower {
            Case::Exact
        } else {
            case
        };
        View { case, prefix: None }.of(text.into()).into_owned()
    }

    /// How many ordinals are below the constant or, if `inclusive`, at most it.
    fn bound(&mut self, column: usize, constant: &Constant, inclusive: bool) -> Option<u128> {
        let kind = self.schema.columns[column].kind;
        let rank = kind.rank(&self.spelling(column, kind, constant)?)?;
        Some(if inclusive { rank.at_most } else { rank.below })
    }

    /// The constant as `kind` reads it, or a warning.
    fn spelling(&mut self, column: usize, kind: Kind, constant: &Constant) -> Option<String> {
        if constant.is_null() {
            self.warn(column, NULL_IS_UNKNOWN);
            return None;
        }
        let spelling = constant.spelling(kind);
        spelling.map_err(|slip| self.warn(column, slip)).ok()
    }

    /// One more than the column's largest ordinal, or why it cannot be in a range.
    fn end_of_ordinals(&self, column: usize) -> Result<u128, SqlError> {
        if let Domain::Ordinal { largest } = self.schema.domain(column) {
            return Ok(largest + 1);
        }
        let column = &self.schema.columns[column];
        let name = column.name.clone();
        Err(match (column.kind, column.stray.clone()) {
            (Kind::WideNumber, _) => SqlError::RangeTooWide(name),
            (_, Some(cell)) => SqlError::RangeOnStray { name, cell },
            (_, None) => SqlError::RangeOnText(name),
        })
    }

    fn warn(&mut self, column: usize, slip: &str) {
        let warning = format!("the column {:?} {slip}", self.schema.columns[column].name);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}

const NULL_IS_UNKNOWN: &str = "is compared with NULL, which is never true: use IS [NOT] NULL";
