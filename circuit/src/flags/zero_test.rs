//! Lagrange's polynomial on a mismatch count: 1 at zero, and 0 at 1..=h.

use hushql_lattice::{Evaluator, field};

/// Π_{j=1..h} (1 − d/j), in ⌈log2 h⌉ levels.
///
/// Pairing j with h + 1 − j gives factors u + j(h + 1 − j) that share u = d² − (h + 1)·d, and
/// pairs of those share u². That leaves about h/4 + 1 multiplications.
pub(super) fn is_zero<E: Evaluator>(e: &E, d: E::Vector, h: u32) -> E::Vector {
    let mut factors = Vec::new();
    if h >= 2 {
        let u = e.reduce(&e.add_multiple(&e.multiply(&d, &d), field::sub(0, h + 1), &d));
        let constants: Vec<u32> = (1..=h / 2).map(|j| field::mul(j, h + 1 - j)).collect();
        let (pairs, single) = constants.as_chunks();
        if !pairs.is_empty() {
            let square = e.relinearise(&e.multiply(&u, &u));
            factors.extend(pairs.iter().map(|&[a, b]| {
                e.add_constant(
                    e.reduce(&e.add_multiple(&square, field::add(a, b), &u)),
                    field::mul(a, b),
                )
            }));
        }
        factors.extend(single.first().map(|&a| e.add_constant(u, a)));
    }
    if h % 2 == 1 {
        factors.push(e.add_constant(d, field::sub(0, h.div_ceil(2))));
    }
    let at_zero = (1..=h).fold(1, |product, j| field::mul(product, field::sub(0, j)));
    e.scale(product(e, factors), field::div(1, at_zero))
}

/// The product of at least one factor. Joining the two with the most primes first spends fewest.
fn product<E: Evaluator>(e: &E, mut factors: Vec<E::Vector>) -> E::Vector {
    loop {
        factors.sort_by_key(|factor| e.primes(factor));
        let a = factors.pop().expect("there is a factor");
        let Some(b) = factors.pop() else { return a };
        factors.push(e.reduce(&e.multiply(&a, &b)));
    }
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector};

    use super::*;

    #[test]
    fn it_is_one_at_zero_alone_at_the_least_depth() {
        for h in 1..=64u32 {
            let flags = is_zero(
                &Clear,
                ClearVector {
                    slots: (0..=h).collect(),
                    primes: 10,
                },
                h,
            );
            assert_eq!(
                flags.slots,
                (0..=h).map(|d| u32::from(d == 0)).collect::<Vec<_>>()
            );
            assert_eq!(10 - flags.primes as u32, h.next_power_of_two().ilog2());
        }
    }
}
