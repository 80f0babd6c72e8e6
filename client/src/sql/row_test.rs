//! A predicate as the client applies it to rows that it holds in the clear.

use std::cmp::Ordering;
use std::collections::HashSet;
use std::ops::{BitAnd, BitOr};
use std::sync::Arc;

use hushql_common::contents::Form;
use hushql_common::filter::{self, Case, Condition, Filter, Test, WILDCARD};
use hushql_common::index::IndexKey;
use hushql_common::schema::Schema;
use hushql_common::value::normalise;

use super::doubts::Doubts;
use super::error::{SqlError, unsupported};
use super::filter::Splitter;
use super::pattern::Wildcards;
use super::predicate::{Check, Predicate};
use super::tables::Tables;
use super::term::{Record, Term};
use super::value::Value;
use crate::constant::{Constant, Literal};

pub(super) enum RowTest {
    /// A condition on a column, which means just what it does on a server.
    Cell(Box<CellTest>),
    /// A term, and whether it holds when that is less than, equal to or greater than the next.
    Comparison([Term<usize>; 2], [bool; 3]),
    Like {
        subject: Term<usize>,
        case: Case,
        wildcards: Wildcards,
        negated: bool,
    },
    Null {
        subject: Term<usize>,
        negated: bool,
    },
    All(Vec<Self>),
    Any(Vec<Self>),
}

pub(super) struct CellTest {
    field: usize,
    schema: Arc<Schema>,
    condition: Condition,
    constants: Vec<filter::Constant>,
    /// Those of an equality, which may be very many. One that equals no cell is kept too, since
    /// an empty set would answer sooner.
    keys: HashSet<filter::Constant>,
    /// Whether the wildcard is among the keys, which is the same for every row.
    has_wildcard: bool,
}

/// Whether a test may stop once its outcome is known.
#[derive(Clone, Copy)]
enum Pace {
    Quickest,
    Even,
}

impl RowTest {
    pub fn new(
        predicate: &Predicate<usize>,
        tables: &Tables,
        doubts: &mut Doubts,
    ) -> Result<Self, SqlError> {
        let mut each = |parts: &[Predicate<usize>]| {
            parts
                .iter()
                .map(|part| Self::new(part, tables, doubts))
                .collect::<Result<_, _>>()
        };
        let (subject, check, negated) = match predicate {
            Predicate::All(parts) => return each(parts).map(Self::All),
            Predicate::Any(parts) => return each(parts).map(Self::Any),
            Predicate::Comparison(sides, holds) => {
                return Ok(Self::Comparison(sides.clone(), *holds));
            }
            Predicate::Condition {
                subject,
                check,
                negated,
            } => (subject, check, *negated),
        };
        let cell = if let Term::Leaf(field) = *subject {
            tables.column(field).map(|column| (field, column))
        } else {
            None
        };
        let Some((field, (schema, column))) = cell else {
            return Self::by_value(subject, check, negated);
        };
        let mut splitter = Splitter::new(schema, true);
        let filter = splitter.condition(column, check, negated);
        for noted in splitter.doubts.iter() {
            doubts.note(field, noted.doubt);
        }
        let is_text = |constant: &Constant| constant.1 != Literal::Number;
        let has_text = schema.form(column) != Form::Hex
            && match check {
                Check::Less(one) | Check::AtMost(one) => is_text(one),
                Check::Between(low, high) => is_text(low) && is_text(high),
                _ => false,
            };
        match (filter, check) {
            (Ok(filter), _) => Ok(Self::of_filter(
                filter,
                field,
                schema,
                &mut splitter.constants.into_iter(),
            )),
            (_, Check::Like(Case::Exact, wildcards)) if schema.form(column) == Form::Hex => {
                Self::by_value(
                    subject,
                    &Check::Like(Case::Caseless, wildcards.clone()),
                    negated,
                )
            }
            (Err(SqlError::Wildcard(_) | SqlError::RangeTooWide(_)), _) => {
                Self::by_value(subject, check, negated)
            }
            (Err(SqlError::RangeOnText(_)), _) if has_text => {
                Self::by_value(subject, check, negated)
            }
            (Err(error), _) => Err(error),
        }
    }

    fn of_filter(
        filter: Filter,
        field: usize,
        schema: &Arc<Schema>,
        constants: &mut impl Iterator<Item = filter::Constant>,
    ) -> Self {
        let mut each = |parts: Vec<Filter>| {
            parts
                .into_iter()
                .map(|part| Self::of_filter(part, field, schema, constants))
                .collect()
        };
        match filter {
            Filter::All(parts) => Self::All(each(parts)),
            Filter::Any(parts) => Self::Any(each(parts)),
            Filter::Condition(condition) => {
                let constants: Vec<_> = constants.take(condition.constants()).collect();
                let keys: HashSet<_> = constants.iter().cloned().collect();
                Self::Cell(
                    CellTest {
                        field,
                        schema: schema.clone(),
                        condition,
                        has_wildcard: keys.contains(&Some(WILDCARD)),
                        keys,
                        constants,
                    }
                    .into(),
                )
            }
        }
    }

