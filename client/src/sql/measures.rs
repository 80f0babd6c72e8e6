//! Aggregates as a scan computes them: sums of products of columns, over groupings of the rows.
//!
//! An expression is multiplied out, so that its literals are coefficients which the client applies.
//! What is no such sum (`MIN`, `MAX`, `DISTINCT`, a quotient) adds its columns to a grouping. So does a
//! condition on a column of a short range, such as dates: the client then applies it to the groups.

use std::collections::BTreeMap;

use hushql_circuit::sums::{self, GroupSums};
use hushql_common::schema::{Kind, Schema};
use hushql_common::sums::{Grouping, MAX_MEASURES, Measure};
use hushql_lattice::params::SLOTS;

use super::aggregate::{Groups, Tally};
use super::doubts::Doubts;
use super::error::SqlError;
use super::exact::Exact;
use super::predicate::Predicate;
use super::row_test::RowTest;
use super::tables::{Row, Tables};
use super::term::{Aggregate, Function, Operator, Term, number};
use super::value::Value;

/// Up to this many groups, one grouping by all the columns is cheaper than computing the flags again.
const JOINT_GROUPS: u64 = 1 << 16;

/// What the server is asked for, and how the aggregates follow from it.
pub struct Sums {
    /// The first has all the measures.
    pub groupings: Vec<Grouping>,
    /// For each aggregate.
    ways: Vec<Way>,
    /// The conditions that the client applies.
    test: RowTest,
}

enum Way {
    /// From the cells and the sizes of this grouping's groups.
    Counted(usize),
    /// From these measures, each times its coefficient.
    Measured(Vec<(usize, Exact)>),
}

/// By their factors, the coefficients of products of columns in units.
type Polynomial = BTreeMap<Vec<usize>, Exact>;

impl Sums {
    pub(super) fn new(schema: &Schema, groups: &Groups) -> Self {
        let polynomials: Vec<_> = groups
            .aggregates
            .iter()
            .map(|aggregate| summed(schema, aggregate))
            .collect();
        let with_keys = |terms: Vec<&Term<usize>>| columns(groups.keys.iter().chain(terms));
        let counted = || {
            groups
                .aggregates
                .iter()
                .zip(&polynomials)
                .filter(|(_, polynomial)| polynomial.is_none())
                .filter_map(|(aggregate, _)| aggregate.argument.as_ref())
        };
        let mut sets = vec![with_keys(counted().collect())];
        if counted().next().is_some() && sums::most_groups(schema, &sets[0]) > JOINT_GROUPS {
            sets = counted().map(|term| with_keys(vec![term])).collect();
            sets.sort_by_key(|set| (sums::most_groups(schema, set), set.clone()));
            sets.dedup();
        }
        let mut measures = Vec::new();
        let way = |(aggregate, polynomial): (&Aggregate<usize>, Option<Polynomial>)| {
            let present = columns(&aggregate.argument);
            let Some(polynomial) = polynomial else {
                return Way::Counted(
                    sets.iter()
                        .position(|set| present.iter().all(|column| set.contains(column)))
                        .unwrap_or(0),
                );
            };
            let measured = |(factors, coefficient)| {
                let measure = Measure {
                    factors,
                    present: present.clone(),
                };
                let at = measures
                    .iter()
                    .position(|known| *known == measure)
                    .unwrap_or(measures.len());
                measures.extend((at == measures.len()).then_some(measure));
                (at, coefficient)
            };
            Way::Measured(polynomial.into_iter().map(measured).collect())
        };
        let ways = groups.aggregates.iter().zip(polynomials).map(way).collect();
        let mut groupings: Vec<_> = sets
            .into_iter()
            .map(|columns| Grouping {
                columns,
                measures: Vec::new(),
            })
            .collect();
        groupings[0].measures = measures;
        Self {
            groupings,
            ways,
            test: RowTest::All(Vec::new()),
        }
    }

    /// Takes over the required conditions that cost less as a grouping, and returns the others. Up to a
    /// block's worth of groups cost little, and a range's circuit is several times a dictionary's.
    pub(super) fn take_conditions(
        &mut self,
        predicate: Predicate<usize>,
        tables: &Tables,
    ) -> Result<Predicate<usize>, SqlError> {
        let schema = &tables.server;
        let is_taken = |part: &Predicate<usize>| {
            let Some(column) = part
                .sole_leaf()
                .filter(|&column| schema.rows > SLOTS as u64 && schema.values(column).is_empty())
            else {
                return false;
            };
            let with_column = |grouping: &Grouping| {
                let mut columns = grouping.columns.clone();
                if let Err(place) = columns.binary_search(&column) {
                    columns.insert(place, column);
                }
                columns
            };
            let sets: Vec<_> = self.groupings.iter().map(with_column).collect();
            let fits = sets
                .iter()
                .all(|set| sums::most_groups(schema, set) <= SLOTS as u64);
            if fits {
                self.groupings
                    .iter_mut()
                    .zip(sets)
                    .for_each(|(grouping, set)| grouping.columns = set);
            }
            fits
        };
        let (taken, rest): (Vec<_>, Vec<_>) =
            predicate.into_required().into_iter().partition(is_taken);
        self.test = RowTest::new(&Predicate::All(taken), tables, &mut Doubts::default())?;
        Ok(Predicate::joined(true, rest))
    }

