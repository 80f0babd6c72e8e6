//! The system-seeded generator, behind the older trait that `voprf` takes.

use rand::RngCore;

pub(crate) struct Random;

impl rand_core_06::CryptoRng for Random {}

impl rand_core_06::RngCore for Random {
    fn next_u32(&mut self) -> u32 {
        rand::rng().next_u32()
    }

    fn next_u64(&mut self) -> u64 {
        rand::rng().next_u64()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        rand::rng().fill_bytes(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core_06::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }
}
