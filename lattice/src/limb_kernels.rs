//! The kernels on the scan's ring: primes by their index, and results in fresh limbs.

use std::sync::OnceLock;

use crate::kernels::{Kernel, Multiple, Term, Transform};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::{PRIMES, SLOTS};

pub(crate) fn transform(prime: usize) -> &'static Transform {
    static BUILT: [OnceLock<Transform>; PRIMES.len()] = [const { OnceLock::new() }; _];
    BUILT[prime].get_or_init(|| Transform::new(SLOTS, Modulus::of(prime)))
}

/// Each is the kernel of its name with `_into`.
impl Kernel {
    pub(crate) fn combined(self, prime: usize, terms: &[Multiple], constant: u64) -> Limb {
        written(|out| self.combine_into(Modulus::of(prime), out, terms, constant))
    }

    pub(crate) fn dot(self, prime: usize, terms: &[Term]) -> [Limb; 2] {
        let (mut first, mut second) = (Limb::scratch(), Limb::scratch());
        self.dot_into(Modulus::of(prime), [&mut first, &mut second], terms, false);
        [first, second]
    }

    pub(crate) fn tensor(
        self,
        prime: usize,
        factors: [[&[u64]; 2]; 2],
        plus: Option<(u64, [&[u64]; 2])>,
    ) -> [Limb; 3] {
        let mut limbs = [(); 3].map(|()| Limb::scratch());
        let out = limbs.each_mut().map(|limb| &mut limb[..]);
        self.tensor_into(Modulus::of(prime), out, factors, plus);
        limbs
    }

    pub(crate) fn forward(
        self,
        prime: usize,
        terms: &[Multiple],
        constant: u64,
        plus: &[Multiple],
    ) -> Limb {
        written(|out| self.forward_into(transform(prime), out, terms, constant, plus))
    }

    pub(crate) fn lifted(self, prime: usize, coefficients: &[i32]) -> Limb {
        written(|out| self.lift_into(transform(prime), out, coefficients))
    }

    pub(crate) fn backward(
        self,
        prime: usize,
        values: Multiple,
        constant: u64,
        plus: &[Multiple],
    ) -> Limb {
        written(|out| self.backward_into(transform(prime), out, values, constant, plus))
    }
}

fn written(write: impl FnOnce(&mut [u64])) -> Limb {
    let mut limb = Limb::scratch();
    write(&mut limb);
    limb
}