    /// Takes in what one task found in one group of a grouping.
    pub(super) fn add(
        &self,
        tally: &mut Tally,
        tables: &Tables,
        groups: &Groups,
        grouping: usize,
        found: &GroupSums,
    ) {
        let mut cells = vec![""; tables.server.columns.len()];
        self.groupings[grouping]
            .columns
            .iter()
            .zip(&found.cells)
            .for_each(|(&column, cell)| cells[column] = cell);
        let row = Row {
            tables,
            server: &cells,
            own: &[],
        };
        if !self.test.holds(&row) {
            return;
        }
        for ((running, aggregate), way) in tally
            .group(&row)
            .iter_mut()
            .zip(&groups.aggregates)
            .zip(&self.ways)
        {
            match way {
                Way::Counted(own) if *own == grouping => running.add(aggregate, &row, found.rows),
                Way::Measured(terms) if grouping == 0 => {
                    let add = |sum: Exact, (measure, coefficient): &(usize, Exact)| {
                        sum.plus(
                            &coefficient.times(&Exact::new(found.totals[*measure].sum.clone(), 0)),
                        )
                    };
                    running.add_sum(
                        found.totals[terms[0].0].rows,
                        &terms.iter().fold(Exact::default(), add),
                    );
                }
                _ => {}
            }
        }
    }
}

fn columns<'a>(terms: impl IntoIterator<Item = &'a Term<usize>>) -> Vec<usize> {
    let mut columns: Vec<_> = terms.into_iter().flat_map(Term::leaves).copied().collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// What the server can sum for an aggregate, if anything.
fn summed(schema: &Schema, aggregate: &Aggregate<usize>) -> Option<Polynomial> {
    let count = || Polynomial::from([(Vec::new(), Exact::new(1, 0))]);
    match (
        aggregate.function,
        aggregate
            .argument
            .as_ref()
            .filter(|_| !aggregate.is_distinct)?,
    ) {
        (Function::Count, Term::Leaf(_)) => Some(count()),
        (Function::Count, term) => multiplied_out(schema, term).map(|_| count()),
        (Function::Sum | Function::Avg, term) => {
            multiplied_out(schema, term).filter(|polynomial| {
                polynomial
                    .keys()
                    .all(|factors| sums::bounds(schema, factors).is_some())
            })
        }
        _ => None,
    }
}

/// A term whose coefficient is zero stays, so that the server's view does not depend on a literal.
fn multiplied_out(schema: &Schema, term: &Term<usize>) -> Option<Polynomial> {
    let (operator, [a, b]) = match term {
        Term::Leaf(column) => {
            let Kind::Number { scale, .. } = schema.columns[*column].kind else {
                return None;
            };
            return Some([(vec![*column], Exact::new(1, scale.into()))].into());
        }
        Term::Constant(constant) => {
            return Some([(Vec::new(), number(Value::of_constant(constant))?)].into());
        }
        Term::Function(..) => return None,
        Term::Arithmetic(operator, sides) => (
            *operator,
            [
                multiplied_out(schema, &sides[0])?,
                multiplied_out(schema, &sides[1])?,
            ],
        ),
    };
    let terms: Vec<_> = match operator {
        Operator::Plus => a.into_iter().chain(b).collect(),
        Operator::Minus => a
            .into_iter()
            .chain(
                b.into_iter()
                    .map(|(factors, k)| (factors, Exact::default().minus(&k))),
            )
            .collect(),
        Operator::Times => a
            .iter()
            .flat_map(|(left, j)| {
                b.iter()
                    .map(|(right, k)| ([&left[..], right].concat(), j.times(k)))
            })
            .collect(),
        Operator::Over => return None,
    };
    let mut polynomial = Polynomial::new();
    for (mut factors, coefficient) in terms {
        factors.sort_unstable();
        let sum = polynomial.entry(factors).or_default();
        *sum = sum.plus(&coefficient);
    }
    (polynomial.len() <= MAX_MEASURES).then_some(polynomial)
}
