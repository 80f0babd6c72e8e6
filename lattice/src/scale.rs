//! The public factor between a ciphertext's noise and its message.

use crate::field::{self, FIELD};
use crate::params::SLOTS;

/// The message is this times v mod t, where v is what the tuned evaluator's polynomials decrypt
/// to. It depends on the circuit alone, never on a constant or a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Scale(pub u32);

impl Scale {
    /// t times a BFV ciphertext of m modulo q decrypts to v ≡ −q·m (mod t).
    pub fn of_bfv(primes: usize) -> Self {
        Self(field::div(1, FIELD.neg(FIELD.product(0..primes)) as u32))
    }

    pub fn times(self, k: u32) -> Self {
        Self(field::mul(self.0, k))
    }

    pub fn product(self, other: Self) -> Self {
        self.times(other.0)
    }

    /// A plaintext is encoded as N times itself.
    pub fn after_plaintext(self) -> Self {
        self.times(field::div(1, SLOTS as u32))
    }

    pub fn after_dropping(self, prime: usize) -> Self {
        self.times(FIELD.product([prime]) as u32)
    }

    /// What polynomials at this scale must be multiplied by to hold the same message at `other`.
    pub fn multiplier_to(self, other: Self) -> i64 {
        field::centred(field::div(self.0, other.0)).into()
    }
}
