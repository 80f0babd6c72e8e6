//! The number-theoretic transform modulo X^N + 1: `tfhe-ntt`'s, or an equal one in doubles.
//!
//! Position p holds the value at ψ^(2·bitrev(p) + 1), for the prime's root ψ.

use tfhe_ntt::prime64::Plan;

use super::arithmetic::Multiple;
use super::choice::{Choice, Kernel};
use super::modular::{Backward, Coefficients, Forward, Tables};
use super::profile::{Work, timed};
use crate::modulus::Modulus;

/// The tables for one degree and one prime.
pub struct Transform {
    plan: Plan,
    tables: Tables,
}

impl Transform {
    /// For a power of two from 512 to 16,384, and a prime that is 1 modulo twice that.
    ///
    /// # Panics
    /// On any other pair.
    pub fn new(degree: usize, q: Modulus) -> Self {
        assert!((512..=16_384).contains(&degree) && (1 << 25..1 << 36).contains(&q.0));
        let plan = Plan::try_new(degree, q.0).expect("the prime is 1 mod 2N");
        // The first value of X is the root that `tfhe-ntt` picked.
        let mut x: Vec<_> = (0..degree).map(|power| u64::from(power == 1)).collect();
        plan.fwd(&mut x);
        Self {
            plan,
            tables: Tables::new(degree, q, x[0]),
        }
    }

    /// The prime.
    pub fn modulus(&self) -> Modulus {
        self.tables.q
    }

    /// ψ, a root of unity of order 2N.
    pub fn root(&self) -> u64 {
        self.tables.root
    }
}

impl Kernel {
    /// out = the values of the polynomial constant + Σ `terms`, plus Σ `plus`.
    pub fn forward_into(
        self,
        t: &Transform,
        out: &mut [u64],
        terms: &[Multiple],
        constant: u64,
        plus: &[Multiple],
    ) {
        let Choice::Doubles(vectors) = self.0 else {
            self.combine_into(t.modulus(), out, terms, constant);
            timed(Work::Transform, || t.plan.fwd(out));
            if !plus.is_empty() {
                self.scale_and_add(t.modulus(), out, 1, plus, 0);
            }
            return;
        };
        let (tables, from) = (&t.tables, Coefficients::Sum(constant, terms));
        vectors.run(
            Work::Transform,
            Forward {
                tables,
                from,
                plus,
                out,
            },
        );
    }

    /// out = the values of a polynomial whose signed coefficients are smaller than the prime.
    pub fn lift_into(self, t: &Transform, out: &mut [u64], coefficients: &[i32]) {
        assert_eq!(coefficients.len(), out.len());
        let Choice::Doubles(vectors) = self.0 else {
            // A mask and not a branch: the sign is a coin toss, and may be a secret.
            let residue = |c: i64| (c + (t.modulus().0 as i64 & (c >> 63))) as u64;
            return timed(Work::Transform, || {
                (out.iter_mut().zip(coefficients)).for_each(|(to, &c)| *to = residue(c.into()));
                t.plan.fwd(out);
            });
        };
        let (tables, from) = (&t.tables, Coefficients::Signed(coefficients));
        vectors.run(
            Work::Transform,
            Forward {
                tables,
                from,
                plus: &[],
                out,
            },
        );
    }

    /// out = the coefficients of a multiple of these values, plus constant + Σ `plus`.
    pub fn backward_into(
        self,
        t: &Transform,
        out: &mut [u64],
        (factor, values): Multiple,
        constant: u64,
        plus: &[Multiple],
    ) {
        assert_eq!(values.len(), out.len());
        let q = t.modulus();
        // q ≡ 1 mod N, so 1/N = −(q − 1)/N.
        let factor = q.mul(factor, q.neg(q.0 / out.len() as u64));
        let Choice::Doubles(vectors) = self.0 else {
            out.copy_from_slice(values);
            timed(Work::Transform, || t.plan.inv(out));
            return self.scale_and_add(q, out, factor, plus, constant);
        };
        let (tables, from) = (&t.tables, (factor, values));
        vectors.run(
            Work::Transform,
            Backward {
                tables,
                from,
                constant,
                plus,
                out,
            },
        );
    }

    /// x = factor·x + constant + Σ `plus`, through a copy that stays in the first-level cache.
    fn scale_and_add(
        self,
        q: Modulus,
        x: &mut [u64],
        factor: u64,
        plus: &[Multiple],
        constant: u64,
    ) {
        const RUN: usize = 512;
        for (index, run) in x.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
            let held = *run;
            let others = plus.iter().map(|&(k, y)| (k, &y[index * RUN..][..RUN]));
            let terms: Vec<_> = [(factor, &held[..])].into_iter().chain(others).collect();
            self.combine_into(q, run, &terms, constant);
        }
    }
}
