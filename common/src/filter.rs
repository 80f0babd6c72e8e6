//! The shape of a `WHERE` clause, which is public, and what it means given its constants.
//!
//! There is no `NOT` above a condition: the client pushes it down to them. So a filter only ever
//! asks whether something is true, and SQL's third value is just another way not to be.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub use crate::case::Case;
use crate::index::IndexKey;
use crate::schema::{Domain, Key, Schema};

/// The most conditions, `AND`s and `OR`s in a filter.
pub const MAX_NODES: usize = 64;

/// The most constants in a filter, counting the padding of `IN` lists.
pub const MAX_CONSTANTS: usize = 64;

/// A secret constant. `None` equals no cell, is above every ordinal, and is sent like any other.
pub type Constant = Option<Key<'static>>;

/// A constant of an equality that equals every cell but NULL. No cell has this key, since those of
/// equalities are below [`ORDINAL_LIMIT`](crate::schema::ORDINAL_LIMIT).
pub const WILDCARD: Key = Key::Ordinal(u128::MAX);

/// The key that every cell has for a [`Test::Switch`].
pub const SWITCHED_ON: Key = Key::Ordinal(0);

/// A `WHERE` clause without its constants.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "Vec<Step>", try_from = "Vec<Step>")]
pub enum Filter {
    /// A test of one column.
    Condition(Condition),
    /// Every part holds. With no parts, every row matches.
    All(Vec<Filter>),
    /// Some part holds. With no parts, no row matches.
    Any(Vec<Filter>),
}

/// A test of one column.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Condition {
    /// An index into the schema's columns.
    pub column: usize,
    /// What is asked of a cell.
    pub test: Test,
    /// The cell is not NULL, and fails the test. Otherwise it must pass the test.
    pub negated: bool,
}

/// What is asked of a cell. A NULL passes [`Test::Null`], and otherwise only where that is said.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Test {
    /// It equals one of this many constants.
    OneOf {
        /// A power of two.
        count: u32,
        /// How the cell is seen. Its constants are keys as [`View::of`] gives them.
        view: View,
    },
    /// Its ordinal is below one constant, which is at most the column's largest plus one.
    Below,
    /// Its ordinal is at least the first of two such constants, and below the second.
    Between,
    /// It is NULL.
    Null,
    /// Like [`Self::Below`], of a network's last address.
    EndsBelow,
    /// The constant, a text of `0` and `1`, has a `1` at its place in the column's dictionary. So may a NULL.
    Listed,
    /// Nothing: every cell passes if the constant is [`SWITCHED_ON`], also a NULL, and otherwise none does.
    Switch,
}

/// How a cell is seen by an equality. Any but the default sees its text, whatever its kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct View {
    /// What becomes of its letters.
    pub case: Case,
    /// Only this many characters count, after that.
    pub prefix: Option<u32>,
}

impl View {
    /// The key of normalised text.
    pub fn of(self, text: Cow<'_, str>) -> Key<'_> {
        let text = self.case.apply(text);
        let end = self
            .prefix
            .and_then(|chars| text.char_indices().nth(chars as usize))
            .map(|(end, _)| end);
        Key::Text(match (end, text) {
            (None, text) => text,
            (Some(end), Cow::Borrowed(text)) => text[..end].into(),
            (Some(end), Cow::Owned(text)) => text[..end].to_owned().into(),
        })
    }
}

impl Condition {
    /// The cell, seen as this index sees it, equals one constant.
    pub fn on_key(schema: &Schema, key: IndexKey) -> Self {
        let view = View {
            case: schema.case(key),
            prefix: None,
        };
        Self {
            column: key.column,
            test: Test::OneOf { count: 1, view },
            negated: false,
        }
    }

    /// The key of an index that could find the rows that satisfy it.
    pub fn index_key(&self) -> Option<IndexKey> {
        let Test::OneOf {
            view: View { case, prefix: None },
            ..
        } = self.test
        else {
            return None;
        };
        let case = match case {
            Case::Exact | Case::Hex | Case::Network => Case::Exact,
            _ => case.function().map(|_| case)?,
        };
        (!self.negated).then_some(IndexKey {
            column: self.column,
            case,
        })
    }

    /// The constants that it takes.
    pub fn constants(&self) -> usize {
        match self.test {
            Test::OneOf { count, .. } => count as usize,
            Test::Below | Test::EndsBelow | Test::Listed | Test::Switch => 1,
            Test::Between => 2,
            Test::Null => 0,
        }
    }

    /// The kind of key that it compares.
    pub fn domain(&self, schema: &Schema) -> Domain {
        match self.test {
            Test::OneOf { view, .. } if view != View::default() => Domain::Hashed,
            Test::OneOf { .. } | Test::Null => schema.domain(self.column),
            Test::Below | Test::Between | Test::EndsBelow => schema.range_domain(self.column),
            Test::Listed => Domain::Ordinal {
                largest: schema.values(self.column).len().saturating_sub(1) as u128,
            },
            Test::Switch => Domain::Ordinal { largest: 0 },
        }
    }

