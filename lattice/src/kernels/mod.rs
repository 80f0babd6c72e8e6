//! Transforms and sums of products, over slices and a modulus: the only unsafe code in hushql.
//!
//! Each loop is written once, over a type that a processor supplies. Such a type can be made only
//! after its processor features were detected, so holding one is the proof that its instructions
//! may run. Only the complex transform is tied to one ring, the scan's.
#![allow(unsafe_code)]
#![cfg_attr(not(target_arch = "x86_64"), allow(unused))]

mod arithmetic;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod butterflies;
mod choice;
mod complex;
mod doubles;
mod fourier;
#[cfg(target_arch = "x86_64")]
mod ifma;
mod loops;
#[cfg(test)]
mod model;
mod modular;
mod portable;
pub mod profile;
mod spare;
mod spectra;
mod spectral_sums;
mod sums;
#[cfg(test)]
mod tests;
mod transform;
mod words;

pub use arithmetic::{MAX_TERMS, Multiple, Term};
pub use butterflies::bit_reversed;
pub use choice::Kernel;
pub(crate) use choice::Vectors;
pub(crate) use fourier::HALVES;
pub use spare::release_spare_memory;
pub(crate) use spectra::Spectra;
pub use transform::Transform;
pub use words::{Matrix, NUMBER_BITS, Numbers};
