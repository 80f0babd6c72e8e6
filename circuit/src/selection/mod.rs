//! R'_k = Σ_i R_i · F'_{i,k}, where F'_{i,k} = F_i · L_k(G_i) marks a lane's k-th match.
//!
//! L_k(G) = Σ_m L_{k,m}·G^m, so the sum is taken in the other order: first the moments
//! S_m = Σ_i R_i·F_i·G_i^m, which cost about K multiplications a block, and then Lagrange's
//! coefficients, once for many blocks and together with the [fold](crate::reply::fold).

use hushql_common::scan::Layout;
use hushql_lattice::params::SHARE_PRIMES;
use hushql_lattice::{Evaluator, Fill, field};
use rayon::prelude::*;

use crate::Result;
use crate::progress::Progress;
use crate::reply::fold::Fold;
use crate::reply::packing::Packing;

/// The sums that are made at once for every two threads, about 24 MiB.
pub(crate) const SUMS_HELD: usize = 48;

/// F·G^m for m below `places`, in ⌈log2 places⌉ levels, all with the same primes. A prime to spare
/// goes to `rank`, which is G, and has the noise of many blocks.
pub(crate) fn moments<E: Evaluator>(
    e: &E,
    flags: &E::Vector,
    rank: &E::Vector,
    places: usize,
) -> Vec<E::Vector> {
    let product = |a: &E::Vector, b: &E::Vector| e.reduce(&e.multiply(a, b));
    let depth = places.next_power_of_two().ilog2() as usize;
    let (mut moments, mut power) = (vec![flags.clone()], None);
    let has_spare = e.primes(flags) > SHARE_PRIMES + depth;
    let first_power = || {
        if has_spare {
            e.reduce(rank)
        } else {
            rank.clone()
        }
    };
    for m in 1..places {
        // F² = F, so two moments make a third. The last of a level would then be too deep.
        let factor = if (m + 1).is_power_of_two() {
            let next = (power.take()).map_or_else(first_power, |power| product(&power, &power));
            &*power.insert(next)
        } else {
            &moments[m.div_ceil(2)]
        };
        moments.push(product(&moments[m / 2], factor));
    }
    // Without it the moments are noisy, so those with a prime to give up are divided by it.
    let primes = e.primes(&moments[places - 1]);
    for moment in moments.iter_mut().skip(1) {
        if !has_spare && e.primes(moment) > primes {
            *moment = e.reduce(&e.lower(moment, primes + 1));
        }
    }
    on_one_level(e, moments)
}

/// Lowers every vector to the last one's primes.
pub(crate) fn on_one_level<E: Evaluator>(e: &E, vectors: Vec<E::Vector>) -> Vec<E::Vector> {
    let primes = vectors.last().map_or(0, |last| e.primes(last));
    vectors.iter().map(|a| e.lower(a, primes)).collect()
}

/// Makes shares of R', folded and packed.
pub(crate) struct Gather<'a, E> {
    e: &'a E,
    packing: Packing,
    /// Each equation's weights on the moments, highest first, times (K − 1)!. That makes the weight
    /// of the highest, which is the noisiest, a small integer.
    weights: Vec<Vec<u32>>,
    factorial: u32,
    /// Whether bundles have several lanes, so that equation j is taken times X^j.
    shifts: bool,
}

impl<'a, E: Evaluator> Gather<'a, E> {
    pub fn new(e: &'a E, packing: Packing, layout: Layout) -> Self {
        let factorial = (1..layout.places).fold(1, field::mul);
        let mut basis = lagrange_basis(layout.places, factorial);
        basis.iter_mut().for_each(|place| place.reverse());
        Self {
            e,
            packing,
            weights: Fold::new(layout).weights_on(&basis),
            factorial,
            shifts: layout.width > 1,
        }
    }

