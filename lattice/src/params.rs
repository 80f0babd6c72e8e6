//! The one parameter set. There is no smaller one, not even for tests.

/// N, the ring degree, which is also the number of slots.
pub const SLOTS: usize = 16_384;

/// t, the plaintext modulus.
pub const PLAIN: u32 = 65_537;

/// The factors of the ciphertext modulus; a ciphertext uses a prefix of them.
///
/// Their product is under 2^438, the HomomorphicEncryption.org bound for 128 bits at this degree
/// with a ternary secret. A multiplication spends one of the 33.4-bit primes. The first two are
/// wider, to hold the products with the rows and the Lagrange coefficients.
pub const PRIMES: [u64; 13] = [
    68_718_428_161,
    34_359_410_689,
    11_052_122_113,
    11_051_892_737,
    11_051_630_593,
    11_051_401_217,
    11_050_909_697,
    11_050_418_177,
    11_050_352_641,
    11_050_057_729,
    11_049_828_353,
    11_049_730_049,
    11_049_664_513,
];

/// The most primes that a query starts with: a rotation needs the last one for itself.
pub const MAX_PRIMES: usize = PRIMES.len() - 1;

/// The variance of an error coefficient, as the security table assumes.
pub const ERROR_VARIANCE: usize = 10;

/// The variance of a secret coefficient: centred binomial on -2..=2, a little wider than the
/// table's ternary secret (2/3).
pub const SECRET_VARIANCE: usize = 1;

/// The slots form two cycles of this length, which a rotation turns together.
pub const CYCLE: usize = SLOTS / 2;

/// A rotation moves every slot this many places towards the start of its cycle.
pub const STRIDE: usize = 128;

/// This many rotations are the identity.
pub const ORBIT: usize = CYCLE / STRIDE;

/// A rotation is the automorphism X → X^g with this g = 3^STRIDE mod 2N.
pub const ROTATION_EXPONENT: usize = {
    let (mut power, mut steps) = (1, 0);
    while steps < STRIDE {
        power = power * 3 % (2 * SLOTS);
        steps += 1;
    }
    power
};

/// How a key-switching key splits the modulus.
#[derive(Clone, Copy)]
pub(crate) struct Gadget {
    /// The primes in one digit.
    pub digit: usize,
    /// The last primes, whose product P divides the key's noise.
    pub special: usize,
}

impl Gadget {
    pub const RELINEARISATION: Self = Self {
        digit: 2,
        special: 2,
    };
    pub const ROTATION: Self = Self {
        digit: 1,
        special: 1,
    };

    /// The most primes of a ciphertext that the key can switch.
    pub const fn reach(self) -> usize {
        PRIMES.len() - self.special
    }

    /// The primes in each digit of a ciphertext that has `primes` of them.
    pub fn digits(self, primes: usize) -> Vec<std::ops::Range<usize>> {
        let starts = (0..primes).step_by(self.digit);
        starts
            .map(|start| start..primes.min(start + self.digit))
            .collect()
    }

    pub fn special_primes(self) -> std::ops::Range<usize> {
        self.reach()..PRIMES.len()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_modulus_is_within_the_128_bit_table() {
        let bits: f64 = PRIMES.iter().map(|&prime| (prime as f64).log2()).sum();
        assert!(bits < 438.0, "{bits}");
    }
}
