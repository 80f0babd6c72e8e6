//! The number-theoretic transform in doubles, for processors where `tfhe-ntt` has to build 64-bit
//! products from 32-bit ones. Its results are `tfhe-ntt`'s exactly.
//!
//! A prime has at most 36 of a double's 53 bits, so no sum is reduced until the end: forward
//! values grow by under q a level, and backward ones double, to at most 2^50.

use std::sync::OnceLock;

use super::arithmetic::{MAX_TERMS, Multiple, prefetch};
use super::butterflies::{Butterfly, Level, Twiddles, bit_reversed, transform};
use super::doubles::{Doubles, Field, Routine, unrolled};
use crate::modulus::Modulus;

/// Vectors that meet each term together.
const RUN: usize = 4;

/// How far ahead a term is fetched, in bytes. The processor itself would stop at each page.
const AHEAD: usize = 2048;

/// The powers of a prime's root, made on first use for each width of vector.
pub(super) struct Tables {
    pub q: Modulus,
    pub root: u64,
    degree: usize,
    twiddles: [OnceLock<[Twiddles<1>; 2]>; 2],
}

impl Tables {
    pub fn new(degree: usize, q: Modulus, root: u64) -> Self {
        Self {
            q,
            root,
            degree,
            twiddles: Default::default(),
        }
    }

    /// Those of ψ, and of 1/ψ, for vectors of four or eight.
    fn twiddles(&self, width: usize) -> &[Twiddles<1>; 2] {
        let Self { q, degree, .. } = *self;
        self.twiddles[width / 8].get_or_init(|| {
            [self.root, q.inverse(self.root)].map(|root| {
                let powers: Vec<u64> = q.powers(root).take(degree).collect();
                let at = |node| [q.centred(powers[bit_reversed(node, degree)]) as f64];
                Twiddles::new(degree, width, at)
            })
        })
    }
}

/// What a forward transform reads.
pub(super) enum Coefficients<'a> {
    /// A constant and a sum of multiples.
    Sum(u64, &'a [Multiple<'a>]),
    Signed(&'a [i32]),
}

/// out = the values of `from`, plus a sum of multiples.
pub(super) struct Forward<'a> {
    pub tables: &'a Tables,
    pub from: Coefficients<'a>,
    pub plus: &'a [Multiple<'a>],
    pub out: &'a mut [u64],
}

/// out = `factor`·N times the coefficients of `from`, plus a constant and a sum of multiples.
pub(super) struct Backward<'a> {
    pub tables: &'a Tables,
    pub from: Multiple<'a>,
    pub constant: u64,
    pub plus: &'a [Multiple<'a>],
    pub out: &'a mut [u64],
}

impl Routine for Forward<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let (q, field) = (self.tables.q, Field::new(d, self.tables.q.0));
        assert_eq!(self.out.len(), self.tables.degree);
        let out = self.out.as_chunks_mut::<W>().0;
        match self.from {
            Coefficients::Signed(signed) => {
                for (out, signed) in out.iter_mut().zip(signed.as_chunks().0) {
                    *out = d.bits(d.of_signed(signed));
                }
            }
            Coefficients::Sum(constant, terms) => {
                for (run, out) in out.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
                    let sums = add_terms(field, q, [d.splat(constant as f64); RUN], terms, run);
                    for (out, sum) in out.iter_mut().zip(sums) {
                        *out = d.bits(sum);
                    }
                }
            }
        }
        transform::<_, _, W, 1, true>(d, field, &self.tables.twiddles(W)[0], out);
        for (run, out) in out.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
            let sums = load_run(d, out);
            for (out, sum) in out
                .iter_mut()
                .zip(add_terms(field, q, sums, self.plus, run))
            {
                *out = field.words(field.reduced(sum));
            }
        }
    }
}

impl Routine for Backward<'_> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        let (q, field) = (self.tables.q, Field::new(d, self.tables.q.0));
        assert_eq!(self.out.len(), self.tables.degree);
        let (out, (factor, from)) = (self.out.as_chunks_mut::<W>().0, self.from);
        for (out, from) in out.iter_mut().zip(from.as_chunks().0) {
            *out = d.bits(d.of_words(d.load(from)));
        }
        transform::<_, _, W, 1, false>(d, field, &self.tables.twiddles(W)[1], out);
        let (factor, constant) = (
            d.splat(q.centred(factor) as f64),
            d.splat(self.constant as f64),
        );
        for (run, out) in out.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
            let mut sums = field.times(load_run(d, out), [factor; RUN], RUN);
            unrolled!(i < RUN => sums[i] = d.add(sums[i], constant));
            for (out, sum) in out
                .iter_mut()
                .zip(add_terms(field, q, sums, self.plus, run))
            {
                *out = field.words(field.reduced(sum));
            }
        }
    }
}

/// Adds one run of each multiple. Each adds under 2^36 to a sum's magnitude.
#[inline(always)]
fn add_terms<D: Doubles<W>, const W: usize>(
    field: Field<D, W>,
    q: Modulus,
    mut sums: [D::Vector; RUN],
    terms: &[Multiple],
    run: usize,
) -> [D::Vector; RUN] {
    debug_assert!(terms.len() <= MAX_TERMS);
    let d = field.d;
    for &(k, x) in terms {
        let x = &x.as_chunks::<W>().0.as_chunks::<RUN>().0[run];
        for line in 0..RUN * W / 8 {
            prefetch(x.as_ptr(), AHEAD + 64 * line);
        }
        let mut x = load_run(d, x);
        unrolled!(i < RUN => x[i] = d.of_words(x[i]));
        if k != 1 {
            x = field.times(x, [d.splat(q.centred(k) as f64); RUN], RUN);
        }
        unrolled!(i < RUN => sums[i] = d.add(sums[i], x[i]));
    }
    sums
}

#[inline(always)]
fn load_run<D: Doubles<W>, const W: usize>(d: D, run: &[[u64; W]; RUN]) -> [D::Vector; RUN] {
    [
        d.load(&run[0]),
        d.load(&run[1]),
        d.load(&run[2]),
        d.load(&run[3]),
    ]
}

impl<D: Doubles<W>, const W: usize> Butterfly<D, W, 1> for Field<D, W> {
    const ORDERED: bool = true;

    #[inline(always)]
    fn pairs<const FORWARD: bool>(
        self,
        x: &mut Level<D::Vector, 1>,
        y: &mut Level<D::Vector, 1>,
        w: &Level<D::Vector, 1>,
        count: usize,
    ) {
        let (d, w) = (self.d, [w[0][0], w[1][0], w[2][0], w[3][0]]);
        let mut z = [y[0][0], y[1][0], y[2][0], y[3][0]];
        if FORWARD {
            z = self.times(z, w, count);
        }
        unrolled!(i < count => (x[i][0], z[i]) = (d.add(x[i][0], z[i]), d.sub(x[i][0], z[i])));
        if !FORWARD {
            z = self.times(z, w, count);
        }
        unrolled!(i < count => y[i] = [z[i]]);
    }
}
