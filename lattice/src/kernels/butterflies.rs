//! The network of butterflies that the transforms in doubles share.
//!
//! A number has `P` parts, each in its own stretch of the slice: a residue has one, and a complex
//! number two. Node k of a binary tree splits a polynomial modulo X^2m − w_k² into its remainders
//! modulo X^m ∓ w_k, at nodes 2k and 2k + 1. A pass takes log2 `W` levels at once. The last levels
//! lie within a vector, so that pass transposes `W` vectors first.

use aligned_vec::AVec;

use super::doubles::{Doubles, unrolled};

/// Vectors of each part that are finished before the next are begun, in the first-level cache.
const LEAF: usize = 64;

/// The arithmetic of one transform.
pub(super) trait Butterfly<D: Doubles<W>, const W: usize, const P: usize>: Copy {
    /// Whether the values must be in the tree's order. Otherwise they stay transposed.
    const ORDERED: bool;

    /// Forward (x + w·y, x − w·y), and backward (x + y, (x − y)·w), for the first `count` of each.
    fn pairs<const FORWARD: bool>(
        self,
        x: &mut Level<D::Vector, P>,
        y: &mut Level<D::Vector, P>,
        w: &Level<D::Vector, P>,
        count: usize,
    );
}

/// One operand of each butterfly in a level of a pass.
pub(super) type Level<V, const P: usize> = [[V; P]; 4];

/// Each node's w, or for the backward transform 1/w, laid out for vectors of one width.
pub(super) struct Twiddles<const P: usize> {
    across_vectors: Vec<[f64; P]>,
    /// For each `W` vectors, and each of the `W` − 1 nodes of their subtrees: `P` vectors.
    within_vectors: AVec<u64>,
}

impl<const P: usize> Twiddles<P> {
    pub fn new(degree: usize, width: usize, at: impl Fn(usize) -> [f64; P]) -> Self {
        let vectors = degree / P / width;
        let mut within_vectors = AVec::new(0);
        for first in (vectors..2 * vectors).step_by(width) {
            for (below, part) in (1..width).flat_map(|below| (0..P).map(move |part| (below, part)))
            {
                for root in first..first + width {
                    within_vectors.push(at(descendant(root, below))[part].to_bits());
                }
            }
        }
        Self {
            across_vectors: (0..vectors).map(|node| at(node.max(1))).collect(),
            within_vectors,
        }
    }
}

/// An index below `degree`, a power of two, with its bits in the opposite order.
pub fn bit_reversed(index: usize, degree: usize) -> usize {
    index.reverse_bits() >> (usize::BITS - degree.ilog2())
}

/// The node that is to `root` as `below` is to node 1.
#[inline(always)]
pub(super) fn descendant(root: usize, below: usize) -> usize {
    ((root - 1) << below.ilog2()) + below
}

/// Transforms N doubles in place. Backward, the result is N/`P` times too large.
#[inline(always)]
pub(super) fn transform<D, B, const W: usize, const P: usize, const FORWARD: bool>(
    d: D,
    butterfly: B,
    twiddles: &Twiddles<P>,
    values: &mut [[u64; W]],
) where
    D: Doubles<W>,
    B: Butterfly<D, W, P>,
{
    let vectors = values.len() / P;
    assert!(vectors == twiddles.across_vectors.len() && vectors >= LEAF);
    let mut network = Network::<D, B, W, P, FORWARD> {
        d,
        butterfly,
        twiddles,
        vectors,
        values,
    };
    // The outermost pass takes the levels that are left over.
    let passes = (vectors.ilog2() - 1) / W.ilog2();
    let outermost = vectors >> (passes * W.ilog2());
    if FORWARD {
        network.outermost(outermost);
    }
    for start in (0..vectors).step_by(LEAF) {
        if !FORWARD {
            network.within_vectors(start);
        }
        for pass in 0..passes {
            let size = 1 << (W.ilog2() * if FORWARD { passes - pass } else { pass + 1 });
            // Groups that start here go before the leaf, and those that end here after it.
            let edge = if FORWARD { start } else { start + LEAF };
            if edge & (size - 1) == 0 {
                let mut group = start & !(size - 1);
                while group < start + LEAF {
                    network.across_vectors::<W>(group, size);
                    group += size;
                }
            }
        }
        if FORWARD {
            network.within_vectors(start);
        }
    }
    if !FORWARD {
        network.outermost(outermost);
    }
}

struct Network<'a, D, B, const W: usize, const P: usize, const FORWARD: bool> {
    d: D,
    butterfly: B,
    twiddles: &'a Twiddles<P>,
    /// In each part.
    vectors: usize,
    values: &'a mut [[u64; W]],
}

