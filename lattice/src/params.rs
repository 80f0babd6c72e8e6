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

/// A rotation permutes each run of this many slots in one cycle.
pub const ORBIT: usize = 64;

/// A rotation by one step is the automorphism X → X^g with this g = 3^(N/2/ORBIT) mod 2N.
pub const ROTATION_EXPONENT: usize = {
    let (mut power, mut steps) = (1, 0);
    while steps < SLOTS / 2 / ORBIT {
        power = power * 3 % (2 * SLOTS);
        steps += 1;
    }
    power
};

/// How a key-switching key splits the modulus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Gadget {
    /// The most primes of a ciphertext that the key can switch.
    pub reach: usize,
    /// The primes in one digit. As many special ones follow the reach, and their product P divides
    /// the key's noise.
    pub digit: usize,
    /// The primes that the first digit lacks.
    short: usize,
}

impl Gadget {
    pub const RELINEARISATION: Self = Self::new(11, 2);

    /// The keys that rotate by 1, 2, 4, … steps. A key grows with the square of its reach, so most
    /// serve only a reply's two primes.
    pub const ROTATIONS: [Self; ORBIT.ilog2() as usize] = {
        let mut gadgets = [Self::new(2, 2); _];
        gadgets[0] = Self::new(MAX_PRIMES, 1);
        gadgets
    };

    /// The first rotation key with its digits added in twos and threes, which is less work. The
    /// second keeps the two wide primes apart from the others, which is 4 bits less noise.
    pub const MERGED: [Self; 4] = [
        Self::new(2, 2),
        Self {
            short: 1,
            ..Self::new(8, 3)
        },
        Self::new(11, 2),
        Self::new(10, 3),
    ];

    const fn new(reach: usize, digit: usize) -> Self {
        Self {
            reach,
            digit,
            short: 0,
        }
    }

    /// The keys that a client sends, in order.
    pub fn sent() -> impl Iterator<Item = Self> {
        [Self::RELINEARISATION].into_iter().chain(Self::ROTATIONS)
    }

    /// The longest rotation within `steps` that has a key at this many primes, and that key's shape.
    pub fn longest_rotation(steps: usize, primes: usize) -> (usize, Self) {
        let reaches = |&bits: &usize| Self::ROTATIONS[bits].reach >= primes;
        match (1..=steps.ilog2() as usize).rfind(reaches) {
            Some(bits) => (1 << bits, Self::ROTATIONS[bits]),
            None => {
                let merged = Self::MERGED.into_iter().filter(|key| key.reach >= primes);
                let cheapest = merged.min_by_key(|key| key.transforms(primes));
                (1, cheapest.unwrap_or(Self::ROTATIONS[0]))
            }
        }
    }

    /// The transforms in one switch of a ciphertext with this many primes.
    pub fn transforms(self, primes: usize) -> usize {
        (self.digit_count(primes) + 2) * (primes + self.digit)
    }

    /// The primes of the key itself.
    pub const fn primes(self) -> usize {
        self.reach + self.digit
    }

    /// The limbs in each half of the key.
    pub const fn limbs(self) -> usize {
        self.digit_count(self.reach) * self.primes()
    }

    /// The primes in each digit of a ciphertext that has `primes` of them.
    pub fn digits(self, primes: usize) -> Vec<std::ops::Range<usize>> {
        let start = |index: usize| (index * self.digit).saturating_sub(self.short);
        (0..self.digit_count(primes))
            .map(|index| start(index)..primes.min(start(index + 1)))
            .collect()
    }

    pub const fn digit_count(self, primes: usize) -> usize {
        (primes + self.short).div_ceil(self.digit)
    }

    pub fn special_primes(self) -> std::ops::Range<usize> {
        self.reach..self.primes()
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
