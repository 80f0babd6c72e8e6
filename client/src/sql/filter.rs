//! Splits a condition on a column into a public filter and its secret constants.
//!
//! The filter, and whether there is one, follow from the schema and the predicate's shape. Of a
//! constant, only its length as a prefix may count, and on declared strings whether it is quoted.

use hushql_common::contents::Form;
use hushql_common::filter::{self, Case, Condition, Filter, SWITCHED_ON, Test, View, WILDCARD};
use hushql_common::index::IndexKey;
use hushql_common::schema::{Key, Kind, Schema};
use hushql_common::value::{Network, domain, parent_domains};

use super::doubts::{self, Doubt, Doubts, USUAL_LABELS};
use super::error::{SqlError, unsupported};
use super::predicate::Check;
use super::range::Range;
use crate::constant::{Constant, Literal};

/// Gathers the constants and doubts of the conditions that it has seen, from left to right.
pub(super) struct Splitter<'a> {
    schema: &'a Schema,
    /// Whether to prefer equalities that an index can serve to what a scan computes fastest.
    by_keys: bool,
    pub(super) constants: Vec<filter::Constant>,
    /// Their fields are the schema's columns.
    pub(super) doubts: Doubts,
}

impl<'a> Splitter<'a> {
    pub(super) fn new(schema: &'a Schema, by_keys: bool) -> Self {
        Self {
            schema,
            by_keys,
            constants: Vec::new(),
            doubts: Doubts::default(),
        }
    }

    pub(super) fn condition(
        &mut self,
        column: usize,
        check: &Check,
        negated: bool,
    ) -> Result<Filter, SqlError> {
        let facts = &self.schema.columns[column];
        self.note_all(column, doubts::of(facts, check));
        let test = match check {
            Check::Null => Test::Null,
            Check::Among(..) => return Err(unsupported("a subquery in this place")),
            Check::Like(_, wildcards) => return Err(SqlError::Wildcard(wildcards.describe())),
            Check::Switch(is_on) => {
                self.constants.push(is_on.then_some(SWITCHED_ON));
                Test::Switch
            }
            Check::OneOf(Case::Exact, list) if facts.contents.form == Form::Strings => {
                return Ok(self.one_of_strings(column, list, negated));
            }
            &Check::OneOf(case, ref list) => {
                let case = self.schema.case(IndexKey { column, case });
                self.one_of(column, case, list, negated)
            }
            Check::StartsWith(case, prefix) => {
                let is_hex = *case == Case::Exact && facts.contents.form == Form::Hex;
                let case = if is_hex { Case::Caseless } else { *case };
                let key = self.text_key(column, case, &prefix.prefix());
                let length = match &key {
                    Key::Text(text) => text.chars().count(),
                    Key::Ordinal(_) => 0,
                };
                self.constants.push(Some(key));
                Test::OneOf {
                    count: 1,
                    view: View {
                        case,
                        prefix: Some(length as u32),
                    },
                }
            }
            // It has only NULLs, and so no type to refuse a range by.
            _ if facts.widest == 0 => return Ok(Filter::Any(Vec::new())),
            Check::Contains(Case::Domain, host) => self.parent_domains(column, host),
            Check::Contains(_, inner) => return self.containing(column, inner, negated),
            Check::Less(limit) | Check::AtMost(limit) => {
                let mut range = Range::new(self.schema, column)?;
                self.constants
                    .push(range.below(limit, matches!(check, Check::AtMost(_)), negated));
                self.note_all(column, range.doubts);
                Test::Below
            }
            Check::Between(low, high) => {
                let mut range = Range::new(self.schema, column)?;
                self.constants.extend(range.between(low, high, negated));
                self.note_all(column, range.doubts);
                Test::Between
            }
        };
        Ok(Filter::Condition(Condition {
            column,
            test,
            negated,
        }))
    }

    fn one_of(&mut self, column: usize, case: Case, list: &[Constant], negated: bool) -> Test {
        let key = |constant: &Constant| {
            let key = self.key(column, case, constant);
            // No cell is known to differ from NULL, just as if it equalled every cell.
            if negated && constant.is_null() {
                Some(WILDCARD)
            } else {
                key
            }
        };
        let keys: Vec<_> = list.iter().map(key).collect();
        self.padded(case, list.len(), keys)
    }

    /// An equality with room for `most` keys, however many there are.
    fn padded(
        &mut self,
        case: Case,
        most: usize,
        keys: impl IntoIterator<Item = filter::Constant>,
    ) -> Test {
        let count = most.next_power_of_two();
        let padded = self.constants.len() + count;
        self.constants.extend(keys);
        self.constants.resize(padded, None);
        Test::OneOf {
            count: count as u32,
            view: View { case, prefix: None },
        }
    }

