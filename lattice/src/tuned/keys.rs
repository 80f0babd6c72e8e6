//! A client's evaluation keys, in the form that key switching reads.

use rayon::prelude::*;

use super::{Keyless, Polynomial};
use crate::format::{Kind, Reader, Seed};
use crate::kernels::Kernel;
use crate::modulus::Modulus;
use crate::params::{Gadget, PLAIN, PRIMES, SLOTS};
use crate::{Result, seeded};

/// The public keys that let a server multiply and rotate one client's ciphertexts.
pub struct EvaluationKeys {
    pub(super) relinearisation: SwitchingKey,
    pub(super) rotation: SwitchingKey,
}

impl EvaluationKeys {
    /// The bytes that one client's keys take in memory.
    pub const MEMORY: usize = {
        let (first, second) = (Gadget::RELINEARISATION, Gadget::ROTATION);
        let digits = first.reach().div_ceil(first.digit) + second.reach().div_ceil(second.digit);
        digits * 2 * PRIMES.len() * SLOTS * size_of::<u64>()
    };

    /// Checks the bytes as [`from_bytes`](Self::from_bytes) does, without the transforms.
    pub fn validate(bytes: &[u8]) -> Result<()> {
        read(bytes).map(drop)
    }

    /// Checks and expands the keys that a client sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let [relinearisation, rotation] = read(bytes)?.map(SwitchingKey::expand);
        Ok(Self {
            relinearisation,
            rotation,
        })
    }
}

/// A key as it travels: the coefficients of each digit's b, and the seed of every a.
struct Seeded {
    gadget: Gadget,
    seed: Seed,
    digits: Vec<Polynomial>,
}

fn read(bytes: &[u8]) -> Result<[Seeded; 2]> {
    let mut reader = Reader::new(Kind::EvaluationKeys, bytes)?;
    let mut key = |gadget: Gadget| -> Result<Seeded> {
        let seed = reader.seed();
        let digits = gadget
            .digits(gadget.reach())
            .into_iter()
            .map(|_| reader.polynomial(PRIMES.len()));
        Ok(Seeded {
            gadget,
            seed,
            digits: digits.collect::<Result<_>>()?,
        })
    };
    Ok([key(Gadget::RELINEARISATION)?, key(Gadget::ROTATION)?])
}

/// For each digit a pair with b + a·s = error + g·(the source secret), where g is 1 modulo the
/// digit's primes and 0 modulo the rest. The limbs of those primes hold the digit's factor too.
pub(super) struct SwitchingKey {
    pub gadget: Gadget,
    pub digits: Vec<[Polynomial; 2]>,
    factors: Vec<u64>,
}

impl SwitchingKey {
    /// P/t modulo a prime: a digit is this times the polynomial that is switched.
    pub fn digit_factor(&self, prime: usize) -> u64 {
        self.factors[prime]
    }

    fn expand(
        Seeded {
            gadget,
            seed,
            digits,
        }: Seeded,
    ) -> Self {
        let factor =
            |q: Modulus| q.mul(q.product(gadget.special_primes()), q.inverse(PLAIN.into()));
        let factors: Vec<u64> = (0..gadget.reach()).map(Modulus::of).map(factor).collect();
        let (seeds, arithmetic) = (seeded::key_seeds(seed), Keyless(Kernel::best()));
        let digit = |(b, span): (Polynomial, std::ops::Range<usize>)| {
            [b, seeded::expand(&seeds[span.clone()], 0..PRIMES.len())].map(|mut polynomial| {
                for (prime, limb) in polynomial.iter_mut().enumerate() {
                    arithmetic.0.forward(prime, limb);
                    if span.contains(&prime) {
                        *limb = arithmetic.combined(prime, &[(factors[prime], limb)], 0);
                    }
                }
                polynomial
            })
        };
        let digits = digits
            .into_par_iter()
            .zip(gadget.digits(gadget.reach()))
            .map(digit)
            .collect();
        Self {
            gadget,
            digits,
            factors,
        }
    }
}
