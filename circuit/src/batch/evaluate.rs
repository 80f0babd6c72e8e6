//! The polynomials on encrypted points, by Paterson and Stockmeyer: Σ_g x^(32g) · Σ_b c_(32g+b)·x^b.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use hushql_lattice::params::SLOTS;
use hushql_lattice::ring::Fill;
use hushql_lattice::{Ciphertext, Estimate, EvaluationKeys, Evaluator, Kernel, Noise, Tuned};
use rayon::prelude::*;

use super::bands::Band;
use super::buckets::NARROW;
use crate::Result;
use crate::progress::Progress;
use crate::server::expect_count;

/// The most terms in a polynomial.
pub(super) const MAX_TERMS: usize = 256;
const BABIES: usize = 32;
/// From these, three levels of products reach every baby and giant step.
pub(super) const SENT_POWERS: [usize; 4] = [1, 4, 16, 32];
/// The primes of a query: three levels, one for the coefficients, one for the giant steps, and the reply's.
pub const PRIMES: usize = 6;
/// The ciphertexts that a client sends for one part in one round.
pub const QUERY_CIPHERTEXTS: usize = 2 * SENT_POWERS.len();
/// A triple of words comes back as three of the wide sheet, and one of the narrow.
pub const TRIPLE_CIPHERTEXTS: usize = 4;
/// A bound on the memory that one sheet's powers and the plaintexts in hand take.
pub const WORK_BYTES: u64 = 288 << 20;

/// Checks a client's ciphertexts for this many parts, without computing on them.
pub fn check_query(query: &[Bytes], parts: usize) -> Result<()> {
    expect_count("query", query, parts * QUERY_CIPHERTEXTS)?;
    Ok(query
        .iter()
        .try_for_each(|bytes| Ciphertext::validate_query(bytes, PRIMES))?)
}

/// [`evaluate`] on real ciphertexts, whose results go to the client as they are.
pub fn run(
    keys: &EvaluationKeys,
    query: &[Bytes],
    bands: &[(Arc<Band>, usize)],
    progress: &Progress,
    share: f64,
) -> Result<Vec<Bytes>> {
    check_query(query, 1)?;
    let query: Vec<_> = query
        .par_iter()
        .map(|bytes| Ciphertext::from_query(bytes, PRIMES))
        .collect::<hushql_lattice::Result<_>>()?;
    let words = evaluate(
        &Tuned::new(keys, Kernel::best()),
        &query,
        bands,
        progress,
        share,
    )?;
    Ok(words
        .par_iter()
        .map(|word| word.to_reply().into())
        .collect())
}

/// The reply for so many triples of each of these bands of one part. It counts for this share of `progress`.
pub fn evaluate<E: Evaluator>(
    e: &E,
    query: &[E::Vector],
    bands: &[(Arc<Band>, usize)],
    progress: &Progress,
    share: f64,
) -> Result<Vec<E::Vector>> {
    let triples: Vec<_> = bands
        .iter()
        .flat_map(|(band, triples)| (0..*triples).map(move |triple| (band, 3 * triple)))
        .collect();
    let terms = bands
        .iter()
        .map(|(band, _)| band.terms())
        .max()
        .unwrap_or(0);
    let sheet = |sent: &[E::Vector], polynomials: usize, fill: Fill| {
        let powers = Powers::new(e, sent, terms, polynomials);
        let mut values = Vec::new();
        for first in (0..polynomials).step_by(AT_ONCE) {
            let count = AT_ONCE.min(polynomials - first);
            progress.step(share * count as f64 / (TRIPLE_CIPHERTEXTS * triples.len()) as f64)?;
            values.extend(powers.evaluate(e, count, &|polynomial, term, slots| {
                fill(first + polynomial, term, slots)
            }));
        }
        Result::Ok(values)
    };
    let (wide, narrow) = query.split_at(SENT_POWERS.len());
    let wide = sheet(wide, 3 * triples.len(), &|polynomial, term, slots| {
        let (band, first) = triples[polynomial / 3];
        band.write(first + polynomial % 3, term, 0, slots);
    })?;
    let narrow = sheet(narrow, triples.len(), &|polynomial, term, slots| {
        let (band, first) = triples[polynomial];
        (first..)
            .zip(slots.chunks_exact_mut(NARROW))
            .for_each(|(word, slots)| band.write(word, term, SLOTS, slots));
    })?;
    let mut wide = wide.into_iter();
    Ok(narrow
        .into_iter()
        .flat_map(|narrow| wide.by_ref().take(3).chain([narrow]).collect::<Vec<_>>())
        .collect())
}

