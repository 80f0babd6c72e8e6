//! InspiRING's packing, as a matrix that the pass multiplies by the client's key.
//!
//! After the pass, word r is β_r + const(A_r·s), where the hint A_r = Σ_j d_{r,j}(X^-1)·a_j depends
//! only on the table. const is the mean over the automorphisms σ_g, so
//!
//! ```text
//! Σ_r X^r·const(A_r·s) = Σ_g Ã_g·σ_g(s),   with   Ã_g = (1/N)·Σ_r X^r·σ_g(A_r).
//! ```
//!
//! Each mask is switched from g = ±5^i down to ±5^(i−1) with a turned copy of the key k, until two
//! are left, for s and s(X^-1). No digit depends on the query, so what the switches add to β is a
//! fixed linear map of k's coefficients. Its entries are sums of N digits, and fit two words.
//!
//! All of this is done in place on an N × N array for each prime. Its columns are always the
//! points ψ^f. Its rows are first r, then g, and at last r again.

use std::array::from_fn;

use bytes::Bytes;
use hushql_lattice::kernels::Matrix;
use hushql_lattice::{Modulus, bits};
use rayon::prelude::*;

use crate::params::{DEGREE, DIGIT_BITS, DIGITS, DROPPED_BITS, MASK_BITS, MODULUS, PRIMES};
use crate::ring::{
    GENERATOR, KERNEL, Limb, Mask, ORDER, TRANSFORMS, coefficients_into, exponent_at, limb,
    position_of, switched, turn_into,
};

/// Columns that are transformed together: a cache line of each row.
const STRIP: usize = 16;

type Array = Vec<[u32; DEGREE]>;

/// The hint of one band, over the tiles that have been added.
pub struct Hint {
    arrays: [Array; 2],
    words: usize,
}

/// What one band adds to the pass, and to the reply.
pub struct Packing {
    /// For each digit of the key, the low and then the high words of the map.
    pub(crate) matrices: Vec<Matrix>,
    /// The two masks that are left.
    pub(crate) masks: Bytes,
}

impl Hint {
    /// For a band of this many words.
    pub fn new(words: usize) -> Self {
        Self {
            arrays: from_fn(|_| vec![[0; DEGREE]; DEGREE]),
            words,
        }
    }

    /// Adds the band's tile of one run.
    pub fn add(&mut self, run: usize, tile: &Matrix) {
        let mut masks = Mask::Run(run).values();
        // A_r(ψ^f) = d(ψ^-f)·a(ψ^f). The columns stay in d's order, so column p is the point −f.
        masks.iter_mut().for_each(|mask| mask.reverse());
        let [first, second] = self.arrays.each_mut().map(|array| array.par_chunks_mut(2));
        let pairs = first
            .zip(second)
            .zip(tile.words().par_chunks(2 * tile.width()));
        let scratch = || {
            (
                [(); 2].map(|()| vec![0; DEGREE]),
                [limb(), limb()],
                [limb(), limb()],
            )
        };
        pairs.for_each_init(scratch, |(rows, values, sums), ((first, second), words)| {
            for (row, words) in rows.iter_mut().zip(words.chunks(tile.width())) {
                row.iter_mut()
                    .zip(words)
                    .for_each(|(to, &word)| *to = word.into());
            }
            for (prime, held) in [first, second].into_iter().enumerate() {
                for at in 0..2 {
                    KERNEL.lift_into(&TRANSFORMS[prime], &mut values[at], &rows[at]);
                    widen(&mut sums[at], &held[at]);
                }
                let terms = [([&values[0][..], &values[1][..]], &masks[prime][..])];
                KERNEL.dot_into(
                    Modulus(PRIMES[prime]),
                    sums.each_mut().map(|sum| &mut sum[..]),
                    &terms,
                    true,
                );
                held.iter_mut()
                    .zip(&*sums)
                    .for_each(|(held, sum)| narrow(held, sum));
            }
        });
    }

