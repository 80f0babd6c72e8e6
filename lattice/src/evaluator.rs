//! The operations that a circuit may use.

/// Writes plaintext (`column`, `term`) into zeroed slots, each below t.
pub type Fill<'a> = &'a (dyn Fn(usize, usize, &mut [u32]) + Sync);

/// Addition, which needs no key. It is all that a coordinator does.
pub trait Adder: Sync {
    /// A vector of encrypted slots.
    type Vector: Clone + Send + Sync;

    /// a + k·b, on the fewer primes of the two.
    ///
    /// A vector carries a public scale, and b is multiplied by whatever brings it to a's, which
    /// can cost it 15 bits of noise. So the noisier operand goes first, unless both were made
    /// the same way.
    fn add_multiple(&self, a: &Self::Vector, k: u32, b: &Self::Vector) -> Self::Vector;

    /// a + b.
    fn add(&self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.add_multiple(a, 1, b)
    }

    /// a − b.
    fn sub(&self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.add_multiple(a, crate::params::PLAIN - 1, b)
    }
}

/// Slot-wise arithmetic in Z_t on encrypted vectors.
///
/// A product is noisy until [`reduce`](Self::reduce) spends one prime on it. Sums of products
/// are cheapest reduced once. Operands must have the primes that an operation spends: a circuit
/// is run on [`Estimate`](crate::Estimate) first, which reports a shortage instead of panicking.
pub trait Evaluator: Adder {
    /// The primes that a vector has left.
    fn primes(&self, a: &Self::Vector) -> usize;

    /// k·a for k ≠ 0, at no cost in time or noise.
    fn scale(&self, a: Self::Vector, k: u32) -> Self::Vector;

    /// a + k in every slot.
    fn add_constant(&self, a: Self::Vector, k: u32) -> Self::Vector;

    /// a + plaintext (0, 0) of `fill`.
    fn add_plain(&self, a: Self::Vector, fill: Fill) -> Self::Vector;

    /// a·b, for operands that are not themselves unrelinearised products.
    fn multiply(&self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;

    /// A matrix product: entry `[column][row]` is Σ_term `rows[row][term]` · plaintext
    /// (`column`, `term`). The vectors of one row must have been made the same way.
    fn products(
        &self,
        rows: &[Vec<&Self::Vector>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Self::Vector>>;

    /// Brings a product back to two polynomials, keeping its primes and its noise.
    fn relinearise(&self, a: &Self::Vector) -> Self::Vector;

    /// Relinearises if need be, and divides the noise by the last prime, which is spent.
    fn reduce(&self, a: &Self::Vector) -> Self::Vector;

    /// Gives up all but `primes` primes, which makes later operations cheaper.
    fn lower(&self, a: &Self::Vector, primes: usize) -> Self::Vector;

    /// Slot i takes the value of slot i + [`STRIDE`](crate::params::STRIDE) of its cycle.
    fn rotate(&self, a: &Self::Vector) -> Self::Vector;

    /// X^power · a, for a power below 2N. It adds no noise.
    fn shift(&self, a: &Self::Vector, power: usize) -> Self::Vector;
}
