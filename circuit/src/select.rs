//! R'_k = Σ_i R_i · F'_{i,k}, where F'_{i,k} = F_i · L_k(G_i) marks a lane's k-th match.
//!
//! L_k(G) = Σ_m L_{k,m}·G^m, so the sum is taken in the other order: first the moments
//! S_m = Σ_i R_i·F_i·G_i^m, which cost about K multiplications a block, and then Lagrange's
//! coefficients, once for many blocks.

use hushql_lattice::{Evaluator, Fill, field};
use rayon::prelude::*;

use crate::Result;
use crate::lanes::Lanes;
use crate::packing::pack;
use crate::progress::Progress;

/// One prime for the reply, and one that takes away the noise of the products.
pub(crate) const SHARE_PRIMES: usize = 2;

/// The sums that are made at once for every two threads, about 24 MiB.
const SUMS_HELD: usize = 48;

/// F·G^m for m below `places`, in ⌈log2 places⌉ levels, all with the same primes. `rank` is G,
/// unreduced.
pub(crate) fn moments<E: Evaluator>(
    e: &E,
    flags: &E::Vector,
    rank: &E::Vector,
    places: usize,
) -> Vec<E::Vector> {
    let product = |a: &E::Vector, b: &E::Vector| e.reduce(&e.multiply(a, b));
    let (mut moments, mut power) = (vec![flags.clone()], None);
    for m in 1..places {
        // F² = F, so two moments make a third. The last of a level would then be too deep.
        let factor = if (m + 1).is_power_of_two() {
            let next =
                (power.take()).map_or_else(|| e.reduce(rank), |power| product(&power, &power));
            &*power.insert(next)
        } else {
            &moments[m.div_ceil(2)]
        };
        moments.push(product(&moments[m / 2], factor));
    }
    on_one_level(e, moments)
}

/// Lowers every vector to the last one's primes.
pub(crate) fn on_one_level<E: Evaluator>(e: &E, vectors: Vec<E::Vector>) -> Vec<E::Vector> {
    let primes = vectors.last().map_or(0, |last| e.primes(last));
    vectors.iter().map(|a| e.lower(a, primes)).collect()
}

/// These blocks' share of R', packed. `limbs` fills in a limb of a block's records.
pub(crate) fn gather<E: Evaluator>(
    e: &E,
    lanes: &Lanes,
    moments: &[Vec<E::Vector>],
    limb_count: usize,
    limbs: Fill,
    progress: &Progress,
    share: f64,
) -> Result<Vec<E::Vector>> {
    let (rows, basis) = (by_power(moments), lagrange_basis(lanes.places));
    let batch = (SUMS_HELD * rayon::current_num_threads().div_ceil(2) / lanes.places).max(4);
    let (mut waiting, mut packed) = (Vec::new(), Vec::new());
    for start in (0..limb_count).step_by(batch) {
        let count = batch.min(limb_count - start);
        progress.step(share * count as f64 / limb_count as f64)?;
        let sums = e.products(&rows, count, &|limb, block, slots| {
            limbs(start + limb, block, slots)
        });
        progress.ended("rows");
        waiting.par_extend(
            sums.into_par_iter()
                .flat_map(|sums| places(e, &basis, &sums)),
        );
        let unfinished = if start + count < limb_count {
            waiting.len() % lanes.width
        } else {
            0
        };
        let ready = waiting.par_drain(..waiting.len() - unfinished);
        packed.par_extend(
            ready
                .chunks(lanes.width)
                .map(|terms| pack(e, terms, lanes.width)),
        );
        progress.ended("packing");
    }
    Ok(packed)
}

/// From the moments of each block, the blocks of each moment.
pub(crate) fn by_power<V>(moments: &[Vec<V>]) -> Vec<Vec<&V>> {
    (0..moments[0].len())
        .map(|m| moments.iter().map(|block| &block[m]).collect())
        .collect()
}

/// One limb of R'_k for k = 1..=K, from its K moments, on the primes that a share travels with.
pub(crate) fn places<E: Evaluator>(
    e: &E,
    basis: &[Vec<u32>],
    sums: &[E::Vector],
) -> Vec<E::Vector> {
    let place = |coefficients: &Vec<u32>| {
        let terms: Vec<_> = coefficients.iter().copied().zip(sums).collect();
        let mut sum = e.weighted_sum(&terms);
        while e.primes(&sum) > SHARE_PRIMES {
            sum = e.reduce(&sum);
        }
        sum
    };
    basis.par_iter().map(place).collect()
}

/// The coefficients of each L_k(x) = Π_{j≠k} (x − j)/(k − j), for k and j in 1..=places.
pub(crate) fn lagrange_basis(places: usize) -> Vec<Vec<u32>> {
    let one = |k: u32| {
        let others = (1..=places as u32).filter(move |&j| j != k);
        let denominator = others.clone().map(|j| field::sub(k, j)).fold(1, field::mul);
        let inverse = field::div(1, denominator);
        let numerator = field::with_negated_roots(others.map(|j| field::sub(0, j)));
        numerator
            .into_iter()
            .map(|c| field::mul(c, inverse))
            .collect()
    };
    (1..=places as u32).map(one).collect()
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector};

    use super::*;

    #[test]
    fn moments_are_the_flags_times_each_power_at_the_least_depth() {
        let vector = |slots: [u32; 2]| ClearVector {
            slots: slots.into(),
            primes: 10,
        };
        for places in 2..=64 {
            let moments = moments(&Clear, &vector([1, 0]), &vector([3, 5]), places);
            let powers = std::iter::successors(Some(1), |&power| Some(field::mul(power, 3)));
            let primes = 9 - places.next_power_of_two().ilog2() as usize;
            let expected = powers.take(places).map(|power| (vec![power, 0], primes));
            assert!(
                moments
                    .into_iter()
                    .map(|m| (m.slots, m.primes))
                    .eq(expected)
            );
        }
    }
}
