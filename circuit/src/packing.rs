//! Sums each limb of each place over its lanes, and packs as many sums in a vector as a lane has
//! slots.
//!
//! A sum over lanes of width W is a polynomial in X^W, so W of them fit side by side as
//! Σ X^w·sum_w. One tree of W − 1 rotations makes both the sums and that vector (Chen, Dai, Kim
//! and Song, *Efficient Homomorphic Conversion Between (Ring) LWE Ciphertexts*).

use hushql_common::plan::Output;
use hushql_common::schema::Schema;
use hushql_lattice::params::{ORBIT, SLOTS};
use hushql_lattice::{Evaluator, ring};

use crate::lanes::Lanes;
use crate::record;

/// One group's vectors of a reply. They hold sums in order of limb, and then place.
#[derive(Clone, Copy)]
pub(crate) struct Packing {
    lanes: Lanes,
    /// The limbs in a record. A reply of counts alone has none.
    pub limbs: usize,
}

impl Packing {
    pub fn new(schema: &Schema, output: &Output, lanes: Lanes) -> Self {
        let limbs = match output {
            Output::Rows { columns, .. } if lanes.places > 0 => record::limbs(schema, columns),
            _ => 0,
        };
        Self { lanes, limbs }
    }

    /// The vectors of one group.
    pub fn vectors(&self) -> usize {
        (self.limbs * self.lanes.places).div_ceil(self.lanes.width)
    }

    /// The vectors of all groups.
    pub fn all_vectors(&self) -> usize {
        self.lanes.filled_groups() * self.vectors()
    }
}

/// The vector that holds the sums of at most `width` terms, which were made the same way.
pub(crate) fn pack<E: Evaluator>(e: &E, terms: Vec<E::Vector>, width: usize) -> E::Vector {
    merged(e, terms, 1, width)
}

/// Σ X^(spacing·j)·term_j, with each term summed over the rotations by fewer than ORBIT/spacing steps.
fn merged<E: Evaluator>(
    e: &E,
    mut terms: Vec<E::Vector>,
    spacing: usize,
    width: usize,
) -> E::Vector {
    if spacing == width {
        return e.before_summing(terms.swap_remove(0), width);
    }
    let (mut even, mut odd) = (Vec::new(), Vec::new());
    for (index, term) in terms.into_iter().enumerate() {
        if index % 2 == 0 { &mut even } else { &mut odd }.push(term);
    }
    let half = |terms| merged(e, terms, 2 * spacing, width);
    let (even, odd) = rayon::join(
        || half(even),
        || (!odd.is_empty()).then(|| e.shift(&half(odd), spacing)),
    );
    // This rotation negates X^spacing, so one of it serves both halves.
    let turned = |a: &E::Vector| e.rotate(a, ORBIT / 2 / spacing);
    match odd {
        Some(odd) => e.weighted_sum(&[(1, &even), (1, &odd), (1, &turned(&e.sub(&even, &odd)))]),
        None => e.add(&even, &turned(&even)),
    }
}

/// The `width` sums in a decrypted vector, each by lane.
pub(crate) fn unpack(slots: &[u32], width: usize) -> Vec<Vec<u32>> {
    let coefficients = ring::coefficients_of(slots.to_vec());
    let sum = |first: usize| {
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
    fn unpacking_gives_each_terms_sum_in_each_lane() {
        for (width, count) in [(1, 1), (2, 2), (8, 1), (8, 5), (64, 64)] {
            let term = |index: u32| ClearVector {
                slots: (0..SLOTS as u32)
                    .map(|slot| field::mul(slot + index, slot + 7))
                    .collect(),
                primes: 2,
            };
            let terms: Vec<_> = (0..count).map(term).collect();
            let lane = |slots: &[u32]| slots.iter().copied().fold(0, field::add);
            let sums = |term: &ClearVector| term.slots.chunks(width).map(lane).collect();
            let mut expected: Vec<Vec<_>> = terms.iter().map(sums).collect();
            expected.resize(width, vec![0; SLOTS / width]);
            assert!(unpack(&pack(&Clear, terms, width).slots, width) == expected);
        }
    }
}
