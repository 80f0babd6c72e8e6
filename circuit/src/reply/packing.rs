//! Sums the terms of each [equation](crate::reply::fold) over its bundle, and packs as many sums in a
//! vector as a bundle has slots.
//!
//! A sum over bundles of width W is a polynomial in X^W, so W of them fit side by side as
//! Σ X^w·sum_w. One tree of W − 1 rotations makes both the sums and that vector (Chen, Dai, Kim
//! and Song, *Efficient Homomorphic Conversion Between (Ring) LWE Ciphertexts*).

use std::ops::Range;

use hushql_common::question::Output;
use hushql_common::scan::Layout;
use hushql_common::schema::Schema;
use hushql_lattice::params::SLOTS;
use hushql_lattice::{Evaluator, ring};
use rayon::prelude::*;

use crate::reply::record;

/// One group's vectors of a reply. The leaves of their trees are in order of word, and then equation.
#[derive(Clone, Copy)]
pub(crate) struct Packing {
    width: usize,
    equations: usize,
    /// The words in a record. A reply of counts alone has none.
    pub words: usize,
}

impl Packing {
    pub fn new(schema: &Schema, output: &Output, layout: Layout) -> Self {
        let words = match output {
            Output::Rows { columns, .. } if layout.places > 0 => record::words(schema, columns),
            _ => 0,
        };
        Self {
            width: layout.width as usize,
            equations: layout.equations as usize,
            words,
        }
    }

    /// The vectors of one group.
    pub fn vectors(&self) -> usize {
        (self.words * self.equations).div_ceil(self.width)
    }

    /// The vectors that hold nothing past these first words.
    pub fn vectors_within(&self, words: usize) -> usize {
        match words == self.words {
            true => self.vectors(),
            false => words * self.equations / self.width,
        }
    }

    /// The first word that has a part in this vector or a later one.
    pub fn first_word(&self, vector: usize) -> usize {
        self.words.min(vector * self.width / self.equations)
    }

    /// One vector. `terms` gives, for a word and an equation, the terms that are to be summed. It is
    /// called as the tree needs them, so that few are in memory at once.
    pub fn pack<E: Evaluator>(
        &self,
        e: &E,
        vector: usize,
        terms: &(impl Fn(usize, usize) -> E::Vector + Sync),
    ) -> E::Vector {
        let leaves =
            vector * self.width..(self.words * self.equations).min((vector + 1) * self.width);
        let leaf = |index: usize| terms(index / self.equations, index % self.equations);
        self.merged(e, leaves, 1, &leaf)
    }

    /// At most W/`spacing` leaves, of which the later half goes `spacing` coefficients on.
    fn merged<E: Evaluator>(
        &self,
        e: &E,
        leaves: Range<usize>,
        spacing: usize,
        leaf: &(impl Fn(usize) -> E::Vector + Sync),
    ) -> E::Vector {
        if spacing == self.width {
            return leaf(leaves.start);
        }
        let middle = leaves.end.min(leaves.start + self.width / spacing / 2);
        let half = |leaves| self.merged(e, leaves, 2 * spacing, leaf);
        let (even, odd) = rayon::join(
            || half(leaves.start..middle),
            || (middle < leaves.end).then(|| half(middle..leaves.end)),
        );
        e.merge(&even, odd.as_ref(), spacing)
    }

    /// From a group's decrypted vectors: each word of each equation, by bundle. `None` if the room
    /// that is left over is not empty.
    pub fn unpack(&self, vectors: &[Vec<u32>]) -> Option<Vec<Vec<Vec<u32>>>> {
        let mut sums: Vec<_> = (vectors.par_iter())
            .flat_map_iter(|slots| side_by_side(slots, self.width))
            .collect();
        let equation = |j: usize| {
            let take = |word: usize| std::mem::take(&mut sums[word * self.equations + j]);
            (0..self.words).map(take).collect()
        };
        let equations = (0..self.equations).map(equation).collect();
        sums.iter()
            .flatten()
            .all(|&sum| sum == 0)
            .then_some(equations)
    }
}

/// The `width` sums in a decrypted vector, in the order of their leaves, each by bundle.
fn side_by_side(slots: &[u32], width: usize) -> Vec<Vec<u32>> {
    let coefficients = ring::coefficients_of(slots.to_vec());
    let sum = |leaf: usize| {
        let first = leaf.reverse_bits().rotate_left(width.ilog2());
        let mut own = vec![0; SLOTS];
        for degree in (0..SLOTS).step_by(width) {
            own[degree] = coefficients[first + degree];
        }
        ring::slots_of(&own).into_iter().step_by(width).collect()
    };
    (0..width).map(sum).collect()
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector, field};

    use super::*;

    #[test]
    fn unpacking_gives_each_equations_sum_in_each_bundle() {
        let terms = |word: usize, j: usize| ClearVector {
            slots: (0..SLOTS)
                .map(|slot| field::mul((slot + word) as u32, (slot + 7 * j) as u32))
                .collect(),
            primes: 2,
        };
        for (width, words) in [(1, 2), (2, 3), (8, 1), (8, 6), (64, 23)] {
            let packing = Packing {
                width,
                equations: 3,
                words,
            };
            let vectors: Vec<_> = (0..packing.vectors())
                .map(|vector| packing.pack(&Clear, vector, &terms).slots)
                .collect();
            for (j, equation) in packing.unpack(&vectors).unwrap().into_iter().enumerate() {
                for (word, sums) in equation.into_iter().enumerate() {
                    let bundle = |slots: &[u32]| slots.iter().copied().fold(0, field::add);
                    assert!(terms(word, j).slots.chunks(width).map(bundle).eq(sums));
                }
            }
        }
    }
}
