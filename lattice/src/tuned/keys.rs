//! A client's evaluation keys, in the form that key switching reads.

use std::ops::Range;
use std::sync::OnceLock;

use super::ciphertext::Polynomial;
use crate::format::{Kind, Reader, uniform_half};
use crate::kernels::Kernel;
use crate::modulus::Modulus;
use crate::params::{Gadget, PLAIN, SLOTS};
use crate::{Result, seeded};

/// The public keys that let a server multiply and rotate one client's ciphertexts. Each is expanded
/// on first use, since a query needs about half of them.
pub struct EvaluationKeys {
    bytes: Vec<u8>,
    expanded: [OnceLock<SwitchingKey>; Gadget::SENT.len() + Gadget::DERIVED.len()],
}

impl EvaluationKeys {
    /// The most bytes that one client's keys take in memory.
    pub const MEMORY: usize = {
        const fn limbs(gadgets: &[Gadget]) -> usize {
            match gadgets {
                [] => 0,
                [first, rest @ ..] => first.limbs() + limbs(rest),
            }
        }
        let sent = limbs(&Gadget::SENT);
        // A residue travels in under five bytes.
        (2 * (sent + limbs(&Gadget::DERIVED)) * size_of::<u64>() + 5 * sent) * SLOTS
    };

    /// Checks the bytes as [`from_bytes`](Self::from_bytes) does, without keeping them.
    pub fn validate(bytes: &[u8]) -> Result<()> {
        let mut reader = Reader::new(Kind::EvaluationKeys, bytes)?;
        Gadget::SENT.into_iter().try_for_each(|gadget| {
            let mut digits = gadget.digits(gadget.reach).into_iter();
            digits.try_for_each(|span| reader.digit(gadget, span.len()).map(drop))
        })
    }

    /// Checks the keys that a client sent.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        seeded::check()?;
        Self::validate(bytes)?;
        Ok(Self {
            bytes: bytes.into(),
            expanded: Default::default(),
        })
    }

    pub(super) fn get(&self, gadget: Gadget) -> &SwitchingKey {
        let index = Gadget::all().take_while(|&other| other != gadget).count();
        self.expanded[index].get_or_init(|| self.expand(gadget))
    }

    /// One of the keys that were sent, with its digits added up to this shape's.
    ///
    /// It keeps to one thread: a thread that waited for the pool could take up work that needs this
    /// very key.
    fn expand(&self, gadget: Gadget) -> SwitchingKey {
        const CHECKED: &str = "the keys were checked";
        let mut reader = Reader::new(Kind::EvaluationKeys, &self.bytes).expect(CHECKED);
        let before = Gadget::SENT.partition_point(|sent| sent.steps < gadget.steps);
        (Gadget::SENT[..before].iter()).for_each(|&key| reader.skip_key(key));
        let sent = Gadget::SENT[before];
        SwitchingKey::new(gadget, |span| {
            let read = |_| {
                reader
                    .digit(sent, sent.digit.min(span.len()))
                    .expect(CHECKED)
            };
            let digits: Vec<_> = span.clone().step_by(sent.digit).map(read).collect();
            let a = uniform_half(&digits, gadget.primes());
            [digits.into_iter().map(|digit| digit.b).collect(), vec![a]]
        })
    }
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

    /// `parts` gives, for each digit's primes in turn, the coefficients of the terms of b and of a.
    fn new(gadget: Gadget, mut parts: impl FnMut(Range<usize>) -> [Vec<Polynomial>; 2]) -> Self {
        let factor =
            |q: Modulus| q.mul(q.product(gadget.special_primes()), q.inverse(PLAIN.into()));
        let factors: Vec<u64> = (0..gadget.reach).map(Modulus::of).map(factor).collect();
        let kernel = Kernel::best();
        let digit = |span: Range<usize>| {
            let limb = |parts: &[Polynomial], prime: usize| {
                let k = if span.contains(&prime) {
                    factors[prime]
                } else {
                    1
                };
                let terms: Vec<_> = parts.iter().map(|part| (k, &part[prime][..])).collect();
                kernel.forward(prime, &terms, 0, &[])
            };
            parts(span.clone()).map(|parts| {
                (0..gadget.primes())
                    .map(|prime| limb(&parts, prime))
                    .collect()
            })
        };
        let digits = gadget.digits(gadget.reach).into_iter().map(digit).collect();
        Self {
            gadget,
            digits,
            factors,
        }
    }
}
