//! Ciphertexts to and from the bytes of [`crate::format`].

use super::basis::Form;
use super::{Ciphertext, Keyless};
use crate::format::{Kind, REPLY_BITS, Reader, Writer};
use crate::kernels::Kernel;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::PLAIN;
use crate::scale::Scale;
use crate::seeded::Seed;
use crate::{Result, field, seeded};

impl Ciphertext {
    /// Checks a client's ciphertext as [`from_query`](Self::from_query) does, without expanding it.
    pub fn validate_query(bytes: &[u8], primes: usize) -> Result<()> {
        read_query(bytes, primes).map(drop)
    }

    /// Reads a client's ciphertext, which must have this many primes.
    pub fn from_query(bytes: &[u8], primes: usize) -> Result<Self> {
        let residues = read_query(bytes, primes)?;
        let kernel = Kernel::best();
        Ok(Self::build(
            2,
            primes,
            Scale::of_bfv(primes),
            |index, prime| {
                let (seed, c0) = &residues[prime];
                let bfv = if index == 0 {
                    c0
                } else {
                    &seeded::expand(&[*seed], prime..prime + 1)[0]
                };
                kernel.forward(prime, &[(PLAIN.into(), bfv)], 0, &[])
            },
        ))
    }

    /// The bytes of a ciphertext that is not an unrelinearised product, for another server.
    pub fn to_partial(&self) -> Vec<u8> {
        assert_eq!(self.polynomials.len(), 2);
        let mut writer = Writer::new(Kind::Partial(self.primes()));
        writer.scale(self.scale.0);
        for (prime, limb) in self
            .polynomials
            .iter()
            .flat_map(|limbs| limbs.iter().enumerate())
        {
            writer.residues(prime, limb.iter().copied());
        }
        writer.0
    }

    /// Reads another server's ciphertext, which must have this many primes.
    pub fn from_partial(bytes: &[u8], primes: usize) -> Result<Self> {
        let mut reader = Reader::new(Kind::Partial(primes), bytes)?;
        let scale = Scale(reader.scale()?);
        Ok(Self {
            polynomials: vec![reader.polynomial(primes)?, reader.polynomial(primes)?],
            scale,
        })
    }

    /// The bytes for the client: one prime, and only the bits that decryption needs.
    pub fn to_reply(&self) -> Vec<u8> {
        assert_eq!(self.polynomials.len(), 2);
        let mut last = self.lowered(2);
        if last.primes() == 2 {
            last = Keyless(Kernel::best()).rescaled(&last, Form::Values);
        }
        let (scale, polynomials) = last.to_bfv();
        let mut writer = Writer::new(Kind::Reply);
        writer.scale(scale);
        let q = Modulus::of(0).0;
        for (limbs, bits) in polynomials.iter().zip(REPLY_BITS) {
            // q < 2^36 − 2^19 and bits ≤ 28, so the numerator fits.
            writer.words(
                bits,
                limbs[0]
                    .iter()
                    .map(|&c| (((c << bits) + q / 2) / q) % (1 << bits)),
            );
        }
        writer.0
    }

    /// The coefficients of the BFV ciphertext, and what its plaintext must be multiplied by.
    pub(crate) fn to_bfv(&self) -> (u32, Vec<Vec<Limb>>) {
        let kernel = Kernel::best();
        let bfv = Self::build(
            self.polynomials.len(),
            self.primes(),
            self.scale,
            |index, prime| {
                let factor = Modulus::of(prime).inverse(PLAIN.into());
                kernel.backward(prime, (factor, self.limb(index, prime)), 0, &[])
            },
        );
        (
            field::div(self.scale.0, Scale::of_bfv(self.primes()).0),
            bfv.polynomials,
        )
    }
}

fn read_query(bytes: &[u8], primes: usize) -> Result<Vec<(Seed, Limb)>> {
    let mut reader = Reader::new(Kind::Query(primes), bytes)?;
    (0..primes)
        .map(|prime| Ok((reader.seed(), reader.residues(prime)?)))
        .collect()
}
