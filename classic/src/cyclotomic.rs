//! Making the plaintext space a field: Z_p\[X\]/Φ_n is one exactly when Φ_n is irreducible mod p.

use num_bigint::BigInt;
use num_traits::Signed;

use crate::polynomial::Polynomial;
use crate::{Error, Result};

/// The largest n, and the largest prime that is tested.
const MAX_INDEX: u32 = 128;
const MAX_PRIME: u32 = 2_000;

/// The n-th cyclotomic polynomial.
#[derive(Clone, Debug)]
pub struct Cyclotomic {
    index: u32,
    pub(crate) polynomial: Polynomial<i64>,
}

impl Cyclotomic {
    /// Φ_n, for n from 3 to 128.
    pub fn new(index: u32) -> Result<Self> {
        if !(3..=MAX_INDEX).contains(&index) {
            return Err(Error::Refused(format!(
                "the cyclotomic index must be from 3 to {MAX_INDEX}"
            )));
        }
        Ok(Self {
            index,
            polynomial: polynomial(index),
        })
    }

    /// φ(n).
    pub fn degree(&self) -> usize {
        self.polynomial.degree()
    }

    /// Δ = Π_{i<j} (α_i − α_j)² = (−1)^(φ/2) · n^φ / Π_{p|n} p^(φ/(p−1)).
    pub fn discriminant(&self) -> BigInt {
        let phi = self.degree() as u32;
        let divisor: BigInt = prime_factors(self.index)
            .map(|p| BigInt::from(p).pow(phi / (p - 1)))
            .product();
        BigInt::from(-1).pow(phi / 2) * BigInt::from(self.index).pow(phi) / divisor
    }

    /// Whether the discriminant is a square, in which case Φ_n is reducible modulo every prime.
    pub fn has_square_discriminant(&self) -> bool {
        let discriminant = self.discriminant();
        discriminant.is_positive() && discriminant.sqrt().pow(2) == discriminant
    }

    /// The primes below a bound modulo which Φ_n is irreducible.
    pub fn primes_below(&self, bound: u32) -> Result<Vec<u32>> {
        if bound > MAX_PRIME {
            return Err(Error::Refused(format!(
                "primes are searched up to {MAX_PRIME}"
            )));
        }
        Ok(self.primes(2..bound).collect())
    }

    /// The least such prime above `floor`.
    pub fn prime_above(&self, floor: u32) -> Result<u32> {
        if self.has_square_discriminant() {
            return Err(Error::Refused(format!(
                "cyclotomic polynomial {} has a square discriminant, so no prime makes it a field",
                self.index
            )));
        }
        self.primes(floor + 1..MAX_PRIME)
            .next()
            .ok_or_else(|| Error::Refused("no small prime makes a field".into()))
    }

    fn primes(&self, candidates: std::ops::Range<u32>) -> impl Iterator<Item = u32> {
        candidates.filter(|&p| is_prime(p) && is_irreducible(&self.polynomial, p.into()))
    }
}

/// X^n − 1 is the product of Φ_d over the divisors of n.
fn polynomial(n: u32) -> Polynomial<i64> {
    let whole = Polynomial::term(1, n as usize).minus(&Polynomial::term(1, 0));
    (1..n)
        .filter(|&d| n.is_multiple_of(d))
        .fold(whole, |rest, d| rest.div_rem(&polynomial(d)).0)
}

fn is_prime(n: u32) -> bool {
    n >= 2 && (2..=n.isqrt()).all(|d| !n.is_multiple_of(d))
}

fn prime_factors(n: u32) -> impl Iterator<Item = u32> {
    (2..=n).filter(move |&p| n.is_multiple_of(p) && is_prime(p))
}

/// Rabin's test: a monic f of degree d ≥ 2 is irreducible mod p exactly when it divides
/// X^(p^d) − X, and is coprime to X^(p^(d/r)) − X for each prime r that divides d.
fn is_irreducible(f: &Polynomial<i64>, p: i64) -> bool {
    let (x, degree) = (Polynomial::term(1, 1), f.degree() as u32);
    let to_the_p = |base: &Polynomial<i64>| {
        (0..p.ilog2()).rev().fold(base.clone(), |power, bit| {
            let square = power.times_modulo(&power, f, &p);
            if p >> bit & 1 == 1 {
                square.times_modulo(base, f, &p)
            } else {
                square
            }
        })
    };
    let powers: Vec<_> = std::iter::successors(Some(x.clone()), |power| Some(to_the_p(power)))
        .take(degree as usize + 1)
        .collect();
    let coprime = |r| {
        powers[(degree / r) as usize]
            .minus(&x)
            .inverse(f, &p)
            .is_some()
    };
    powers[degree as usize] == x && prime_factors(degree).all(coprime)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_primes_of_the_107th_are_the_papers() {
        let primes = Cyclotomic::new(107).unwrap().primes_below(100).unwrap();
        assert_eq!(primes, [2, 5, 7, 17, 31, 43, 59, 67, 71, 73, 97]);
    }

    #[test]
    fn known_polynomials_and_discriminants() {
        assert_eq!(polynomial(12).coefficients(), [1, 0, -1, 0, 1]);
        assert_eq!(polynomial(105).coefficients()[7], -2);
        let discriminants = [3, 4, 5, 8, 9, 12].map(|n| Cyclotomic::new(n).unwrap().discriminant());
        assert_eq!(
            discriminants,
            [-3, -4, 125, 256, -19683, 144].map(BigInt::from)
        );
    }

    #[test]
    fn rabin_agrees_with_multiplicative_order_and_with_the_discriminant() {
        for n in 3..=30 {
            let cyclotomic = Cyclotomic::new(n).unwrap();
            let found = cyclotomic.primes_below(60).unwrap();
            assert_eq!(
                found.is_empty(),
                cyclotomic.has_square_discriminant(),
                "{n}"
            );
            for p in (2..60).filter(|&p| is_prime(p) && n % p != 0) {
                let order = 1 + std::iter::successors(Some(p % n), |x| Some(x * p % n))
                    .position(|x| x == 1)
                    .unwrap();
                assert_eq!(
                    found.contains(&p),
                    order == cyclotomic.degree(),
                    "{n} modulo {p}"
                );
            }
        }
    }

    #[test]
    fn every_element_of_a_field_but_zero_has_an_inverse() {
        let f = polynomial(5);
        for digits in 0..81 {
            let a: Polynomial<i64> = [1, 3, 9, 27]
                .iter()
                .map(|place| digits / place % 3)
                .collect();
            let product = a
                .inverse(&f, &3)
                .map(|inverse| inverse.times_modulo(&a, &f, &3));
            assert_eq!(product, (digits > 0).then(|| Polynomial::term(1, 0)));
        }
    }
}
