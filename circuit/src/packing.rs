//! Sums the terms of each [equation](crate::fold) over its bundle, and packs as many sums in a
//! vector as a bundle has slots.
//!
//! A sum over bundles of width W is a polynomial in X^W, so W of them fit side by side as
//! Σ X^w·sum_w. One tree of W − 1 rotations makes both the sums and that vector (Chen, Dai, Kim
//! and Song, *Efficient Homomorphic Conversion Between (Ring) LWE Ciphertexts*).
//!
//! The tree's lowest level, half of all, joins the same equation of two limbs. So it rotates their
//! K moments, before those are mixed into the many equations.

use hushql_common::plan::{Layout, Output};
use hushql_common::schema::Schema;
use hushql_lattice::params::{ORBIT, SLOTS};
use hushql_lattice::{Evaluator, Shifted, ring};
use rayon::prelude::*;

use crate::record;

/// One group's vectors of a reply. They hold nodes in order of limb, and then equation.
#[derive(Clone, Copy)]
pub(crate) struct Packing {
    width: usize,
    equations: usize,
    /// The limbs in a record. A reply of counts alone has none.
    pub limbs: usize,
}

impl Packing {
    pub fn new(schema: &Schema, output: &Output, layout: Layout) -> Self {
        let limbs = match output {
            Output::Rows { columns, .. } if layout.places > 0 => record::limbs(schema, columns),
            _ => 0,
        };
        Self {
            width: layout.width as usize,
            equations: layout.equations as usize,
            limbs,
        }
    }

    /// The limbs that share a node of the tree's lowest level. A lone lane has no tree.
    pub fn limbs_in_node(&self) -> usize {
        self.width.min(2)
    }

    pub fn nodes_in_vector(&self) -> usize {
        self.width / self.limbs_in_node()
    }

    /// The vectors of one group.
    pub fn vectors(&self) -> usize {
        let nodes = self.limbs.div_ceil(self.limbs_in_node()) * self.equations;
        nodes.div_ceil(self.nodes_in_vector())
    }

    /// A node for each equation, from the moments of the limbs that share it, and each equation's
    /// weights on them.
    pub fn nodes<E: Evaluator>(
        &self,
        e: &E,
        limbs: Vec<Vec<E::Vector>>,
        weights: &[Vec<u32>],
    ) -> Vec<E::Vector> {
        let mut limbs = limbs.into_iter();
        let (even, odd) = (limbs.next().unwrap_or_default(), limbs.next());
        if self.width == 1 {
            let node = |weights: &Vec<u32>| vec![mixed(0, weights, &even)];
            return e.shifted_sums(&weights.iter().map(node).collect::<Vec<_>>());
        }
        let mut odd = odd.into_iter().flatten();
        let pairs: Vec<_> = even.into_iter().map(|even| (even, odd.next())).collect();
        let halves = |(even, odd): (_, Option<_>)| {
            let ready = |a| e.before_summing(a, self.width);
            halves(e, ready(even), odd.map(ready), self.width / 2)
        };
        let (kept, turned): (Vec<_>, Vec<_>) = pairs.into_par_iter().map(halves).unzip();
        let exponent = ring::rotation_exponent(ORBIT / self.width);
        let node = |(j, weights): (usize, &Vec<u32>)| {
            let power = j * exponent % (2 * SLOTS);
            vec![mixed(j, weights, &kept), mixed(power, weights, &turned)]
        };
        e.shifted_sums(&weights.iter().enumerate().map(node).collect::<Vec<_>>())
    }

    /// The vector that holds at most [`nodes_in_vector`](Self::nodes_in_vector) nodes.
    pub fn pack<E: Evaluator>(&self, e: &E, nodes: Vec<E::Vector>) -> E::Vector {
        self.merged(e, nodes, 1)
    }

    /// Σ X^(spacing·j)·node_j, with each summed over the rotations by fewer than ORBIT/spacing steps.
    fn merged<E: Evaluator>(&self, e: &E, mut nodes: Vec<E::Vector>, spacing: usize) -> E::Vector {
        if spacing == self.nodes_in_vector() {
            return nodes.swap_remove(0);
        }
        let (mut even, mut odd) = (Vec::new(), Vec::new());
        for (index, node) in nodes.into_iter().enumerate() {
            if index % 2 == 0 { &mut even } else { &mut odd }.push(node);
        }
        let half = |nodes| self.merged(e, nodes, 2 * spacing);
        let (even, odd) = rayon::join(|| half(even), || (!odd.is_empty()).then(|| half(odd)));
        let (kept, turned) = halves(e, even, odd, spacing);
        e.add(&kept, &turned)
    }

