//! The paper's membership product, Π_i (m − R_i), which is zero if the key is in the table.
//!
//! A key's salted hash picks one of 4,096 bins, and gives four 16-bit pieces for the bin's four
//! slots. The client sends its pieces in every bin, so the server cannot tell which it will read.
//! A task cuts each bin's distinct keys into parts of D, multiplies each part's product out in
//! the clear, and evaluates that polynomial on the encrypted pieces.
//!
//! A key in the table makes all four slots of some part zero. Another key does so with
//! probability at most (D / 2^16)^4 ≤ 2^-40 for each part.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use hushql_common::filter::{Condition, Constant};
use hushql_common::scan::{Salt, ScanPlan};
use hushql_common::schema::{Key, Schema};
use hushql_lattice::format::Kind;
use hushql_lattice::params::{PLAIN, SHARE_PRIMES, SLOTS};
use hushql_lattice::{Evaluator, field};
use hushql_table::Shard;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;
use siphasher::sip128::SipHasher13;

use crate::planner::forecast::{MAX_REPLY_BYTES, check_question};
use crate::rows::block::Block;
use crate::selection;
use crate::{Error, Result, Scan};

const PIECES: usize = 4;
const BINS: usize = SLOTS / PIECES;

/// The membership check of one query.
#[derive(Clone, Copy, Debug)]
pub struct Membership {
    /// The equality that is checked.
    pub condition: Condition,
    /// The primes of the client's ciphertext.
    pub primes: usize,
    /// The bytes of that ciphertext.
    pub bytes_up: u64,
    /// The bytes of the products with one worker.
    pub bytes_down: u64,
    constant: usize,
    /// D, the keys of a bin in one part.
    degree: usize,
    salt: Salt,
}

impl Membership {
    /// The check of the first equality that the plan's whole filter requires.
    pub fn new(schema: &Schema, plan: &ScanPlan) -> Result<Self> {
        check_question(schema, &plan.question)?;
        let (condition, constant) = plan.question.filter.required_equality().ok_or_else(|| {
            Error::Refused("`early_abort` needs an equality that every matching row satisfies, and this WHERE clause has none".into())
        })?;
        let mean = schema.rows as f64 / BINS as f64;
        let fullest = (mean + 4.0 * mean.sqrt()) as usize + 8;
        let degree = fullest.next_power_of_two().min(64);
        let primes = degree.ilog2() as usize + SHARE_PRIMES;
        let bytes_down = (most_in_a_bin(schema.rows).div_ceil(degree) * Kind::Reply.bytes()) as u64;
        if bytes_down > MAX_REPLY_BYTES {
            return Err(Error::Refused(
                "the table is too large for `early_abort`".into(),
            ));
        }
        let bytes_up = Kind::Query(primes).bytes() as u64;
        Ok(Self {
            condition,
            primes,
            bytes_up,
            bytes_down,
            constant,
            degree,
            salt: plan.salt,
        })
    }

    /// How many products a task of this many rows sends.
    pub fn products_due(&self, rows: u64) -> usize {
        most_in_a_bin(rows).div_ceil(self.degree)
    }

    /// The slots for the client to encrypt, from all the filter's constants: −m in every bin.
    pub fn slots(&self, constants: &[Constant]) -> Vec<u32> {
        let (_, pieces) = self.probe(constants).unwrap_or_default();
        pieces.map(|piece| field::sub(0, piece.into())).repeat(BINS)
    }

    /// Whether the decrypted parts, of all tasks, say that the key may be in the table.
    pub fn is_present(&self, constants: &[Constant], parts: &[Vec<u32>]) -> bool {
        // The work is the same whatever is found, and also for a constant that fits no cell.
        let probe = self.probe(constants);
        let (bin, _) = probe.unwrap_or_default();
        let is_root = |slots: &Vec<u32>| slots.chunks(PIECES).nth(bin) == Some(&[0; PIECES]);
        parts
            .iter()
            .fold(false, |found, slots| found | is_root(slots))
            & probe.is_some()
    }

    fn probe(&self, constants: &[Constant]) -> Option<(usize, [u16; PIECES])> {
        Some(self.hash(constants.get(self.constant)?.as_ref()?))
    }

    fn hash(&self, key: &Key) -> (usize, [u16; PIECES]) {
        let hasher = SipHasher13::new_with_key(&self.salt);
        let hash = match key {
            Key::Text(text) => hasher.hash(text.as_bytes()),
            Key::Ordinal(ordinal) => hasher.hash(&ordinal.to_le_bytes()),
        };
        (
            hash.h1 as usize % BINS,
            std::array::from_fn(|piece| (hash.h2 >> (16 * piece)) as u16),
        )
    }

