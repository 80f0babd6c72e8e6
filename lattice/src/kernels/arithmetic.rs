//! What the loops ask of a processor, and the shapes of their operands.

/// The most terms in one sum. With operands below 2^36 a sum stays under 2^79, and its quotient
/// by the prime under 2^44, which every kernel's reduction relies on.
pub const MAX_TERMS: usize = 64;

/// k·x, for k below the prime and x below 2^36.
pub type Multiple<'a> = (u64, &'a [u64]);

/// One term of two sums: a factor for each, and the factor that they share.
pub type Term<'a> = ([&'a [u64]; 2], &'a [u64]);

/// Modular arithmetic on `WIDTH` residues at a time.
pub(super) trait Arithmetic: Copy {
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

/// Asks for the cache line that is `ahead` bytes past a pointer. Any address will do.
#[inline(always)]
pub(super) fn prefetch<T>(from: *const T, ahead: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(from.cast::<i8>().wrapping_add(ahead));
    }
}
