//! 512 bits at a time: eight doubles, or 32 words.

use std::arch::x86_64::*;

use super::doubles::{Doubles, Routine, instructions};
use super::words::{Product, Words};

/// Selectors for the even and the odd quarters of two vectors.
const EVEN: i32 = 0b10_00_10_00;
const ODD: i32 = 0b11_01_11_01;

/// Proof that the processor has AVX-512 F, DQ and BW.
#[derive(Clone, Copy)]
pub(super) struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw");
        present.then_some(Self(()))
    }

    pub fn run(self, work: impl Routine) {
        #[target_feature(enable = "avx512f,avx512dq")]
        fn entry(d: Avx512, work: impl Routine) {
            work.run(d);
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }

    pub fn multiply_words(self, work: Product) {
        #[target_feature(enable = "avx512f,avx512dq,avx512bw")]
        fn entry(simd: Avx512, work: Product) {
            work.run(simd);
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }

    /// Transposes four vectors, as a matrix of their quarters.
    #[inline(always)]
    fn quarters_transposed(self, [a, b, c, d]: [__m512d; 4]) -> [__m512d; 4] {
        // SAFETY: `self` proves the features.
        unsafe {
            let ab_even = _mm512_shuffle_f64x2::<EVEN>(a, b);
            let ab_odd = _mm512_shuffle_f64x2::<ODD>(a, b);
            let cd_even = _mm512_shuffle_f64x2::<EVEN>(c, d);
            let cd_odd = _mm512_shuffle_f64x2::<ODD>(c, d);
            [
                _mm512_shuffle_f64x2::<EVEN>(ab_even, cd_even),
                _mm512_shuffle_f64x2::<EVEN>(ab_odd, cd_odd),
                _mm512_shuffle_f64x2::<ODD>(ab_even, cd_even),
                _mm512_shuffle_f64x2::<ODD>(ab_odd, cd_odd),
            ]
        }
    }
}

impl Doubles<8> for Avx512 {
    type Vector = __m512d;

    instructions! {
        add(a, b) = _mm512_add_pd;
        sub(a, b) = _mm512_sub_pd;
        mul(a, b) = _mm512_mul_pd;
        mul_add(a, b, c) = _mm512_fmadd_pd;
        mul_sub(a, b, c) = _mm512_fmsub_pd;
        neg_mul_add(a, b, c) = _mm512_fnmadd_pd;
    }

    #[inline(always)]
    fn splat(self, x: f64) -> __m512d {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_set1_pd(x) }
    }

    #[inline(always)]
    fn add_if_negative(self, a: __m512d, b: __m512d) -> __m512d {
        let zero = self.splat(0.0);
        // SAFETY: `self` proves the features.
        unsafe { _mm512_mask_add_pd(a, _mm512_cmp_pd_mask::<_CMP_LT_OQ>(a, zero), a, b) }
    }

    #[inline(always)]
    fn of_words(self, words: __m512d) -> __m512d {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_cvtepi64_pd(_mm512_castpd_si512(words)) }
    }

    #[inline(always)]
    fn to_words(self, a: __m512d) -> __m512d {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_castsi512_pd(_mm512_cvttpd_epi64(a)) }
    }

    #[inline(always)]
    fn of_signed(self, signed: &[i32; 8]) -> __m512d {
        // SAFETY: `self` proves the features, and the array is 256 bits.
        unsafe { _mm512_cvtepi32_pd(_mm256_loadu_si256(signed.as_ptr().cast())) }
    }

    #[inline(always)]
    unsafe fn stream(self, a: __m512d, to: &mut [u64; 8]) {
        // SAFETY: `self` proves the features, and the caller vouches for the alignment.
        unsafe { _mm512_stream_pd(to.as_mut_ptr().cast(), a) }
    }

    #[inline(always)]
    fn fence(self) {
        // SAFETY: `self` proves the features.
        unsafe { _mm_sfence() }
    }

    #[inline(always)]
    fn transposed(self, [a, b, c, d, e, f, g, h]: [__m512d; 8]) -> [__m512d; 8] {
        // SAFETY: `self` proves the features.
        let (even, odd) = unsafe {
            let (even, odd) = (_mm512_unpacklo_pd, _mm512_unpackhi_pd);
            (
                [even(a, b), even(c, d), even(e, f), even(g, h)],
                [odd(a, b), odd(c, d), odd(e, f), odd(g, h)],
            )
        };
        let ([a, c, e, g], [b, d, f, h]) = (
            self.quarters_transposed(even),
            self.quarters_transposed(odd),
        );
        [a, b, c, d, e, f, g, h]
    }
}

impl Words<32> for Avx512 {
    type Vector = __m512i;

    #[inline(always)]
    fn zero(self) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_setzero_si512() }
    }

    #[inline(always)]
    fn load(self, from: &[i16; 32]) -> __m512i {
        // SAFETY: `self` proves the features, and the array is one vector long.
        unsafe { _mm512_loadu_si512(from.as_ptr().cast()) }
    }

    #[inline(always)]
    fn add_products(self, sums: __m512i, a: __m512i, b: __m512i) -> __m512i {
        // SAFETY: `self` proves the features.
        unsafe { _mm512_add_epi32(sums, _mm512_madd_epi16(a, b)) }
    }

    #[inline(always)]
    fn carry(self, low: __m512i, middle: __m512i) -> [__m512i; 2] {
        // SAFETY: `self` proves the features.
        unsafe {
            let kept = _mm512_and_si512(low, _mm512_set1_epi32(0xfff));
            [kept, _mm512_add_epi32(middle, _mm512_srai_epi32::<12>(low))]
        }
    }

    #[inline(always)]
    fn total(self, sums: __m512i) -> i32 {
        // SAFETY: the sizes are equal, and any bits are sums.
        let sums: [i32; 16] = unsafe { std::mem::transmute(sums) };
        sums.into_iter().fold(0, i32::wrapping_add)
    }
}
