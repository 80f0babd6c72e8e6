//! Expands the seeds that stand for the uniform halves of the `fhe` crate's keys and ciphertexts.

use std::ops::Range;
use std::sync::OnceLock;

use fhe_math::ntt::NttOperator;
use fhe_math::zq::Modulus;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use sha2::{Digest, Sha256};

use crate::limb::Limb;
use crate::params::{PRIMES, SLOTS};

use crate::{Error, Result};

pub(crate) type Seed = [u8; 32];

/// The first coefficients that a seed of zeros gives modulo the first prime.
const KNOWN: [u64; 4] = [59865033513, 38004414900, 38462091217, 49522779034];

/// The library's arithmetic and transform modulo a prime.
fn library(prime: usize) -> &'static (Modulus, NttOperator) {
    static BUILT: [OnceLock<(Modulus, NttOperator)>; PRIMES.len()] = [const { OnceLock::new() }; _];
    BUILT[prime].get_or_init(|| {
        let modulus = Modulus::new(PRIMES[prime]).expect("every prime is a valid modulus");
        let transform = NttOperator::new(&modulus, SLOTS).expect("every prime is 1 mod 2N");
        (modulus, transform)
    })
}

/// The coefficients of the sum of the polynomials that the library draws from these seeds for
/// these primes.
///
/// It keys ChaCha8 with the seed's SHA-256, and draws prime after prime, in the order of its own
/// transform. So polynomials cross to ours as coefficients.
pub(crate) fn expand(seeds: &[Seed], primes: Range<usize>) -> Vec<Limb> {
    let generator = |seed| ChaCha8Rng::from_seed(Sha256::digest(seed).into());
    let mut generators: Vec<_> = seeds.iter().map(generator).collect();
    let limb = |prime| {
        let (modulus, transform) = library(prime);
        let mut sum = Limb::from_values(std::iter::repeat(0));
        generators
            .iter_mut()
            .for_each(|rng| modulus.add_vec(&mut sum, &modulus.random_vec(SLOTS, rng)));
        transform.backward(&mut sum);
        sum
    };
    primes.map(limb).collect()
}

/// Checks that seeds expand as they do in every other build. Cargo shares features between crates,
/// and `fhe`'s feature `tfhe-ntt` gives it another transform, under which no peer could read our keys.
pub(crate) fn check() -> Result<()> {
    check_against(KNOWN)
}

fn check_against(known: [u64; 4]) -> Result<()> {
    if expand(&[Seed::default()], 0..1)[0].starts_with(&known) {
        return Ok(());
    }
    Err(Error::Library(
        "it expands seeds unlike other builds: turn off the `tfhe-ntt` feature of `fhe` and `fhe-math`".into(),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_expansion_is_refused_by_name() {
        assert_eq!(check(), Ok(()));
        let refusal = check_against(KNOWN.map(|c| c ^ 1)).unwrap_err();
        assert!(refusal.to_string().contains("`tfhe-ntt` feature"));
    }
}
