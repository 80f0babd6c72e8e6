//! Where every secret, error, blind and salt comes from.
//!
//! Each draw starts from the operating system's randomness, which `rand`'s ChaCha12 may stretch. No
//! generator is kept between draws, since a forked process would repeat it. The one distribution is
//! the `fhe` crate's centred binomial: `small` calls it, and that crate's own key generation and
//! encryption call it on a [`generator`].

use rand::rngs::{OsRng, StdRng};
use rand::{RngCore, SeedableRng, TryRngCore};
#[cfg(feature = "secret")]
use zeroize::Zeroizing;

/// Fills `bytes` with uniform ones.
///
/// # Panics
/// If the operating system has no randomness to give.
pub fn fill(bytes: &mut [u8]) {
    OsRng.unwrap_err().fill_bytes(bytes);
}

/// Uniform bytes, as [`fill`] gives them.
pub fn bytes<const COUNT: usize>() -> [u8; COUNT] {
    let mut drawn = [0; COUNT];
    fill(&mut drawn);
    drawn
}

/// A generator that nobody else has. A clone repeats it, which only the residues of one error may.
///
/// # Panics
/// If the operating system has no randomness to give.
pub fn generator() -> StdRng {
    StdRng::from_os_rng()
}

/// Fresh centred binomial coefficients.
///
/// # Panics
/// Unless the variance is from 1 to 16.
#[cfg(feature = "secret")]
pub fn small(count: usize, variance: usize) -> Zeroizing<Vec<i32>> {
    let drawn = fhe_util::sample_vec_cbd(count, variance, &mut generator());
    let drawn = Zeroizing::new(drawn.expect("the variance is in range"));
    Zeroizing::new(drawn.iter().map(|&c| c as i32).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn draws_have_their_variance_and_are_unrelated() {
        const COUNT: usize = 1 << 16;
        let mean_product = |a: &[i32], b: &[i32]| {
            f64::from(a.iter().zip(b).map(|(a, b)| a * b).sum::<i32>()) / COUNT as f64
        };
        for variance in [1, 10] {
            let (a, b) = (small(COUNT, variance), small(COUNT, variance));
            // Nine deviations or more.
            assert!((mean_product(&a, &a) / variance as f64 - 1.0).abs() < 0.05);
            assert!((mean_product(&a, &b) / variance as f64).abs() < 0.05);
        }
    }
}
