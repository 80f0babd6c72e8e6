//! R'_k = Σ_i R_i · F'_{i,k}, where F'_{i,k} = F_i · L_k(G_i) marks a lane's k-th match.
//!
//! L_k(G) = Σ_m L_{k,m}·G^m, so the sum is taken in the other order: first the moments
//! S_m = Σ_i R_i·F_i·G_i^m, which cost about K multiplications a block, and then Lagrange's
//! coefficients, once for the task.

use hushql_lattice::{Evaluator, field};
use rayon::prelude::*;

use crate::Result;
use crate::lanes::Lanes;
use crate::progress::Progress;

/// Diagonals that share one pass over the moments.
const BATCH: usize = 8;

/// Writes a limb of a block's records, from a slot on: (block, limb, first slot, slots).
pub(crate) type Limbs<'a> = &'a (dyn Fn(usize, usize, usize, &mut [u32]) + Sync);

/// F·G^m for m below `places`, all with the same primes. `rank` is G, unreduced.
pub(crate) fn moments<E: Evaluator>(
    e: &E,
    flags: &E::Vector,
    rank: &E::Vector,
    places: usize,
) -> Vec<E::Vector> {
    if places == 1 {
        vec![flags.clone()]
    } else {
        times_powers(e, flags, e.reduce(rank), places)
    }
}

/// a·x^m for m below `count`, in ⌈log2 count⌉ levels, all with the same primes.
pub(crate) fn times_powers<E: Evaluator>(
    e: &E,
    a: &E::Vector,
    mut power: E::Vector,
    count: usize,
) -> Vec<E::Vector> {
    let mut terms = vec![e.lower(a, e.primes(&power))];
    while terms.len() < count {
        if terms.len() > 1 {
            power = e.reduce(&e.multiply(&power, &power));
        }
        let wanted = terms.len().min(count - terms.len());
        let higher: Vec<_> = terms[..wanted]
            .par_iter()
            .map(|term| e.reduce(&e.multiply(term, &power)))
            .collect();
        terms.extend(higher);
    }
    let primes = e.primes(&terms[count - 1]);
    terms
        .into_iter()
        .map(|term| e.lower(&term, primes))
        .collect()
}

/// For each page and each m, Σ R·F·G^m over these blocks and over each lane. A page is as many
/// limbs as a lane has slots, and its limb w lands in the lane's position w.
///
/// Diagonal r holds the limbs that must move r positions, so the sums are turned only once for
/// all the blocks, by Horner's rule.
pub(crate) fn gather<E: Evaluator>(
    e: &E,
    lanes: &Lanes,
    moments: &[Vec<E::Vector>],
    limb_count: usize,
    limbs: Limbs,
    progress: &Progress,
    share: f64,
) -> Result<Vec<Vec<E::Vector>>> {
    let width = lanes.width;
    let rows: Vec<Vec<_>> = (0..lanes.places)
        .map(|m| moments.iter().map(|block| &block[m]).collect())
        .collect();
    let diagonals = limb_count.next_multiple_of(width);
    let mut pages: Vec<Vec<E::Vector>> = Vec::new();
    for start in (0..diagonals).step_by(BATCH) {
        let count = BATCH.min(diagonals - start);
        progress.step(share * count as f64 / diagonals as f64)?;
        let diagonal = |column: usize, block: usize, slots: &mut [u32]| {
            // Horner's rule takes the longest move first: r = width − 1 − turn.
            let (page, turn) = ((start + column) / width, (start + column) % width);
            let (positions, run) = lanes.runs();
            for (index, (slots, position)) in slots.chunks_mut(run).zip(positions).enumerate() {
                let limb = page * width + (position + turn + 1) % width;
                if limb < limb_count {
                    limbs(block, limb, index * run, slots);
                }
            }
        };
        for (column, terms) in e.products(&rows, count, &diagonal).into_iter().enumerate() {
            match pages.get_mut((start + column) / width) {
                None => pages.push(terms),
                Some(sums) => sums.par_iter_mut().zip(terms).for_each(|(sum, term)| {
                    *sum = e.add(&lanes.step(e, sum), &term);
                }),
            }
        }
    }
    Ok(pages)
}

/// R'_k for k = 1..=K, from a page's K moments, on the two primes that a share travels with.
pub(crate) fn places<E: Evaluator>(e: &E, sums: &[E::Vector]) -> Vec<E::Vector> {
    let place = |k| {
        let coefficients = lagrange_basis(k, sums.len() as u32);
        // A multiple and not a change of scale, so that places can be added to each other.
        let first = e.add_multiple(&sums[0], field::sub(coefficients[0], 1), &sums[0]);
        let mut sum = sums
            .iter()
            .zip(coefficients)
            .skip(1)
            .fold(first, |sum, (term, c)| e.add_multiple(&sum, c, term));
        while e.primes(&sum) > SHARE_PRIMES {
            sum = e.reduce(&sum);
        }
        sum
    };
    (1..=sums.len() as u32).into_par_iter().map(place).collect()
}

/// One prime for the reply, and one that takes away the noise of the products.
pub(crate) const SHARE_PRIMES: usize = 2;

/// The coefficients of L_k(x) = Π_{j≠k} (x − j)/(k − j), for j in 1..=places.
fn lagrange_basis(k: u32, places: u32) -> Vec<u32> {
    let (mut numerator, mut denominator) = (vec![1], 1);
    for j in (1..=places).filter(|&j| j != k) {
        numerator.insert(0, 0);
        for degree in 0..numerator.len() - 1 {
            numerator[degree] = field::sub(numerator[degree], field::mul(j, numerator[degree + 1]));
        }
        denominator = field::mul(denominator, field::sub(k, j));
    }
    let inverse = field::div(1, denominator);
    numerator
        .into_iter()
        .map(|coefficient| field::mul(coefficient, inverse))
        .collect()
}
