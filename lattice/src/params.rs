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

/// What a key-switching key does, and how it splits the modulus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Gadget {
    /// The steps that it rotates by. With none, it relinearises.
    pub steps: usize,
    /// The most primes of a ciphertext that the key can switch.
    pub reach: usize,
    /// The primes in one digit. As many special ones follow the reach, and their product P divides
    /// the key's noise.
    pub digit: usize,
    /// The primes that the first digit lacks.
    short: usize,
}

impl Gadget {
    pub const RELINEARISATION: Self = Self::new(0, 11, 2);
    pub const HALF_TURN: Self = Self::new(ORBIT / 2, 9, 3);

    /// The keys that a client sends, in order. A key grows with the square of its reach, so those
    /// for packing serve only a reply's two primes. One more would pass 20 MB.
    pub const SENT: [Self; 6] = [
        Self::RELINEARISATION,
        Self::new(1, MAX_PRIMES, 1),
        Self::new(2, 2, 2),
        Self::new(4, 2, 2),
        Self::new(8, 2, 2),
        Self::HALF_TURN,
    ];

    /// The key for one step with its digits added in twos and threes, which is less work. The
    /// second keeps the two wide primes apart from the others, which is 4 bits less noise.
    pub const MERGED: [Self; 4] = [
        Self::new(1, 2, 2),
        Self {
            short: 1,
            ..Self::new(1, 8, 3)
        },
        Self::new(1, 11, 2),
        Self::new(1, 10, 3),
    ];

    const fn new(steps: usize, reach: usize, digit: usize) -> Self {
        Self {
            steps,
            reach,
            digit,
            short: 0,
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        Self::SENT.into_iter().chain(Self::MERGED)
    }

    /// The cheapest key for the longest rotation within `steps` at this many primes.
    pub fn longest_rotation(steps: usize, primes: usize) -> Self {
        let serves = |key: &Self| (1..=steps).contains(&key.steps) && key.reach >= primes;
        let best = |key: &Self| (steps - key.steps, key.transforms(primes));
        (Self::all().filter(serves).min_by_key(best)).expect("one step has a key at every level")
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
