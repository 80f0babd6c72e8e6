//! The scan's one parameter set. There is no smaller one, not even for tests.

use crate::modulus::Modulus;

/// N, the ring degree, which is also the number of slots.
pub const SLOTS: usize = 16_384;

/// t, the plaintext modulus.
pub const PLAIN: u32 = 65_537;

/// The factors of the ciphertext modulus; a ciphertext uses a prefix of them.
///
/// Their product is under 2^438, the bound of the 2018 HomomorphicEncryption.org table for this
/// degree, which today's estimate rates at 126 bits (docs/security.md). A multiplication spends one of the 33.4-bit primes. The first two are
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

/// The primes of a share of a reply: one that stays, and one that takes away the products' noise.
pub const SHARE_PRIMES: usize = 2;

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

impl Modulus {
    /// The ciphertext prime with this index.
    pub(crate) fn of(prime: usize) -> Self {
        Self(PRIMES[prime])
    }

    /// The product of the ciphertext primes with these indices.
    pub(crate) fn product(self, primes: impl IntoIterator<Item = usize>) -> u64 {
        let times = |product, prime: usize| self.mul(product, PRIMES[prime]);
        primes.into_iter().fold(1, times)
    }
}

/// What a key-switching key does, and how it splits the modulus.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Gadget {
    /// The steps that it rotates by. With none, it relinearises.
    pub steps: usize,
    /// The most primes of a ciphertext that the key can switch.
    pub reach: usize,
    /// The primes in one digit.
    pub digit: usize,
    /// The primes that follow the reach. Their product P divides the key's noise.
    pub special: usize,
    /// The primes that the first digit lacks.
    short: usize,
}

impl Gadget {
    pub const RELINEARISATION: Self = Self::new(0, 11, 2);
    pub const HALF_TURN: Self = Self::new(ORBIT / 2, 9, 3);

    /// The keys that a client sends, in order. A key grows with the square of its reach, so those
    /// for merging serve only a share's two primes. One more would pass 20 MB.
    pub const SENT: [Self; 6] = [
        Self::RELINEARISATION,
        Self::new(1, MAX_PRIMES, 1),
        Self::merging(2),
        Self::merging(4),
        Self::merging(16),
        Self::HALF_TURN,
    ];

    /// What the server makes of the key for one step, for less work: it drops primes, or adds digits
    /// in twos and threes. The second keeps the two wide primes apart, which is 4 bits less noise.
    pub const DERIVED: [Self; 4] = [
        Self::merging(1),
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
            special: digit,
            short: 0,
        }
    }

    const fn merging(steps: usize) -> Self {
        Self {
            special: 0,
            ..Self::new(steps, SHARE_PRIMES, 1)
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        Self::SENT.into_iter().chain(Self::DERIVED)
    }

    /// The cheapest key for one step at this many primes.
    pub fn for_a_step(primes: usize) -> Self {
        let serving =
            Self::all().filter(|key| key.steps == 1 && key.special > 0 && key.reach >= primes);
        (serving.min_by_key(|key| key.transforms(primes)))
            .expect("one step has a key at every level")
    }

    /// The key for a merge at this spacing, and how many of its turns make the rotation.
    pub fn for_merging(spacing: usize) -> (Self, usize) {
        let steps = ORBIT / 2 / spacing;
        let serving = Self::all().filter(|key| key.special == 0 && key.steps <= steps);
        let key = (serving.max_by_key(|key| key.steps)).expect("one step has a key for merging");
        (key, steps / key.steps)
    }

    /// The transforms in one switch of a ciphertext with this many primes.
    pub fn transforms(self, primes: usize) -> usize {
        let divisions = if self.special > 0 { 2 } else { 0 };
        (self.digit_count(primes) + divisions) * (primes + self.special)
    }

    /// The primes of the key itself.
    pub const fn primes(self) -> usize {
        self.reach + self.special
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
    fn the_modulus_is_within_the_2018_table() {
        let bits: f64 = PRIMES.iter().map(|&prime| (prime as f64).log2()).sum();
        assert!(bits < 438.0, "{bits}");
    }
}
