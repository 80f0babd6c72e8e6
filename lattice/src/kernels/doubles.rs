//! Modular arithmetic in doubles, for processors that have no wide integer product: a fused
//! multiply-add gives a product's rounding error exactly.

use super::arithmetic::Arithmetic;
use super::loops::Loop;

/// Adding this rounds a double below 2^51 in magnitude to an integer.
const ROUNDING_BIAS: f64 = (3u64 << 51) as f64;

/// Doubles from here to twice this are the multiples of 2^40.
const HIGH_BIAS: f64 = (1u128 << 92) as f64;

/// A loop of at most four turns, written out: a loop that the compiler kept would put its arrays
/// of vectors in memory.
macro_rules! unrolled {
    ($i:ident < $count:expr => $body:expr) => {
        unrolled!($i in [0 1 2 3] < $count => $body)
    };
    ($i:ident in [$($turn:literal)*] < $count:expr => $body:expr) => {$(
        let $i: usize = $turn;
        if $i < $count {
            $body;
        }
    )*};
}
pub(super) use unrolled;

/// The instructions that the kernels use, on `W` doubles. Only a processor that has them can
/// make a value of the type.
pub(super) trait Doubles<const W: usize>: Copy {
    /// `W` doubles, or the bits of `W` words.
    type Vector: Copy;

