//! Lagrange's interpolation over Z_t, in many buckets side by side so that it vectorises.
//!
//! With M = Π (X − x_i), the polynomial is Σ y_i/M'(x_i) · M/(X − x_i). Numbers are centred, so a
//! product of two fits 31 bits.

use hushql_lattice::params::PLAIN;

pub(super) const LANES: usize = 64;
pub(super) type Lanes = [i32; LANES];

/// Congruent, since 2^16 ≡ −1, and within −2^14..2^16 + 2^14 for a product.
#[inline(always)]
fn folded(x: i32) -> i32 {
    (x & 0xffff).wrapping_sub(x >> 16)
}

/// Within ±2^15, for any |x| below 2^31 − 2^16.
#[inline(always)]
pub(super) fn centred(x: i32) -> i32 {
    let x = folded(x);
    x.wrapping_sub(if x > 0x8000 { PLAIN as i32 } else { 0 })
}

#[inline(always)]
fn multiply_add(a: &Lanes, b: &Lanes, c: &Lanes) -> Lanes {
    let mut result = [0; LANES];
    for lane in 0..LANES {
        result[lane] = centred(a[lane].wrapping_mul(b[lane]).wrapping_add(c[lane]));
    }
    result
}

/// All that depends on the points alone.
pub(super) struct Basis {
    points: Vec<Lanes>,
    /// M, from the highest degree down.
    master: Vec<Lanes>,
    /// 1/M'(x_i).
    weights: Vec<Lanes>,
}

const ZERO: Lanes = [0; LANES];
const ONE: Lanes = [1; LANES];

impl Basis {
    /// The points of each lane must differ.
    pub fn new(points: Vec<Lanes>) -> Self {
        let (mut master, mut weights) = (vec![ONE], vec![ZERO; points.len()]);
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for point in &points {
                    let negated = point.map(i32::wrapping_neg);
                    master.push(ZERO);
                    for at in (1..master.len()).rev() {
                        master[at] = multiply_add(&master[at - 1], &negated, &master[at]);
                    }
                }
                for (degree, coefficient) in (1..=points.len() as i32).rev().zip(&master) {
                    let derived = multiply_add(coefficient, &[degree; LANES], &ZERO);
                    for (weight, point) in weights.iter_mut().zip(&points) {
                        *weight = multiply_add(weight, point, &derived);
                    }
                }
                for weight in &mut weights {
                    // 1/w = w^(t−2), and t − 2 is sixteen ones in binary.
                    let mut square = *weight;
                    for _ in 1..16 {
                        square = multiply_add(&square, &square, &ZERO);
                        *weight = multiply_add(weight, &square, &ZERO);
                    }
                }
            },
        );
        Self {
            points,
            master,
            weights,
        }
    }

    /// For each list of values at the points, the coefficients, lowest first.
    pub fn interpolate(&self, mut values: Vec<Vec<Lanes>>) -> Vec<Vec<Lanes>> {
        let count = self.points.len();
        let (mut quotients, mut coefficients) =
            (vec![ZERO; count], vec![vec![ZERO; count]; values.len()]);
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for list in &mut values {
                    for (value, weight) in list.iter_mut().zip(&self.weights) {
                        *value = multiply_add(value, weight, &ZERO);
                    }
                }
                for (degree, above) in (0..count).rev().zip(&self.master) {
                    // Synthetic division gives every M/(X − x_i)'s coefficient of this degree.
                    for (quotient, point) in quotients.iter_mut().zip(&self.points) {
                        *quotient = multiply_add(quotient, point, above);
                    }
                    for (list, coefficients) in values.iter().zip(&mut coefficients) {
                        let mut sum = ZERO;
                        for (value, quotient) in list.iter().zip(&quotients) {
                            for lane in 0..LANES {
                                sum[lane] = sum[lane]
                                    .wrapping_add(folded(value[lane].wrapping_mul(quotient[lane])));
                            }
                        }
                        coefficients[degree] = multiply_add(&ZERO, &ZERO, &sum);
                    }
                }
            },
        );
        coefficients
    }
}
