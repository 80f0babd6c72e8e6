//! Transforms and sums of products modulo a prime, over whole limbs: the only unsafe code in hushql.
//!
//! Each loop is written once, in [`loops`], over a [`Lanes`] type that a processor supplies. A
//! vector type can be made only after its processor features were detected, so holding one is
//! the proof that its instructions may run.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx2_transform;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod loops;
mod portable;
pub mod profile;
#[cfg(test)]
mod tests;
mod transform;

pub(crate) use transform::root;

use profile::{Work, timed};

use crate::modulus::Modulus;

/// The most terms in one sum. With operands below 2^36 a sum stays under 2^79, and its quotient
/// by the prime under 2^44, which every kernel's reduction relies on.
pub(crate) const MAX_TERMS: usize = 64;

/// One term of `R` sums: a factor for each, and the factor that they share.
pub(crate) type Term<'a, const R: usize> = ([&'a [u64]; R], &'a [u64]);

/// Modular arithmetic on `WIDTH` residues at a time.
trait Lanes: Copy {
    const WIDTH: usize;
    /// Integers below 2^36.
    type Words: Copy;
    /// Unreduced sums of at most [`MAX_TERMS`] products.
    type Sums: Copy;
    type Prime: Copy;

    fn prime(self, prime: u64) -> Self::Prime;
    fn splat(self, word: u64) -> Self::Words;
    /// # Safety
    /// `WIDTH` words at `from` must be readable.
    unsafe fn load(self, from: *const u64) -> Self::Words;
    fn start(self, words: Self::Words) -> Self::Sums;
    fn multiply_add(self, sums: Self::Sums, a: Self::Words, b: Self::Words) -> Self::Sums;
    /// Writes the sums, reduced to 0..prime, to the first `WIDTH` words of `to`.
    fn finish(self, sums: Self::Sums, prime: Self::Prime, to: &mut [u64]);
}

/// A set of kernels that this processor can run.
#[derive(Clone, Copy)]
pub struct Kernel(Choice);

#[derive(Clone, Copy)]
enum Choice {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Ifma(ifma::Avx512),
}

impl Kernel {
    /// Every kernel that this processor has, slowest first.
    pub fn available() -> Vec<Self> {
        let choices = [
            Some(Choice::Portable),
            #[cfg(target_arch = "x86_64")]
            avx2::Avx2::detect().map(Choice::Avx2),
            #[cfg(target_arch = "x86_64")]
            ifma::Avx512::detect().map(Choice::Ifma),
        ];
        choices.into_iter().flatten().map(Self).collect()
    }

    /// The fastest kernel that this processor has.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self(Choice::Portable))
    }

    /// `portable`, `avx2` or `avx512-ifma`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Choice::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(_) => "avx2",
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(_) => "avx512-ifma",
        }
    }

    /// out = constant + Σ k·x, for k and constant below the prime and x below 2^36.
    pub(crate) fn combine(
        self,
        q: Modulus,
        out: &mut [u64],
        terms: &[(u64, &[u64])],
        constant: u64,
    ) {
        self.run(
            Work::Combine,
            loops::Combine {
                prime: q.0,
                out,
                terms,
                constant,
            },
        );
    }

    /// `out[r]` = Σ `a[r]`·b over the terms, plus what `out[r]` held if `accumulate`.
    pub(crate) fn dot<const R: usize>(
        self,
        q: Modulus,
        out: [&mut [u64]; R],
        terms: &[Term<R>],
        accumulate: bool,
    ) {
        self.run(
            Work::Dot,
            loops::Dot {
                prime: q.0,
                out,
                terms,
                accumulate,
            },
        );
    }

    fn run(self, kind: Work, work: impl loops::Loop) {
        timed(kind, || match self.0 {
            Choice::Portable => work.run(portable::Portable),
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(lanes) => lanes.run(work),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(instructions) => instructions.run(work),
        });
    }
}