    /// From a group's decrypted vectors: each limb of each equation, by bundle. `None` if the room
    /// that is left over is not empty.
    pub fn unpack(&self, vectors: &[Vec<u32>]) -> Option<Vec<Vec<Vec<u32>>>> {
        let mut sums: Vec<_> = (vectors.par_iter())
            .map(|slots| side_by_side(slots, self.width))
            .collect();
        let (shared, nodes) = (self.limbs_in_node(), self.nodes_in_vector());
        let equation = |j: usize| {
            let take = |limb: usize| {
                let node = limb / shared * self.equations + j;
                std::mem::take(&mut sums[node / nodes][limb % shared * nodes + node % nodes])
            };
            (0..self.limbs).map(take).collect()
        };
        let equations = (0..self.equations).map(equation).collect();
        let mut left_over = sums.iter().flatten().flatten();
        left_over.all(|&sum| sum == 0).then_some(equations)
    }
}

/// Two vectors whose sum is even + X^spacing·odd, each with its own rotation added. The rotation
/// negates X^spacing, so one of it serves both.
fn halves<E: Evaluator>(
    e: &E,
    even: E::Vector,
    odd: Option<E::Vector>,
    spacing: usize,
) -> (E::Vector, E::Vector) {
    let steps = ORBIT / 2 / spacing;
    let Some(odd) = odd else {
        let turned = e.rotate(&even, steps);
        return (even, turned);
    };
    // X^N = −1.
    let sum = |power| vec![(0, vec![(1, &even)]), (power, vec![(1, &odd)])];
    let mut sums = e.shifted_sums(&[sum(spacing), sum(spacing + SLOTS)]);
    let turned = e.rotate(&sums[1], steps);
    (sums.swap_remove(0), turned)
}

fn mixed<'a, V>(power: usize, weights: &[u32], moments: &'a [V]) -> Shifted<'a, V> {
    (power, weights.iter().copied().zip(moments).collect())
}

/// The `width` sums in a decrypted vector, each by bundle.
fn side_by_side(slots: &[u32], width: usize) -> Vec<Vec<u32>> {
    let coefficients = ring::coefficients_of(slots.to_vec());
    let sum = |first: usize| {
        let mut own = vec![0; SLOTS];
        for degree in (0..SLOTS).step_by(width) {
            own[degree] = coefficients[first + degree];
        }
        ring::slots_of(&own).into_iter().step_by(width).collect()
    };
    (0..width).map(sum).collect()
}

#[cfg(test)]
mod tests {
    use hushql_lattice::{Clear, ClearVector, field};

    use super::*;

    #[test]
    fn unpacking_gives_each_equations_sum_in_each_bundle() {
        let (roots, weights) = (
            ring::slots_of(&[0, 1]),
            [[1, 0], [2, 5], [9, 7]].map(Vec::from),
        );
        let moment = |limb: usize, m: usize| ClearVector {
            slots: (0..SLOTS)
                .map(|slot| field::mul((slot + limb) as u32, (slot + 7 * m) as u32))
                .collect(),
            primes: 2,
        };
        for (width, limbs) in [(1, 2), (2, 3), (8, 1), (8, 6), (64, 23)] {
            let packing = Packing {
                width,
                equations: weights.len(),
                limbs,
            };
            let moments: Vec<_> = (0..limbs)
                .map(|limb| vec![moment(limb, 0), moment(limb, 1)])
                .collect();
            let nodes: Vec<_> = (moments.chunks(packing.limbs_in_node()))
                .flat_map(|limbs| packing.nodes(&Clear, limbs.to_vec(), &weights))
                .collect();
            let vectors: Vec<_> = (nodes.chunks(packing.nodes_in_vector()))
                .map(|nodes| packing.pack(&Clear, nodes.to_vec()).slots)
                .collect();
            assert_eq!(vectors.len(), packing.vectors());
            for (j, equation) in packing.unpack(&vectors).unwrap().into_iter().enumerate() {
                for (sums, moments) in equation.into_iter().zip(&moments) {
                    let term = |slot: usize| {
                        let [a, b] =
                            [0, 1].map(|m| field::mul(weights[j][m], moments[m].slots[slot]));
                        let power = if width == 1 { 0 } else { j };
                        (0..power).fold(field::add(a, b), |x, _| field::mul(x, roots[slot]))
                    };
                    let bundle = |first| (first..first + width).map(term).fold(0, field::add);
                    assert!((0..SLOTS).step_by(width).map(bundle).eq(sums));
                }
            }
        }
    }
}
