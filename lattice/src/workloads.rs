//! One call of each kernel routine on the scan's ring, for benchmarks to time.

use crate::kernels::{HALVES, Kernel, Spectra};
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;
use crate::ring;

/// The prime that workloads use.
const PRIME: usize = 2;

/// One call of a kernel on whole limbs.
pub type Workload = (&'static str, Box<dyn FnMut()>);

/// A call of each of a kernel's routines, to time on its own.
pub fn workloads(kernel: Kernel) -> Vec<Workload> {
    let q = Modulus::of(PRIME);
    let limb = || Limb::from_values((0..).map(|index| q.mul(index, index * index + 12_345)));
    let slots: Vec<u32> = (0..SLOTS as u32).map(|slot| slot % 3 % 2).collect();
    let fill = move |_, _, to: &mut [u32]| to.copy_from_slice(&slots);
    let coefficients = ring::encode_times_n(&fill, 0, 0);
    let [a, b, mut d, mut e] = [(); 4].map(|()| limb());
    let (x, y) = ([limb(), limb()], [(); 24].map(|()| limb()));
    let mut workloads = fourier_workloads(kernel, &coefficients, [&a, &b]);
    let modular: [Workload; _] = [
        (
            "forward",
            Box::new(move || drop(kernel.forward(PRIME, &[(1, &a)], 0, &[]))),
        ),
        (
            "backward",
            Box::new(move || drop(kernel.backward(PRIME, (1, &b), 0, &[]))),
        ),
        (
            "lift",
            Box::new(move || drop(kernel.lifted(PRIME, &coefficients))),
        ),
        (
            "encode",
            Box::new(move || drop(ring::encode_times_n(&fill, 0, 0))),
        ),
        (
            "combine 2 terms",
            Box::new(move || drop(kernel.combined(PRIME, &[(5, &x[0]), (7, &x[1])], 9))),
        ),
        (
            "dot 2 × 8 terms",
            Box::new(move || {
                let terms: Vec<_> = y
                    .as_chunks()
                    .0
                    .iter()
                    .map(|[a, b, c]| ([&a[..], &b[..]], &c[..]))
                    .collect();
                kernel.dot_into(q, [&mut d, &mut e], &terms, true);
            }),
        ),
    ];
    workloads.extend(modular);
    workloads
}

fn fourier_workloads(kernel: Kernel, plain: &[i32], pair: [&[u64]; 2]) -> Vec<Workload> {
    const TERMS: usize = 8;
    let Some(vectors) = kernel.vectors() else {
        return Vec::new();
    };
    let (plain, mut one) = (plain.to_vec(), Spectra::new(1));
    let mut ciphertexts = [Spectra::new(HALVES * TERMS)];
    let mut plaintexts = [(); 2].map(|()| Spectra::new(TERMS));
    for term in 0..TERMS {
        vectors.put_pair(&mut ciphertexts[0], term, Modulus::of(PRIME), pair);
        (plaintexts.iter_mut()).for_each(|spectra| vectors.put_plain(spectra, term, &plain));
    }
    vec![
        (
            "spectrum",
            Box::new(move || vectors.put_plain(&mut one, 0, &plain)),
        ),
        (
            "spectral products 2 × 8 terms",
            Box::new(move || drop(vectors.multiply(&ciphertexts, 0, &plaintexts))),
        ),
    ]
}
