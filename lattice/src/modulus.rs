//! Scalar arithmetic modulo a prime, for constants. Vectors go through the kernels.

use crate::params::PRIMES;

#[derive(Clone, Copy)]
pub(crate) struct Modulus(pub u64);

impl Modulus {
    pub fn of(prime: usize) -> Self {
        Self(PRIMES[prime])
    }

    pub fn mul(self, a: u64, b: u64) -> u64 {
        (u128::from(a) * u128::from(b) % u128::from(self.0)) as u64
    }

    pub fn neg(self, a: u64) -> u64 {
        (self.0 - a % self.0) % self.0
    }

    pub fn residue(self, a: i64) -> u64 {
        a.rem_euclid(self.0 as i64) as u64
    }

    pub fn pow(self, mut base: u64, mut exponent: u64) -> u64 {
        let mut power = 1;
        while exponent > 0 {
            if exponent & 1 == 1 {
                power = self.mul(power, base);
            }
            base = self.mul(base, base);
            exponent >>= 1;
        }
        power
    }

    /// 1, base, base², …
    pub fn powers(self, base: u64) -> impl Iterator<Item = u64> {
        std::iter::successors(Some(1), move |&power| Some(self.mul(power, base)))
    }

    pub fn inverse(self, a: u64) -> u64 {
        self.pow(a, self.0 - 2)
    }

    /// The product of the ciphertext primes with these indices.
    pub fn product(self, primes: impl IntoIterator<Item = usize>) -> u64 {
        primes
            .into_iter()
            .fold(1, |product, prime| self.mul(product, PRIMES[prime]))
    }
}
