//! Eight residues at a time, with AVX-512's 52-bit multiply-adds.
//!
//! The arithmetic is written over [`Instructions`], so that a processor without them can still
//! test it, on a software model.

use std::arch::x86_64::*;

use super::arithmetic::Arithmetic;
use super::loops::Loop;

/// The reduction below holds for primes above this.
pub(super) const LEAST_PRIME: u64 = 1 << 33;

pub(super) const LOW_52: u64 = (1 << 52) - 1;

/// The instructions that the kernel uses, on eight unsigned words.
pub(super) trait Instructions: Copy {
    type Vector: Copy;

    fn splat(self, word: u64) -> Self::Vector;
    /// # Safety
    /// Eight words at `from` must be readable.
    unsafe fn load(self, from: *const u64) -> Self::Vector;
    fn store(self, a: Self::Vector, to: &mut [u64]);
    /// sum + the low 52 bits of the product of the low 52 bits of a and b.
    fn add_low(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// sum + the high 52 bits of that product.
    fn add_high(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// (a << 23) + (b >> 29).
    fn join(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// a − b if a ≥ b, else a.
    fn subtract_if_possible(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
}

#[derive(Clone, Copy)]
pub(super) struct Ifma<I>(pub I);

impl<I: Instructions> Arithmetic for Ifma<I> {
    const WIDTH: usize = 8;
    type Words = I::Vector;
    /// (high, low), where the sum is high·2^52 + low, and low < 2^59.
    type Sums = (I::Vector, I::Vector);
    /// q, 2^52 − q and ⌊2^81 / q⌋.
    type Prime = [I::Vector; 3];

    #[inline(always)]
    fn prime(self, prime: u64) -> Self::Prime {
        let reciprocal = ((1 << 81) / u128::from(prime)) as u64;
        [
            self.splat(prime),
            self.splat((1 << 52) - prime),
            self.splat(reciprocal),
        ]
    }

    #[inline(always)]
    fn splat(self, word: u64) -> I::Vector {
        self.0.splat(word)
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u64) -> I::Vector {
        // SAFETY: the caller vouches for eight words.
        unsafe { self.0.load(from) }
    }

    #[inline(always)]
    fn start(self, words: I::Vector) -> Self::Sums {
        (self.splat(0), words)
    }

    #[inline(always)]
    fn multiply_add(self, (high, low): Self::Sums, a: I::Vector, b: I::Vector) -> Self::Sums {
        (self.0.add_high(high, a, b), self.0.add_low(low, a, b))
    }

    #[inline(always)]
    fn finish(
        self,
        (high, low): Self::Sums,
        [prime, negated, reciprocal]: Self::Prime,
        to: &mut [u64],
    ) {
        let Self(simd) = self;
        // Barrett. top = ⌊sum / 2^29⌋ < 2^51. The two floors lose under 2^-4 + 1/2 of the
        // quotient, so at most one q is left, and the low 52 bits hold it.
        let top = simd.join(high, low);
        let quotient = simd.add_high(simd.splat(0), top, reciprocal);
        let rest = simd.and(simd.add_low(low, quotient, negated), simd.splat(LOW_52));
        simd.store(simd.subtract_if_possible(rest, prime), to);
    }
}

/// Proof that the processor has AVX-512 F and IFMA.
#[derive(Clone, Copy)]
pub(super) struct Avx512Ifma(());

impl Avx512Ifma {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512ifma");
        present.then_some(Self(()))
    }

    pub fn run(self, work: impl Loop) {
        #[target_feature(enable = "avx512f,avx512ifma")]
        fn entry(instructions: Avx512Ifma, work: impl Loop) {
            work.run(Ifma(instructions));
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }
}

impl Instructions for Avx512Ifma {
    type Vector = __m512i;

    #[inline(always)]
    fn splat(self, word: u64) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_set1_epi64(word as i64) }
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u64) -> __m512i {
        // SAFETY: `self` proves the features, and the caller vouches for eight words.
        unsafe { _mm512_loadu_si512(from.cast()) }
    }

    #[inline(always)]
    fn store(self, a: __m512i, to: &mut [u64]) {
        // SAFETY: `self` proves the features, and the slice has eight words.
        unsafe { _mm512_storeu_si512(to[..8].as_mut_ptr().cast(), a) }
    }

    #[inline(always)]
    fn add_low(self, sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_madd52lo_epu64(sum, a, b) }
    }

    #[inline(always)]
    fn add_high(self, sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_madd52hi_epu64(sum, a, b) }
    }

    #[inline(always)]
    fn join(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_add_epi64(_mm512_slli_epi64::<23>(a), _mm512_srli_epi64::<29>(b)) }
    }

    #[inline(always)]
    fn and(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_and_si512(a, b) }
    }

    #[inline(always)]
    fn subtract_if_possible(self, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_min_epu64(a, _mm512_sub_epi64(a, b)) }
    }
}
