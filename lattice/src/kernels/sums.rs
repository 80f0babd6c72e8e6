//! Sums of multiples and of products. Modulo a prime, lengths are equal, and multiples of 16.

use super::arithmetic::{Multiple, Term};
use super::choice::{Kernel, Vectors, Width};
use super::loops::{Combine, Dot, Tensor};
use super::profile::Work;
use super::words::{Numbers, Product};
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

    /// Adds, to `sums[row · vectors + v]`, that row times vector v, modulo 2^44. The rows are an even
    /// number of a [`Matrix`](super::Matrix)'s, and `width` is its own.
    pub fn multiply_words(
        self,
        rows: &[i16],
        width: usize,
        vectors: &[&Numbers],
        sums: &mut [u64],
    ) {
        assert!(
            rows.len().is_multiple_of(2 * width)
                && sums.len() == rows.len() / width * vectors.len()
        );
        let work = Product {
            rows,
            width,
            vectors,
            sums,
        };
        match self.vectors() {
            _ if vectors.is_empty() => {}
            None => work.run_portable(),
            #[cfg(target_arch = "x86_64")]
            Some(Vectors(Width::Four(simd))) => simd.multiply_words(work),
            #[cfg(target_arch = "x86_64")]
            Some(Vectors(Width::Eight(simd))) => simd.multiply_words(work),
            #[cfg(test)]
            Some(Vectors(Width::Model)) => work.run(super::model::Model),
        }
    }
}