    fn by_value(subject: &Term<usize>, check: &Check, negated: bool) -> Result<Self, SqlError> {
        let compared = |subject: Term<usize>, other: Term<usize>, holds: [bool; 3]| {
            Self::Comparison([subject, other], holds.map(|holds| holds != negated))
        };
        let with = |constant: &Constant, holds| {
            compared(subject.clone(), Term::Constant(constant.clone()), holds)
        };
        // `lower` changes only the subject; the others change both sides.
        let of_constant = |case| {
            if case == Case::Lower {
                Case::Exact
            } else {
                case
            }
        };
        let seen = |case, term| {
            if case == Case::Exact {
                term
            } else {
                Term::Function(case, Box::new(term))
            }
        };
        let like = |case, wildcards: &Wildcards| Self::Like {
            subject: subject.clone(),
            case,
            wildcards: wildcards.seen(of_constant(case)),
            negated,
        };
        let joined = |all: bool, parts| {
            if all != negated {
                Self::All(parts)
            } else {
                Self::Any(parts)
            }
        };
        Ok(match check {
            Check::Null => Self::Null {
                subject: subject.clone(),
                negated,
            },
            Check::OneOf(case, list) => {
                let equal = |constant: &Constant| {
                    compared(
                        seen(*case, subject.clone()),
                        seen(of_constant(*case), Term::Constant(constant.clone())),
                        [false, true, false],
                    )
                };
                joined(false, list.iter().map(equal).collect())
            }
            Check::StartsWith(case, prefix) => like(*case, &Wildcards::of_prefix(&prefix.prefix())),
            Check::Like(case, wildcards) => like(*case, wildcards),
            Check::Less(limit) => with(limit, [true, false, false]),
            Check::AtMost(limit) => with(limit, [true, true, false]),
            Check::Between(low, high) => joined(
                true,
                vec![
                    with(low, [false, true, true]),
                    with(high, [true, true, false]),
                ],
            ),
            Check::Switch(is_on) => joined(*is_on, Vec::new()),
            Check::Contains(..) | Check::Among(..) => {
                return Err(unsupported(">>= on anything but a column"));
            }
        })
    }

    pub fn holds(&self, record: &impl Record) -> bool {
        self.holds_at(Pace::Quickest, record)
    }

    /// The same, for cells that the server chose while it waits, as a dictionary's are. It could
    /// choose them so that the time shows which parts hold, or where a pattern stops matching.
    pub fn holds_without_shortcuts(&self, record: &impl Record) -> bool {
        self.holds_at(Pace::Even, record)
    }

    fn holds_at(&self, pace: Pace, record: &impl Record) -> bool {
        let holds = |part: &Self| part.holds_at(pace, record);
        match self {
            Self::All(parts) => match pace {
                Pace::Quickest => parts.iter().all(holds),
                Pace::Even => parts.iter().map(holds).fold(true, BitAnd::bitand),
            },
            Self::Any(parts) => match pace {
                Pace::Quickest => parts.iter().any(holds),
                Pace::Even => parts.iter().map(holds).fold(false, BitOr::bitor),
            },
            Self::Cell(test) => test.holds(record.text(test.field)),
            Self::Comparison([left, right], [less, equal, greater]) => left
                .key(record)
                .compare(&right.key(record))
                .is_some_and(|order| *match order {
                    Ordering::Less => less,
                    Ordering::Equal => equal,
                    Ordering::Greater => greater,
                }),
            Self::Like {
                subject,
                case,
                wildcards,
                negated,
            } => {
                let text = subject.text(record);
                let text = case.apply(normalise(&text));
                let matches = match pace {
                    Pace::Quickest => wildcards.matches(&text),
                    Pace::Even => wildcards.matches_in_fixed_time(&text),
                };
                subject.value(record) != Value::Null && matches != *negated
            }
            Self::Null { subject, negated } => (subject.value(record) == Value::Null) != *negated,
        }
    }

    /// The shortest list of keys among which every matching row of the server's table has its own, and
    /// whether every such row matches. Its length follows from the predicate's shape.
    pub fn required_keys(
        &self,
        tables: &Tables,
        key: IndexKey,
    ) -> Option<(Vec<&filter::Constant>, bool)> {
        match self {
            Self::Cell(test)
                if tables.is_served(test.field) && test.condition.index_key() == Some(key) =>
            {
                Some((test.constants.iter().collect(), true))
            }
            Self::All(parts) => {
                let shortest = parts
                    .iter()
                    .filter_map(|part| part.required_keys(tables, key))
                    .min_by_key(|(keys, _)| keys.len());
                shortest.map(|(keys, is_whole)| (keys, is_whole && parts.len() == 1))
            }
            Self::Any(parts) if !parts.is_empty() => {
                let (lists, are_whole): (Vec<_>, Vec<_>) = parts
                    .iter()
                    .map(|part| part.required_keys(tables, key))
                    .collect::<Option<_>>()?;
                Some((lists.concat(), !are_whole.contains(&false)))
            }
            _ => None,
        }
    }

    /// The keys of the indexes that could find some of its rows.
    pub fn index_keys(&self) -> Vec<IndexKey> {
        match self {
            Self::Cell(test) => test.condition.index_key().into_iter().collect(),
            Self::All(parts) | Self::Any(parts) => {
                parts.iter().flat_map(Self::index_keys).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl CellTest {
    fn holds(&self, cell: &str) -> bool {
        let Self {
            schema,
            condition,
            constants,
            keys,
            has_wildcard,
            ..
        } = self;
        match condition.test {
            Test::OneOf { .. } => condition.key(schema, cell).is_some_and(|key| {
                let is_listed = keys.contains(&Some(key)) | has_wildcard;
                is_listed != condition.negated
            }),
            _ => condition.holds(schema, constants, cell),
        }
    }
}
