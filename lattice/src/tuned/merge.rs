//! One step of the tree that packs a reply; see [`Evaluator::merge`](crate::Evaluator::merge).
//!
//! Each step halves its operands modulo q before it switches keys. The steps above it then only
//! pick coefficients out of the switch's noise, and never multiply it. That leaves room for keys
//! with no special prime, which take a third of the transforms.

use std::sync::OnceLock;

use super::basis::Form;
use super::keys::SwitchingKey;
use super::{Ciphertext, Keyless, Tuned};
use crate::kernels::Multiple;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{Gadget, ORBIT, PLAIN, SHARE_PRIMES, SLOTS};
use crate::ring;

/// With d = (even − X^spacing·odd)/2, it is even − d + σ(d), at twice the scale.
pub(super) fn merged(
    e: &Tuned,
    even: &Ciphertext,
    odd: Option<&Ciphertext>,
    spacing: usize,
) -> Ciphertext {
    let alike = |a: &Ciphertext| (a.primes(), a.scale) == (SHARE_PRIMES, even.scale);
    assert!(alike(even) && odd.is_none_or(alike));
    let half_difference = |prime: usize| {
        let operands = [even].into_iter().chain(odd).zip(factors(prime, spacing));
        let terms = operands.map(|(a, factor)| (a.pair(prime), &factor[..]));
        e.keyless.0.dot(prime, &terms.collect::<Vec<_>>())
    };
    let d = Ciphertext::of_pairs((0..SHARE_PRIMES).map(half_difference), even.scale.times(2));
    let (gadget, turns) = Gadget::for_merging(spacing);
    let (key, mut partly) = (e.keys.get(gadget), None);
    for _ in 1..turns {
        partly = Some(turned(e.keyless, key, partly.as_ref().unwrap_or(&d), &[]));
    }
    let last = partly.as_ref().unwrap_or(&d);
    turned(e.keyless, key, last, &[(1, even), (-1, &d)])
}

/// The key's rotation of `a`, plus integer multiples of other polynomials, whatever their scales.
fn turned(
    keyless: Keyless,
    key: &SwitchingKey,
    a: &Ciphertext,
    plus: &[(i64, &Ciphertext)],
) -> Ciphertext {
    let turn =
        |half, prime| Limb::from_values(ring::rotated(a.limb(half, prime), key.gadget.steps));
    let source = (0..SHARE_PRIMES).map(|prime| turn(1, prime)).collect();
    let digits = keyless.digits(key, &source, Form::Values);
    let pair = |prime: usize| {
        let sums = keyless.key_sums(key, &source, Form::Values, &digits, prime);
        [0, 1].map(|half| {
            let (q, first) = (Modulus::of(prime), (half == 0).then(|| turn(0, prime)));
            let mut terms: Vec<Multiple> = vec![(PLAIN.into(), &sums[half])];
            terms.extend(first.iter().map(|limb| (1, &limb[..])));
            terms.extend(
                plus.iter()
                    .map(|&(k, a)| (q.residue(k), a.limb(half, prime))),
            );
            keyless.0.combined(prime, &terms, 0)
        })
    };
    Ciphertext::of_pairs((0..SHARE_PRIMES).map(pair), a.scale)
}

/// The values of 1/2 and of −X^spacing/2.
fn factors(prime: usize, spacing: usize) -> &'static [Limb; 2] {
    static BUILT: [[OnceLock<[Limb; 2]>; ORBIT.ilog2() as usize]; SHARE_PRIMES] =
        [const { [const { OnceLock::new() }; _] }; _];
    BUILT[prime][spacing.ilog2() as usize].get_or_init(|| {
        let q = Modulus::of(prime);
        // X^N = −1.
        [0, spacing + SLOTS].map(|power| {
            let monomial = ring::monomial(prime, power);
            Limb::from_values(monomial.iter().map(|&x| q.mul(x, q.0.div_ceil(2))))
        })
    })
}
