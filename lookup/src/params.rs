//! The index plan's one parameter set, and its noise. There is no smaller one, not even for tests.

pub use hushql_common::index::DEGREE;
pub use hushql_lattice::kernels::NUMBER_BITS as CHOICE_BITS;

/// The factors of q, which is under 2^53. The 2024 guidelines allow 55 bits for this secret.
pub const PRIMES: [u64; 2] = [134_176_769, 67_104_769];

/// q.
pub const MODULUS: u64 = PRIMES[0] * PRIMES[1];

/// Of a secret's and an error's coefficients, which are centred binomial.
pub const VARIANCE: usize = 10;

/// The bits in a word of a page. A *step* is the modulus over 2 to this power.
pub const WORD_BITS: u32 = 16;

/// A mask is switched as this many signed digits…
pub const DIGITS: usize = 2;
/// …of this many bits…
pub const DIGIT_BITS: u32 = 17;
/// …above this many, which are dropped.
pub const DROPPED_BITS: u32 = 19;

/// The bits kept of a key's coefficient. Like [`CHOICE_BITS`], it is a switch to a smaller modulus
/// after encryption, which costs no security.
pub const KEY_BITS: u32 = 48;
/// The bits kept of a sum between a worker and a coordinator.
pub const PARTIAL_BITS: u32 = 32;
/// The bits kept of a sum in a reply.
pub const BODY_BITS: u32 = 21;
/// The bits kept of a mask's coefficient in a reply.
pub const MASK_BITS: u32 = 29;

/// The deviation of a decrypted word's noise, in steps, for a segment of this many pages whose words
/// have this mean square. A word is wrong if its noise passes one half.
pub fn deviation(pages: u32, mean_square: f64) -> f64 {
    let (n, variance) = (DEGREE as f64, VARIANCE as f64);
    let square = |bits: u32| 4f64.powi(bits as i32);
    // In steps squared: an error of one modulo q, and rounding to this many bits.
    let unit = square(WORD_BITS) / (MODULUS as f64).powi(2);
    let rounding = |bits: u32| 1.0 / 12.0 / square(bits - WORD_BITS);
    let choices = f64::from(pages) * mean_square * (variance * unit + rounding(CHOICE_BITS));
    // Each of the N switches adds a product of two polynomials, of N terms.
    let dropped = n * n * square(DROPPED_BITS) / 12.0 * variance * unit;
    let key =
        DIGITS as f64 * n * n * square(DIGIT_BITS) / 12.0 * (variance * unit + rounding(KEY_BITS));
    let low_words = DIGITS as f64 * n * square(WORD_BITS) / 12.0 * rounding(CHOICE_BITS);
    let reply = rounding(BODY_BITS) + 2.0 * n * variance * rounding(MASK_BITS);
    (choices + dropped + key + low_words + reply).sqrt()
}

#[cfg(test)]
mod tests {
    use hushql_common::index::{MAX_FETCHES, MAX_PAGES, PAGE_WORDS};

    use super::*;

    #[test]
    fn the_largest_query_on_the_worst_table_fails_with_a_chance_under_2_to_the_minus_40() {
        assert_eq!(
            MODULUS.ilog2() + 1,
            DROPPED_BITS + DIGITS as u32 * DIGIT_BITS
        );
        // A sum of bounded independent terms has a Gaussian's tail, or a lighter one.
        let deviations = 0.5 / deviation(MAX_PAGES, 4f64.powi(15));
        let words = (MAX_FETCHES * u64::from(PAGE_WORDS[1])) as f64;
        let chance = words * 2.0 * (-deviations * deviations / 2.0).exp();
        assert!(chance.log2() < -40.0, "{deviations} deviations");
    }
}