    /// These blocks' share. `words` fills in a word of a block's records.
    pub fn share(
        &self,
        moments: &[Vec<E::Vector>],
        words: Fill,
        progress: &Progress,
        share: f64,
    ) -> Result<Vec<E::Vector>> {
        let (e, packing, rows) = (self.e, self.packing, by_power(moments));
        let held = SUMS_HELD * rayon::current_num_threads().div_ceil(2);
        let batch = (held / rows.len()).next_multiple_of(4).max(4);
        let (mut waiting, mut packed) = (Vec::new(), Vec::new());
        for start in (0..packing.words).step_by(batch) {
            let count = batch.min(packing.words - start);
            progress.step(share * count as f64 / packing.words as f64)?;
            let sums = e.products(&rows, count, &|word, block, slots| {
                words(start + word, block, slots)
            });
            progress.ended("rows");
            waiting.par_extend(sums.into_par_iter().map(|sums| self.for_share(sums)));
            let (first, ready) = (
                packing.first_word(packed.len()),
                packing.vectors_within(start + count),
            );
            let terms = |word: usize, equation| self.terms(&waiting[word - first], equation);
            let vectors = (packed.len()..ready).into_par_iter();
            packed.par_extend(vectors.map(|vector| self.packed(vector, &terms)));
            waiting.drain(..packing.first_word(ready) - first);
            progress.ended("packing");
        }
        Ok(packed)
    }

    /// A word's K moments, highest first, on the primes that a share travels with.
    pub fn for_share(&self, sums: Vec<E::Vector>) -> Vec<E::Vector> {
        let reduced = |mut sum| {
            while self.e.primes(&sum) > SHARE_PRIMES {
                sum = self.e.reduce(&sum);
            }
            sum
        };
        sums.into_par_iter().rev().map(reduced).collect()
    }

    /// Each lane's term of an equation, from those moments.
    pub fn terms(&self, moments: &[E::Vector], equation: usize) -> E::Vector {
        let weighted = self.weights[equation].iter().copied().zip(moments);
        let sum = self.e.weighted_sum(&weighted.collect::<Vec<_>>());
        match self.shifts && equation > 0 {
            true => self.e.shift(&sum, equation),
            false => sum,
        }
    }

    pub fn packed(
        &self,
        vector: usize,
        terms: &(impl Fn(usize, usize) -> E::Vector + Sync),
    ) -> E::Vector {
        let packed = self.packing.pack(self.e, vector, terms);
        self.e.scale(packed, field::div(1, self.factorial))
    }
}

/// From the moments of each block, the blocks of each moment.
pub(crate) fn by_power<V>(moments: &[Vec<V>]) -> Vec<Vec<&V>> {
    (0..moments[0].len())
        .map(|m| moments.iter().map(|block| &block[m]).collect())
        .collect()
}

/// The coefficients of each factor·L_k(x), where L_k = Π_{j≠k} (x − j)/(k − j) for k and j in
/// 1..=places.
fn lagrange_basis(places: u32, factor: u32) -> Vec<Vec<u32>> {
    let one = |k: u32| {
        let others = (1..=places).filter(move |&j| j != k);
        let denominator = others.clone().map(|j| field::sub(k, j)).fold(1, field::mul);
        let inverse = field::div(factor, denominator);
        let numerator = field::with_negated_roots(others.map(|j| field::sub(0, j)));
        numerator
            .into_iter()
            .map(|c| field::mul(c, inverse))
            .collect()
    };
    (1..=places).map(one).collect()
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector};

    use super::*;

    #[test]
    fn moments_are_the_flags_times_each_power_at_the_least_depth() {
        for (places, spare) in (2..=64usize).flat_map(|places| [(places, 0), (places, 1)]) {
            let vector = |slots: [u32; 2]| ClearVector {
                slots: slots.into(),
                primes: SHARE_PRIMES + places.next_power_of_two().ilog2() as usize + spare,
            };
            let moments = moments(&Clear, &vector([1, 0]), &vector([3, 5]), places);
            let powers = std::iter::successors(Some(1), |&power| Some(field::mul(power, 3)));
            let expected = (powers.take(places)).map(|power| (vec![power, 0], SHARE_PRIMES));
            assert!(
                moments
                    .into_iter()
                    .map(|m| (m.slots, m.primes))
                    .eq(expected)
            );
        }
    }
}
