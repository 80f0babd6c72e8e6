//! The number-theoretic transform in doubles, for processors with AVX2 but no IFMA, where
//! `tfhe-ntt` has to build 64-bit products from 32-bit ones. Its results are `tfhe-ntt`'s exactly.
//!
//! A prime has at most 36 of a double's 53 bits, so no sum is reduced until the end: forward
//! values grow by under q a stage, and backward ones double, to at most 2^50.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::avx2::{Avx2, WORD_BIAS};
use crate::modulus::Modulus;
use crate::params::SLOTS;

const VECTORS: usize = SLOTS / 4;

/// Adding this rounds a double below 2^51 in magnitude to an integer.
const ROUNDING_BIAS: f64 = 1.5 * WORD_BIAS;

/// The centred powers of a root, in the order of the butterflies that use them.
pub(crate) struct Twiddles {
    prime: f64,
    /// Group k of a stage with m groups is at m + k.
    across_vectors: Vec<f64>,
    /// For each four vectors, the factors of the last two stages, which are within a vector.
    within_vectors: Vec<[[f64; 4]; 3]>,
}

impl Twiddles {
    pub fn new(q: Modulus, root: u64) -> Self {
        let powers: Vec<u64> = std::iter::successors(Some(1), |&power| Some(q.mul(power, root)))
            .take(SLOTS)
            .collect();
        let at = |index: usize| {
            let power = powers[crate::ring::bit_reversed(index)];
            power as f64 - if power > q.0 / 2 { q.0 as f64 } else { 0.0 }
        };
        let within = |first: usize| {
            let lanes =
                |factor: usize, offset: usize| from_fn(|lane| at(factor * (first + lane) + offset));
            [lanes(1, 0), lanes(2, 0), lanes(2, 1)]
        };
        Self {
            prime: q.0 as f64,
            across_vectors: (0..VECTORS).map(at).collect(),
            within_vectors: (VECTORS..2 * VECTORS).step_by(4).map(within).collect(),
        }
    }
}

impl Avx2 {
    /// Transforms residues, or if there are any, the signed coefficients, into `limb`.
    pub(super) fn forward(self, twiddles: &Twiddles, limb: &mut [u64], signed: Option<&[i32]>) {
        // SAFETY: `self` proves the features.
        unsafe { forward(twiddles, vectors(limb), signed) }
    }

    /// The inverse, times N. The twiddles are those of the inverse root.
    pub(super) fn backward(self, twiddles: &Twiddles, limb: &mut [u64]) {
        // SAFETY: `self` proves the features.
        unsafe { backward(twiddles, vectors(limb)) }
    }
}

fn vectors(limb: &mut [u64]) -> &mut [__m256d] {
    // SAFETY: any bits are a valid word and a valid vector.
    let (_, vectors, _) = unsafe { limb.align_to_mut() };
    assert_eq!(vectors.len(), VECTORS, "a limb is aligned");
    vectors
}

#[target_feature(enable = "avx2,fma")]
fn forward(twiddles: &Twiddles, limb: &mut [__m256d], signed: Option<&[i32]>) {
    let field = Field::new(twiddles.prime);
    match signed {
        None => limb.iter_mut().for_each(|x| *x = from_words(*x)),
        Some(signed) => limb
            .iter_mut()
            .zip(signed.as_chunks().0)
            .for_each(|(x, &[a, b, c, d])| {
                *x = _mm256_cvtepi32_pd(_mm_setr_epi32(a, b, c, d));
            }),
    }
    two_stages::<true>(field, twiddles, limb, 1);
    two_stages_each::<true>(field, twiddles, limb, 4, VECTORS / 4);
    // Each sixteenth now fits the first-level cache, and is finished before the next.
    let lasts = twiddles.within_vectors.chunks_exact(VECTORS / 64);
    for (index, (part, lasts)) in limb.chunks_exact_mut(VECTORS / 16).zip(lasts).enumerate() {
        for groups in [1, 4, 16, 64] {
            two_stages_each::<true>(
                field,
                twiddles,
                part,
                (16 + index) * groups,
                part.len() / groups,
            );
        }
        for (x, factors) in part.as_chunks_mut().0.iter_mut().zip(lasts) {
            *x = field.butterflies::<true>(transposed(*x), from_fn(|i| vector(factors[i])));
        }
        for x in part.as_chunks_mut::<4>().0 {
            *x = transposed(from_fn(|i| field.to_words(x[i])));
        }
    }
}

#[target_feature(enable = "avx2,fma")]
fn backward(twiddles: &Twiddles, limb: &mut [__m256d]) {
    let field = Field::new(twiddles.prime);
    let lasts = twiddles.within_vectors.chunks_exact(VECTORS / 64);
    for (index, (part, lasts)) in limb.chunks_exact_mut(VECTORS / 16).zip(lasts).enumerate() {
        for (x, factors) in part.as_chunks_mut::<4>().0.iter_mut().zip(lasts) {
            let values = transposed(from_fn(|i| from_words(x[i])));
            *x = transposed(field.butterflies::<false>(values, from_fn(|i| vector(factors[i]))));
        }
        for groups in [64, 16, 4, 1] {
            two_stages_each::<false>(
                field,
                twiddles,
                part,
                (16 + index) * groups,
                part.len() / groups,
            );
        }
    }
    two_stages_each::<false>(field, twiddles, limb, 4, VECTORS / 4);
    two_stages::<false>(field, twiddles, limb, 1);
    limb.iter_mut().for_each(|x| *x = field.to_words(*x));
}

