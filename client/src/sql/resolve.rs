//! Gives the names in terms and predicates their fields, and checks their types.

use hushql_common::filter::Case;
use hushql_common::schema::Kind;

use super::aggregate::Groups;
use super::error::{SqlError, unsupported};
use super::instant;
use super::predicate::{Check, Predicate};
use super::statement::Statement;
use super::subquery;
use super::tables::{OwnTable, Tables};
use super::term::{Aggregate, Function, Named, Operator, Term, number};
use super::value::{ColumnType, Reading, Value};

pub(super) struct Resolver<'a> {
    pub tables: &'a Tables,
    /// Those that a subquery may read.
    own: &'a [OwnTable],
    /// For each field so far: the tables', and then those that groups add.
    readings: Vec<Reading>,
    /// Once this is set, terms are computed from groups, and no longer from rows.
    pub groups: Option<Groups>,
    /// The server's columns that have been named.
    pub used: Vec<usize>,
}

impl<'a> Resolver<'a> {
    pub fn new(tables: &'a Tables, own: &'a [OwnTable]) -> Self {
        Self {
            tables,
            own,
            readings: tables.readings(),
            groups: None,
            used: Vec::new(),
        }
    }

    pub fn group_by(&mut self, keys: Vec<Term<usize>>) -> Result<(), SqlError> {
        let mut fields = Vec::new();
        for key in &keys {
            fields.push(match key {
                Term::Leaf(field) => *field,
                _ => self.new_field(self.reading(key)?),
            });
        }
        self.groups = Some(Groups {
            keys,
            fields,
            aggregates: Vec::new(),
        });
        Ok(())
    }

    pub fn term(&mut self, term: &Term<Named>) -> Result<Term<usize>, SqlError> {
        let term = match self.groups.take() {
            None => self.of_rows(term)?,
            Some(mut groups) => {
                let term = term.replaced(&mut |part| self.of_groups(part, &mut groups))?;
                self.groups = Some(groups);
                term
            }
        };
        self.reading(&term).map(|_| term)
    }

    fn of_rows(&mut self, term: &Term<Named>) -> Result<Term<usize>, SqlError> {
        term.replaced(&mut |part| {
            let field = match part {
                Term::Leaf(Named::Column(table, name)) => {
                    self.tables.field(table.as_ref(), name)?
                }
                Term::Leaf(Named::Field(field)) => *field,
                Term::Leaf(Named::Aggregate(_)) => {
                    return Err(unsupported(
                        "an aggregate in WHERE, ON, GROUP BY or another aggregate",
                    ));
                }
                _ => return Ok(None),
            };
            self.used
                .extend(self.tables.is_served(field).then_some(field));
            Ok(Some(Term::Leaf(field)))
        })
    }

    /// The field of a part that is an aggregate or a key.
    fn of_groups(
        &mut self,
        part: &Term<Named>,
        groups: &mut Groups,
    ) -> Result<Option<Term<usize>>, SqlError> {
        let at = match part {
            Term::Leaf(Named::Aggregate(aggregate)) => {
                let argument = aggregate
                    .argument
                    .as_ref()
                    .map(|argument| self.of_rows(argument))
                    .transpose()?;
                let aggregate = Aggregate {
                    function: aggregate.function,
                    is_distinct: aggregate.is_distinct,
                    argument,
                };
                let at = groups
                    .aggregates
                    .iter()
                    .position(|known| *known == aggregate)
                    .unwrap_or(groups.aggregates.len());
                if at == groups.aggregates.len() {
                    groups
                        .fields
                        .push(self.new_field(self.of_aggregate(&aggregate)?));
                    groups.aggregates.push(aggregate);
                }
                groups.keys.len() + at
            }
            _ if part.has_aggregate() => return Ok(None),
            _ => {
                let term = self.of_rows(part)?;
                match (groups.keys.iter().position(|key| *key == term), term) {
                    (Some(at), _) => at,
                    (None, Term::Leaf(field)) => {
                        return Err(SqlError::NotGrouped(self.tables.name(field).into()));
                    }
                    (None, _) => return Ok(None),
                }
            }
        };
        Ok(Some(Term::Leaf(groups.fields[at])))
    }

    fn new_field(&mut self, reading: Reading) -> usize {
        self.readings.push(reading);
        self.readings.len() - 1
    }

    /// How to read a term's values, if it is well typed.
    pub fn reading(&self, term: &Term<usize>) -> Result<Reading, SqlError> {
        let column_type = match term {
            Term::Leaf(field) => return Ok(self.readings[*field].clone()),
            Term::Constant(constant)
                if matches!(Value::of_constant(constant), Value::Number(_)) =>
            {
                self.number_type(term)?
            }
            Term::Constant(_) => ColumnType::Text,
            Term::Function(_, inner) => self.reading(inner).map(|_| ColumnType::Text)?,
            Term::Arithmetic(operator, sides) => {
                match (self.number_type(&sides[0])?, self.number_type(&sides[1])?) {
                    (ColumnType::Integer, ColumnType::Integer) if *operator != Operator::Over => {
                        ColumnType::Integer
                    }
                    _ => ColumnType::Decimal,
                }
            }
        };
        Ok(Reading::computed(column_type))
    }

