//! Scalar arithmetic modulo a prime, for constants. Vectors go through the kernels.

/// A modulus below 2^63. The kernels take a prime between 2^25 and 2^36.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Modulus(pub u64);

impl Modulus {
    /// a·b.
    pub fn mul(self, a: u64, b: u64) -> u64 {
        (u128::from(a) * u128::from(b) % u128::from(self.0)) as u64
    }

    /// −a.
    pub fn neg(self, a: u64) -> u64 {
        (self.0 - a % self.0) % self.0
    }

    /// The residue of a signed number.
    pub fn residue(self, a: i64) -> u64 {
        a.rem_euclid(self.0 as i64) as u64
    }

    /// base^exponent.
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

    /// 1/a, modulo a prime.
    pub fn inverse(self, a: u64) -> u64 {
        self.pow(a, self.0 - 2)
    }

    /// The representative of least magnitude, of a residue.
    #[inline(always)]
    pub fn centred(self, a: u64) -> i64 {
        a as i64 - if a > self.0 / 2 { self.0 as i64 } else { 0 }
    }
}
