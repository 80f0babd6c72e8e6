//! Expands the seeds that stand for the uniform halves of the `fhe` crate's keys and ciphertexts.

use std::sync::{Arc, LazyLock};

use fhe_math::rq::{Context, Poly, Representation};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::format::Seed;
use crate::limb::Limb;
use crate::params::{PRIMES, SLOTS};

static CONTEXT: LazyLock<Arc<Context>> =
    LazyLock::new(|| Context::new_arc(&PRIMES, SLOTS).expect("the parameters are valid"));

/// The coefficients of the sum of the polynomials with these seeds, modulo the first `primes`.
///
/// The library samples prime after prime, so fewer primes give a prefix. It samples in the order
/// of its own transform, so polynomials cross to ours as coefficients.
pub(crate) fn expand(seeds: &[Seed], primes: usize) -> Vec<Limb> {
    let mut sum = Poly::zero(&CONTEXT, Representation::Ntt);
    for &seed in seeds {
        sum += &Poly::random_from_seed(&CONTEXT, Representation::Ntt, seed);
    }
    sum.change_representation(Representation::PowerBasis);
    let coefficients = sum.coefficients();
    (0..primes)
        .map(|prime| Limb::from_values(coefficients.row(prime).iter().copied()))
        .collect()
}

/// The seed of each prime's part of a key-switching key.
pub(crate) fn key_seeds(seed: Seed) -> [Seed; PRIMES.len()] {
    let mut rng = ChaCha8Rng::from_seed(seed);
    std::array::from_fn(|_| {
        let mut seed = Seed::default();
        rng.fill(&mut seed);
        seed
    })
}
