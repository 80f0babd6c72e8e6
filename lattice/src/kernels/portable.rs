//! Scalar arithmetic for any processor, and the oracle for the others.

use super::arithmetic::Arithmetic;

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Arithmetic for Portable {
    const WIDTH: usize = 1;
    type Words = u64;
    type Sums = u128;
    /// q, and ⌊2^88 / q⌋, which fits a word as q > 2^24.
    type Prime = (u64, u64);

    #[inline(always)]
    fn prime(self, prime: u64) -> (u64, u64) {
        (prime, ((1 << 88) / u128::from(prime)) as u64)
    }

    #[inline(always)]
    fn splat(self, word: u64) -> u64 {
        word
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u64) -> u64 {
        // SAFETY: the caller vouches for one word.
        unsafe { *from }
    }

    #[inline(always)]
    fn start(self, word: u64) -> u128 {
        word.into()
    }

    #[inline(always)]
    fn multiply_add(self, sum: u128, a: u64, b: u64) -> u128 {
        sum + u128::from(a) * u128::from(b)
    }

    #[inline(always)]
    fn finish(self, sum: u128, (prime, reciprocal): (u64, u64), to: &mut [u64]) {
        // Barrett. As sum < 2^81 and q > 2^25, the two floors lose under 0.6: at most one q is left.
        let quotient = ((u128::from((sum >> 24) as u64) * u128::from(reciprocal)) >> 64) as u64;
        let rest = (sum as u64).wrapping_sub(quotient.wrapping_mul(prime));
        to[0] = rest.min(rest.wrapping_sub(prime));
    }
}
