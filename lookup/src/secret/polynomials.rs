//! Arithmetic on polynomials that hold a secret, and so are wiped when they are dropped.

use hushql_lattice::Modulus;
use zeroize::Zeroizing;

use crate::params::PRIMES;
use crate::ring::{KERNEL, Limb, TRANSFORMS, coefficients_into, limb};

/// A secret's values modulo each prime.
pub(super) type Secret = [Zeroizing<Limb>; 2];

/// The values of Σ a·b.
pub(super) fn product(prime: usize, pairs: &[(&Limb, &Limb)]) -> Zeroizing<Limb> {
    let mut sum = wiped();
    let mut again = wiped();
    let terms: Vec<_> = pairs.iter().map(|(a, b)| ([&a[..]; 2], &b[..])).collect();
    KERNEL.dot_into(
        Modulus(PRIMES[prime]),
        [&mut sum, &mut again],
        &terms,
        false,
    );
    sum
}

/// The coefficients in 0..q, from each prime's values.
pub(super) fn polynomial(values: impl Fn(usize) -> Zeroizing<Limb>) -> Zeroizing<Limb> {
    let mut coefficients = wiped();
    coefficients_into(&mut coefficients, [&values(0), &values(1)], &mut wiped());
    coefficients
}

pub(super) fn lifted(coefficients: &[i32]) -> Secret {
    TRANSFORMS.each_ref().map(|transform| {
        let mut values = wiped();
        KERNEL.lift_into(transform, &mut values, coefficients);
        values
    })
}

pub(super) fn wiped() -> Zeroizing<Limb> {
    Zeroizing::new(limb())
}
