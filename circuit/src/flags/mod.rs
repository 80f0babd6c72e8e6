//! F_i: 1 in the slot of each row that matches, and 0 in every other.
//!
//! Each constant travels as numbers that say how each possible digit compares with its own.
//! Products with plaintexts that mark the rows' digits pick out each row's numbers.

pub(crate) mod code;
mod equality;
mod expand;
mod full_test;
mod logic;
mod order;
mod radix;
mod sets;
mod task;

use hushql_common::filter::{Condition, Constant, Test};
use hushql_common::scan::{Code, ScanPlan};
use hushql_lattice::params::SLOTS;
use hushql_lattice::{Evaluator, field};
use rayon::prelude::*;

use crate::rows::block::Block;
use crate::{Error, Result};
pub(crate) use task::{BATCH, Flags};

/// The ciphertexts for all the constants of a condition.
fn ciphertexts_of((condition, code): (Condition, Code)) -> usize {
    condition.constants()
        * match condition.test {
            Test::OneOf { .. } | Test::Listed | Test::Switch => equality::ciphertexts(code),
            _ => expand::ciphertexts(order::count(code)),
        }
}

/// How many of a condition's constants meet this many blocks together, and so share the work on their
/// plaintexts. Each holds its own expansion, which only many blocks are worth the memory for.
pub(crate) fn together(condition: Condition, code: Code, blocks: usize) -> usize {
    let terms = match condition.test {
        Test::OneOf { .. } | Test::Listed | Test::Switch => code.base as usize,
        _ => order::count(code),
    };
    let worthwhile = match blocks {
        ..8 => 1,
        8..32 => 2,
        _ => 4,
    };
    condition
        .constants()
        .min(worthwhile)
        .min(expand::MAX_ENTRIES / terms)
        .max(1)
}

/// The conditions that have constants, which are those that have codes.
pub(crate) fn compared(plan: &ScanPlan) -> impl Iterator<Item = (Condition, Code)> {
    let conditions = plan.question.filter.conditions().into_iter();
    conditions
        .filter(|condition| condition.constants() > 0)
        .zip(plan.codes.iter().copied())
}

/// The ciphertexts in a query. One without constants has one all the same, to compute on.
pub(crate) fn ciphertexts(plan: &ScanPlan) -> usize {
    compared(plan).map(ciphertexts_of).sum::<usize>().max(1)
}

/// The slots for the client to encrypt, from the filter's constants.
pub fn query_vectors(plan: &ScanPlan, mut constants: &[Constant]) -> Result<Vec<Vec<u32>>> {
    if constants.len() != plan.question.filter.constants() {
        return Err(Error::Invalid("the constants do not fit the plan".into()));
    }
    let mut vectors = Vec::new();
    for (condition, code) in compared(plan) {
        let own = constants
            .split_off(..condition.constants())
            .unwrap_or_default();
        vectors.extend(match condition.test {
            Test::OneOf { .. } | Test::Switch => equality::vectors(code, &plan.salt, own),
            Test::Listed => equality::listed(code, own),
            _ => order::vectors(code, own),
        });
    }
    vectors.resize(ciphertexts(plan), vec![0; SLOTS]);
    Ok(vectors)
}

impl<E: Evaluator> Flags<'_, E> {
    /// The flags of each block.
    pub fn compute(&self, query: &[E::Vector]) -> Result<Vec<E::Vector>> {
        let (e, filter) = (self.e, &self.plan.question.filter);
        // One prime down, like every other flag, so that it can be multiplied.
        let zero = e.lower(&e.sub(&query[0], &query[0]), self.plan.primes - 1);
        let (mut codes, mut rest) = (self.plan.codes.iter(), query);
        let mut by_block = vec![Vec::new(); self.blocks.len()];
        for condition in filter.conditions() {
            let passes = match (condition.constants() > 0).then(|| codes.next()).flatten() {
                Some(&code) => self.passes(condition, code, &mut rest)?,
                None => vec![zero.clone(); self.blocks.len()],
            };
            (by_block.par_iter_mut().zip(passes).zip(self.blocks)).for_each(
                |((flags, passes), block)| {
                    let is_null = |cell| condition.key(self.schema, cell).is_none();
                    flags.push(match (condition.negated, condition.test) {
                        (true, _) => self.plus_marks(
                            e.scale(passes, field::sub(0, 1)),
                            block,
                            condition.column,
                            |cell| !is_null(cell),
                        ),
                        (false, Test::Null) => {
                            self.plus_marks(passes, block, condition.column, is_null)
                        }
                        (false, _) => passes,
                    });
                },
            );
        }
        let joined = |(conditions, block): (Vec<_>, _)| {
            self.progress.step(0.0)?;
            let constant = |value| self.plus_marks(zero.clone(), block, 0, |_| value);
            Ok(logic::joined(
                e,
                filter,
                &mut conditions.into_iter(),
                &constant,
            ))
        };
        by_block
            .into_par_iter()
            .zip(self.blocks)
            .map(joined)
            .collect()
    }

    /// For each block, the rows that pass a condition's test. It takes its part of `query`.
    fn passes(
        &self,
        condition: Condition,
        code: Code,
        query: &mut &[E::Vector],
    ) -> Result<Vec<E::Vector>> {
        let own = query
            .split_off(..ciphertexts_of((condition, code)))
            .unwrap_or_default();
        match condition.test {
            Test::OneOf { .. } | Test::Listed | Test::Switch => self.equal(condition, code, own),
            _ => self.ordered(condition, code, own),
        }
    }

    /// Adds 1 in the slot of each row whose cell is so.
    fn plus_marks<'b>(
        &self,
        a: E::Vector,
        block: &'b Block,
        column: usize,
        so: impl Fn(&'b str) -> bool + Sync,
    ) -> E::Vector {
        self.e.add_plain(a, &|_, _, slots| {
            block
                .rows(&self.plan.salt)
                .for_each(|row| slots[row.slot] = so(row.cell(column)).into());
        })
    }
}
