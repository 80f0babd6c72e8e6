//! Complex numbers, as a vector of real parts and one of imaginary parts.

use super::butterflies::{Butterfly, Level};
use super::doubles::{Doubles, unrolled};

#[derive(Clone, Copy)]
pub(super) struct Complex<D>(pub D);

impl<D> Complex<D> {
    /// a·b + c.
    #[inline(always)]
    pub fn mul_add<const W: usize>(
        self,
        a: [D::Vector; 2],
        b: [D::Vector; 2],
        c: [D::Vector; 2],
    ) -> [D::Vector; 2]
    where
        D: Doubles<W>,
    {
        let Self(d) = self;
        [
            d.neg_mul_add(a[1], b[1], d.mul_add(a[0], b[0], c[0])),
            d.mul_add(a[1], b[0], d.mul_add(a[0], b[1], c[1])),
        ]
    }
}

impl<D: Doubles<W>, const W: usize> Butterfly<D, W, 2> for Complex<D> {
    const ORDERED: bool = false;

    #[inline(always)]
    fn pairs<const FORWARD: bool>(
        self,
        x: &mut Level<D::Vector, 2>,
        y: &mut Level<D::Vector, 2>,
        w: &Level<D::Vector, 2>,
        count: usize,
    ) {
        let Self(d) = self;
        unrolled!(i < count => {
            let (x, y, w) = (&mut x[i], &mut y[i], w[i]);
            if FORWARD {
                // x − w·y = 2x − (x + w·y).
                let (sum, two) = (self.mul_add(w, *y, *x), d.splat(2.0));
                (*x, *y) = (sum, [d.mul_sub(two, x[0], sum[0]), d.mul_sub(two, x[1], sum[1])]);
            } else {
                let [real, imaginary] = [d.sub(x[0], y[0]), d.sub(x[1], y[1])];
                *x = [d.add(x[0], y[0]), d.add(x[1], y[1])];
                *y = [
                    d.neg_mul_add(imaginary, w[1], d.mul(real, w[0])),
                    d.mul_add(imaginary, w[0], d.mul(real, w[1])),
                ];
            }
        });
    }
}
