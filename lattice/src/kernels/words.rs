//! A matrix of signed 16-bit words times vectors of numbers modulo 2^44.
//!
//! A number is low + 2^12·middle + 2^28·top, in signed 16-bit parts. A processor sums 16-bit
//! products in 32 bits. The middle and top sums may wrap, since only their low 32 and 16 bits
//! count. The low sum must not, so it carries into the middle one before it could.

use std::alloc::{Layout, handle_alloc_error};

use aligned_vec::AVec;
use memmap2::MmapMut;

use super::arithmetic::prefetch;

/// The bits of a number, and of a sum.
pub const NUMBER_BITS: u32 = 44;

/// Rows and vectors are padded with zeros to a multiple of this.
const PADDED_WIDTH: usize = 32;

const LOW_BITS: u32 = 12;

/// A low part is in −2047..=2048, so 16 sums of two products are in −2^31..2^31 − 2^12.
const SUMS_BEFORE_CARRY: usize = 16;

/// Rows that meet a vector while it is in registers.
const ROWS: usize = 2;

/// How far ahead each row is fetched, in bytes: the same place in the next two rows.
const AHEAD: usize = 8192;

/// Words, row by row.
pub struct Matrix {
    memory: MmapMut,
    width: usize,
}

impl Matrix {
    /// Zeros, in an even number of rows.
    pub fn new(rows: usize, columns: usize) -> Self {
        let width = columns.next_multiple_of(PADDED_WIDTH);
        assert!(rows > 0 && rows.is_multiple_of(ROWS) && width > 0);
        let memory = MmapMut::map_anon(rows * width * size_of::<i16>())
            .unwrap_or_else(|_| handle_alloc_error(Layout::new::<i16>()));
        // Without huge pages it is only slower.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Self { memory, width }
    }

    /// The words in a row, with its padding.
    pub fn width(&self) -> usize {
        self.width
    }

    /// All words.
    pub fn words(&self) -> &[i16] {
        bytemuck::cast_slice(&self.memory)
    }

    /// All words, to be changed.
    pub fn words_mut(&mut self) -> &mut [i16] {
        bytemuck::cast_slice_mut(&mut self.memory)
    }
}

/// Numbers modulo 2^44, as their low, middle and top parts.
pub struct Numbers([AVec<i16>; 3]);

impl Numbers {
    /// Bits above the 44th are ignored.
    pub fn new(numbers: impl ExactSizeIterator<Item = u64>) -> Self {
        let width = numbers.len().next_multiple_of(PADDED_WIDTH);
        let mut parts = [(); 3].map(|()| AVec::from_iter(0, std::iter::repeat_n(0, width)));
        let [lows, middles, tops] = parts.each_mut().map(|part| part.iter_mut());
        for (((low, middle), top), number) in lows.zip(middles).zip(tops).zip(numbers) {
            let raised = number.wrapping_add(2047);
            *low = (raised & 0xfff) as i16 - 2047;
            *middle = (raised >> LOW_BITS) as i16;
            *top = ((raised >> LOW_BITS).wrapping_sub(*middle as u64) >> 16) as i16;
        }
        Self(parts)
    }
}

/// The instructions that the product uses, on `W` words or half as many sums. Only a processor
/// that has them can make a value of the type.
pub(super) trait Words<const W: usize>: Copy {
    type Vector: Copy;

    fn zero(self) -> Self::Vector;
    fn load(self, from: &[i16; W]) -> Self::Vector;
    /// To each sum, the products of two neighbouring words. It wraps.
    fn add_products(self, sums: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// (low mod 2^12, middle + ⌊low / 2^12⌋).
    fn carry(self, low: Self::Vector, middle: Self::Vector) -> [Self::Vector; 2];
    /// The sum of the sums. It wraps.
    fn total(self, sums: Self::Vector) -> i32;
}

/// Adds, to `sums[row · vectors + v]`, that row times vector v. Bits above the 44th are garbage.
pub(super) struct Product<'a> {
    pub rows: &'a [i16],
    pub width: usize,
    pub vectors: &'a [&'a Numbers],
    pub sums: &'a mut [u64],
}

impl Product<'_> {
    pub fn run_portable(self) {
        let count = self.vectors.len();
        for (row, sums) in self
            .rows
            .chunks(self.width)
            .zip(self.sums.chunks_mut(count))
        {
            for (sum, Numbers(parts)) in sums.iter_mut().zip(self.vectors) {
                let dot = |part: &AVec<i16>| -> i64 {
                    let products = row
                        .iter()
                        .zip(&**part)
                        .map(|(&a, &b)| i32::from(a) * i32::from(b));
                    products.map(i64::from).sum()
                };
                *sum = joined(*sum, parts.each_ref().map(dot));
            }
        }
    }

    /// It is inlined into each processor's entry point, and so uses no closure around an
    /// instruction: a closure would not inherit the entry point's features.
    #[inline(always)]
    pub fn run<I: Words<W>, const W: usize>(self, simd: I) {
        let count = self.vectors.len();
        let pairs = self.rows.chunks_exact(ROWS * self.width);
        for (pair, sums) in pairs.zip(self.sums.chunks_exact_mut(ROWS * count)) {
            let (first, second) = pair.split_at(self.width);
            let rows = [first.as_chunks().0, second.as_chunks().0];
            for (index, Numbers([low, middle, top])) in self.vectors.iter().enumerate() {
                let parts = [low.as_chunks().0, middle.as_chunks().0, top.as_chunks().0];
                // The first vector waits for memory, and the others find the rows in the cache.
                let totals = match index {
                    0 => two_rows::<I, W, true>(simd, rows, parts),
                    _ => two_rows::<I, W, false>(simd, rows, parts),
                };
                for (row, totals) in totals.into_iter().enumerate() {
                    sums[row * count + index] = joined(sums[row * count + index], totals);
                }
            }
        }
    }
}

#[inline(always)]
fn two_rows<I: Words<W>, const W: usize, const FETCH: bool>(
    simd: I,
    rows: [&[[i16; W]]; ROWS],
    parts: [&[[i16; W]]; 3],
) -> [[i64; 3]; ROWS] {
    let length = rows[0].len();
    assert!(rows[1].len() == length && parts.iter().all(|part| part.len() == length));
    let mut sums = [[simd.zero(); 3]; ROWS];
    for start in (0..length).step_by(SUMS_BEFORE_CARRY) {
        for at in start..length.min(start + SUMS_BEFORE_CARRY) {
            let numbers = [
                simd.load(&parts[0][at]),
                simd.load(&parts[1][at]),
                simd.load(&parts[2][at]),
            ];
            for (sums, row) in sums.iter_mut().zip(rows) {
                if FETCH {
                    prefetch(row[at].as_ptr(), AHEAD);
                }
                let words = simd.load(&row[at]);
                for (sum, numbers) in sums.iter_mut().zip(numbers) {
                    *sum = simd.add_products(*sum, words, numbers);
                }
            }
        }
        for sums in &mut sums {
            [sums[0], sums[1]] = simd.carry(sums[0], sums[1]);
        }
    }
    let mut totals = [[0; 3]; ROWS];
    for (total, sums) in totals
        .as_flattened_mut()
        .iter_mut()
        .zip(sums.as_flattened())
    {
        *total = simd.total(*sums).into();
    }
    totals
}

#[inline(always)]
fn joined(sum: u64, [low, middle, top]: [i64; 3]) -> u64 {
    let above_low = (middle as u64).wrapping_add((top as u64) << 16);
    sum.wrapping_add(low as u64)
        .wrapping_add(above_low << LOW_BITS)
}
