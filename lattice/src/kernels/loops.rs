//! The kernels' loops. They are inlined into each processor's entry point, and so use no closure
//! around an instruction: a closure would not inherit the entry point's features.

use super::arithmetic::{Arithmetic, MAX_TERMS, Term, prefetch};

/// Vectors in flight, to hide the latency of a multiply-add.
const UNROLL: usize = 2;

/// How far ahead each stream is fetched, in bytes: there are more than the processor would follow.
const AHEAD: usize = 256;

/// The same where there are few streams. The processor itself would stop at each page.
const FAR_AHEAD: usize = 1536;

/// Whether the vector at this index starts a cache line. Scalar loops are too slow to need help.
#[inline(always)]
fn starts_line<A: Arithmetic>(index: usize) -> bool {
    A::WIDTH > 1 && (index * A::WIDTH).is_multiple_of(8)
}

pub(super) trait Loop {
    fn run<A: Arithmetic>(self, simd: A);
}

pub(super) struct Combine<'a> {
    pub prime: u64,
    pub out: &'a mut [u64],
    pub terms: &'a [(u64, &'a [u64])],
    pub constant: u64,
}

impl Loop for Combine<'_> {
    #[inline(always)]
    fn run<A: Arithmetic>(self, simd: A) {
        let Self {
            prime,
            out,
            terms,
            constant,
        } = self;
        assert!(terms.len() <= MAX_TERMS && out.len().is_multiple_of(UNROLL * A::WIDTH));
        assert!(terms.iter().all(|(_, x)| x.len() == out.len()));
        let (prime, constant) = (simd.prime(prime), simd.start(simd.splat(constant)));
        let mut scaled = Vec::with_capacity(terms.len());
        for &(k, x) in terms {
            scaled.push((simd.splat(k), x));
        }
        for (step, out) in out.chunks_exact_mut(UNROLL * A::WIDTH).enumerate() {
            let mut sums = [constant; UNROLL];
            for &(k, x) in &scaled {
                for (part, sum) in sums.iter_mut().enumerate() {
                    let at = (step * UNROLL + part) * A::WIDTH;
                    if starts_line::<A>(part) {
                        prefetch(x.as_ptr().wrapping_add(at), FAR_AHEAD);
                    }
                    // SAFETY: x is as long as `out`, which has this vector.
                    let x = unsafe { simd.load(x.as_ptr().add(at)) };
                    *sum = simd.multiply_add(*sum, k, x);
                }
            }
            for (part, sum) in sums.into_iter().enumerate() {
                if starts_line::<A>(part) {
                    prefetch(out[part * A::WIDTH..].as_ptr(), FAR_AHEAD);
                }
                simd.finish(sum, prime, &mut out[part * A::WIDTH..]);
            }
        }
    }
}

pub(super) struct Dot<'a, 'b> {
    pub prime: u64,
    pub out: [&'a mut [u64]; 2],
    pub terms: &'b [Term<'b>],
    pub accumulate: bool,
}

impl Loop for Dot<'_, '_> {
    #[inline(always)]
    fn run<A: Arithmetic>(self, simd: A) {
        let Self {
            prime,
            mut out,
            terms,
            accumulate,
        } = self;
        let len = out[0].len();
        assert!(terms.len() <= MAX_TERMS && len.is_multiple_of(UNROLL * A::WIDTH));
        assert!(out.iter().all(|out| out.len() == len));
        assert!(
            terms
                .iter()
                .all(|(a, b)| b.len() == len && a.iter().all(|a| a.len() == len))
        );
        let (prime, zero) = (simd.prime(prime), simd.start(simd.splat(0)));
        for start in (0..len).step_by(UNROLL * A::WIDTH) {
            let mut sums = [[zero; 2]; UNROLL];
            if accumulate {
                for (part, sums) in sums.iter_mut().enumerate() {
                    for (sum, out) in sums.iter_mut().zip(&out) {
                        // SAFETY: `out` has `len` words, a whole number of steps.
                        let held = unsafe { simd.load(out.as_ptr().add(start + part * A::WIDTH)) };
                        *sum = simd.start(held);
                    }
                }
            }
            for (a, b) in terms {
                for (part, sums) in sums.iter_mut().enumerate() {
                    let at = start + part * A::WIDTH;
                    if starts_line::<A>(part) {
                        prefetch(b.as_ptr().wrapping_add(at), AHEAD);
                        for a in a {
                            prefetch(a.as_ptr().wrapping_add(at), AHEAD);
                        }
                    }
                    // SAFETY: b has `len` words, a whole number of steps.
                    let b = unsafe { simd.load(b.as_ptr().add(at)) };
                    for (sum, a) in sums.iter_mut().zip(a) {
                        // SAFETY: as for b.
                        let a = unsafe { simd.load(a.as_ptr().add(at)) };
                        *sum = simd.multiply_add(*sum, a, b);
                    }
                }
            }
            for (part, sums) in sums.into_iter().enumerate() {
                for (sum, out) in sums.into_iter().zip(&mut out) {
                    let out = &mut out[start + part * A::WIDTH..];
                    if starts_line::<A>(part) {
                        prefetch(out.as_ptr(), FAR_AHEAD);
                    }
                    simd.finish(sum, prime, out);
                }
            }
        }
    }
}

pub(super) struct Tensor<'a> {
    pub prime: u64,
    pub out: [&'a mut [u64]; 3],
    pub factors: [[&'a [u64]; 2]; 2],
    pub plus: Option<(u64, [&'a [u64]; 2])>,
}

impl Loop for Tensor<'_> {
    #[inline(always)]
    fn run<A: Arithmetic>(self, simd: A) {
        let Self {
            prime,
            mut out,
            factors: [a, b],
            plus,
        } = self;
        let (len, (k, c)) = (out[0].len(), plus.unwrap_or((0, a)));
        assert!(len.is_multiple_of(A::WIDTH));
        assert!([a, b, c].as_flattened().iter().all(|x| x.len() == len));
        let (prime, k, zero) = (simd.prime(prime), simd.splat(k), simd.start(simd.splat(0)));
        for at in (0..len).step_by(A::WIDTH) {
            let mut words = [[k; 2]; 3];
            for (words, pair) in words.iter_mut().zip([a, b, c]) {
                for (words, x) in words.iter_mut().zip(pair) {
                    if starts_line::<A>(at / A::WIDTH) {
                        prefetch(x.as_ptr().wrapping_add(at), FAR_AHEAD);
                    }
                    // SAFETY: x has `len` words, a whole number of vectors.
                    *words = unsafe { simd.load(x.as_ptr().add(at)) };
                }
            }
            let ([a, b, c], mut sums) = (words, [zero; 3]);
            for i in 0..2 {
                if plus.is_some() {
                    sums[i] = simd.multiply_add(sums[i], k, c[i]);
                }
                for j in 0..2 {
                    sums[i + j] = simd.multiply_add(sums[i + j], a[i], b[j]);
                }
            }
            for (sum, out) in sums.into_iter().zip(&mut out) {
                if starts_line::<A>(at / A::WIDTH) {
                    prefetch(out[at..].as_ptr(), FAR_AHEAD);
                }
                simd.finish(sum, prime, &mut out[at..]);
            }
        }
    }
}
