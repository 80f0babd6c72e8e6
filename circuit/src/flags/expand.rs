//! Sends many numbers in one ciphertext, and spreads each over all the slots of its own.
//!
//! P numbers a_j travel as m = Σ a_j·Y^j / P, with Y = X^(64/P). A rotation multiplies Y by
//! w = Y^(g−1), a monomial of order P, so the P rotations of m are the discrete Fourier transform
//! of its terms. The inverse transform needs only monomials, which add no noise.

use hushql_lattice::params::{ORBIT, ROTATION_EXPONENT, SLOTS};
use hushql_lattice::{Evaluator, field, ring};
use rayon::prelude::*;

use crate::Result;
use crate::progress::Progress;

/// The most numbers that are expanded at once. Each takes up to 3 MiB.
pub(crate) const MAX_ENTRIES: usize = 256;

/// The ciphertexts that carry this many numbers.
pub(crate) fn ciphertexts(entries: usize) -> usize {
    entries.div_ceil(ORBIT)
}

/// The slots of the plaintexts that carry these numbers.
pub(crate) fn pack(entries: &[u32]) -> Vec<Vec<u32>> {
    let plaintext = |entries: &[u32]| {
        let period = entries.len().next_power_of_two();
        let (mut coefficients, inverse) = (vec![0; ORBIT], field::div(1, period as u32));
        for (coefficient, &entry) in coefficients.iter_mut().step_by(ORBIT / period).zip(entries) {
            *coefficient = field::mul(entry, inverse);
        }
        ring::slots_of(&coefficients)
    };
    entries.chunks(ORBIT).map(plaintext).collect()
}

/// A vector for each of the numbers that were packed.
pub(crate) fn expand<E: Evaluator>(
    e: &E,
    packed: &[E::Vector],
    entries: usize,
    progress: &Progress,
    share: f64,
) -> Result<Vec<E::Vector>> {
    let one = |(index, packed): (usize, &E::Vector)| {
        let count = ORBIT.min(entries - index * ORBIT);
        let period = count.next_power_of_two();
        let mut rotations = vec![packed.clone()];
        for _ in 1..period {
            progress.step(share * count as f64 / (entries * period) as f64)?;
            rotations.push(e.rotate(&rotations[rotations.len() - 1]));
        }
        let spacing = ORBIT / period;
        let terms = inverse_transform(e, rotations, (ROTATION_EXPONENT - 1) * spacing);
        let entry = |(j, term)| e.shift(&term, negated(j * spacing));
        Ok(terms
            .into_par_iter()
            .take(count)
            .enumerate()
            .map(entry)
            .collect())
    };
    let expanded: Vec<Vec<_>> = packed
        .par_iter()
        .enumerate()
        .map(one)
        .collect::<Result<_>>()?;
    Ok(expanded.into_iter().flatten().collect())
}

/// Σ_r values_r · X^(−root·j·r) for each j, by decimation in frequency.
fn inverse_transform<E: Evaluator>(
    e: &E,
    mut values: Vec<E::Vector>,
    root: usize,
) -> Vec<E::Vector> {
    if values.len() == 1 {
        return values;
    }
    let upper = values.split_off(values.len() / 2);
    let butterfly = |(r, (a, b))| (e.add(&a, &b), e.shift(&e.sub(&a, &b), negated(root * r)));
    let (even, odd) = values
        .into_par_iter()
        .zip(upper)
        .enumerate()
        .map(butterfly)
        .unzip();
    let (even, odd) = rayon::join(
        || inverse_transform(e, even, 2 * root),
        || inverse_transform(e, odd, 2 * root),
    );
    even.into_iter().zip(odd).flat_map(<[_; 2]>::from).collect()
}

/// The power of X that undoes this one.
fn negated(power: usize) -> usize {
    power.wrapping_neg() % (2 * SLOTS)
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector};

    use super::*;

    #[test]
    fn every_number_fills_its_own_vector() {
        for count in [1, 2, 3, 17, 64, 70] {
            let entries: Vec<u32> = (0..count).map(|j| 900 * j + 5).collect();
            let packed: Vec<_> = pack(&entries)
                .into_iter()
                .map(|slots| ClearVector { slots, primes: 5 })
                .collect();
            let expanded =
                expand(&Clear, &packed, entries.len(), &Progress::default(), 1.0).unwrap();
            assert_eq!(expanded.len(), entries.len());
            assert!(
                expanded
                    .iter()
                    .zip(&entries)
                    .all(|(v, &entry)| v.slots == [entry; SLOTS])
            );
        }
    }
}
