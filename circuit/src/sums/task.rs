//! A task's sums.

use bytes::Bytes;
use hushql_common::codec;
use hushql_common::sums::{Census, Grouping};
use hushql_lattice::params::SHARE_PRIMES;
use hushql_lattice::{Ciphertext, Evaluator};
use hushql_table::Shard;
use rayon::prelude::*;
use std::sync::Arc;

use super::digits::Digits;
use super::lanes::Deal;
use crate::flags::{BATCH, Flags};
use crate::rows::block::Block;
use crate::server::Inputs;
use crate::{Error, Result, Scan, progress};

/// The most plaintexts that are held at once, unless one block has more.
pub(super) const VECTORS_HELD: usize = 512;

/// [`sum`] on real ciphertexts. Each grouping's census is followed by its sums, as the client gets them.
pub fn run(inputs: &Inputs, groupings: &[Grouping], query: &[Bytes]) -> Result<Vec<Bytes>> {
    let query: Vec<_> = query
        .par_iter()
        .map(|bytes| Ciphertext::from_query(bytes, inputs.plan.primes))
        .collect::<hushql_lattice::Result<_>>()?;
    let mut reply = Vec::new();
    for (census, sums) in
        inputs.scan(|scan| sum(&scan, groupings, &inputs.shards, &query, inputs.piece))?
    {
        reply.push(
            codec::encode(&census)
                .map_err(|error| Error::Invalid(error.to_string()))?
                .into(),
        );
        reply.par_extend(sums.par_iter().map(|sum| Bytes::from(sum.to_reply())));
    }
    Ok(reply)
}

type Summed<V> = (Census, Vec<V>);

/// For each grouping, the census and every layer's vectors. It holds `piece` blocks' conditions at a time.
pub fn sum<E: Evaluator>(
    scan: &Scan<E>,
    groupings: &[Grouping],
    shards: &[Arc<Shard>],
    query: &[E::Vector],
    piece: usize,
) -> Result<Vec<Summed<E::Vector>>> {
    Block::all(scan.schema, shards)?;
    // Too many groups are refused before any arithmetic.
    let deals: Vec<_> = groupings
        .iter()
        .map(|grouping| Deal::new(scan.schema, grouping, shards))
        .collect::<Result<_>>()?;
    let blocks: usize = deals.iter().map(|deal| deal.blocks.len()).sum();
    let one = |(grouping, deal): (&Grouping, Deal)| {
        let digits = Digits::new(
            scan.schema,
            grouping,
            &deal.census.with_nulls,
            deal.lanes.depth,
            scan.plan.salt,
        );
        let sums = layers(scan, &deal, &digits, query, piece, 1.0 / blocks as f64)?;
        Ok((deal.census, sums))
    };
    groupings.iter().zip(deals).map(one).collect()
}

fn layers<E: Evaluator>(
    scan: &Scan<E>,
    deal: &Deal,
    digits: &Digits,
    query: &[E::Vector],
    piece: usize,
    per_block: f64,
) -> Result<Vec<E::Vector>> {
    let Scan {
        evaluator: e,
        schema,
        plan,
        progress,
    } = *scan;
    let mut layers: Vec<Vec<E::Vector>> = vec![Vec::new(); deal.lanes.layers];
    // Pieces of equal size, since each expands the query again.
    let piece = deal
        .blocks
        .len()
        .div_ceil(deal.blocks.len().div_ceil(piece).max(1))
        .max(1);
    for (blocks, layer_of) in deal.blocks.chunks(piece).zip(deal.layer_of.chunks(piece)) {
        let flags = Flags {
            e,
            schema,
            plan,
            blocks,
            expected_blocks: blocks.len(),
            progress,
            part: per_block * blocks.len() as f64,
        }
        .compute(query)?;
        let flags: Vec<_> = flags
            .into_par_iter()
            .map(|flags| for_products(e, flags))
            .collect();
        let places: Vec<_> = (0..blocks.len()).collect();
        let batch = (VECTORS_HELD / digits.vectors()).clamp(1, BATCH);
        for places in places
            .chunk_by(|&a, &b| layer_of[a] == layer_of[b])
            .flat_map(|layer| layer.chunks(batch))
        {
            progress
                .step((progress::MOMENTS + progress::GATHER) * per_block * places.len() as f64)?;
            let plaintexts: Vec<_> = places
                .par_iter()
                .map(|&at| digits.of_block(schema, &blocks[at]))
                .collect::<Result<_>>()?;
            let terms = [places.iter().map(|&at| &flags[at]).collect()];
            let sums = e.products(&terms, digits.vectors(), &|vector, block, slots| {
                slots.copy_from_slice(&plaintexts[block][vector])
            });
            let so_far = &mut layers[layer_of[places[0]]];
            let added = |(at, sum): (usize, E::Vector)| match so_far.get(at) {
                Some(before) => e.add(before, &sum),
                None => sum,
            };
            *so_far = sums.into_iter().flatten().enumerate().map(added).collect();
        }
    }
    for (layer, vectors) in layers.iter_mut().enumerate() {
        let mask = |_, _, slots: &mut [u32]| {
            slots
                .iter_mut()
                .zip(digits.mask(layer))
                .for_each(|(slot, mask)| *slot = mask)
        };
        let check = vectors.pop().map(|check| e.add_plain(check, &mask));
        vectors.extend(check);
    }
    progress.ended("sums");
    Ok(layers.into_iter().flatten().collect())
}

/// Flags on the two primes that a product with a plaintext needs, and with the least noise.
pub(super) fn for_products<E: Evaluator>(e: &E, flags: E::Vector) -> E::Vector {
    match e.primes(&flags) > SHARE_PRIMES {
        true => e.reduce(&e.lower(&flags, SHARE_PRIMES + 1)),
        false => flags,
    }
}
