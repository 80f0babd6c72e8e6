//! Expressions that have a value: columns, constants, arithmetic and aggregates.

use std::borrow::Cow;

use hushql_common::filter::Case;

use super::exact::Exact;
use super::name::Name;
use super::value::Value;
use crate::constant::Constant;

/// Its leaves are [`Named`] when it is parsed, and then the numbers of a record's fields.
#[derive(Clone, PartialEq)]
pub(super) enum Term<Leaf> {
    Leaf(Leaf),
    Constant(Constant),
    Function(Case, Box<Self>),
    Arithmetic(Operator, Box<[Self; 2]>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Operator {
    Plus,
    Minus,
    Times,
    Over,
}

#[derive(Clone, PartialEq)]
pub(super) enum Named {
    /// With the table's name, if that is given.
    Column(Option<Name>, Name),
    /// A column that `*` stands for.
    Field(usize),
    Aggregate(Box<Aggregate<Named>>),
}

#[derive(Clone, PartialEq)]
pub(super) struct Aggregate<Leaf> {
    pub function: Function,
    pub is_distinct: bool,
    /// `COUNT(*)` has none.
    pub argument: Option<Term<Leaf>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Function {
    Count,
    Sum,
    Avg,
    Min,
    Max,
}

/// A row, or a group, whose fields terms are computed from.
pub(super) trait Record {
    /// As the file spelt it, if it is a cell.
    fn text(&self, field: usize) -> &str;

    fn value(&self, field: usize) -> Value;

    /// The value by which it equals another, in which a hash or an address has one spelling.
    fn key(&self, field: usize) -> Value {
        self.value(field)
    }
}

impl<Leaf> Term<Leaf> {
    /// From left to right. It does not look inside an aggregate.
    pub fn leaves(&self) -> Vec<&Leaf> {
        match self {
            Self::Leaf(leaf) => vec![leaf],
            Self::Constant(_) => Vec::new(),
            Self::Function(_, inner) => inner.leaves(),
            Self::Arithmetic(_, sides) => sides.iter().flat_map(Self::leaves).collect(),
        }
    }

    /// Puts a term in the place of each largest part that `replace` has one for, which must include every leaf.
    pub fn replaced<New, E>(
        &self,
        replace: &mut impl FnMut(&Self) -> Result<Option<Term<New>>, E>,
    ) -> Result<Term<New>, E> {
        Ok(match (replace(self)?, self) {
            (Some(term), _) => term,
            (_, Self::Leaf(_)) => Term::Constant(Constant::NULL),
            (_, Self::Constant(constant)) => Term::Constant(constant.clone()),
            (_, Self::Function(case, inner)) => {
                Term::Function(*case, inner.replaced(replace)?.into())
            }
            (_, Self::Arithmetic(operator, sides)) => Term::Arithmetic(
                *operator,
                [sides[0].replaced(replace)?, sides[1].replaced(replace)?].into(),
            ),
        })
    }
}

impl Term<Named> {
    pub fn has_aggregate(&self) -> bool {
        self.leaves()
            .iter()
            .any(|leaf| matches!(leaf, Named::Aggregate(_)))
    }
}

impl Term<usize> {
    pub fn value(&self, record: &impl Record) -> Value {
        match self {
            Self::Leaf(field) => record.value(*field),
            Self::Constant(constant) => Value::of_constant(constant),
            Self::Function(case, inner) => match inner.value(record) {
                Value::Null => Value::Null,
                _ => Value::text(case.apply(hushql_common::value::normalise(&inner.text(record)))),
            },
            Self::Arithmetic(operator, sides) => {
                operator.apply(sides.each_ref().map(|side| side.value(record)))
            }
        }
    }

    /// See [`Record::key`].
    pub fn key(&self, record: &impl Record) -> Value {
        match self {
            Self::Leaf(field) => record.key(*field),
            _ => self.value(record),
        }
    }

    /// Its [text](Self::text), unless its value is NULL.
    pub fn text_unless_null(&self, record: &impl Record) -> Option<String> {
        (self.value(record) != Value::Null).then(|| self.text(record).into())
    }

    /// What an answer shows for it.
    pub fn text<'a>(&self, record: &'a impl Record) -> Cow<'a, str> {
        match self {
            Self::Leaf(field) => record.text(*field).into(),
            _ => self.value(record).to_string().into(),
        }
    }
}

impl Operator {
    /// NULL unless both are numbers, and for a division by zero.
    pub fn apply(self, sides: [Value; 2]) -> Value {
        let [Some(a), Some(b)] = sides.map(number) else {
            return Value::Null;
        };
        match self {
            Self::Plus => Value::Number(a.plus(&b)),
            Self::Minus => Value::Number(a.minus(&b)),
            Self::Times => Value::Number(a.times(&b)),
            Self::Over => a.over(&b).map_or(Value::Null, Value::Number),
        }
    }
}

/// A parameter from the command line is text, whatever it spells.
pub(super) fn number(value: Value) -> Option<Exact> {
    match value {
        Value::Number(number) => Some(number),
        Value::Text(_, text) => Exact::parse(&text),
        _ => None,
    }
}
