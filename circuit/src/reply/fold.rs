//! Folds R', which is mostly empty places, into a few equations for each bundle of lanes.
//!
//! A bundle is a run of W slots, and slot u holds the plaintext's value at a root ζ_u. For each word,
//! equation j is Σ_u Σ_k C(j, k)·ζ_u^j·R'_{u,k}, with k from 0. The counts tell the client which n
//! places are used, and they are the first of their lanes. So the first n equations are a confluent
//! Vandermonde system, which has one solution, and the other equations check it.
//!
//! Multiplying by ζ_u^j is multiplying by X^j, which adds no noise.

use std::sync::LazyLock;

use hushql_common::scan::Layout;
use hushql_lattice::{field, ring};

/// Solving takes the cube of this.
pub(crate) const MAX_EQUATIONS: u32 = 128;

/// The equations of one layout.
pub(crate) struct Fold {
    /// By equation and place: C(j, k). A lone lane needs no folding, so has the identity.
    weights: Vec<Vec<u32>>,
    width: usize,
}

/// A place that holds a match.
#[derive(Clone, Copy)]
pub(crate) struct Used {
    pub slot: usize,
    pub place: usize,
}

impl Fold {
    pub fn new(layout: Layout) -> Self {
        let (places, width) = (layout.places as usize, layout.width as usize);
        let next = |above: &Vec<u32>| {
            let left = |k: usize| k.checked_sub(1).map_or(0, |k| above[k]);
            let entry = |k| field::add(left(k), if width > 1 { above[k] } else { 0 });
            Some((0..places).map(entry).collect())
        };
        let first = (0..places).map(|k| u32::from(k == 0)).collect();
        let rows = std::iter::successors(Some(first), next);
        Self {
            weights: rows.take(layout.equations as usize).collect(),
            width,
        }
    }

    /// Each equation's weights on other vectors, from each place's.
    pub fn weights_on(&self, places: &[Vec<u32>]) -> Vec<Vec<u32>> {
        let equation = |weights: &Vec<u32>| {
            let mut sums = vec![0; places[0].len()];
            for (&weight, place) in weights.iter().zip(places) {
                add_multiple(&mut sums, weight, place);
            }
            sums
        };
        self.weights.iter().map(equation).collect()
    }

    /// The words in each used place of a bundle, from each equation's words, if all equations hold.
    /// Each lane's places must be in order, and there must be an equation for each.
    pub fn solve(&self, used: &[Used], sums: Vec<Vec<u32>>) -> Option<Vec<Vec<u32>>> {
        static ROOTS: LazyLock<Vec<u32>> = LazyLock::new(|| ring::slots_of(&[0, 1]));
        let (n, mut powers) = (used.len(), vec![1; used.len()]);
        let equation = |(weights, words): (&Vec<u32>, Vec<u32>)| {
            let entry = |(used, power): (&Used, &mut u32)| {
                let root = if self.width > 1 { ROOTS[used.slot] } else { 1 };
                let power = std::mem::replace(power, field::mul(*power, root));
                field::mul(weights[used.place], power)
            };
            let entries = used.iter().zip(&mut powers).map(entry);
            entries.chain(words).collect()
        };
        let mut rows: Vec<Vec<u32>> = self.weights.iter().zip(sums).map(equation).collect();
        for column in 0..n {
            // Every leading minor is such a system too, so no pivot is zero.
            let inverse = field::div(1, rows[column][column]);
            let scaled = rows[column][column..]
                .iter()
                .map(|&x| field::mul(x, inverse));
            let pivot: Vec<_> = scaled.collect();
            for row in rows.iter_mut().filter(|row| row[column] != 0) {
                let factor = field::sub(0, row[column]);
                add_multiple(&mut row[column..], factor, &pivot);
            }
            rows[column][column..].copy_from_slice(&pivot);
        }
        let all_hold = rows.drain(n..).flatten().all(|rest| rest == 0);
        all_hold.then(|| rows.iter().map(|row| row[n..].to_vec()).collect())
    }
}

fn add_multiple(sums: &mut [u32], k: u32, terms: &[u32]) {
    for (sum, &term) in sums.iter_mut().zip(terms) {
        *sum = field::add(*sum, field::mul(k, term));
    }
}

#[cfg(test)]
mod tests {
    use hushql_lattice::params::PLAIN;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    #[test]
    fn any_matches_that_fit_are_found_and_a_spare_equation_checks_them() {
        let (mut rng, roots) = (ChaCha8Rng::seed_from_u64(1), ring::slots_of(&[0, 1]));
        let binomial = |j: u32, k: u32| {
            (0..k).fold(1, |c, i| field::div(field::mul(c, field::sub(j, i)), i + 1))
        };
        for (width, places, equations) in [(2, 64, 128), (4, 3, 7), (64, 1, 64), (64, 3, 8)] {
            let fold = Fold::new(Layout {
                groups: 1,
                places,
                width,
                equations,
            });
            for n in [0, 1, equations - 1, equations] {
                let (first, mut counts) = (64 * rng.random_range(0..256), vec![0; width as usize]);
                while counts.iter().sum::<u32>() < n {
                    let count = &mut counts[rng.random_range(0..width as usize)];
                    *count = places.min(*count + 1);
                }
                let used: Vec<_> = (first..)
                    .zip(counts)
                    .flat_map(|(slot, n)| (0..n as usize).map(move |place| Used { slot, place }))
                    .collect();
                let words: Vec<_> = (0..n).map(|_| vec![rng.random_range(0..PLAIN)]).collect();
                let sum = |j| {
                    let term = |(used, words): (&Used, &Vec<u32>)| {
                        let weight = field::mul(binomial(j, used.place as u32), words[0]);
                        (0..j).fold(weight, |x, _| field::mul(x, roots[used.slot]))
                    };
                    vec![used.iter().zip(&words).map(term).fold(0, field::add)]
                };
                let mut sums: Vec<_> = (0..equations).map(sum).collect();
                assert_eq!(fold.solve(&used, sums.clone()), Some(words));
                sums[0][0] = field::add(sums[0][0], 1);
                let changed = fold.solve(&used, sums);
                assert_eq!(changed.is_none(), n < equations, "{width} {n}");
            }
        }
    }
}
