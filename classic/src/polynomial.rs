//! Schoolbook polynomials over the integers, and modulo a prime.

use num_integer::Integer;
use num_traits::Signed;
use serde::{Deserialize, Serialize};

/// A machine word for the plaintext field's tests, and a big integer for ciphertexts.
pub trait Coefficient: Integer + Signed + Clone {}

impl<T: Integer + Signed + Clone> Coefficient for T {}

/// Coefficients from the constant up, with no zero at the top.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Polynomial<T>(Vec<T>);

impl<T: Coefficient> FromIterator<T> for Polynomial<T> {
    fn from_iter<I: IntoIterator<Item = T>>(coefficients: I) -> Self {
        let mut coefficients: Vec<T> = coefficients.into_iter().collect();
        coefficients.truncate(
            coefficients
                .iter()
                .rposition(|c| !c.is_zero())
                .map_or(0, |top| top + 1),
        );
        Self(coefficients)
    }
}

impl<T: Coefficient> Polynomial<T> {
    /// c·X^degree.
    pub fn term(c: T, degree: usize) -> Self {
        std::iter::repeat_n(T::zero(), degree).chain([c]).collect()
    }

    /// The coefficients from the constant up. Zero has none.
    pub fn coefficients(&self) -> &[T] {
        &self.0
    }

    /// The degree, and 0 for zero.
    pub fn degree(&self) -> usize {
        self.0.len().saturating_sub(1)
    }

    /// Changes each coefficient.
    pub fn map<U: Coefficient>(&self, f: impl FnMut(&T) -> U) -> Polynomial<U> {
        self.0.iter().map(f).collect()
    }

    /// The sum.
    pub fn plus(&self, other: &Self) -> Self {
        let at = |p: &Self, degree| p.0.get(degree).cloned().unwrap_or_else(T::zero);
        (0..self.0.len().max(other.0.len()))
            .map(|degree| at(self, degree) + at(other, degree))
            .collect()
    }

    /// The difference.
    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(&-T::one()))
    }

    /// The multiple.
    pub fn scaled(&self, k: &T) -> Self {
        self.map(|c| c.clone() * k.clone())
    }

    /// The product.
    pub fn times(&self, other: &Self) -> Self {
        let mut product = vec![T::zero(); self.0.len() + other.0.len()];
        for (shift, a) in self.0.iter().enumerate() {
            add_multiple(&mut product[shift..], a, &other.0);
        }
        product.into_iter().collect()
    }

    /// The quotient and the remainder by a monic divisor. `tidy` may reduce each quotient digit.
    fn divided(&self, monic: &Self, tidy: impl Fn(&T) -> T) -> (Self, Self) {
        let (mut rest, mut quotient) = (self.0.clone(), Vec::new());
        for shift in (0..rest.len().saturating_sub(monic.degree())).rev() {
            let digit = tidy(&rest[shift + monic.degree()]);
            add_multiple(&mut rest[shift..], &-digit.clone(), &monic.0);
            quotient.push(digit);
        }
        (
            quotient.into_iter().rev().collect(),
            rest.into_iter().take(monic.degree()).collect(),
        )
    }

    /// The quotient and the remainder by a monic divisor, over the integers.
    pub fn div_rem(&self, monic: &Self) -> (Self, Self) {
        self.divided(monic, T::clone)
    }

    /// Each coefficient in 0..m.
    pub fn modulo(&self, m: &T) -> Self {
        self.map(|c| c.mod_floor(m))
    }

    /// Each coefficient in −m/2..m/2.
    pub fn centred(&self, m: &T) -> Self {
        let half = m.clone() / (T::one() + T::one());
        self.map(|c| (c.clone() + half.clone()).mod_floor(m) - half.clone())
    }

    /// The product modulo a monic f and an integer.
    pub fn times_modulo(&self, other: &Self, f: &Self, m: &T) -> Self {
        self.times(other).divided(f, |c| c.mod_floor(m)).1.modulo(m)
    }

    /// The inverse modulo a monic f and a prime, by Euclid; `None` if it shares a factor with f.
    pub fn inverse(&self, f: &Self, p: &T) -> Option<Self> {
        // Each pair is (r, s) with r ≡ s·self.
        let mut last = (f.modulo(p), Self(Vec::new()));
        let mut next = (self.modulo(p), Self::term(T::one(), 0));
        loop {
            let unit = next.0.0.last()?.extended_gcd(p).x;
            let (r, s) = (
                next.0.scaled(&unit).modulo(p),
                next.1.scaled(&unit).modulo(p),
            );
            if r.degree() == 0 {
                return Some(s);
            }
            let (quotient, remainder) = last.0.divided(&r, |c| c.mod_floor(p));
            next = (
                remainder.modulo(p),
                last.1.minus(&quotient.times(&s)).modulo(p),
            );
            last = (r, s);
        }
    }
}

fn add_multiple<T: Coefficient>(sums: &mut [T], k: &T, terms: &[T]) {
    for (sum, term) in sums.iter_mut().zip(terms).filter(|_| !k.is_zero()) {
        *sum = std::mem::replace(sum, T::zero()) + k.clone() * term.clone();
    }
}