    /// The key that it compares, or `None` for NULL.
    pub fn key<'a>(&self, schema: &Schema, cell: &'a str) -> Option<Key<'a>> {
        match self.test {
            Test::OneOf { view, .. } if view != View::default() => {
                schema.content(cell).map(|text| view.of(text))
            }
            Test::OneOf { .. } | Test::Null => schema.key(self.column, cell),
            Test::Listed => {
                let place = schema
                    .values(self.column)
                    .binary_search_by(|value| value.as_str().cmp(cell));
                Some(Key::Ordinal(place.ok()? as u128))
            }
            Test::Switch => Some(SWITCHED_ON),
            test => schema.range_key(self.column, cell, test == Test::EndsBelow),
        }
    }

    /// Whether a cell satisfies it, in the clear.
    pub fn holds(&self, schema: &Schema, constants: &[Constant], cell: &str) -> bool {
        let Some(key) = self.key(schema, cell) else {
            return self.test == Test::Null && !self.negated;
        };
        let below = |index: usize| match (&key, constants.get(index)) {
            (Key::Ordinal(ordinal), Some(Some(Key::Ordinal(bound)))) => ordinal < bound,
            (_, bound) => bound == Some(&None),
        };
        let passes = match self.test {
            Test::OneOf { .. } | Test::Switch => {
                let mut constants = constants.iter().flatten();
                constants.any(|constant| *constant == key || *constant == WILDCARD)
            }
            Test::Below | Test::EndsBelow => below(0),
            Test::Between => !below(0) && below(1),
            Test::Null => false,
            Test::Listed => {
                matches!((&key, constants), (Key::Ordinal(place), [Some(Key::Text(bits))]) if bits.as_bytes().get(*place as usize) == Some(&b'1'))
            }
        };
        passes != self.negated
    }
}

impl Filter {
    /// The column equals one constant.
    pub fn equal(column: usize) -> Self {
        Self::Condition(Condition {
            column,
            test: Test::OneOf {
                count: 1,
                view: View::default(),
            },
            negated: false,
        })
    }

    /// The conditions from left to right, which is also the order of their constants.
    pub fn conditions(&self) -> Vec<Condition> {
        match self {
            Self::Condition(condition) => vec![*condition],
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().flat_map(Self::conditions).collect()
            }
        }
    }

    /// The constants that it takes.
    pub fn constants(&self) -> usize {
        self.conditions().iter().map(Condition::constants).sum()
    }

    /// The conditions, `AND`s and `OR`s in it.
    pub fn nodes(&self) -> usize {
        match self {
            Self::Condition(_) => 1,
            Self::All(parts) | Self::Any(parts) => 1 + parts.iter().map(Self::nodes).sum::<usize>(),
        }
    }

    /// The first single equality that every matching row satisfies, with its constant's index.
    pub fn required_equality(&self) -> Option<(Condition, usize)> {
        match self {
            Self::Condition(
                condition @ Condition {
                    test: Test::OneOf { count: 1, .. },
                    negated: false,
                    ..
                },
            ) => Some((*condition, 0)),
            Self::All(parts) => Self::with_first_constants(parts).find_map(|(part, first)| {
                part.required_equality()
                    .map(|(condition, index)| (condition, first + index))
            }),
            _ => None,
        }
    }

    /// Whether a row matches, in the clear. `cell` gives the row's cell in a column.
    pub fn holds<'a>(
        &self,
        schema: &Schema,
        constants: &[Constant],
        cell: &impl Fn(usize) -> &'a str,
    ) -> bool {
        let part_holds = |(part, first): (&Self, usize)| {
            part.holds(schema, constants.get(first..).unwrap_or_default(), cell)
        };
        match self {
            Self::Condition(condition) => {
                let own = constants.get(..condition.constants()).unwrap_or_default();
                condition.holds(schema, own, cell(condition.column))
            }
            Self::All(parts) => Self::with_first_constants(parts).all(part_holds),
            Self::Any(parts) => Self::with_first_constants(parts).any(part_holds),
        }
    }

    fn with_first_constants(parts: &[Self]) -> impl Iterator<Item = (&Self, usize)> {
        parts.iter().scan(0, |next, part| {
            Some((part, std::mem::replace(next, *next + part.constants())))
        })
    }
}

/// A filter travels in postfix order, so that decoding a peer's needs no recursion.
#[derive(Serialize, Deserialize)]
enum Step {
    Condition(Condition),
    All(usize),
    Any(usize),
}

impl From<Filter> for Vec<Step> {
    fn from(filter: Filter) -> Self {
        let (last, parts) = match filter {
            Filter::Condition(condition) => (Step::Condition(condition), Vec::new()),
            Filter::All(parts) => (Step::All(parts.len()), parts),
            Filter::Any(parts) => (Step::Any(parts.len()), parts),
        };
        parts
            .into_iter()
            .flat_map(Self::from)
            .chain([last])
            .collect()
    }
}

impl TryFrom<Vec<Step>> for Filter {
    type Error = &'static str;

    fn try_from(steps: Vec<Step>) -> Result<Self, Self::Error> {
        const NO_TREE: &str = "the filter is not a tree";
        if steps.len() > MAX_NODES {
            return Err("the filter has too many parts");
        }
        let mut stack = Vec::new();
        for step in steps {
            let mut last = |count| {
                stack
                    .len()
                    .checked_sub(count)
                    .map(|at| stack.split_off(at))
                    .ok_or(NO_TREE)
            };
            let node = match step {
                Step::Condition(condition) => Self::Condition(condition),
                Step::All(count) => Self::All(last(count)?),
                Step::Any(count) => Self::Any(last(count)?),
            };
            stack.push(node);
        }
        stack.pop().filter(|_| stack.is_empty()).ok_or(NO_TREE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn caseless(text: &str, prefix: Option<u32>) -> String {
        match (View {
            case: Case::Caseless,
            prefix,
        })
        .of(text.into())
        {
            Key::Text(text) => text.into(),
            Key::Ordinal(_) => unreachable!(),
        }
    }

    #[test]
    fn ignoring_case_keeps_the_length_of_every_letter() {
        for letter in char::MIN..=char::MAX {
            assert_eq!(
                caseless(&format!("{letter}z"), None).chars().count(),
                2,
                "{letter:?}"
            );
        }
        for cell in ["İzmir", "IZMIR", "i\u{307}zmir"] {
            assert_eq!(caseless(cell, Some(2)), caseless("İz", None));
        }
    }
}
