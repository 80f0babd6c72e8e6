//! 256 bits at a time: four doubles, or 16 words.

use std::arch::x86_64::*;

use super::doubles::{Doubles, Routine, instructions};
use super::words::{Product, Words};

/// A word below 2^52 is the low bits of the double 2^52 + word.
const WORD_BIAS: f64 = (1u64 << 52) as f64;

/// Proof that the processor has AVX2 and FMA.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    pub fn run(self, work: impl Routine) {
        #[target_feature(enable = "avx2,fma")]
        fn entry(d: Avx2, work: impl Routine) {
            work.run(d);
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }

    pub fn multiply_words(self, work: Product) {
        #[target_feature(enable = "avx2,fma")]
        fn entry(simd: Avx2, work: Product) {
            work.run(simd);
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }
}

impl Doubles<4> for Avx2 {
    type Vector = __m256d;

    instructions! {
        add(a, b) = _mm256_add_pd;
        sub(a, b) = _mm256_sub_pd;
        mul(a, b) = _mm256_mul_pd;
        mul_add(a, b, c) = _mm256_fmadd_pd;
        mul_sub(a, b, c) = _mm256_fmsub_pd;
        neg_mul_add(a, b, c) = _mm256_fnmadd_pd;
    }

    #[inline(always)]
    fn splat(self, x: f64) -> __m256d {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_set1_pd(x) }
    }

    #[inline(always)]
    fn add_if_negative(self, a: __m256d, b: __m256d) -> __m256d {
        // SAFETY: `self` proves the features.
        let addend = unsafe { _mm256_and_pd(_mm256_cmp_pd::<_CMP_LT_OQ>(a, self.splat(0.0)), b) };
        self.add(a, addend)
    }

    #[inline(always)]
    fn of_words(self, words: __m256d) -> __m256d {
        let bias = self.splat(WORD_BIAS);
        // SAFETY: `self` proves the features.
        self.sub(unsafe { _mm256_or_pd(words, bias) }, bias)
    }

    #[inline(always)]
    fn to_words(self, a: __m256d) -> __m256d {
        let bias = self.splat(WORD_BIAS);
        // SAFETY: `self` proves the features.
        unsafe { _mm256_xor_pd(self.add(a, bias), bias) }
    }

    #[inline(always)]
    fn of_signed(self, signed: &[i32; 4]) -> __m256d {
        // SAFETY: `self` proves the features, and the array is 128 bits.
        unsafe { _mm256_cvtepi32_pd(_mm_loadu_si128(signed.as_ptr().cast())) }
    }

    #[inline(always)]
    unsafe fn stream(self, a: __m256d, to: &mut [u64; 4]) {
        // SAFETY: `self` proves the features, and the caller vouches for the alignment.
        unsafe { _mm256_stream_pd(to.as_mut_ptr().cast(), a) }
    }

    #[inline(always)]
    fn fence(self) {
        // SAFETY: `self` proves the features.
        unsafe { _mm_sfence() }
    }

    #[inline(always)]
    fn transposed(self, [a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
        // SAFETY: `self` proves the features.
        unsafe {
            let (ab_even, ab_odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
            let (cd_even, cd_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
            [
                _mm256_permute2f128_pd::<0x20>(ab_even, cd_even),
                _mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd),
                _mm256_permute2f128_pd::<0x31>(ab_even, cd_even),
                _mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd),
            ]
        }
    }
}

impl Words<16> for Avx2 {
    type Vector = __m256i;

    #[inline(always)]
    fn zero(self) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_setzero_si256() }
    }

    #[inline(always)]
    fn load(self, from: &[i16; 16]) -> __m256i {
        // SAFETY: `self` proves the features, and the array is one vector long.
        unsafe { _mm256_loadu_si256(from.as_ptr().cast()) }
    }

    #[inline(always)]
    fn add_products(self, sums: __m256i, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_add_epi32(sums, _mm256_madd_epi16(a, b)) }
    }

    #[inline(always)]
    fn carry(self, low: __m256i, middle: __m256i) -> [__m256i; 2] {
        // SAFETY: `self` proves the features.
        unsafe {
            let kept = _mm256_and_si256(low, _mm256_set1_epi32(0xfff));
            [kept, _mm256_add_epi32(middle, _mm256_srai_epi32::<12>(low))]
        }
    }

    #[inline(always)]
    fn total(self, sums: __m256i) -> i32 {
        // SAFETY: the sizes are equal, and any bits are sums.
        let sums: [i32; 8] = unsafe { std::mem::transmute(sums) };
        sums.into_iter().fold(0, i32::wrapping_add)
    }
}
