//! The kernels' loops. They are inlined into each processor's entry point, and so use no closure
//! around an instruction: a closure would not inherit the entry point's features.

use super::{Lanes, MAX_TERMS, Term, prefetch};

/// Vectors in flight, to hide the latency of a multiply-add.
const UNROLL: usize = 2;

/// How far ahead each stream is fetched, in bytes: there are more than the processor would follow.
const AHEAD: usize = 256;

/// The same where there are few streams. The processor itself would stop at each page.
const FAR_AHEAD: usize = 1536;

/// Whether the vector at this index starts a cache line. Scalar loops are too slow to need help.
#[inline(always)]
fn starts_line<L: Lanes>(index: usize) -> bool {
    L::WIDTH > 1 && (index * L::WIDTH).is_multiple_of(8)
}

pub(super) trait Loop {
    fn run<L: Lanes>(self, lanes: L);
}

pub(super) struct Combine<'a> {
    pub prime: u64,
    pub out: &'a mut [u64],
    pub terms: &'a [(u64, &'a [u64])],
    pub constant: u64,
}

impl Loop for Combine<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self, lanes: L) {
        let Self {
            prime,
            out,
            terms,
            constant,
        } = self;
        assert!(terms.len() <= MAX_TERMS && out.len().is_multiple_of(UNROLL * L::WIDTH));
        assert!(terms.iter().all(|(_, x)| x.len() == out.len()));
        let (prime, constant) = (lanes.prime(prime), lanes.start(lanes.splat(constant)));
        let mut scaled = Vec::with_capacity(terms.len());
        for &(k, x) in terms {
            scaled.push((lanes.splat(k), x));
        }
        for (step, out) in out.chunks_exact_mut(UNROLL * L::WIDTH).enumerate() {
            let mut sums = [constant; UNROLL];
            for &(k, x) in &scaled {
                for (part, sum) in sums.iter_mut().enumerate() {
                    let at = (step * UNROLL + part) * L::WIDTH;
                    if starts_line::<L>(part) {
                        prefetch(x.as_ptr().wrapping_add(at), FAR_AHEAD);
                    }
                    // SAFETY: x is as long as `out`, which has this vector.
                    let x = unsafe { lanes.load(x.as_ptr().add(at)) };
                    *sum = lanes.multiply_add(*sum, k, x);
                }
            }
            for (part, sum) in sums.into_iter().enumerate() {
                if starts_line::<L>(part) {
                    prefetch(out[part * L::WIDTH..].as_ptr(), FAR_AHEAD);
                }
                lanes.finish(sum, prime, &mut out[part * L::WIDTH..]);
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
    fn run<L: Lanes>(self, lanes: L) {
        let Self {
            prime,
            mut out,
            terms,
            accumulate,
        } = self;
        let len = out[0].len();
        assert!(terms.len() <= MAX_TERMS && len.is_multiple_of(UNROLL * L::WIDTH));
        assert!(out.iter().all(|out| out.len() == len));
        assert!(
            terms
                .iter()
                .all(|(a, b)| b.len() == len && a.iter().all(|a| a.len() == len))
        );
        let (prime, zero) = (lanes.prime(prime), lanes.start(lanes.splat(0)));
        for start in (0..len).step_by(UNROLL * L::WIDTH) {
            let mut sums = [[zero; 2]; UNROLL];
            if accumulate {
                for (part, sums) in sums.iter_mut().enumerate() {
                    for (sum, out) in sums.iter_mut().zip(&out) {
                        // SAFETY: `out` has `len` words, a whole number of steps.
                        let held = unsafe { lanes.load(out.as_ptr().add(start + part * L::WIDTH)) };
                        *sum = lanes.start(held);
                    }
                }
            }
            for (a, b) in terms {
                for (part, sums) in sums.iter_mut().enumerate() {
                    let at = start + part * L::WIDTH;
                    if starts_line::<L>(part) {
                        prefetch(b.as_ptr().wrapping_add(at), AHEAD);
                        for a in a {
                            prefetch(a.as_ptr().wrapping_add(at), AHEAD);
                        }
                    }
                    // SAFETY: b has `len` words, a whole number of steps.
                    let b = unsafe { lanes.load(b.as_ptr().add(at)) };
                    for (sum, a) in sums.iter_mut().zip(a) {
                        // SAFETY: as for b.
                        let a = unsafe { lanes.load(a.as_ptr().add(at)) };
                        *sum = lanes.multiply_add(*sum, a, b);
                    }
                }
            }
            for (part, sums) in sums.into_iter().enumerate() {
                for (sum, out) in sums.into_iter().zip(&mut out) {
                    let out = &mut out[start + part * L::WIDTH..];
                    if starts_line::<L>(part) {
                        prefetch(out.as_ptr(), FAR_AHEAD);
                    }
                    lanes.finish(sum, prime, out);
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
    fn run<L: Lanes>(self, lanes: L) {
        let Self {
            prime,
            mut out,
            factors: [a, b],
            plus,
        } = self;
        let (len, (k, c)) = (out[0].len(), plus.unwrap_or((0, a)));
        assert!(len.is_multiple_of(L::WIDTH));
        assert!([a, b, c].as_flattened().iter().all(|x| x.len() == len));
        let (prime, k, zero) = (
            lanes.prime(prime),
            lanes.splat(k),
            lanes.start(lanes.splat(0)),
        );
        for at in (0..len).step_by(L::WIDTH) {
            let mut words = [[k; 2]; 3];
            for (words, pair) in words.iter_mut().zip([a, b, c]) {
                for (words, x) in words.iter_mut().zip(pair) {
                    if starts_line::<L>(at / L::WIDTH) {
                        prefetch(x.as_ptr().wrapping_add(at), FAR_AHEAD);
                    }
                    // SAFETY: x has `len` words, a whole number of vectors.
                    *words = unsafe { lanes.load(x.as_ptr().add(at)) };
                }
            }
            let ([a, b, c], mut sums) = (words, [zero; 3]);
            for i in 0..2 {
                if plus.is_some() {
                    sums[i] = lanes.multiply_add(sums[i], k, c[i]);
                }
                for j in 0..2 {
                    sums[i + j] = lanes.multiply_add(sums[i + j], a[i], b[j]);
                }
            }
            for (sum, out) in sums.into_iter().zip(&mut out) {
                if starts_line::<L>(at / L::WIDTH) {
                    prefetch(out[at..].as_ptr(), FAR_AHEAD);
                }
                lanes.finish(sum, prime, &mut out[at..]);
            }
        }
    }
}
