//! Each kernel's number-theoretic transform: `tfhe-ntt`'s, or on AVX2 an equal one in doubles.

use std::sync::OnceLock;

use tfhe_ntt::prime64::Plan;

use super::Kernel;
use super::profile::{Work, timed};
#[cfg(target_arch = "x86_64")]
use super::{Choice, avx2_transform::Twiddles};
use crate::limb::Limb;
use crate::params::{PRIMES, SLOTS};

impl Kernel {
    /// Coefficients to values.
    pub(crate) fn forward(self, prime: usize, limb: &mut Limb) {
        timed(Work::Transform, || match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(avx2) => avx2.forward(&twiddles(prime)[0], limb, None),
            _ => plan(prime).fwd(limb),
        });
    }

    /// The values of a polynomial with small signed coefficients.
    pub(crate) fn lifted(self, prime: usize, coefficients: &[i32]) -> Limb {
        let mut limb = Limb::scratch();
        timed(Work::Transform, || match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(avx2) => avx2.forward(&twiddles(prime)[0], &mut limb, Some(coefficients)),
            _ => {
                // A mask and not a branch: the sign is a coin toss.
                let residue = |c: i64| (c + (PRIMES[prime] as i64 & (c >> 63))) as u64;
                limb.iter_mut()
                    .zip(coefficients)
                    .for_each(|(word, &c)| *word = residue(c.into()));
                plan(prime).fwd(&mut limb);
            }
        });
        limb
    }

    /// Values to N times the coefficients. Callers fold 1/N into their next constant.
    pub(crate) fn backward_times_n(self, prime: usize, limb: &mut Limb) {
        timed(Work::Transform, || match self.0 {
            #[cfg(target_arch = "x86_64")]
            Choice::Avx2(avx2) => avx2.backward(&twiddles(prime)[1], limb),
            _ => plan(prime).inv(limb),
        });
    }
}

fn plan(prime: usize) -> &'static Plan {
    static PLANS: [OnceLock<Plan>; PRIMES.len()] = [const { OnceLock::new() }; _];
    PLANS[prime]
        .get_or_init(|| Plan::try_new(SLOTS, PRIMES[prime]).expect("every prime is 1 mod 2N"))
}

/// ψ, the root of unity that `tfhe-ntt` picked for a prime: the first value of X.
pub(crate) fn root(prime: usize) -> u64 {
    let mut x = Limb::from_values((0..SLOTS).map(|degree| u64::from(degree == 1)));
    plan(prime).fwd(&mut x);
    x[0]
}

/// Those of ψ, and of 1/ψ.
#[cfg(target_arch = "x86_64")]
fn twiddles(prime: usize) -> &'static [Twiddles; 2] {
    static TWIDDLES: [OnceLock<[Twiddles; 2]>; PRIMES.len()] = [const { OnceLock::new() }; _];
    TWIDDLES[prime].get_or_init(|| {
        let (q, root) = (crate::modulus::Modulus::of(prime), root(prime));
        [root, q.inverse(root)].map(|root| Twiddles::new(q, root))
    })
}
