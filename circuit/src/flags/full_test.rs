//! Lagrange's polynomial on a count of shared digits: 1 at h, and 0 at 0..h.

use hushql_lattice::{Evaluator, field};

/// Π_{j=1..n} (1 − (h − s)/j), in ⌈log2 h⌉ levels. Past 2, n is h rounded up to a multiple of 4,
/// whose further roots do no harm.
///
/// Pairing j with n + 1 − j leaves a polynomial of degree n/2 in u = s² − (2h − n − 1)·s. For
/// n = 4, 8, 12 and 16 that makes 2, 3, 4 and 5 multiplications in all.
pub(super) fn is_full<E: Evaluator>(e: &E, s: E::Vector, h: u32) -> E::Vector {
    if h == 1 {
        return s;
    }
    let n = if h == 2 { 2 } else { h.next_multiple_of(4) };
    let u = square_plus(e, &s, field::sub(n + 1, 2 * h));
    let constant = |j| field::mul(field::sub(h, j), field::sub(h + j, n + 1));
    let constants: Vec<u32> = (1..=n / 2).map(constant).collect();
    let factors = constants
        .chunks(8)
        .flat_map(|constants| factors(e, &u, constants));
    let factorial = (1..=n).fold(1, field::mul);
    e.scale(product(e, factors.collect()), field::div(1, factorial))
}

/// x² + k·x.
fn square_plus<E: Evaluator>(e: &E, x: &E::Vector, k: u32) -> E::Vector {
    e.reduce(&e.multiply_add(x, x, k, x))
}

/// One or two factors of Π (u + c), over 1, 2, 4, 6 or 8 consecutive constants.
///
/// With y = u² + 2·mean(c)·u, such a product is Σ (a_i + b_i·u)·y^i, whose top two terms have no u.
/// So Horner's rule takes one multiplication for every two constants, and a level for each.
fn factors<E: Evaluator>(e: &E, u: &E::Vector, constants: &[u32]) -> Vec<E::Vector> {
    let halves = match *constants {
        [c] => return vec![e.add_constant(u.clone(), c)],
        // The constants are quadratic in j, so by Prouhet these halves have one mean, and share y.
        [a, b, c, d, e, f, g, h] => vec![vec![a, d, f, g], vec![b, c, e, h]],
        _ => vec![constants.to_vec()],
    };
    let sum = constants.iter().copied().fold(0, field::add);
    let slope = field::div(sum, constants.len() as u32 / 2);
    let y = square_plus(e, u, slope);
    let horner = |constants: Vec<u32>| {
        let mut digits = in_base(field::with_negated_roots(constants), slope);
        let [top, _] = digits.pop().expect("there are two constants or more");
        let step =
            |sum, [a, b]: [u32; 2]| e.add_constant(e.reduce(&e.multiply_add(&sum, &y, b, u)), a);
        digits
            .into_iter()
            .rev()
            .fold(e.add_constant(y.clone(), top), step)
    };
    halves.into_iter().map(horner).collect()
}

/// The digits a + b·u of a monic polynomial of even degree in base u² + slope·u, lowest first and
/// without the leading 1.
fn in_base(mut coefficients: Vec<u32>, slope: u32) -> Vec<[u32; 2]> {
    let degree = coefficients.len() - 1;
    for lowest in (0..degree).step_by(2) {
        // Synthetic division leaves the remainder in the two lowest places.
        for index in (lowest + 1..degree).rev() {
            let carried = field::mul(slope, coefficients[index + 1]);
            coefficients[index] = field::sub(coefficients[index], carried);
        }
    }
    coefficients.as_chunks().0.to_vec()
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
    fn it_is_one_at_h_alone_at_the_least_depth() {
        for h in 1..=64u32 {
            let flags = is_full(
                &Clear,
                ClearVector {
                    slots: (0..=h).collect(),
                    primes: 10,
                },
                h,
            );
            assert_eq!(
                flags.slots,
                (0..=h).map(|s| u32::from(s == h)).collect::<Vec<_>>()
            );
            assert_eq!(10 - flags.primes as u32, h.next_power_of_two().ilog2());
        }
    }
}
