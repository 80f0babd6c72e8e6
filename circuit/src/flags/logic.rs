//! `AND` and `OR` of flags, in few levels however they are bracketed.
//!
//! `AND y` is the map x → y·x, and `OR y` is x → (1 − y)·x + y. The way from a filter's largest
//! part up to its root is a chain of such maps, and composing them is associative: so four
//! conditions take two levels, even as ((a AND b) OR c) AND d.

use hushql_common::filter::Filter;
use hushql_lattice::{Evaluator, field};

/// The map x → factor·x + term, where `None` is zero. A value is a map with no factor.
struct Link<V> {
    factor: Option<V>,
    term: Option<V>,
}

impl<V> Link<V> {
    /// This map, applied to the result of `inner`.
    fn after<E: Evaluator<Vector = V>>(self, e: &E, inner: Self) -> Self {
        let Some(factor) = &self.factor else {
            return self;
        };
        let term = match (inner.term, self.term) {
            (Some(inner), Some(term)) => Some(e.reduce(&e.multiply_add(factor, &inner, 1, &term))),
            (Some(inner), None) => Some(e.reduce(&e.multiply(factor, &inner))),
            (None, term) => term,
        };
        Self {
            factor: inner
                .factor
                .map(|inner| e.reduce(&e.multiply(factor, &inner))),
            term,
        }
    }

    fn primes<E: Evaluator<Vector = V>>(&self, e: &E) -> usize {
        self.factor
            .iter()
            .chain(&self.term)
            .map(|part| e.primes(part))
            .min()
            .unwrap_or(0)
    }
}

/// The flags of a filter, from those of its conditions in order, and those of true and false.
pub(super) fn joined<E: Evaluator>(
    e: &E,
    filter: &Filter,
    conditions: &mut impl Iterator<Item = E::Vector>,
    constant: &impl Fn(bool) -> E::Vector,
) -> E::Vector {
    value(e, chain(e, filter, conditions, constant))
}

/// A value, and the maps that lead from it to the filter's.
fn chain<E: Evaluator>(
    e: &E,
    filter: &Filter,
    conditions: &mut impl Iterator<Item = E::Vector>,
    constant: &impl Fn(bool) -> E::Vector,
) -> Vec<Link<E::Vector>> {
    let (parts, all) = match filter {
        Filter::Condition(_) => {
            return vec![Link {
                factor: None,
                term: conditions.next(),
            }];
        }
        Filter::All(parts) => (parts, true),
        Filter::Any(parts) => (parts, false),
    };
    let mut chains: Vec<_> = parts
        .iter()
        .map(|part| chain(e, part, conditions, constant))
        .collect();
    // A link with one prime fewer weighs as much as two.
    let weight = |chain: &Vec<Link<_>>| {
        chain
            .iter()
            .map(|link| 1u32 << (16 - link.primes(e)))
            .sum::<u32>()
    };
    chains.sort_by_key(weight);
    let mut longest = chains.pop().unwrap_or_else(|| {
        vec![Link {
            factor: None,
            term: Some(constant(all)),
        }]
    });
    longest.extend(chains.into_iter().rev().map(|chain| match value(e, chain) {
        y if all => Link {
            factor: Some(y),
            term: None,
        },
        y => Link {
            factor: Some(e.add_constant(e.scale(y.clone(), field::sub(0, 1)), 1)),
            term: Some(y),
        },
    }));
    longest
}

/// Composes the neighbours with the most primes first, which spends fewest.
fn value<E: Evaluator>(e: &E, mut chain: Vec<Link<E::Vector>>) -> E::Vector {
    while let Some(outer) = (1..chain.len())
        .rev()
        .max_by_key(|&i| chain[i].primes(e).min(chain[i - 1].primes(e)))
    {
        let link = chain.remove(outer).after(e, chain.remove(outer - 1));
        chain.insert(outer - 1, link);
    }
    chain
        .pop()
        .and_then(|link| link.term)
        .expect("a chain starts with a value")
}
