//! Where the kernels' time goes, for benchmarks. While it is off it costs one load for each call.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use super::Kernel;
use crate::limb::Limb;
use crate::modulus::Modulus;
use crate::params::SLOTS;
use crate::ring;

static ON: AtomicBool = AtomicBool::new(false);
static NANOSECONDS: [AtomicU64; 4] = [const { AtomicU64::new(0) }; _];

/// A kind of work.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Transform,
    Dot,
    Combine,
    Encode,
}

/// The kinds of work, in the order that [`take`] gives them.
pub const NAMES: [&str; 4] = ["transforms", "products", "combinations", "encoding"];

/// Starts timing, for the rest of the process.
pub fn start() {
    ON.store(true, Relaxed);
}

/// The seconds that all threads have spent on each kind of work since the last call.
pub fn take() -> [f64; 4] {
    NANOSECONDS
        .each_ref()
        .map(|total| total.swap(0, Relaxed) as f64 / 1e9)
}

#[inline]
pub(crate) fn timed<T>(kind: Work, work: impl FnOnce() -> T) -> T {
    let started = ON.load(Relaxed).then(Instant::now);
    let result = work();
    if let Some(started) = started {
        NANOSECONDS[kind as usize].fetch_add(started.elapsed().as_nanos() as u64, Relaxed);
    }
    result
}

/// One call of a kernel on whole limbs.
pub type Workload = (&'static str, Box<dyn FnMut()>);

/// A call of each of a kernel's routines, to time on its own.
pub fn workloads(kernel: Kernel) -> Vec<Workload> {
    const PRIME: usize = 2;
    let q = Modulus::of(PRIME);
    let limb = || Limb::from_values((0..).map(|index| q.mul(index, index * index + 12_345)));
    let slots: Vec<u32> = (0..SLOTS as u32).map(|slot| slot % 3 % 2).collect();
    let coefficients = ring::encode_times_n(&slots);
    let [mut a, mut b, mut c, mut d, mut e] = [(); 5].map(|()| limb());
    let (x, y) = ([limb(), limb()], [(); 24].map(|()| limb()));
    vec![
        ("forward", Box::new(move || kernel.forward(PRIME, &mut a))),
        (
            "backward",
            Box::new(move || kernel.backward_times_n(PRIME, &mut b)),
        ),
        (
            "lift",
            Box::new(move || drop(kernel.lifted(PRIME, &coefficients))),
        ),
        (
            "encode",
            Box::new(move || drop(ring::encode_times_n(&slots))),
        ),
        (
            "combine 2 terms",
            Box::new(move || kernel.combine(q, &mut c, &[(5, &x[0]), (7, &x[1])], 9)),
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
                kernel.dot(q, [&mut d, &mut e], &terms, true);
            }),
        ),
    ]
}