impl<D, B, const W: usize, const P: usize, const FORWARD: bool> Network<'_, D, B, W, P, FORWARD>
where
    D: Doubles<W>,
    B: Butterfly<D, W, P>,
{
    #[inline(always)]
    fn outermost(&mut self, groups: usize) {
        match groups {
            2 => self.across_vectors::<2>(0, self.vectors),
            4 => self.across_vectors::<4>(0, self.vectors),
            _ => self.across_vectors::<W>(0, self.vectors),
        }
    }

    /// log2 `R` levels, on the group of `size` vectors at `start`.
    #[inline(always)]
    fn across_vectors<const R: usize>(&mut self, start: usize, size: usize) {
        assert!(start + size <= self.vectors && self.values.len() == P * self.vectors);
        let (d, stride) = (self.d, size / R);
        let root = (self.vectors + start) >> size.trailing_zeros();
        let mut w = [[d.splat(0.0); P]; R];
        for (below, w) in w.iter_mut().enumerate().skip(1) {
            let parts = self.twiddles.across_vectors[descendant(root, below)];
            for (w, part) in w.iter_mut().zip(parts) {
                *w = d.splat(part);
            }
        }
        for first in start..start + stride {
            let mut x = w;
            for (row, x) in x.iter_mut().enumerate() {
                for (part, x) in x.iter_mut().enumerate() {
                    let at = part * self.vectors + first + row * stride;
                    // SAFETY: first + row·stride < start + size, and part < P, as asserted.
                    *x = d.load(unsafe { self.values.get_unchecked(at) });
                }
            }
            for (row, x) in self.levels(x, &w).into_iter().enumerate() {
                for (part, x) in x.into_iter().enumerate() {
                    let at = part * self.vectors + first + row * stride;
                    // SAFETY: the same place as was read.
                    *unsafe { self.values.get_unchecked_mut(at) } = d.bits(x);
                }
            }
        }
    }

    /// The last log2 `W` levels of the leaf at `start`.
    #[inline(always)]
    fn within_vectors(&mut self, start: usize) {
        let (d, each) = (self.d, (W - 1) * P);
        let twiddles = self.twiddles.within_vectors.as_chunks::<W>().0;
        for first in (start..start + LEAF).step_by(W) {
            let twiddles = &twiddles[first / W * each..][..each];
            let (mut x, mut w) = ([[d.splat(0.0); P]; W], [[d.splat(0.0); P]; W]);
            for part in 0..P {
                let from = &self.values[part * self.vectors + first..][..W];
                let mut rows = [d.splat(0.0); W];
                for (row, from) in rows.iter_mut().zip(from) {
                    *row = d.load(from);
                }
                if FORWARD || B::ORDERED {
                    rows = d.transposed(rows);
                }
                for (x, row) in x.iter_mut().zip(rows) {
                    x[part] = row;
                }
                for below in 1..W {
                    w[below][part] = d.load(&twiddles[(below - 1) * P + part]);
                }
            }
            let x = self.levels(x, &w);
            for part in 0..P {
                let mut rows = [d.splat(0.0); W];
                for (row, x) in rows.iter_mut().zip(&x) {
                    *row = x[part];
                }
                if !FORWARD || B::ORDERED {
                    rows = d.transposed(rows);
                }
                let to = &mut self.values[part * self.vectors + first..][..W];
                for (to, row) in to.iter_mut().zip(rows) {
                    *to = d.bits(row);
                }
            }
        }
    }

    /// A subtree with `R` leaves, whose node k has `w[k]`.
    #[inline(always)]
    fn levels<const R: usize>(
        &self,
        mut x: [[D::Vector; P]; R],
        w: &[[D::Vector; P]; R],
    ) -> [[D::Vector; P]; R] {
        // Three calls and not a loop, so that every index is a constant.
        self.level(&mut x, w, if FORWARD { 1 } else { 4 });
        self.level(&mut x, w, 2);
        self.level(&mut x, w, if FORWARD { 4 } else { 1 });
        x
    }

    #[inline(always)]
    fn level<const R: usize>(
        &self,
        x: &mut [[D::Vector; P]; R],
        w: &[[D::Vector; P]; R],
        nodes: usize,
    ) {
        if nodes < R {
            let half = R / 2 / nodes;
            let [mut lows, mut highs, mut factors] = [[x[0]; 4]; 3];
            let low = [
                0,
                1 + 1 / half * half,
                2 + 2 / half * half,
                3 + 3 / half * half,
            ];
            unrolled!(i < R / 2 => (lows[i], highs[i]) = (x[low[i]], x[low[i] + half]));
            unrolled!(i < R / 2 => factors[i] = w[nodes + i / half]);
            (self.butterfly).pairs::<FORWARD>(&mut lows, &mut highs, &factors, R / 2);
            unrolled!(i < R / 2 => (x[low[i]], x[low[i] + half]) = (lows[i], highs[i]));
        }
    }
}
