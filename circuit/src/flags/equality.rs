//! Equality, by Lagrange's polynomial on the number of digits that a row shares with the constant.
//!
//! The client puts the bits of its [set](crate::flags::sets) round every cycle of slots. After r steps a
//! slot at place p sees bit p + r, and plaintext r holds that bit of the slot's own set. NULLs and
//! padding have the empty set.

use hushql_common::filter::{Condition, Constant, WILDCARD};
use hushql_common::scan::{Code, Salt};
use hushql_common::schema::Key;
use hushql_lattice::Evaluator;
use hushql_lattice::params::{ORBIT, SLOTS};
use hushql_lattice::ring::places_in_cycles;
use rayon::prelude::*;

use super::full_test::is_full;
use super::sets::{self, Set};
use super::task::{BATCH, Digits, Flags};
use crate::ranks;
use crate::rows::block::Block;
use crate::{Result, progress};

/// The ciphertexts for one constant: one for each word of a set.
pub(super) fn ciphertexts(code: Code) -> usize {
    (code.base as usize).div_ceil(ORBIT)
}

/// The bits of a word that are used.
fn period(code: Code) -> usize {
    ORBIT.min(code.base as usize)
}

/// The slots to encrypt for the constants of a list.
pub(super) fn vectors(code: Code, salt: &Salt, constants: &[Constant]) -> Vec<Vec<u32>> {
    let mut sets: Vec<Set> = Vec::new();
    if constants.contains(&Some(WILDCARD)) {
        // The set of all digits shares h with any cell's. The flags of a list are added, so the
        // other constants must match nothing.
        sets.push([u64::MAX; _]);
        sets.resize(constants.len(), Set::default());
        return of_sets(code, &sets);
    }
    for constant in constants {
        // The flags of a list are added, so a repeat must match nothing.
        let set = constant.as_ref().map(|key| sets::of_key(code, salt, key));
        sets.push(set.filter(|set| !sets.contains(set)).unwrap_or_default());
    }
    of_sets(code, &sets)
}

/// The slots to encrypt for the entries of a dictionary that pass. A row's set is its own entry, so the
/// number of shared digits is its flag.
pub(super) fn listed(code: Code, constants: &[Constant]) -> Vec<Vec<u32>> {
    let mut set = Set::default();
    if let [Some(Key::Text(bits))] = constants {
        for (entry, bit) in bits.bytes().enumerate().take(code.base as usize) {
            set[entry / 64] |= u64::from(bit == b'1') << (entry % 64);
        }
    }
    of_sets(code, &[set])
}

fn of_sets(code: Code, sets: &[Set]) -> Vec<Vec<u32>> {
    let slots = |word: &u64| {
        let bit = |&place: &u8| (word >> (usize::from(place) % period(code))) as u32 & 1;
        places_in_cycles().iter().map(bit).collect()
    };
    let words = sets.iter().flat_map(|set| &set[..ciphertexts(code)]);
    words.map(slots).collect()
}

impl<E: Evaluator> Flags<'_, E> {
    /// For each block, the rows that equal one of the constants.
    pub(super) fn equal(
        &self,
        condition: Condition,
        code: Code,
        query: &[E::Vector],
    ) -> Result<Vec<E::Vector>> {
        let (e, share) = (self.e, self.share_of_a_constant());
        let mut sums = vec![None; self.blocks.len()];
        for constants in
            query.chunks(ciphertexts(code) * super::together(condition, code, self.expected_blocks))
        {
            let orbit = |constant: &[E::Vector]| {
                self.progress.step(progress::EXPANSION * share)?;
                Ok(e.orbit(constant, period(code), self.expected_blocks))
            };
            let orbits: Vec<_> = constants
                .par_chunks(ciphertexts(code))
                .map(orbit)
                .collect::<Result<_>>()?;
            let orbits: Vec<_> = orbits.iter().collect();
            self.progress.ended("expansion");
            for (sums, blocks) in sums.chunks_mut(BATCH).zip(self.blocks.chunks(BATCH)) {
                let of_block = |index: usize| self.bits(&blocks[index], condition, code);
                let bits = Digits::new(blocks.len(), &of_block);
                let diagonal = |block: usize, term: usize, slots: &mut [u32]| {
                    bits.mark(block, term / 8, slots, |byte| byte & 1 << (term % 8) != 0);
                };
                self.progress.step(0.0)?;
                let shared = e.reduced_sums(&orbits, 1, blocks.len(), &diagonal);
                sums.par_iter_mut()
                    .zip(shared)
                    .try_for_each(|(sum, shared)| {
                        for shared in shared {
                            (self.progress)
                                .step(progress::FLAGS * share / self.blocks.len() as f64)?;
                            *sum =
                                ranks::add(e, Some(is_full(e, shared, code.digits)), sum.as_ref());
                        }
                        Result::Ok(())
                    })?;
            }
            self.progress.ended("flags");
        }
        Ok(sums.into_iter().flatten().collect())
    }

    /// Each byte of the rows' sets, by slot, with every word turned back by its slot's place.
    fn bits(&self, block: &Block, condition: Condition, code: Code) -> Vec<Vec<u8>> {
        let (salt, period, places) = (&self.plan.salt, period(code), places_in_cycles());
        let mut by_byte = vec![vec![0; SLOTS]; code.base.div_ceil(8) as usize];
        for row in block.rows(salt) {
            let Some(key) = condition.key(self.schema, row.cell(condition.column)) else {
                continue;
            };
            for (bytes, word) in by_byte.chunks_mut(8).zip(sets::of_key(code, salt, &key)) {
                let twice = u128::from(word) << period | u128::from(word);
                let turned = twice >> (usize::from(places[row.slot]) & (period - 1));
                for (slots, byte) in bytes.iter_mut().zip(turned.to_le_bytes()) {
                    slots[row.slot] = byte;
                }
            }
        }
        by_byte
    }
}