    fn number_type(&self, term: &Term<usize>) -> Result<ColumnType, SqlError> {
        if let Term::Constant(constant) = term {
            return match number(Value::of_constant(constant)) {
                None if !constant.is_null() => Err(SqlError::no_operand(constant)),
                Some(number) if !number.is_whole() => Ok(ColumnType::Decimal),
                _ => Ok(ColumnType::Integer),
            };
        }
        let Reading {
            column_type,
            column,
        } = self.reading(term)?;
        let column = column
            .as_ref()
            .map(|(schema, column)| &schema.columns[*column]);
        Err(SqlError::NoNumbers(
            match (column_type, column.map(|column| (column, column.odd()))) {
                (ColumnType::Integer | ColumnType::Decimal, _) => return Ok(column_type),
                // It has only NULLs, and so no type.
                (_, Some((column, _))) if column.widest == 0 => return Ok(ColumnType::Integer),
                (_, Some((column, Some(odd)))) => format!(
                    "the column {:?} is text because of the cell {:?}; {}",
                    column.name,
                    odd.cell,
                    odd.remedy()
                ),
                (_, Some((column, None))) => format!("the column {:?} has none", column.name),
                (_, None) => "a function gives text".into(),
            },
        ))
    }

    fn of_aggregate(&self, aggregate: &Aggregate<usize>) -> Result<Reading, SqlError> {
        let Some(argument) = &aggregate.argument else {
            return Ok(Reading::computed(ColumnType::Integer));
        };
        match aggregate.function {
            Function::Count => self
                .reading(argument)
                .map(|_| Reading::computed(ColumnType::Integer)),
            Function::Sum => self.number_type(argument).map(Reading::computed),
            Function::Avg => self
                .number_type(argument)
                .map(|_| Reading::computed(ColumnType::Decimal)),
            Function::Min | Function::Max => self.reading(argument),
        }
    }

    /// It runs any subquery too. `expand` gets each term first.
    pub fn predicate(
        &mut self,
        predicate: &Predicate<Named>,
        expand: &impl Fn(&Term<Named>) -> Term<Named>,
    ) -> Result<Predicate<usize>, SqlError> {
        Ok(match predicate {
            Predicate::All(parts) | Predicate::Any(parts) => {
                let parts: Vec<_> = parts
                    .iter()
                    .map(|part| self.predicate(part, expand))
                    .collect::<Result<_, _>>()?;
                Predicate::joined(matches!(predicate, Predicate::All(_)), parts)
            }
            Predicate::Comparison([left, right], holds) => {
                let left = self.term(&expand(left))?;
                // Text in double quotes is the usual way to name no column here.
                let right =
                    self.term(&expand(right))
                        .map_err(|error| match (&error, right) {
                            (
                                SqlError::UnknownColumn { .. },
                                Term::Leaf(Named::Column(None, _)),
                            ) if self.tables.own.is_none() => SqlError::TwoColumns,
                            _ => error,
                        })?;
                Predicate::Comparison([left, right], *holds)
            }
            Predicate::Condition {
                subject,
                check,
                negated,
            } => {
                let subject = self.term(&expand(subject))?;
                match check {
                    Check::Among(case, query) => self.among(subject, *case, query, *negated)?,
                    other => Predicate::Condition {
                        check: instant::settled(other.clone(), self.reading(&subject)?.column_type),
                        subject,
                        negated: *negated,
                    },
                }
            }
        })
    }

    /// Runs the subquery of `[NOT] IN`. The predicate's shape shows only the list's rounded length.
    fn among(
        &self,
        subject: Term<usize>,
        case: Case,
        query: &Statement,
        negated: bool,
    ) -> Result<Predicate<usize>, SqlError> {
        let column = self.reading(&subject)?.column;
        let is_text =
            column.is_some_and(|(schema, column)| schema.columns[column].kind == Kind::Text);
        let is_typed = case == Case::Exact && !is_text;
        let list = subquery::listed_by(query, self.own, is_typed, negated)?;
        let length = list.len();
        let listed = Predicate::Condition {
            subject: subject.clone(),
            check: Check::OneOf(case, list),
            negated,
        };
        if !negated || length > 1 {
            return Ok(listed);
        }
        // Even a NULL is in no empty list, though it passes no `<>`. An empty list must look like
        // one of a single key, so both get this second part.
        let is_empty = Predicate::Condition {
            subject,
            check: Check::Switch(length == 0),
            negated: false,
        };
        Ok(Predicate::Any(vec![listed, is_empty]))
    }
}
