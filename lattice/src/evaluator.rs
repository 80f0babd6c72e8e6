//! The operations that a circuit may use.

use std::sync::Arc;

use rayon::prelude::*;

use crate::field;
use crate::params::ORBIT;
use crate::ring::Fill;
use crate::scale::Scale;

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
    /// A list of vectors that were made the same way, ready to meet many plaintexts.
    type Terms: Send + Sync;

    /// The primes that a vector has left.
    fn primes(&self, a: &Self::Vector) -> usize;

    /// k·a for k ≠ 0, at no cost in time or noise.
    fn scale(&self, a: Self::Vector, k: u32) -> Self::Vector;

    /// a + k in every slot.
    fn add_constant(&self, a: Self::Vector, k: u32) -> Self::Vector;

    /// a + plaintext (0, 0) of `fill`.
    fn add_plain(&self, a: Self::Vector, fill: Fill) -> Self::Vector;

    /// Σ k·a over 1 to 64 vectors with the same primes, at the first one's scale.
    fn weighted_sum(&self, terms: &[(u32, &Self::Vector)]) -> Self::Vector {
        let (k, first) = terms[0];
        let sum = self.add_multiple(first, field::sub(k, 1), first);
        (terms[1..].iter()).fold(sum, |sum, &(k, term)| self.add_multiple(&sum, k, term))
    }

    /// a·b, for operands that are not themselves unrelinearised products.
    fn multiply(&self, a: &Self::Vector, b: &Self::Vector) -> Self::Vector;

    /// a·b + k·c, where c is not a product.
    fn multiply_add(
        &self,
        a: &Self::Vector,
        b: &Self::Vector,
        k: u32,
        c: &Self::Vector,
    ) -> Self::Vector {
        self.add_multiple(&self.multiply(a, b), k, c)
    }

    /// sum + a·b, where `sum` is a product too, and b has more primes than it. One of those is spent
    /// to bring a·b to the sum's scale, which is much less work than relinearising each.
    fn add_product(&self, sum: &Self::Vector, a: &Self::Vector, b: &Self::Vector) -> Self::Vector {
        self.add(sum, &self.multiply(a, b))
    }

    /// A matrix product: entry `[column][row]` is Σ_term `rows[row][term]` · plaintext
    /// (`column`, `term`). The vectors of one row must have been made the same way.
    fn products(
        &self,
        rows: &[Vec<&Self::Vector>],
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Self::Vector>>;

    /// Readies each list for about `columns` sums.
    fn terms(&self, lists: Vec<Vec<Arc<Self::Vector>>>, columns: usize) -> Vec<Self::Terms>;

    /// The same for one list: each vector's rotations by 0 to `period` − 1 steps.
    fn orbit(&self, vectors: &[Self::Vector], period: usize, columns: usize) -> Self::Terms {
        self.terms(vec![rotations(self, vectors, period)], columns)
            .swap_remove(0)
    }

    /// Entry `[column][list · windows + window]` is Σ_i `terms[list][window + i]` · plaintext
    /// (`column`, i), reduced. The last window ends with the list. The lists must have been made the
    /// same way, and share the work on each plaintext.
    fn reduced_sums(
        &self,
        terms: &[&Self::Terms],
        windows: usize,
        columns: usize,
        fill: Fill,
    ) -> Vec<Vec<Self::Vector>>;

    /// Relinearises if need be, and divides the noise by the last prime, which is spent.
    fn reduce(&self, a: &Self::Vector) -> Self::Vector;

    /// Gives up all but `primes` primes, which makes later operations cheaper.
    fn lower(&self, a: &Self::Vector, primes: usize) -> Self::Vector;

    /// Each slot takes the value from the next [place](crate::ring::places_in_cycles) in its cycle.
    fn rotate(&self, a: &Self::Vector) -> Self::Vector;

    /// X^power · a, for a power below 2N. It adds no noise.
    fn shift(&self, a: &Self::Vector, power: usize) -> Self::Vector;

    /// (even + σ(even)) + X^spacing·(odd + σ(odd)), where σ is ORBIT/2/`spacing` steps, for a power
    /// of two below [`ORBIT`]. σ negates X^spacing, so one rotation serves both.
    ///
    /// The operands have a share's primes, and were made the same way. The result does not decrypt
    /// until it has been merged at each lower spacing too, down to 1.
    fn merge(
        &self,
        even: &Self::Vector,
        odd: Option<&Self::Vector>,
        spacing: usize,
    ) -> Self::Vector;
}

/// [`Evaluator::merge`] as it is defined, from a rotation by any power of two.
pub(crate) fn merged_by_rotation<E: Evaluator>(
    e: &E,
    even: &E::Vector,
    odd: Option<&E::Vector>,
    spacing: usize,
    rotate: impl Fn(&E::Vector, usize) -> E::Vector,
) -> E::Vector {
    let steps = ORBIT / 2 / spacing;
    match odd.map(|odd| e.shift(odd, spacing)) {
        Some(odd) => e.add(&e.add(even, &odd), &rotate(&e.sub(even, &odd), steps)),
        None => e.add(even, &rotate(even, steps)),
    }
}

/// [`Evaluator::add_product`] where noise depends on scales, which are those of sum, a and b.
pub(crate) fn with_product_at_its_scale<E: Evaluator>(
    e: &E,
    [sum, a, b]: [&E::Vector; 3],
    [wanted, of_a, of_b]: [Scale; 3],
) -> E::Vector {
    let primes = e.primes(sum);
    let k = field::div(of_a.product(of_b.after_dropping(primes)).0, wanted.0);
    let b = e.reduce(&e.weighted_sum(&[(k, &e.lower(b, primes + 1))]));
    e.add(sum, &e.multiply(a, &e.scale(b, field::div(1, k))))
}

/// An orbit, as a plain list.
pub(crate) fn rotations<E: Evaluator + ?Sized>(
    e: &E,
    vectors: &[E::Vector],
    period: usize,
) -> Vec<Arc<E::Vector>> {
    let chain = |first: &E::Vector| {
        let mut chain = vec![Arc::new(first.clone())];
        (1..period).for_each(|step| chain.push(e.rotate(&chain[step - 1]).into()));
        chain
    };
    vectors.par_iter().flat_map_iter(chain).collect()
}

/// [`Evaluator::reduced_sums`] on plain lists.
pub(crate) fn reduced_products<E: Evaluator>(
    e: &E,
    terms: &[&Vec<Arc<E::Vector>>],
    windows: usize,
    columns: usize,
    fill: Fill,
) -> Vec<Vec<E::Vector>> {
    let reduced = |sums: Vec<_>| sums.iter().map(|sum| e.reduce(sum)).collect();
    e.products(&in_windows(terms, windows), columns, fill)
        .into_par_iter()
        .map(reduced)
        .collect()
}

/// Each list's windows, of which the last ends with it.
pub(crate) fn in_windows<'a, V>(lists: &[&'a Vec<Arc<V>>], windows: usize) -> Vec<Vec<&'a V>> {
    (lists
        .iter()
        .flat_map(|terms| terms.windows(terms.len() + 1 - windows)))
    .map(|window| window.iter().map(|term| &**term).collect())
    .collect()
}