/// Two stages on each group of `size` vectors; `first` is the first group's twiddle.
#[inline]
#[target_feature(enable = "avx2,fma")]
fn two_stages_each<const FORWARD: bool>(
    field: Field,
    twiddles: &Twiddles,
    part: &mut [__m256d],
    first: usize,
    size: usize,
) {
    for (index, group) in part.chunks_exact_mut(size).enumerate() {
        two_stages::<FORWARD>(field, twiddles, group, first + index);
    }
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn two_stages<const FORWARD: bool>(
    field: Field,
    twiddles: &Twiddles,
    group: &mut [__m256d],
    index: usize,
) {
    let at = |index: usize| _mm256_set1_pd(twiddles.across_vectors[index]);
    let factors = [at(index), at(2 * index), at(2 * index + 1)];
    let quarter = group.len() / 4;
    let (low, high) = group.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (low.split_at_mut(quarter), high.split_at_mut(quarter));
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        [*a, *b, *c, *d] = field.butterflies::<FORWARD>([*a, *b, *c, *d], factors);
    }
}

#[derive(Clone, Copy)]
struct Field {
    prime: __m256d,
    reciprocal: __m256d,
}

impl Field {
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn new(prime: f64) -> Self {
        Self {
            prime: _mm256_set1_pd(prime),
            reciprocal: _mm256_set1_pd(1.0 / prime),
        }
    }

    /// x minus nearly the nearest multiple of q, exactly, for |x| < 2^49·q: under q in magnitude.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn reduced(self, x: __m256d) -> __m256d {
        let bias = _mm256_set1_pd(ROUNDING_BIAS);
        let quotient = _mm256_sub_pd(_mm256_fmadd_pd(x, self.reciprocal, bias), bias);
        _mm256_fnmadd_pd(quotient, self.prime, x)
    }

    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn times(self, x: __m256d, factor: __m256d) -> __m256d {
        let rounded = _mm256_mul_pd(x, factor);
        _mm256_add_pd(self.reduced(rounded), _mm256_fmsub_pd(x, factor, rounded))
    }

    /// Cooley and Tukey's butterflies forward, and Gentleman and Sande's backward.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn butterflies<const FORWARD: bool>(
        self,
        [a, b, c, d]: [__m256d; 4],
        [outer, left, right]: [__m256d; 3],
    ) -> [__m256d; 4] {
        let pair = |x, y, factor| {
            if FORWARD {
                let y = self.times(y, factor);
                (_mm256_add_pd(x, y), _mm256_sub_pd(x, y))
            } else {
                (_mm256_add_pd(x, y), self.times(_mm256_sub_pd(x, y), factor))
            }
        };
        if FORWARD {
            let ((a, c), (b, d)) = (pair(a, c, outer), pair(b, d, outer));
            let ((a, b), (c, d)) = (pair(a, b, left), pair(c, d, right));
            [a, b, c, d]
        } else {
            let ((a, b), (c, d)) = (pair(a, b, left), pair(c, d, right));
            let ((a, c), (b, d)) = (pair(a, c, outer), pair(b, d, outer));
            [a, b, c, d]
        }
    }

    /// The bits of the residue in 0..q.
    #[inline]
    #[target_feature(enable = "avx2,fma")]
    fn to_words(self, x: __m256d) -> __m256d {
        let (x, bias) = (self.reduced(x), _mm256_set1_pd(WORD_BIAS));
        let negative = _mm256_cmp_pd::<_CMP_LT_OQ>(x, _mm256_setzero_pd());
        let x = _mm256_add_pd(x, _mm256_and_pd(negative, self.prime));
        _mm256_xor_pd(_mm256_add_pd(x, bias), bias)
    }
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn from_words(words: __m256d) -> __m256d {
    let bias = _mm256_set1_pd(WORD_BIAS);
    _mm256_sub_pd(_mm256_or_pd(words, bias), bias)
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn vector([a, b, c, d]: [f64; 4]) -> __m256d {
    _mm256_setr_pd(a, b, c, d)
}

#[inline]
#[target_feature(enable = "avx2,fma")]
fn transposed([a, b, c, d]: [__m256d; 4]) -> [__m256d; 4] {
    let (ab_even, ab_odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
    let (cd_even, cd_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
    [
        _mm256_permute2f128_pd::<0x20>(ab_even, cd_even),
        _mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd),
        _mm256_permute2f128_pd::<0x31>(ab_even, cd_even),
        _mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd),
    ]
}
