//! The operating system's randomness, behind the older trait that `voprf` takes.

use hushql_lattice::sample;

pub(crate) struct Random;

impl rand_core_06::CryptoRng for Random {}

impl rand_core_06::RngCore for Random {
    fn next_u32(&mut self) -> u32 {
        u32::from_le_bytes(sample::bytes())
    }

    fn next_u64(&mut self) -> u64 {
        u64::from_le_bytes(sample::bytes())
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        sample::fill(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core_06::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }
}
