//! F_i: 1 in the slot of each row that matches, and 0 in every other.
//!
//! The client knows, for each digit position j and digit value v, whether v differs from its
//! constant's digit: T_j(v). A row's number of differing digits is linear in those numbers,
//!
//! d = Σ_j T_j(0) + Σ_j Σ_{v≥1} \[x_j = v\]·(T_j(v) − T_j(0)),
//!
//! so the server gets it from plaintext products alone. Then F = 1 exactly where d = 0.

use std::sync::OnceLock;

use hushql_common::plan::{Code, Filter, Plan};
use hushql_common::schema::{Key, Schema};
use hushql_lattice::{Evaluator, field};
use rayon::prelude::*;

use crate::block::Block;
use crate::code::{self, ABSENT};
use crate::lanes::Lanes;
use crate::progress::{self, Progress};
use crate::zero_test::is_zero;
use crate::{Error, Result, expand};

/// Blocks that share one pass over the expanded query, which is too large for any cache.
const BATCH: usize = 4;

/// The numbers that the client sends for one equality.
pub(crate) fn entries(code: Code) -> usize {
    1 + (code.digits * (code.base - 1)) as usize
}

/// The plaintexts for the client to encrypt, as leading coefficients. There is one constant for
/// each condition, where `None` equals no cell.
pub fn query_vectors(
    _schema: &Schema,
    plan: &Plan,
    constants: &[Option<Key>],
) -> Result<Vec<Vec<u32>>> {
    let (&[code], [constant]) = (&plan.codes[..], constants) else {
        return Err(Error::Invalid("the constants do not fit the plan".into()));
    };
    let digits: Vec<u8> = match constant {
        Some(key) => code::digits(code, &plan.salt, key).collect(),
        None => vec![ABSENT; code.digits as usize],
    };
    let mut entries = vec![digits.iter().map(|&digit| u32::from(digit != 0)).sum()];
    for digit in digits {
        let differs = |value: u32| u32::from(value != u32::from(digit));
        entries.extend((1..code.base).map(|value| field::sub(differs(value), differs(0))));
    }
    Ok(expand::pack(&entries))
}

/// The flags of each block.
pub(crate) fn flags<E: Evaluator>(
    e: &E,
    schema: &Schema,
    plan: &Plan,
    query: &[E::Vector],
    blocks: &[Block],
    progress: &Progress,
) -> Result<Vec<E::Vector>> {
    let (Filter::Equal { column }, code) = (&plan.question.filter, plan.codes[0]);
    let lanes = Lanes::new(plan.layout, schema.rows, plan.salt);
    let expanded = expand::expand(e, query, entries(code), progress, progress::EXPANSION)?;
    let row = [expanded.iter().collect()];
    let batch = |batch: &[Block]| {
        progress.step(0.0)?;
        let cache: Vec<_> = batch.iter().map(|_| OnceLock::new()).collect();
        let digits = |index: usize| -> &Vec<Vec<u8>> {
            cache[index].get_or_init(|| {
                code::of_block(schema, &lanes, &batch[index], *column, code, &plan.salt)
            })
        };
        let indicators = |index: usize, term: usize, slots: &mut [u32]| match term.checked_sub(1) {
            None => mark(slots, &digits(index)[0], |digit| digit != ABSENT),
            Some(term) => {
                let values = code.base as usize - 1;
                let value = (term % values + 1) as u8;
                mark(slots, &digits(index)[term / values], |digit| digit == value);
            }
        };
        let flag = |(index, sums): (usize, Vec<E::Vector>)| {
            progress.step(progress::FLAGS / blocks.len() as f64)?;
            // NULLs and padding have met only zeros so far: they get one mismatch.
            let absent =
                |_, _, slots: &mut [u32]| mark(slots, &digits(index)[0], |digit| digit == ABSENT);
            Ok(is_zero(
                e,
                e.add_plain(e.reduce(&sums[0]), &absent),
                code.digits,
            ))
        };
        e.products(&row, batch.len(), &indicators)
            .into_par_iter()
            .enumerate()
            .map(flag)
            .collect()
    };
    let batches: Vec<Vec<_>> = blocks.par_chunks(BATCH).map(batch).collect::<Result<_>>()?;
    Ok(batches.into_iter().flatten().collect())
}

fn mark(slots: &mut [u32], digits: &[u8], holds: impl Fn(u8) -> bool) {
    slots
        .iter_mut()
        .zip(digits)
        .for_each(|(slot, &digit)| *slot = holds(digit).into());
}
