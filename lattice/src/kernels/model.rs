//! Eight-wide instructions in software, so that any processor tests the AVX-512 arithmetic.

use std::array::from_fn;

use super::doubles::Doubles;
#[cfg(target_arch = "x86_64")]
use super::ifma::{Instructions, LOW_52};
use super::words::Words;

#[derive(Clone, Copy)]
pub(super) struct Model;

type Vector = [f64; 8];

impl Doubles<8> for Model {
    type Vector = Vector;

    fn splat(self, x: f64) -> Vector {
        [x; 8]
    }

    fn add(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| a[i] + b[i])
    }

    fn sub(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| a[i] - b[i])
    }

    fn mul(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| a[i] * b[i])
    }

    fn mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        from_fn(|i| a[i].mul_add(b[i], c[i]))
    }

    fn mul_sub(self, a: Vector, b: Vector, c: Vector) -> Vector {
        self.mul_add(a, b, c.map(|c| -c))
    }

    fn neg_mul_add(self, a: Vector, b: Vector, c: Vector) -> Vector {
        self.mul_add(a.map(|a| -a), b, c)
    }

    fn add_if_negative(self, a: Vector, b: Vector) -> Vector {
        from_fn(|i| if a[i] < 0.0 { a[i] + b[i] } else { a[i] })
    }

    fn of_words(self, words: Vector) -> Vector {
        words.map(|word| word.to_bits() as f64)
    }

    fn to_words(self, a: Vector) -> Vector {
        a.map(|a| f64::from_bits(a as u64))
    }

    fn of_signed(self, signed: &[i32; 8]) -> Vector {
        signed.map(f64::from)
    }

    unsafe fn stream(self, a: Vector, to: &mut [u64; 8]) {
        *to = self.bits(a);
    }

    fn fence(self) {}

    fn transposed(self, rows: [Vector; 8]) -> [Vector; 8] {
        from_fn(|column| rows.map(|row| row[column]))
    }
}

#[cfg(target_arch = "x86_64")]
fn product(a: u64, b: u64) -> u128 {
    (a & LOW_52) as u128 * (b & LOW_52) as u128
}

#[cfg(target_arch = "x86_64")]
impl Instructions for Model {
    type Vector = [u64; 8];

    fn splat(self, word: u64) -> [u64; 8] {
        [word; 8]
    }

    unsafe fn load(self, from: *const u64) -> [u64; 8] {
        // SAFETY: the caller vouches for eight words.
        unsafe { *from.cast() }
    }

    fn store(self, a: [u64; 8], to: &mut [u64]) {
        to[..8].copy_from_slice(&a);
    }

    fn add_low(self, sum: [u64; 8], a: [u64; 8], b: [u64; 8]) -> [u64; 8] {
        from_fn(|i| sum[i].wrapping_add(product(a[i], b[i]) as u64 & LOW_52))
    }

    fn add_high(self, sum: [u64; 8], a: [u64; 8], b: [u64; 8]) -> [u64; 8] {
        from_fn(|i| sum[i].wrapping_add((product(a[i], b[i]) >> 52) as u64))
    }

    fn join(self, a: [u64; 8], b: [u64; 8]) -> [u64; 8] {
        from_fn(|i| (a[i] << 23).wrapping_add(b[i] >> 29))
    }

    fn and(self, a: [u64; 8], b: [u64; 8]) -> [u64; 8] {
        from_fn(|i| a[i] & b[i])
    }

    fn subtract_if_possible(self, a: [u64; 8], b: [u64; 8]) -> [u64; 8] {
        from_fn(|i| a[i].min(a[i].wrapping_sub(b[i])))
    }
}

impl Words<32> for Model {
    /// Each sum, or two words.
    type Vector = [i32; 16];

    fn zero(self) -> [i32; 16] {
        [0; 16]
    }

    fn load(self, from: &[i16; 32]) -> [i32; 16] {
        bytemuck::cast(*from)
    }

    fn add_products(self, sums: [i32; 16], a: [i32; 16], b: [i32; 16]) -> [i32; 16] {
        let [a, b] = [a, b].map(bytemuck::cast::<_, [i16; 32]>);
        let product = |i: usize| i32::from(a[i]) * i32::from(b[i]);
        from_fn(|i| {
            sums[i]
                .wrapping_add(product(2 * i))
                .wrapping_add(product(2 * i + 1))
        })
    }

    fn carry(self, low: [i32; 16], middle: [i32; 16]) -> [[i32; 16]; 2] {
        [
            low.map(|low| low & 0xfff),
            from_fn(|i| middle[i].wrapping_add(low[i] >> 12)),
        ]
    }

    fn total(self, sums: [i32; 16]) -> i32 {
        sums.into_iter().fold(0, i32::wrapping_add)
    }
}
