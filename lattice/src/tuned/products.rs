//! A matrix of ciphertexts times a matrix of plaintexts.

use rayon::prelude::*;

use super::Ciphertext;
use crate::kernels::{Kernel, Term};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;
use crate::ring;
use crate::ring::Fill;

/// Terms summed before each reduction. More would be more streams than the prefetcher follows.
const TERMS: usize = 8;

/// Columns that share one pass over the ciphertexts.
const COLUMNS: usize = 8;

/// Words in a tile: small enough that a tile of every operand stays in the second-level cache.
const TILE: usize = 512;

/// See [`Evaluator::products`](crate::Evaluator::products).
pub(super) fn products(
    kernel: Kernel,
    rows: &[Vec<&Ciphertext>],
    columns: usize,
    fill: Fill,
) -> Vec<Vec<Ciphertext>> {
    let (primes, terms) = (rows[0][0].primes(), rows[0].len());
    for row in rows {
        let alike = |a: &&Ciphertext| {
            a.scale == row[0].scale && a.primes() == primes && a.polynomials.len() == 2
        };
        assert!(row.len() == terms && row.iter().all(alike));
    }
    let batch = |first: usize| {
        let fill = |column: usize, term, slots: &mut [u32]| fill(first + column, term, slots);
        batch(kernel, rows, COLUMNS.min(columns - first), &fill)
    };
    let batches = (0..columns).into_par_iter().step_by(COLUMNS);
    batches.flat_map_iter(batch).collect()
}

fn batch(
    kernel: Kernel,
    rows: &[Vec<&Ciphertext>],
    columns: usize,
    fill: Fill,
) -> Vec<Vec<Ciphertext>> {
    let (primes, terms) = (rows[0][0].primes(), rows[0].len());
    let pairs = |_| {
        (0..columns * rows.len())
            .map(|_| [Limb::scratch(), Limb::scratch()])
            .collect()
    };
    let mut sums: Vec<Vec<[Limb; 2]>> = (0..primes).map(pairs).collect();
    // Encodings are small, so many are made at once, and threads meet less often.
    for start in (0..terms).step_by(8 * TERMS) {
        let span = start..terms.min(start + 8 * TERMS);
        let encoded = |term| {
            (0..columns)
                .map(|column| ring::encode_times_n(fill, column, term))
                .collect()
        };
        let plaintexts: Vec<Vec<Vec<i32>>> = span.into_par_iter().map(encoded).collect();
        sums.par_iter_mut().enumerate().for_each(|(prime, sums)| {
            for (batch, plaintexts) in plaintexts.chunks(TERMS).enumerate() {
                accumulate(kernel, prime, sums, rows, start + batch * TERMS, plaintexts);
            }
        });
    }
    let mut sums: Vec<_> = sums.into_iter().map(Vec::into_iter).collect();
    let mut entry = |row: &Vec<&Ciphertext>| {
        let scale = row[0].scale.after_plaintext();
        Ciphertext::of_pairs(sums.iter_mut().flat_map(Iterator::next), scale)
    };
    (0..columns)
        .map(|_| rows.iter().map(&mut entry).collect())
        .collect()
}

/// Adds the terms from `first` on, whose plaintexts are given by term and column, to the sums of
/// one prime, which are in order of column and row.
fn accumulate(
    kernel: Kernel,
    prime: usize,
    sums: &mut [[Limb; 2]],
    rows: &[Vec<&Ciphertext>],
    first: usize,
    plaintexts: &[Vec<Vec<i32>>],
) {
    let lift = |term: &Vec<Vec<i32>>| {
        term.iter()
            .map(|plain| kernel.lifted(prime, plain))
            .collect()
    };
    let lifted: Vec<Vec<Limb>> = plaintexts.iter().map(lift).collect();
    let pairs: Vec<Vec<_>> = (rows.iter())
        .map(|row| {
            row[first..][..lifted.len()]
                .iter()
                .map(|a| a.pair(prime))
                .collect()
        })
        .collect();
    let mut terms: Vec<Term> = Vec::with_capacity(TERMS);
    for tile in (0..SLOTS).step_by(TILE).map(|start| start..start + TILE) {
        for (column, sums) in sums.chunks_mut(rows.len()).enumerate() {
            for ([c0, c1], pairs) in sums.iter_mut().zip(&pairs) {
                terms.clear();
                terms.extend(pairs.iter().zip(&lifted).map(|([a0, a1], plain)| {
                    (
                        [&a0[tile.clone()], &a1[tile.clone()]],
                        &plain[column][tile.clone()],
                    )
                }));
                let out = [&mut c0[tile.clone()], &mut c1[tile.clone()]];
                kernel.dot_into(Modulus::of(prime), out, &terms, first > 0);
            }
        }
    }
}
