//! Sums of multiples and of products, value by value. Lengths are equal, and multiples of 16.

use super::arithmetic::{Multiple, Term};
use super::choice::Kernel;
use super::loops::{Combine, Dot, Tensor};
use super::profile::Work;
use crate::modulus::Modulus;

impl Kernel {
    /// out = constant + Σ `terms`, for a constant below the prime.
    pub fn combine_into(self, q: Modulus, out: &mut [u64], terms: &[Multiple], constant: u64) {
        let prime = q.0;
        self.run(
            Work::Combine,
            q,
            Combine {
                prime,
                out,
                terms,
                constant,
            },
        );
    }

    /// out = Σ a·b over the terms, for both a of each, plus what it held if `accumulate`.
    pub fn dot_into(self, q: Modulus, out: [&mut [u64]; 2], terms: &[Term], accumulate: bool) {
        let prime = q.0;
        self.run(
            Work::Dot,
            q,
            Dot {
                prime,
                out,
                terms,
                accumulate,
            },
        );
    }

    /// out = the coefficients of (a0 + a1·s)·(b0 + b1·s), plus k·(c0 + c1·s) if there is one.
    pub fn tensor_into(
        self,
        q: Modulus,
        out: [&mut [u64]; 3],
        factors: [[&[u64]; 2]; 2],
        plus: Option<(u64, [&[u64]; 2])>,
    ) {
        let prime = q.0;
        self.run(
            Work::Dot,
            q,
            Tensor {
                prime,
                out,
                factors,
                plus,
            },
        );
    }
}