    /// For each of its parts, the value of the product at `negated`, which is −m.
    pub(crate) fn products<E: Evaluator>(
        &self,
        e: &E,
        negated: &E::Vector,
        bins: &[Vec<[u16; PIECES]>],
    ) -> Vec<E::Vector> {
        let parts = bins
            .iter()
            .map(Vec::len)
            .fold(1, usize::max)
            .div_ceil(self.degree);
        // Index i holds the power i + 1. Each round doubles them, in one level.
        let mut powers = vec![negated.clone()];
        while powers.len() < self.degree {
            let times_last = |power| e.reduce(&e.multiply(power, &powers[powers.len() - 1]));
            let higher: Vec<_> = powers.par_iter().map(times_last).collect();
            powers.extend(higher);
        }
        let powers = selection::on_one_level(e, powers);
        // Adding each to zero brings them to one scale.
        let zero = e.sub(&powers[0], &powers[0]);
        let powers: Vec<_> = powers
            .into_iter()
            .map(|power| e.add(&zero, &power))
            .collect();
        let row = [powers.iter().collect()];
        let product = |part: usize| {
            let cache = OnceLock::new();
            let coefficient = |degree: usize, slots: &mut [u32]| {
                let runs: &Vec<Vec<Run>> = cache.get_or_init(|| {
                    bins.chunks(RUN / PIECES)
                        .map(|bins| {
                            Arch::new().dispatch(Product(
                                bins,
                                part * self.degree..(part + 1) * self.degree,
                            ))
                        })
                        .collect()
                });
                slots
                    .as_chunks_mut()
                    .0
                    .iter_mut()
                    .zip(runs)
                    .for_each(|(slots, run)| *slots = run[degree]);
            };
            let sums = e.products(&row, 1, &|_, term, slots| coefficient(term + 1, slots));
            e.add_plain(sums[0][0].clone(), &|_, _, slots| coefficient(0, slots))
        };
        (0..parts).into_par_iter().map(product).collect()
    }
}

/// By Bernstein's inequality a bin has more keys with probability under e^-36, which is 2^-40 over
/// all bins.
fn most_in_a_bin(rows: u64) -> usize {
    let mean = rows as f64 / BINS as f64;
    ((mean + 12.0 + (144.0 + 72.0 * mean).sqrt()) as u64).min(rows) as usize
}

/// Slots that are multiplied out together, in the first-level cache.
const RUN: usize = 64;
type Run = [u32; RUN];

/// The coefficients of Π (x + r) over a span of each bin's keys, on the widest vectors that the
/// processor has. A bin that runs out of keys has zeros instead, which the bound on false answers
/// allows for.
struct Product<'a>(&'a [Vec<[u16; PIECES]>], Range<usize>);

impl WithSimd for Product<'_> {
    type Output = Vec<Run>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Vec<Run> {
        let Self(bins, span) = self;
        let mut coefficients = vec![[1; RUN]];
        for index in span {
            let roots: Run = std::array::from_fn(|slot| {
                bins[slot / PIECES]
                    .get(index)
                    .map_or(0, |key| key[slot % PIECES].into())
            });
            let mut lower = [0; RUN];
            for run in &mut coefficients {
                for ((c, lower), root) in run.iter_mut().zip(&mut lower).zip(roots) {
                    // c ≤ 2^16 and root < 2^16, so the product fits; and 2^16 ≡ −1.
                    let product = *c * root;
                    let sum = (product & 0xffff) as i32 - (product >> 16) as i32 + *lower as i32;
                    let sum = sum + ((sum >> 31) & PLAIN as i32) - PLAIN as i32;
                    *lower = std::mem::replace(c, (sum + ((sum >> 31) & PLAIN as i32)) as u32);
                }
            }
            coefficients.push(lower);
        }
        coefficients
    }
}

impl<E: Evaluator> Scan<'_, E> {
    /// The membership phase: the product of each part of these shards' keys.
    pub fn membership(&self, shards: &[Arc<Shard>], probe: &E::Vector) -> Result<Vec<E::Vector>> {
        let check = Membership::new(self.schema, self.plan)?;
        let hashes = |block: Block| {
            self.progress.step(0.0)?;
            let keys = block.rows(&check.salt).filter_map(|row| {
                check
                    .condition
                    .key(self.schema, row.cell(check.condition.column))
            });
            Ok(keys.map(|key| check.hash(&key)).collect())
        };
        let hashes: Vec<Vec<_>> = Block::all(self.schema, shards)?
            .into_par_iter()
            .map(hashes)
            .collect::<Result<_>>()?;
        let mut bins = vec![Vec::new(); BINS];
        hashes
            .into_iter()
            .flatten()
            .for_each(|(bin, pieces)| bins[bin].push(pieces));
        bins.par_iter_mut().for_each(|keys| {
            keys.sort_unstable();
            keys.dedup();
        });
        self.progress.step(0.0)?;
        Ok(check.products(self.evaluator, probe, &bins))
    }
}

#[cfg(test)]
mod tests {
    use hushql_common::filter::Filter;
    use hushql_common::question::{Output, Question};
    use hushql_lattice::{Estimate, Noise};
    use hushql_table::Table;

    use super::*;

    #[test]
    fn every_degree_is_well_within_the_noise_budget() {
        let mut schema = Table::from_rows("t", &["k"], [vec!["a".into()]], 1)
            .unwrap()
            .schema;
        for rows in [1, 1 << 12, 1 << 15, 1 << 20, 1 << 29] {
            schema.rows = rows;
            let plan = crate::plan(
                &schema,
                &Question {
                    filter: Filter::equal(0),
                    output: Output::Count,
                },
                [0; 16],
            )
            .unwrap();
            let check = Membership::new(&schema, &plan).unwrap();
            let parts = check.products(
                &Estimate::default(),
                &Noise::fresh(check.primes),
                &[vec![[0; PIECES]]],
            );
            assert!(parts[0].spare_bits() > 3.0, "{rows}");
        }
    }
}