    /// Text must be spelt as the cell is, and a bare number goes by value.
    fn one_of_strings(&mut self, column: usize, list: &[Constant], negated: bool) -> Filter {
        let (texts, numbers): (Vec<_>, Vec<_>) = list
            .iter()
            .cloned()
            .partition(|constant| constant.1 == Literal::Text);
        // An empty list must look like one of a single text, as a subquery gives.
        let has_texts = !texts.is_empty() || list.is_empty();
        let has_keys = self.by_keys && !negated && has_texts;
        let mut condition = |case, list: &[Constant]| {
            Filter::Condition(Condition {
                column,
                test: self.one_of(column, case, list, negated),
                negated,
            })
        };
        let keys = has_keys.then(|| condition(Case::Exact, list));
        let mut parts = Vec::new();
        if has_texts {
            parts.push(condition(Case::Verbatim, &texts));
        }
        if !numbers.is_empty() {
            parts.push(condition(Case::Exact, &numbers));
        }
        let own = match parts.len() {
            1 => parts.remove(0),
            _ if negated => Filter::All(parts),
            _ => Filter::Any(parts),
        };
        match keys {
            Some(keys) => Filter::All(vec![keys, own]),
            None => own,
        }
    }

    fn parent_domains(&mut self, column: usize, host: &Constant) -> Test {
        let name = self
            .spelling(column, Kind::Text, host)
            .map(|text| domain(&text));
        let known = usize::from(self.schema.columns[column].contents.labels);
        let most = if known > 0 { known } else { USUAL_LABELS };
        let parents: Vec<_> = name.iter().flat_map(|name| parent_domains(name)).collect();
        if known == 0 && parents.len() > most {
            self.doubts.note(column, Doubt::TooManyLabels);
        }
        let keys = parents
            .iter()
            .take(most)
            .map(|&parent| Some(Key::Text(parent.to_owned().into())));
        self.padded(Case::Domain, most, keys)
    }

    /// An index is asked for a network of each size that the column has. A scan compares both ends.
    fn containing(
        &mut self,
        column: usize,
        inner: &Constant,
        negated: bool,
    ) -> Result<Filter, SqlError> {
        let Form::Networks(_, sizes) = self.schema.form(column) else {
            return Err(SqlError::NoNetworks(
                self.schema.columns[column].name.clone(),
            ));
        };
        let mut range = Range::new(self.schema, column)?;
        let (ends, condition) = (range.around(inner, negated), |test, negated| {
            Filter::Condition(Condition {
                column,
                test,
                negated,
            })
        });
        self.note_all(column, range.doubts);
        if !negated && (self.by_keys || sizes.most() <= 2) {
            let network = inner
                .0
                .as_deref()
                .and_then(|text| Network::parse(text.trim()));
            let around = network
                .into_iter()
                .flat_map(|network| sizes.around(network));
            let keys = around.map(|network| Some(Key::Text(network.key().into())));
            return Ok(condition(
                self.padded(Case::Network, sizes.most(), keys),
                false,
            ));
        }
        self.constants.extend(ends);
        let parts = vec![
            condition(Test::Below, negated),
            condition(Test::EndsBelow, !negated),
        ];
        Ok(if negated {
            Filter::Any(parts)
        } else {
            Filter::All(parts)
        })
    }

    /// The key of the cells that equal a constant, or `None` if no cell can.
    pub(super) fn key(
        &mut self,
        column: usize,
        case: Case,
        constant: &Constant,
    ) -> filter::Constant {
        let kind = match case {
            Case::Exact => self.schema.columns[column].kind,
            _ => Kind::Text,
        };
        let text = self.spelling(column, kind, constant)?;
        if kind != Kind::Text {
            return kind.key(text.into()).map(Key::into_owned);
        }
        // It is made in any case, so that text which equals the NULL marker saves no time.
        let key = self.text_key(column, case, &text);
        if text.is_empty()
            || (case.function().is_none() && case != Case::Caseless && self.schema.is_null(&text))
        {
            self.doubts.note(column, Doubt::ComparedWithNullMarker);
            return None;
        }
        Some(key)
    }

    fn text_key(&mut self, column: usize, case: Case, text: &str) -> Key<'static> {
        if case == Case::Lower && text.to_lowercase() != text {
            self.doubts.note(column, Doubt::CapitalsInsideLower);
        }
        // `lower` changes only the cell; the others change both sides.
        let case = if case == Case::Lower {
            Case::Exact
        } else {
            case
        };
        View { case, prefix: None }.of(text.into()).into_owned()
    }

    /// The constant as `kind` reads it, or else a doubt is noted.
    fn spelling(&mut self, column: usize, kind: Kind, constant: &Constant) -> Option<String> {
        if constant.is_null() {
            self.doubts.note(column, Doubt::ComparedWithNull);
            return None;
        }
        let spelling = constant.spelling(kind);
        spelling
            .map_err(|doubt| self.doubts.note(column, doubt))
            .ok()
    }

    fn note_all(&mut self, column: usize, doubts: Vec<Doubt>) {
        for doubt in doubts {
            self.doubts.note(column, doubt);
        }
    }
}