    /// Runs the switches, once every run has been added.
    pub fn finish(self) -> Packing {
        let Self { mut arrays, words } = self;
        // 1/g for each row: those of 5^i, and then those of −5^i.
        let step = Modulus(ORDER as u64).pow(GENERATOR as u64, DEGREE as u64 / 2 - 1);
        let half = || {
            Modulus(ORDER as u64)
                .powers(step)
                .take(DEGREE / 2)
                .map(|g| g as usize)
        };
        let inverses: Vec<_> = half().chain(half().map(|g| ORDER - g)).collect();

        // Row g becomes σ_g^-1(Ã_g), whose value at ψ^f is that of Σ_r X^r·A_r(ψ^f)/N at ψ^(f/g).
        arrays
            .par_iter_mut()
            .enumerate()
            .for_each(|(prime, array)| {
                let over_n = Modulus(PRIMES[prime]).inverse(DEGREE as u64);
                each_column(array, [words, DEGREE], |f, column, values| {
                    KERNEL.forward_into(&TRANSFORMS[prime], values, &[(over_n, column)], 0, &[]);
                    for (to, inverse) in column.iter_mut().zip(&inverses) {
                        *to = values[position_of(f * inverse)];
                    }
                });
            });

        let [(first, second), (third, fourth)] = arrays
            .each_mut()
            .map(|array| array.split_at_mut(DEGREE / 2));
        let (plus, minus) = rayon::join(
            || switch_down([first, third]),
            || switch_down([second, fourth]),
        );
        // The second is still in the frame of X → X^-1.
        let inverted = minus.map(|values| values.into_iter().rev().collect());
        let (mut masks, mut coefficients) = (Vec::new(), limb());
        for values in [plus, inverted] {
            coefficients_into(&mut coefficients, [&values[0], &values[1]], &mut limb());
            bits::pack(
                MASK_BITS,
                coefficients.iter().copied().map(switched::<MASK_BITS>),
                &mut masks,
            );
        }

        let matrices = arrays
            .into_par_iter()
            .flat_map_iter(|digits| linear_map(digits, &inverses, words));
        Packing {
            matrices: matrices.collect(),
            masks: masks.into(),
        }
    }
}

