//! A predicate as a scan computes it: a public filter, and its secret constants.

use hushql_common::filter::{Condition, Constant, Filter, MAX_CONSTANTS, MAX_NODES, Test};
use hushql_common::question::Question;
use hushql_common::schema::Key;
use hushql_lattice::params::{ORBIT, SLOTS};

use super::doubts::Doubts;
use super::error::SqlError;
use super::filter::Splitter;
use super::predicate::Predicate;
use super::row_test::RowTest;
use super::tables::{Row, Tables};
use super::term::Term;

/// What a scan is asked.
#[derive(Clone, Debug, PartialEq)]
pub struct Scanned {
    /// The public part.
    pub question: Question,
    /// The conditions' secrets, from left to right. `None` equals no cell. It must be sent
    /// like any other constant, or the server would learn that the constant was out of range.
    pub constants: Vec<Constant>,
}

/// When the client tests a column's dictionary itself, and sends the server the outcomes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Dictionaries {
    Never,
    IfNeeded,
    /// Or if that is less work.
    IfCheaper,
}

type Split = (Filter, Vec<Constant>);

/// The predicate must be on the server's table alone.
pub(super) fn split(
    predicate: &Predicate<usize>,
    tables: &Tables,
    dictionaries: Dictionaries,
) -> Result<Split, SqlError> {
    if let Some(listed) = listed(predicate, tables, dictionaries)? {
        return Ok(listed);
    }
    let (parts, all) = match predicate {
        Predicate::Condition {
            subject: Term::Leaf(column),
            check,
            negated,
        } => {
            let mut splitter = Splitter::new(&tables.server, false);
            return Ok((
                splitter.condition(*column, check, *negated)?,
                splitter.constants,
            ));
        }
        Predicate::Condition { .. } => return Err(SqlError::Computed),
        Predicate::Comparison(..) => return Err(SqlError::TwoColumns),
        Predicate::All(parts) => (parts, true),
        Predicate::Any(parts) => (parts, false),
    };
    let (mut done, mut listed_columns, mut tried) = (Vec::<Split>::new(), Vec::new(), Vec::new());
    for part in parts {
        // All the parts that are on one column can share one test of its dictionary.
        let column = part.sole_leaf();
        if column.is_some() && !tried.contains(&column) {
            tried.push(column);
            let together = Predicate::joined(
                all,
                parts
                    .iter()
                    .filter(|other| other.sole_leaf() == column)
                    .cloned(),
            );
            if let Some(listed) = listed(&together, tables, dictionaries)? {
                done.push(listed);
                listed_columns.push(column);
            }
        }
        if !listed_columns.contains(&column) {
            let next = split(part, tables, dictionaries)?;
            if !done.iter_mut().any(|earlier| widen(earlier, &next, all)) {
                done.push(next);
            }
        }
    }
    let (mut flat, mut constants) = (Vec::new(), Vec::new());
    for (filter, own) in done {
        constants.extend(own);
        match (filter, all) {
            (Filter::All(inner), true) | (Filter::Any(inner), false) => flat.extend(inner),
            (other, _) => flat.push(other),
        }
    }
    let filter = <[Filter; 1]>::try_from(flat)
        .map_or_else(if all { Filter::All } else { Filter::Any }, |[only]| only);
    Ok((filter, constants))
}

/// Makes `a >= x AND a < y` one `BETWEEN`, and `a < x OR a >= y` its negation, if these are such a pair.
fn widen((filter, constants): &mut Split, (other, others): &Split, all: bool) -> bool {
    let (
        Filter::Condition(
            first @ Condition {
                test: Test::Below, ..
            },
        ),
        Filter::Condition(second),
    ) = (filter, other)
    else {
        return false;
    };
    if *second
        != (Condition {
            negated: !first.negated,
            ..*first
        })
    {
        return false;
    }
    constants.insert(usize::from(first.negated == all), others[0].clone());
    *first = Condition {
        test: Test::Between,
        negated: !all,
        ..*first
    };
    true
}

/// The predicate as a test of one column's dictionary, if it can and should be.
fn listed(
    predicate: &Predicate<usize>,
    tables: &Tables,
    dictionaries: Dictionaries,
) -> Result<Option<Split>, SqlError> {
    let schema = &tables.server;
    let Some(column) = predicate
        .sole_leaf()
        .filter(|&column| dictionaries != Dictionaries::Never && !schema.values(column).is_empty())
    else {
        return Ok(None);
    };
    if let Ok((filter, constants)) = split(predicate, tables, Dictionaries::Never)
        && filter.nodes() <= MAX_NODES
        && constants.len() <= MAX_CONSTANTS
    {
        // One ciphertext of entries costs less than any constant, and four cost less than four. On a
        // single block there is little to save.
        let least_constants = if schema.values(column).len() <= ORBIT {
            1
        } else {
            4
        };
        if dictionaries != Dictionaries::IfCheaper
            || schema.rows <= SLOTS as u64
            || constants.len() < least_constants
        {
            return Ok(None);
        }
    }
    let test = RowTest::new(predicate, tables, &mut Doubts::default())?;
    let bit = |value: &String| {
        let holds = test.holds_without_shortcuts(&Row {
            tables,
            server: &vec![value.as_str(); column + 1],
            own: &[],
        });
        char::from(b'0' + u8::from(holds))
    };
    let bits: String = schema.values(column).iter().map(bit).collect();
    Ok(Some((
        Filter::Condition(Condition {
            column,
            test: Test::Listed,
            negated: false,
        }),
        vec![Some(Key::Text(bits.into()))],
    )))
}
