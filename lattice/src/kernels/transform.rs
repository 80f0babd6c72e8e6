//! Each kernel's number-theoretic transform: `tfhe-ntt`'s, or an equal one in doubles.

use std::sync::OnceLock;

use tfhe_ntt::prime64::Plan;

use super::modular::{Backward, Coefficients, Forward};
use super::profile::{Work, timed};
use super::{Choice, Kernel, Multiple};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{PRIMES, SLOTS};

impl Kernel {
    /// The values of the polynomial constant + Σ `terms`, plus Σ `plus`.
    pub(crate) fn forward(
        self,
        prime: usize,
        terms: &[Multiple],
        constant: u64,
        plus: &[Multiple],
    ) -> Limb {
        let Choice::Doubles(vectors) = self.0 else {
            let mut limb = self.combined(prime, terms, constant);
            timed(Work::Transform, || plan(prime).fwd(&mut limb));
            return match plus {
                [] => limb,
                _ => self.combined(prime, &[&[(1, &limb[..])], plus].concat(), 0),
            };
        };
        let mut limb = Limb::scratch();
        let work = Forward {
            prime,
            from: Coefficients::Sum(constant, terms),
            plus,
            out: &mut limb,
        };
        vectors.run(Work::Transform, work);
        limb
    }

    /// The values of a polynomial with small signed coefficients.
    pub(crate) fn lifted(self, prime: usize, coefficients: &[i32]) -> Limb {
        let Choice::Doubles(vectors) = self.0 else {
            // A mask and not a branch: the sign is a coin toss.
            let residue = |c: i64| (c + (PRIMES[prime] as i64 & (c >> 63))) as u64;
            return timed(Work::Transform, || {
                let mut limb = Limb::from_values(coefficients.iter().map(|&c| residue(c.into())));
                plan(prime).fwd(&mut limb);
                limb
            });
        };
        let mut limb = Limb::scratch();
        let work = Forward {
            prime,
            from: Coefficients::Signed(coefficients),
            plus: &[],
            out: &mut limb,
        };
        vectors.run(Work::Transform, work);
        limb
    }

    /// The coefficients of a multiple of these values, plus constant + Σ `plus`.
    pub(crate) fn backward(
        self,
        prime: usize,
        (factor, values): Multiple,
        constant: u64,
        plus: &[Multiple],
    ) -> Limb {
        let q = Modulus::of(prime);
        // q ≡ 1 mod N, so 1/N = −(q − 1)/N.
        let (factor, mut limb) = (q.mul(factor, q.neg(q.0 / SLOTS as u64)), Limb::scratch());
        let Choice::Doubles(vectors) = self.0 else {
            limb.copy_from_slice(values);
            timed(Work::Transform, || plan(prime).inv(&mut limb));
            return self.combined(prime, &[&[(factor, &limb[..])], plus].concat(), constant);
        };
        let work = Backward {
            prime,
            from: (factor, values),
            constant,
            plus,
            out: &mut limb,
        };
        vectors.run(Work::Transform, work);
        limb
    }
}

fn plan(prime: usize) -> &'static Plan {
    static PLANS: [OnceLock<Plan>; PRIMES.len()] = [const { OnceLock::new() }; _];
    PLANS[prime]
        .get_or_init(|| Plan::try_new(SLOTS, PRIMES[prime]).expect("every prime is 1 mod 2N"))
}

/// ψ, the root of unity that `tfhe-ntt` picked for a prime: the first value of X.
pub(crate) fn root(prime: usize) -> u64 {
    let mut x = Limb::from_values((0..SLOTS).map(|degree| u64::from(degree == 1)));
    plan(prime).fwd(&mut x);
    x[0]
}