/// Switches the masks of ±5^i down to that of ±1, and returns it. Each is held in its own frame,
/// σ_g^-1, so that a switch is one turn and a product with the unturned w.
///
/// Row i of array l becomes that switch's digit l, turned, modulo the first prime.
fn switch_down(mut rows: [&mut [[u32; DEGREE]]; DIGITS]) -> [Limb; 2] {
    let key_masks: [_; DIGITS] = from_fn(|digit| Mask::Digit(digit).values());
    let [mut coefficients, mut scratch, mut unused] = from_fn(|_| limb());
    let (mut mask, mut turned) = ([limb(), limb()], [limb(), limb()]);
    let mut digits: [_; DIGITS] = from_fn(|_| vec![0; DEGREE]);
    // The arrays' columns are in the opposite order of the points.
    let load = |to: &mut Limb, row: &[u32; DEGREE]| {
        to.iter_mut()
            .zip(row.iter().rev())
            .for_each(|(to, &x)| *to = x.into())
    };
    (0..2).for_each(|prime| load(&mut mask[prime], &rows[prime][DEGREE / 2 - 1]));
    for i in (1..DEGREE / 2).rev() {
        (0..2).for_each(|prime| turn_into(&mut turned[prime], &mask[prime]));
        coefficients_into(&mut coefficients, [&turned[0], &turned[1]], &mut scratch);
        let [low, high] = &mut digits;
        for ((low, high), &x) in low.iter_mut().zip(high).zip(&coefficients) {
            let kept = (Modulus(MODULUS).centred(x) + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS;
            let upper = (kept + (1 << (DIGIT_BITS - 1))) >> DIGIT_BITS;
            (*low, *high) = ((kept - (upper << DIGIT_BITS)) as i32, upper as i32);
        }
        for prime in [1, 0] {
            let values = &mut turned;
            (0..DIGITS)
                .for_each(|l| KERNEL.lift_into(&TRANSFORMS[prime], &mut values[l], &digits[l]));
            let terms: [_; DIGITS] = from_fn(|l| ([&values[l][..]; 2], &key_masks[l][prime][..]));
            load(&mut mask[prime], &rows[prime][i - 1]);
            KERNEL.dot_into(
                Modulus(PRIMES[prime]),
                [&mut mask[prime], &mut unused],
                &terms,
                true,
            );
        }
        for (row, values) in rows.iter_mut().zip(&turned) {
            row[i]
                .iter_mut()
                .zip(values.iter().rev())
                .for_each(|(to, &x)| *to = x as u32);
        }
    }
    rows.iter_mut().for_each(|rows| rows[0].fill(0));
    mask
}

/// From one digit of every switch to the low and high words of k ↦ Σ_g digit_g·σ_g(k), where row
/// 5g holds the digit for g. The entries' deviation is under 2^21, so the first prime holds them.
fn linear_map(mut digits: Array, inverses: &[usize], words: usize) -> [Matrix; 2] {
    let (transform, q) = (&TRANSFORMS[0], Modulus(PRIMES[0]));
    // The value of the result at ψ^e takes k(ψ^f) from the switch with g = f/e.
    each_column(&mut digits, [DEGREE, words], |f, column, values| {
        for (&digit, inverse) in column.iter().zip(inverses) {
            values[position_of(f * GENERATOR * inverse)] = digit;
        }
        KERNEL.backward_into(transform, column, (1, values), 0, &[]);
    });
    let mut halves = [(); 2].map(|()| Matrix::new(words, DEGREE));
    let [low, high] = halves
        .each_mut()
        .map(|half| half.words_mut().par_chunks_mut(DEGREE));
    let rows = low.zip(high).zip(&digits);
    rows.for_each_init(
        || (limb(), limb()),
        |(values, entries), ((low, high), row)| {
            // Σ_f x_f·ψ^(f·c) is N times a backward transform, of the points in the opposite order.
            widen(values, row);
            KERNEL.backward_into(transform, entries, (DEGREE as u64, values), 0, &[]);
            for ((low, high), &entry) in low.iter_mut().zip(high).zip(&*entries) {
                let entry = q.centred(entry) as i32;
                (*low, *high) = (entry as i16, ((entry + (1 << 15)) >> 16) as i16);
            }
        },
    );
    halves
}

/// Changes each column, given with its point's exponent f and a scratch limb. Of its rows, only
/// the first `read` are not zero, and only the first `written` are kept.
fn each_column(
    array: &mut Array,
    [read, written]: [usize; 2],
    change: impl Fn(usize, &mut [u64], &mut [u64]),
) {
    // Spaced so that the columns do not share cache sets.
    let (mut columns, mut scratch) = (vec![[0; DEGREE + 8]; STRIP], limb());
    for first in (0..DEGREE).step_by(STRIP) {
        for (at, row) in array[..read].iter().enumerate() {
            for (column, &x) in columns.iter_mut().zip(&row[first..][..STRIP]) {
                column[at] = x.into();
            }
        }
        for (offset, column) in columns.iter_mut().enumerate() {
            column[read..].fill(0);
            change(
                ORDER - exponent_at(first + offset),
                &mut column[..DEGREE],
                &mut scratch,
            );
        }
        for (at, row) in array[..written].iter_mut().enumerate() {
            for (to, column) in row[first..][..STRIP].iter_mut().zip(&columns) {
                *to = column[at] as u32;
            }
        }
    }
}

fn widen(to: &mut [u64], from: &[u32]) {
    to.iter_mut().zip(from).for_each(|(to, &x)| *to = x.into());
}

fn narrow(to: &mut [u32], from: &[u64]) {
    to.iter_mut().zip(from).for_each(|(to, &x)| *to = x as u32);
}
