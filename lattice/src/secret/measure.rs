//! Looks inside the tuned evaluator's ciphertexts, for tests of its results and its noise model.

use std::sync::Arc;

use fhe::bfv::{self, BfvParameters};

use super::{SecretKey, assembled, decrypted, parameters};
use crate::params::{ERROR_VARIANCE, MAX_PRIMES, PRIMES};
use crate::{Ciphertext, Result};

/// Decrypts a ciphertext at any level. What it says of the noise must stay with the key's owner.
pub struct Gauge {
    parameters: Arc<BfvParameters>,
    key: bfv::SecretKey,
}

impl Gauge {
    /// A gauge for ciphertexts under this key.
    pub fn new(secret: &SecretKey) -> Result<Self> {
        let parameters = parameters(&PRIMES[..MAX_PRIMES], ERROR_VARIANCE)?;
        Ok(Self {
            key: secret.under(&parameters)?,
            parameters,
        })
    }

    /// The slots.
    pub fn slots(&self, a: &Ciphertext) -> Result<Vec<u32>> {
        let (scale, ciphertext) = self.bfv(a)?;
        decrypted(&self.key, &ciphertext, scale)
    }

    /// Whether the ciphertext, times 2^bits, still decrypts to 2^bits times its slots: whether
    /// it has that many bits of noise budget.
    pub fn has_budget(&self, a: &Ciphertext, bits: u32) -> Result<bool> {
        let (_, mut ciphertext) = self.bfv(a)?;
        let expected = decrypted(
            &self.key,
            &ciphertext,
            crate::field::FIELD.pow(2, bits.into()) as u32,
        )?;
        for _ in 0..bits {
            ciphertext = &ciphertext + &ciphertext;
        }
        Ok(decrypted(&self.key, &ciphertext, 1)? == expected)
    }

    fn bfv(&self, a: &Ciphertext) -> Result<(u32, bfv::Ciphertext)> {
        let (scale, polynomials) = a.to_bfv();
        let flat = polynomials
            .iter()
            .map(|limbs| limbs.iter().flat_map(|limb| limb.iter().copied()).collect());
        Ok((scale, assembled(flat.collect(), &self.parameters)?))
    }
}
