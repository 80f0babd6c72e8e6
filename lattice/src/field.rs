//! The plaintext field, Z_65537.

use crate::modulus::Modulus;
use crate::params::PLAIN;

pub(crate) const FIELD: Modulus = Modulus(PLAIN as u64);

/// The representative of least magnitude.
pub fn centred(a: u32) -> i32 {
    a as i32 - PLAIN as i32 * i32::from(a as i32 > PLAIN as i32 / 2)
}

/// a + b.
pub fn add(a: u32, b: u32) -> u32 {
    (a + b) % PLAIN
}

/// a − b.
pub fn sub(a: u32, b: u32) -> u32 {
    (a + PLAIN - b) % PLAIN
}

/// a · b.
pub fn mul(a: u32, b: u32) -> u32 {
    (u64::from(a) * u64::from(b) % u64::from(PLAIN)) as u32
}

/// a / b, for b ≠ 0.
pub fn div(a: u32, b: u32) -> u32 {
    // 1/b = b^(t−2), and t − 2 is sixteen ones in binary.
    (0..16)
        .fold((a, b), |(product, square), _| {
            (mul(product, square), mul(square, square))
        })
        .0
}

/// The coefficients of Π (x + c), lowest first.
pub fn with_negated_roots(constants: impl IntoIterator<Item = u32>) -> Vec<u32> {
    let mut coefficients = vec![1];
    for c in constants {
        coefficients.insert(0, 0);
        for degree in 0..coefficients.len() - 1 {
            coefficients[degree] = add(coefficients[degree], mul(c, coefficients[degree + 1]));
        }
    }
    coefficients
}