/// The polynomials that share one pass over the baby steps.
const AT_ONCE: usize = 2;

/// One sheet's powers.
struct Powers<E: Evaluator> {
    /// The baby steps for the last giant step, and those for any others.
    babies: Vec<E::Terms>,
    giants: Vec<E::Vector>,
}

impl<E: Evaluator> Powers<E> {
    fn new(e: &E, sent: &[E::Vector], terms: usize, polynomials: usize) -> Self {
        // Fewer than eight would lose the evaluator's fastest form.
        let terms = terms.max(1).next_multiple_of(8);
        // Every power is a full tree of products, so that all have one scale and can be added.
        let one = e.add_constant(e.sub(&sent[0], &sent[0]), 1);
        let mut known: Vec<_> = SENT_POWERS
            .into_iter()
            .zip(sent.iter().cloned())
            .chain([(0, one)])
            .collect();
        let steps: Vec<_> = (0..BABIES)
            .chain((BABIES..MAX_TERMS).step_by(BABIES))
            .collect();
        for level in [
            &[0, 1, 2, 4, 8, 16, 20, 32, 64][..],
            &[0, 1, 2, 3, 4, 8, 12, 16, 20, 24, 28, 32, 64, 96, 128],
            &steps,
        ] {
            let power = |&exponent: &usize| {
                let other =
                    |(part, _): &(usize, _)| known.iter().find(|(rest, _)| part + rest == exponent);
                let (a, b) = known
                    .iter()
                    .find_map(|a| Some((a, other(a)?)))
                    .expect("each exponent is a sum of two from the level before");
                (exponent, e.reduce(&e.multiply(&a.1, &b.1)))
            };
            known = level
                .par_iter()
                .filter(|&&exponent| exponent < terms)
                .map(power)
                .collect();
        }
        let giants: Vec<_> = known
            .iter()
            .filter(|(exponent, _)| exponent % BABIES == 0)
            .map(|(_, power)| power.clone())
            .collect();
        let babies: Vec<_> = known
            .into_iter()
            .take(BABIES)
            .map(|(_, power)| Arc::new(power))
            .collect();
        let mut lists = vec![babies[..=(terms - 1) % BABIES].to_vec()];
        lists.extend((giants.len() > 1).then_some(babies));
        Self {
            babies: e.terms(lists, polynomials * giants.len()),
            giants,
        }
    }

    /// This many polynomials, whose coefficients are `fill`'s plaintexts by polynomial and term.
    fn evaluate(&self, e: &E, count: usize, fill: Fill) -> Vec<E::Vector> {
        let full = self.giants.len() - 1;
        let last = e.reduced_sums(&[&self.babies[0]], 1, count, &|polynomial, baby, slots| {
            fill(polynomial, full * BABIES + baby, slots)
        });
        let others = self.babies.get(1).map_or_else(Vec::new, |babies| {
            e.reduced_sums(&[babies], 1, count * full, &|column, baby, slots| {
                fill(column / full, column % full * BABIES + baby, slots)
            })
        });
        let value = |(polynomial, last): (usize, &Vec<E::Vector>)| {
            let top = e.multiply(&last[0], &self.giants[full]);
            let lower = others[polynomial * full..][..full].iter().zip(&self.giants);
            e.reduce(&lower.fold(top, |sum, (inner, giant)| {
                e.add(&sum, &e.multiply(&inner[0], giant))
            }))
        };
        last.par_iter().enumerate().map(value).collect()
    }
}

/// The model's view of one sheet.
#[derive(Clone, Copy)]
pub(super) struct Model {
    /// The NTT-times of its powers, and of one polynomial.
    pub costs: [f64; 2],
    pub spare_bits: f64,
}

/// For polynomials of this many terms.
pub(super) fn model(terms: usize) -> Model {
    static MODELS: LazyLock<Vec<Model>> = LazyLock::new(|| {
        let model = |terms| {
            let e = Estimate::default();
            let powers = Powers::new(&e, &[Noise::fresh(PRIMES); SENT_POWERS.len()], terms, 8);
            let fixed = e.take_cost();
            let spare_bits = powers.evaluate(&e, 1, &|_, _, _| ())[0].spare_bits();
            Model {
                costs: [fixed, e.take_cost()],
                spare_bits,
            }
        };
        (8..=MAX_TERMS).step_by(8).map(model).collect()
    });
    MODELS[(terms.clamp(1, MAX_TERMS) - 1) / 8]
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_noise_budget_carries_every_length() {
        assert!((1..=super::MAX_TERMS).all(|terms| super::model(terms).spare_bits > 2.0));
    }
}
