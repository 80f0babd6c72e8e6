//! Which instructions the kernels run on.

use super::doubles::{InDoubles, Routine};
use super::loops::Loop;
use super::portable::Portable;
use super::profile::{Work, timed};
#[cfg(target_arch = "x86_64")]
use super::{avx2, avx512, ifma};
use crate::modulus::Modulus;

/// A set of kernels that this processor can run.
#[derive(Clone, Copy)]
pub struct Kernel(pub(super) Choice);

#[derive(Clone, Copy)]
pub(super) enum Choice {
    Portable,
    Doubles(Vectors),
    #[cfg(target_arch = "x86_64")]
    Ifma(ifma::Avx512Ifma, Vectors),
}

/// Vectors of doubles that this processor has.
#[derive(Clone, Copy)]
pub(crate) struct Vectors(pub(super) Width);

#[derive(Clone, Copy)]
pub(super) enum Width {
    #[cfg(target_arch = "x86_64")]
    Four(avx2::Avx2),
    #[cfg(target_arch = "x86_64")]
    Eight(avx512::Avx512),
    /// Eight doubles in software.
    #[cfg(test)]
    Model,
}

impl Vectors {
    pub(super) fn run(self, kind: Work, work: impl Routine) {
        timed(kind, || match self.0 {
            #[cfg(target_arch = "x86_64")]
            Width::Four(doubles) => doubles.run(work),
            #[cfg(target_arch = "x86_64")]
            Width::Eight(doubles) => doubles.run(work),
            #[cfg(test)]
            Width::Model => work.run(super::model::Model),
        });
    }
}

impl Kernel {
    /// Every kernel that this processor has, slowest first.
    pub fn available() -> Vec<Self> {
        let mut choices = vec![Choice::Portable];
        #[cfg(target_arch = "x86_64")]
        {
            let four = avx2::Avx2::detect().map(Width::Four).map(Vectors);
            let eight = avx512::Avx512::detect().map(Width::Eight).map(Vectors);
            let ifma = ifma::Avx512Ifma::detect().zip(eight);
            choices.extend(four.into_iter().chain(eight).map(Choice::Doubles));
            choices.extend(ifma.map(|(ifma, vectors)| Choice::Ifma(ifma, vectors)));
        }
        choices.into_iter().map(Self).collect()
    }

    /// The fastest kernel that this processor has.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self(Choice::Portable))
    }

    /// `portable`, `avx2`, `avx512` or `avx512-ifma`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Choice::Portable => "portable",
            Choice::Doubles(Vectors(width)) => match width {
                #[cfg(target_arch = "x86_64")]
                Width::Four(_) => "avx2",
                #[cfg(target_arch = "x86_64")]
                Width::Eight(_) => "avx512",
                #[cfg(test)]
                Width::Model => "model",
            },
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(..) => "avx512-ifma",
        }
    }

    /// What the complex transform runs on. The portable kernel has none.
    pub(crate) fn vectors(self) -> Option<Vectors> {
        match self.0 {
            Choice::Portable => None,
            Choice::Doubles(vectors) => Some(vectors),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(_, vectors) => Some(vectors),
        }
    }

    pub(super) fn run(self, kind: Work, q: Modulus, work: impl Loop) {
        debug_assert!((1 << 25..1 << 36).contains(&q.0));
        match self.0 {
            Choice::Portable => timed(kind, || work.run(Portable)),
            Choice::Doubles(vectors) => vectors.run(kind, InDoubles(work)),
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(instructions, _) if q.0 > ifma::LEAST_PRIME => {
                timed(kind, || instructions.run(work));
            }
            #[cfg(target_arch = "x86_64")]
            Choice::Ifma(_, vectors) => vectors.run(kind, InDoubles(work)),
        }
    }
}