    fn splat(self, x: f64) -> Self::Vector;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn mul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// a·b + c.
    fn mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// a·b − c.
    fn mul_sub(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// c − a·b.
    fn neg_mul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// a + b where a < 0, else a.
    fn add_if_negative(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// The values of words below 2^52.
    fn of_words(self, words: Self::Vector) -> Self::Vector;
    /// The words of integers in 0..2^52.
    fn to_words(self, a: Self::Vector) -> Self::Vector;
    fn of_signed(self, signed: &[i32; W]) -> Self::Vector;
    /// Writes past the caches. A thread must [`fence`](Self::fence) before `to` is used again.
    ///
    /// # Safety
    /// `to` must be aligned as a vector is.
    unsafe fn stream(self, a: Self::Vector, to: &mut [u64; W]);
    fn fence(self);
    fn transposed(self, rows: [Self::Vector; W]) -> [Self::Vector; W];

    #[inline(always)]
    fn load(self, from: &[u64; W]) -> Self::Vector {
        const { assert!(size_of::<Self::Vector>() == size_of::<[u64; W]>()) };
        // SAFETY: the sizes are equal, and any bits are a vector.
        unsafe { std::mem::transmute_copy(from) }
    }

    #[inline(always)]
    fn bits(self, a: Self::Vector) -> [u64; W] {
        const { assert!(size_of::<Self::Vector>() == size_of::<[u64; W]>()) };
        // SAFETY: the sizes are equal, and any bits are words.
        unsafe { std::mem::transmute_copy(&a) }
    }

    /// The integer nearest to a·b, for |a·b| < 2^51.
    #[inline(always)]
    fn rounded_product(self, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        let bias = self.splat(ROUNDING_BIAS);
        self.sub(self.mul_add(a, b, bias), bias)
    }
}

/// Work for any vector of doubles. It is inlined into each processor's entry point, and so uses no
/// closure around an instruction: a closure would not inherit the entry point's features.
pub(super) trait Routine {
    fn run<D: Doubles<W>, const W: usize>(self, d: D);
}

/// The integers modulo a prime below 2^36.
#[derive(Clone, Copy)]
pub(super) struct Field<D: Doubles<W>, const W: usize> {
    pub d: D,
    prime: D::Vector,
    reciprocal: D::Vector,
}

impl<D: Doubles<W>, const W: usize> Field<D, W> {
    #[inline(always)]
    pub fn new(d: D, prime: u64) -> Self {
        Self {
            d,
            prime: d.splat(prime as f64),
            reciprocal: d.splat(1.0 / prime as f64),
        }
    }

    /// x minus nearly the nearest multiple of q, exactly, for |x| < 2^50·q: under q in magnitude.
    #[inline(always)]
    pub fn reduced(self, x: D::Vector) -> D::Vector {
        let quotient = self.d.rounded_product(x, self.reciprocal);
        self.d.neg_mul_add(quotient, self.prime, x)
    }

    /// Makes the first `count` of x congruent to x·k and under q in magnitude, for |x·k| < 2^50·q.
    /// Each step is taken for all before the next, which hides its latency.
    #[inline(always)]
    pub fn times(self, mut x: [D::Vector; 4], k: [D::Vector; 4], count: usize) -> [D::Vector; 4] {
        let (d, bias) = (self.d, self.d.splat(ROUNDING_BIAS));
        let (mut rounded, mut quotients) = (x, x);
        unrolled!(i < count => rounded[i] = d.mul(x[i], k[i]));
        unrolled!(i < count => quotients[i] = d.mul_add(rounded[i], self.reciprocal, bias));
        unrolled!(i < count => x[i] = d.mul_sub(x[i], k[i], rounded[i]));
        unrolled!(i < count => quotients[i] = d.sub(quotients[i], bias));
        unrolled!(i < count => rounded[i] = d.neg_mul_add(quotients[i], self.prime, rounded[i]));
        unrolled!(i < count => x[i] = d.add(x[i], rounded[i]));
        x
    }

    /// The words of the residues in 0..q, for |x| < q.
    #[inline(always)]
    pub fn words(self, x: D::Vector) -> [u64; W] {
        let residues = self.d.add_if_negative(x, self.prime);
        self.d.bits(self.d.to_words(residues))
    }
}

/// A loop over sums of products, to be run in doubles.
pub(super) struct InDoubles<L>(pub L);

impl<L: Loop> Routine for InDoubles<L> {
    #[inline(always)]
    fn run<D: Doubles<W>, const W: usize>(self, d: D) {
        self.0.run(Floating(d));
    }
}

#[derive(Clone, Copy)]
struct Floating<D, const W: usize>(D);

impl<D: Doubles<W>, const W: usize> Arithmetic for Floating<D, W> {
    const WIDTH: usize = W;
    type Words = D::Vector;
    /// (high, low), where the sum is exactly high − HIGH_BIAS + low, and |low| < 2^46.
    type Sums = (D::Vector, D::Vector);
    type Prime = Field<D, W>;

    #[inline(always)]
    fn prime(self, prime: u64) -> Self::Prime {
        Field::new(self.0, prime)
    }

    #[inline(always)]
    fn splat(self, word: u64) -> D::Vector {
        self.0.splat(word as f64)
    }

    #[inline(always)]
    unsafe fn load(self, from: *const u64) -> D::Vector {
        // SAFETY: the caller vouches for W words.
        self.0.of_words(self.0.load(unsafe { &*from.cast() }))
    }

    #[inline(always)]
    fn start(self, words: D::Vector) -> Self::Sums {
        (self.0.splat(HIGH_BIAS), words)
    }

    #[inline(always)]
    fn multiply_add(self, (high, low): Self::Sums, a: D::Vector, b: D::Vector) -> Self::Sums {
        let Self(d) = self;
        let rounded = d.mul_add(a, b, high);
        // An integer of magnitude at most 2^39, so exact.
        let error = d.mul_add(a, b, d.sub(high, rounded));
        (rounded, d.add(low, error))
    }

    #[inline(always)]
    fn finish(self, (high, low): Self::Sums, field: Self::Prime, to: &mut [u64]) {
        let Self(d) = self;
        let high = d.sub(high, d.splat(HIGH_BIAS));
        // The quotient is under 2^44, and right to within 0.51.
        let quotient = d.rounded_product(d.add(high, low), field.reciprocal);
        // Both steps give integers below 2^47, so are exact; |rest| < q.
        let rest = d.add(d.neg_mul_add(quotient, field.prime, high), low);
        to[..W].copy_from_slice(&field.words(rest));
    }
}

/// Defines methods of [`Doubles`] that are one instruction each.
macro_rules! instructions {
    ($($name:ident($($operand:ident),*) = $instruction:ident;)*) => {$(
        #[inline(always)]
        fn $name(self, $($operand: Self::Vector),*) -> Self::Vector {
            // SAFETY: `self` proves the features.
            unsafe { $instruction($($operand),*) }
        }
    )*};
}
pub(super) use instructions;
