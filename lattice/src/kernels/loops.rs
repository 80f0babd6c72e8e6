//! The kernels' loops. They are inlined into each processor's entry point, and so use no closure
//! around an instruction: a closure would not inherit the entry point's features.

use super::{Lanes, MAX_TERMS, Term};

/// Vectors in flight, to hide the latency of a multiply-add.
const UNROLL: usize = 2;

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
                    // SAFETY: x is as long as `out`, which has this vector.
                    let x =
                        unsafe { lanes.load(x.as_ptr().add((step * UNROLL + part) * L::WIDTH)) };
                    *sum = lanes.multiply_add(*sum, k, x);
                }
            }
            for (part, sum) in sums.into_iter().enumerate() {
                lanes.finish(sum, prime, &mut out[part * L::WIDTH..]);
            }
        }
    }
}

pub(super) struct Dot<'a, 'b, const R: usize> {
    pub prime: u64,
    pub out: [&'a mut [u64]; R],
    pub terms: &'b [Term<'b, R>],
    pub accumulate: bool,
}

impl<const R: usize> Loop for Dot<'_, '_, R> {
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
            let mut sums = [[zero; R]; UNROLL];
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
                    lanes.finish(sum, prime, &mut out[start + part * L::WIDTH..]);
                }
            }
        }
    }
}
