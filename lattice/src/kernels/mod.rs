//! Transforms and sums of products modulo a prime, over whole limbs: the only unsafe code in hushql.
//!
//! Each loop is written once, over a [`Lanes`] or [`Doubles`](doubles::Doubles) type that a
//! processor supplies. Such a type can be made only after its processor features were detected,
//! so holding one is the proof that its instructions may run.
#![allow(unsafe_code)]
#![cfg_attr(not(target_arch = "x86_64"), allow(unused))]

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod butterflies;
mod doubles;
mod fourier;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod loops;
mod modular;
mod portable;
pub mod profile;
mod spectra;
mod spectral_sums;
#[cfg(test)]
mod tests;
mod transform;

pub(crate) use fourier::HALVES;
pub(crate) use spectra::Spectra;
pub(crate) use transform::root;

use doubles::Routine;
use profile::{Work, timed};

use crate::limb::Limb;
use crate::params::PRIMES;

/// The most terms in one sum. With operands below 2^36 a sum stays under 2^79, and its quotient
/// by the prime under 2^44, which every kernel's reduction relies on.
pub(crate) const MAX_TERMS: usize = 64;

/// k·x, for k below the prime and x below 2^36.
pub(crate) type Multiple<'a> = (u64, &'a [u64]);

/// One term of two sums: a factor for each, and the factor that they share.
pub(crate) type Term<'a> = ([&'a [u64]; 2], &'a [u64]);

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
    Doubles(Vectors),
    #[cfg(target_arch = "x86_64")]
    Ifma(ifma::Avx512Ifma, Vectors),
}

/// Vectors of doubles that this processor has.
#[derive(Clone, Copy)]
pub(crate) struct Vectors(Width);

#[derive(Clone, Copy)]
enum Width {
    #[cfg(target_arch = "x86_64")]
    Four(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Eight(avx512::Avx512),
}

impl Vectors {
    fn run(self, kind: Work, work: impl Routine) {
        timed(kind, || match self.0 {
            #[cfg(target_arch = "x86_64")]
            Width::Four(doubles) => doubles.run(work),
            #[cfg(target_arch = "x86_64")]
            Width::Eight(doubles) => doubles.run(work),
        });
    }
}

impl Kernel {
    /// Every kernel that this processor has, slowest first.
    pub fn available() -> Vec<Self> {
        let mut choices = vec![Choice::Portable];
        #[cfg(target_arch = "x86_64")]
        {
            let four = avx2::Avx2::detect().map(Width::Four).map(Vectors);
            let eight = avx512::Avx512::detect().map(Width::Eight).map(Vectors);
            let ifma = ifma::Avx512Ifma::detect().zip(eight);
            choices.extend(four.into_iter().chain(eight).map(Choice::Doubles));
            choices.extend(ifma.map(|(ifma, vectors)| Choice::Ifma(ifma, vectors)));
        }
        choices.into_iter().map(Self).collect()
    }

    /// The fastest kernel that this processor has.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self(Choice::Portable))
    }

    /// `portable`, `avx2`, `avx512` or `avx512-ifma`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Choice::Portable => "portable",
            Choice::Doubles(Vectors(width)) => match width {
                #[cfg(target_arch = "x86_64")]
                Width::Four(_) => "avx2",
                #[cfg(target_arch = "x86_64")]
                Width::Eight(_) => "avx512",
            },
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(..) => "avx512-ifma",
        }
    }

    /// What the complex transform runs on. The portable kernel has none.
    pub(crate) fn vectors(self) -> Option<Vectors> {
        match self.0 {
            Choice::Portable => None,
            Choice::Doubles(vectors) => Some(vectors),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(_, vectors) => Some(vectors),
        }
    }

    /// constant + Σ `terms`, for a constant below the prime.
    pub(crate) fn combined(self, prime: usize, terms: &[Multiple], constant: u64) -> Limb {
        let mut limb = Limb::scratch();
        let work = loops::Combine {
            prime: PRIMES[prime],
            out: &mut limb,
            terms,
            constant,
        };
        self.run(Work::Combine, work);
        limb
    }

    /// Σ a·b over the terms, for both a of each.
    pub(crate) fn summed(self, prime: usize, terms: &[Term]) -> [Limb; 2] {
        let (mut first, mut second) = (Limb::scratch(), Limb::scratch());
        self.dot(prime, [&mut first, &mut second], terms, false);
        [first, second]
    }

    /// The same into `out`, and added to what that held if `accumulate`.
    pub(crate) fn dot(self, prime: usize, out: [&mut [u64]; 2], terms: &[Term], accumulate: bool) {
        let work = loops::Dot {
            prime: PRIMES[prime],
            out,
            terms,
            accumulate,
        };
        self.run(Work::Dot, work);
    }

    /// The coefficients of (a0 + a1·s)·(b0 + b1·s), plus k·(c0 + c1·s) if there is one.
    pub(crate) fn tensor(
        self,
        prime: usize,
        factors: [[&[u64]; 2]; 2],
        plus: Option<(u64, [&[u64]; 2])>,
    ) -> [Limb; 3] {
        let mut limbs = [(); 3].map(|()| Limb::scratch());
        let work = loops::Tensor {
            prime: PRIMES[prime],
            out: limbs.each_mut().map(|limb| &mut limb[..]),
            factors,
            plus,
        };
        self.run(Work::Dot, work);
        limbs
    }

    fn run(self, kind: Work, work: impl loops::Loop) {
        match self.0 {
            Choice::Portable => timed(kind, || work.run(portable::Portable)),
            Choice::Doubles(vectors) => vectors.run(kind, doubles::InDoubles(work)),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(instructions, _) => timed(kind, || instructions.run(work)),
        }
    }
}

/// Asks for the cache line that is `ahead` bytes past a pointer. Any address will do.
#[inline(always)]
fn prefetch<T>(from: *const T, ahead: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(from.cast::<i8>().wrapping_add(ahead));
    }
}
