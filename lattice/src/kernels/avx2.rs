//! Four residues at a time, as doubles: AVX2 has no wide integer product, but a fused
//! multiply-add gives a product's rounding error exactly.

use std::arch::x86_64::*;

use super::Lanes;
use super::loops::Loop;

/// A word below 2^52 is the low bits of the double 2^52 + word.
pub(super) const WORD_BIAS: f64 = (1u64 << 52) as f64;

/// Doubles from here to twice this are the multiples of 2^40.
const HIGH_BIAS: f64 = (1u128 << 92) as f64;

/// Proof that the processor has AVX2 and FMA.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")).then_some(Self(()))
    }

    pub fn run(self, work: impl Loop) {
        #[target_feature(enable = "avx2,fma")]
        fn entry(lanes: Avx2, work: impl Loop) {
            work.run(lanes);
        }
        // SAFETY: `self` proves the features.
        unsafe { entry(self, work) }
    }
}

impl Lanes for Avx2 {
    const WIDTH: usize = 4;
    type Words = __m256d;
    /// (high, low), where the sum is exactly high − HIGH_BIAS + low, and |low| < 2^46.
    type Sums = (__m256d, __m256d);
    /// q and 1/q.
    type Prime = (__m256d, __m256d);

    #[inline(always)]
    fn prime(self, prime: u64) -> Self::Prime {
        // SAFETY: `self` proves the features.
        (self.splat(prime), unsafe {
            _mm256_set1_pd(1.0 / prime as f64)
        })
    }

    #[inline(always)]
    fn splat(self, word: u64) -> __m256d {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_set1_pd(word as f64) }
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u64) -> __m256d {
        // SAFETY: `self` proves the features, and the caller vouches for four words.
        unsafe {
            let bias = _mm256_set1_pd(WORD_BIAS);
            _mm256_sub_pd(_mm256_or_pd(_mm256_loadu_pd(from.cast()), bias), bias)
        }
    }

    #[inline(always)]
    fn start(self, words: __m256d) -> Self::Sums {
        // SAFETY: `self` proves the features.
        (unsafe { _mm256_set1_pd(HIGH_BIAS) }, words)
    }

    #[inline(always)]
    fn multiply_add(self, (high, low): Self::Sums, a: __m256d, b: __m256d) -> Self::Sums {
        // SAFETY: `self` proves the features.
        unsafe {
            let rounded = _mm256_fmadd_pd(a, b, high);
            // An integer of magnitude at most 2^39, so exact.
            let error = _mm256_fmadd_pd(a, b, _mm256_sub_pd(high, rounded));
            (rounded, _mm256_add_pd(low, error))
        }
    }

    #[inline(always)]
    fn finish(self, (high, low): Self::Sums, (prime, reciprocal): Self::Prime, to: &mut [u64]) {
        let to = &mut to[..4];
        // SAFETY: `self` proves the features, and `to` has four words.
        unsafe {
            let bias = _mm256_set1_pd(WORD_BIAS);
            let high = _mm256_sub_pd(high, _mm256_set1_pd(HIGH_BIAS));
            // The quotient is in 0..2^44, so adding the bias rounds it, to within 0.51.
            let quotient = _mm256_fmadd_pd(_mm256_add_pd(high, low), reciprocal, bias);
            let quotient = _mm256_sub_pd(quotient, bias);
            // Both steps give integers below 2^47, so are exact; |rest| < q.
            let rest = _mm256_add_pd(_mm256_fnmadd_pd(quotient, prime, high), low);
            let negative = _mm256_cmp_pd::<_CMP_LT_OQ>(rest, _mm256_setzero_pd());
            let rest = _mm256_add_pd(rest, _mm256_and_pd(negative, prime));
            _mm256_storeu_pd(
                to.as_mut_ptr().cast(),
                _mm256_xor_pd(_mm256_add_pd(rest, bias), bias),
            );
        }
    }
}
