//! A client's evaluation keys, in the form that key switching reads.

use std::ops::Range;

use rayon::prelude::*;

use super::Polynomial;
use crate::format::{Kind, Reader, Seed};
use crate::kernels::Kernel;
use crate::modulus::Modulus;
use crate::params::{Gadget, PLAIN, SLOTS};
use crate::{Result, seeded};

/// The public keys that let a server multiply and rotate one client's ciphertexts.
pub struct EvaluationKeys {
    pub(super) relinearisation: SwitchingKey,
    rotations: Vec<SwitchingKey>,
    merged: [SwitchingKey; Gadget::MERGED.len()],
}

impl EvaluationKeys {
    /// The bytes that one client's keys take in memory.
    pub const MEMORY: usize = {
        const fn limbs(gadgets: &[Gadget]) -> usize {
            match gadgets {
                [] => 0,
                [first, rest @ ..] => first.limbs() + limbs(rest),
            }
        }
        let rotations = limbs(&Gadget::ROTATIONS) + limbs(&Gadget::MERGED);
        2 * (Gadget::RELINEARISATION.limbs() + rotations) * SLOTS * size_of::<u64>()
    };

    /// Checks the bytes as [`from_bytes`](Self::from_bytes) does, without the transforms.
    pub fn validate(bytes: &[u8]) -> Result<()> {
        read(bytes).map(drop)
    }

    /// Checks and expands the keys that a client sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let sent: Vec<_> = read(bytes)?.into_iter().map(Seeded::expanded).collect();
        let merged = Gadget::MERGED.map(|gadget| SwitchingKey::new(gadget, |span| &sent[1][span]));
        let mut rotations: Vec<_> = (Gadget::sent().zip(sent))
            .map(|(gadget, digits)| {
                SwitchingKey::new(gadget, |span| &digits[span.start / gadget.digit..][..1])
            })
            .collect();
        Ok(Self {
            relinearisation: rotations.remove(0),
            rotations,
            merged,
        })
    }

    /// The key that [`Gadget::longest_rotation`] names.
    pub(super) fn rotation(&self, steps: usize, gadget: Gadget) -> &SwitchingKey {
        let sent = &self.rotations[steps.ilog2() as usize];
        let mut merged = self.merged.iter().filter(|_| steps == 1);
        merged.find(|key| key.gadget == gadget).unwrap_or(sent)
    }
}

/// A key as it travels: the coefficients of each digit's b, and the seed of every a.
struct Seeded {
    gadget: Gadget,
    seed: Seed,
    digits: Vec<Polynomial>,
}

impl Seeded {
    /// The coefficients of each digit's b and a.
    fn expanded(self) -> Vec<[Polynomial; 2]> {
        let (seeds, gadget) = (seeded::key_seeds(self.seed), self.gadget);
        (self.digits.into_par_iter().zip(gadget.digits(gadget.reach)))
            .map(|(b, span)| [b, seeded::expand(&seeds[span], 0..gadget.primes())])
            .collect()
    }
}

fn read(bytes: &[u8]) -> Result<Vec<Seeded>> {
    let mut reader = Reader::new(Kind::EvaluationKeys, bytes)?;
    let key = |gadget: Gadget| {
        let seed = reader.seed();
        let digits = gadget
            .digits(gadget.reach)
            .into_iter()
            .map(|_| reader.polynomial(gadget.primes()));
        Ok(Seeded {
            gadget,
            seed,
            digits: digits.collect::<Result<_>>()?,
        })
    };
    Gadget::sent().map(key).collect()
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

    /// `parts` gives the pairs, in coefficients, whose sum is the pair for a digit's primes.
    fn new<'a>(
        gadget: Gadget,
        parts: impl Fn(Range<usize>) -> &'a [[Polynomial; 2]] + Sync,
    ) -> Self {
        let factor =
            |q: Modulus| q.mul(q.product(gadget.special_primes()), q.inverse(PLAIN.into()));
        let factors: Vec<u64> = (0..gadget.reach).map(Modulus::of).map(factor).collect();
        let kernel = Kernel::best();
        let digit = |span: Range<usize>| {
            let limb = |half: usize, prime: usize| {
                let k = if span.contains(&prime) {
                    factors[prime]
                } else {
                    1
                };
                let parts = parts(span.clone()).iter();
                let terms: Vec<_> = parts.map(|pair| (k, &pair[half][prime][..])).collect();
                kernel.forward(prime, &terms, 0, &[])
            };
            [0, 1].map(|half| {
                (0..gadget.primes())
                    .map(|prime| limb(half, prime))
                    .collect()
            })
        };
        let digits = gadget
            .digits(gadget.reach)
            .into_par_iter()
            .map(digit)
            .collect();
        Self {
            gadget,
            digits,
            factors,
        }
    }
}
