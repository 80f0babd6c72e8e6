//! The plaintexts that a block's flags multiply: counts, the measures' digits, and a check.
//!
//! A measure travels as its distance from its least possible value, so it has no sign. The check is a
//! salted combination of the other vectors, plus a salted vector so that zeros do not pass.

use std::ops::Range;

use hushql_common::scan::Salt;
use hushql_common::schema::{Key, Kind, Schema};
use hushql_common::sums::Grouping;
use hushql_lattice::field;
use hushql_lattice::params::{PLAIN, SLOTS};
use siphasher::sip::SipHasher13;

use crate::rows::block::Block;
use crate::{Error, Result};

/// The least and the greatest product of these columns' units, if all are numbers and those fit.
pub fn bounds(schema: &Schema, factors: &[usize]) -> Option<[i128; 2]> {
    factors.iter().try_fold([1i128; 2], |[low, high], &column| {
        let Kind::Number { least, span, .. } = schema.columns.get(column)?.kind else {
            return None;
        };
        let greatest = least.checked_add_unsigned(span)?;
        let mut corners = [
            low.checked_mul(least)?,
            low.checked_mul(greatest)?,
            high.checked_mul(least)?,
            high.checked_mul(greatest)?,
        ];
        corners.sort_unstable();
        Some([corners[0], corners[3]])
    })
}

/// A measure, with only those conditions on NULLs that these rows need.
pub(super) struct Number {
    factors: Vec<usize>,
    present: Vec<usize>,
    pub least: i128,
    /// Its digits, lowest first. A count has one.
    pub vectors: Range<usize>,
}

/// The vectors of one layer.
pub(super) struct Digits {
    /// The first counts the matches.
    pub numbers: Vec<Number>,
    /// For each measure: its sum, and the count of the rows in that, as indexes into `numbers`.
    pub measures: Vec<[usize; 2]>,
    pub bits: u32,
    /// The check's weight on each of the other vectors.
    weights: Vec<u32>,
    salt: Salt,
}

impl Digits {
    /// The grouping must have passed [`forecast`](super::forecast).
    pub fn new(
        schema: &Schema,
        grouping: &Grouping,
        with_nulls: &[usize],
        depth: u64,
        salt: Salt,
    ) -> Self {
        // depth · (2^bits − 1) < t.
        let bits = (u64::from(PLAIN - 1) / depth + 1).ilog2();
        let mut numbers: Vec<Number> = Vec::new();
        let mut number = |factors: &[usize], present: &[usize]| {
            let present: Vec<_> = present
                .iter()
                .copied()
                .filter(|column| with_nulls.contains(column))
                .collect();
            numbers
                .iter()
                .position(|known| known.factors == factors && known.present == present)
                .unwrap_or_else(|| {
                    let [least, greatest] = bounds(schema, factors)
                        .filter(|_| !factors.is_empty())
                        .unwrap_or([0, 1]);
                    let first = numbers.last().map_or(0, |last| last.vectors.end);
                    let count =
                        (u128::BITS - greatest.abs_diff(least).leading_zeros()).div_ceil(bits);
                    numbers.push(Number {
                        factors: factors.into(),
                        present,
                        least,
                        vectors: first..first + count as usize,
                    });
                    numbers.len() - 1
                })
        };
        number(&[], &[]);
        let measures = grouping
            .measures
            .iter()
            .map(|measure| {
                [
                    number(&measure.factors, &measure.present),
                    number(&[], &measure.present),
                ]
            })
            .collect();
        let weight = |vector: usize| 1 + draw(&salt, 0, vector) % (PLAIN - 1);
        Self {
            weights: (0..numbers[numbers.len() - 1].vectors.end)
                .map(weight)
                .collect(),
            numbers,
            measures,
            bits,
            salt,
        }
    }

    /// Their number, with the check, which is the last.
    pub fn vectors(&self) -> usize {
        self.weights.len() + 1
    }

    /// What the check of a layer has added to it.
    pub fn mask(&self, layer: usize) -> impl Iterator<Item = u32> {
        (0..SLOTS).map(move |slot| draw(&self.salt, 1 + layer, slot) % PLAIN)
    }

    /// The check that these other vectors call for, without its mask.
    pub fn check(&self, vectors: &[Vec<u32>]) -> Vec<u32> {
        let mut sums = vec![0u64; SLOTS];
        for (&weight, vector) in self.weights.iter().zip(vectors) {
            sums.iter_mut()
                .zip(vector)
                .for_each(|(sum, &digit)| *sum += u64::from(weight) * u64::from(digit));
        }
        sums.into_iter()
            .map(|sum| (sum % u64::from(PLAIN)) as u32)
            .collect()
    }

    /// Whether a layer's decrypted vectors pass the check.
    pub fn are_sound(&self, layer: usize, vectors: &[Vec<u32>]) -> bool {
        let due = self
            .check(vectors)
            .into_iter()
            .zip(self.mask(layer))
            .map(|(sum, mask)| field::add(sum, mask));
        due.eq(vectors[self.weights.len()].iter().copied())
    }

    /// All the vectors of a block.
    pub fn of_block(&self, schema: &Schema, block: &Block) -> Result<Vec<Vec<u32>>> {
        let mut vectors = vec![vec![0; SLOTS]; self.weights.len()];
        let mut columns: Vec<_> = self
            .numbers
            .iter()
            .flat_map(|number| number.factors.clone())
            .collect();
        columns.sort_unstable();
        columns.dedup();
        let mut units = vec![None; schema.columns.len()];
        for row in block.rows(&self.salt) {
            for &column in &columns {
                units[column] = match (
                    schema.columns[column].kind,
                    schema.key(column, row.cell(column)),
                ) {
                    (Kind::Number { least, .. }, Some(Key::Ordinal(ordinal))) => {
                        Some(least.wrapping_add_unsigned(ordinal))
                    }
                    _ => None,
                };
            }
            for number in &self.numbers {
                if number
                    .present
                    .iter()
                    .any(|&column| schema.is_null(row.cell(column)))
                {
                    continue;
                }
                let product = number.factors.iter().try_fold(1i128, |product, &column| {
                    Some(product.wrapping_mul(units[column]?))
                });
                let mut rest = product
                    .ok_or_else(|| Error::Invalid("a cell does not fit its column".into()))?
                    .abs_diff(number.least);
                for vector in &mut vectors[number.vectors.clone()] {
                    vector[row.slot] = rest as u32 & ((1 << self.bits) - 1);
                    rest >>= self.bits;
                }
            }
        }
        vectors.push(self.check(&vectors));
        Ok(vectors)
    }
}

fn draw(salt: &Salt, purpose: usize, place: usize) -> u32 {
    SipHasher13::new_with_key(salt).hash(&((purpose as u64) << 32 | place as u64).to_le_bytes())
        as u32
}
