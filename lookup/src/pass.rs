//! The pass: β = D·b, a plain product on the raw words, which reads every page for every fetch.

use std::sync::Arc;

use bytes::Bytes;
use hushql_lattice::bits;
use hushql_lattice::kernels::{Matrix, Numbers};
use rayon::prelude::*;

use crate::error::{Result, check_size};
use crate::packing::Packing;
use crate::params::{BODY_BITS, CHOICE_BITS, DIGITS, KEY_BITS, PARTIAL_BITS, WORD_BITS};
use crate::ring::KERNEL;
use crate::shape::{KEY_BYTES, Shape};

/// Rows that one thread takes at a time.
const ROWS: usize = 128;

/// Fetches that share one reading of the rows: their numbers stay in the second-level cache.
const TOGETHER: usize = 16;

/// Some columns of a segment's matrix, ready for passes.
#[derive(Clone)]
pub enum Columns {
    /// A run of pages, by its number: a tile for each band.
    Run(usize, Arc<Vec<Matrix>>),
    /// The packing of a band, by its number.
    Packing(usize, Arc<Packing>),
}

/// One query's part in a pass.
pub struct Choices {
    fetches: usize,
    /// For each of the pass's columns: the client's ciphertext for that run, or its keys.
    ciphertexts: Vec<Bytes>,
}

impl Choices {
    /// Checks the sizes. Any bytes of the right size are some choice.
    pub fn new(
        shape: Shape,
        columns: &[Columns],
        fetches: usize,
        ciphertexts: Vec<Bytes>,
    ) -> Result<Self> {
        let due = columns
            .iter()
            .map(|columns| fetches * columns.fetch_bytes(shape));
        check_size("query", due.eq(ciphertexts.iter().map(Bytes::len)))?;
        Ok(Self {
            fetches,
            ciphertexts,
        })
    }
}

/// A tile, from the bytes that [`Writer`](crate::pages::Writer) made.
pub fn tile(shape: Shape, run: usize, bytes: &[u8]) -> Result<Matrix> {
    let (rows, pages) = (shape.band_words(), shape.pages_in(run));
    check_size("tile", pages > 0 && bytes.len() == 2 * rows * pages)?;
    let mut tile = Matrix::new(rows, pages);
    let width = tile.width();
    for (row, words) in tile
        .words_mut()
        .chunks_mut(width)
        .zip(bytes.as_chunks().0.chunks(pages))
    {
        row.iter_mut()
            .zip(words)
            .for_each(|(to, &word)| *to = i16::from_le_bytes(word));
    }
    Ok(tile)
}

/// Each query's sums over these columns, on the current `rayon` pool: word by word, and within
/// that fetch by fetch.
pub fn run(shape: Shape, columns: &[Columns], queries: &[Choices]) -> Vec<Bytes> {
    let fetches = queries
        .iter()
        .flat_map(|query| (0..query.fetches).map(move |fetch| (query, fetch)));
    let fetches: Vec<_> = fetches.collect();
    let sums: Vec<_> = fetches
        .chunks(TOGETHER)
        .map(|fetches| together(shape, columns, fetches))
        .collect();
    let sum = |word: usize, fetch: usize| {
        let sums = &sums[fetch / TOGETHER];
        let sum = sums[word * (sums.len() / shape.page_words) + fetch % TOGETHER];
        rounded(sum, CHOICE_BITS, PARTIAL_BITS)
    };
    let partial = |first: &mut usize, query: &Choices| {
        let own = *first..*first + query.fetches;
        *first = own.end;
        let sums =
            (0..shape.page_words).flat_map(|word| own.clone().map(move |fetch| (word, fetch)));
        let mut bytes = Vec::with_capacity(shape.partial_bytes(query.fetches));
        bits::pack(
            PARTIAL_BITS,
            sums.map(|(word, fetch)| sum(word, fetch)),
            &mut bytes,
        );
        Some(bytes.into())
    };
    queries.iter().scan(0, partial).collect()
}

/// Adds the tasks' sums, which together cover every column once, into those of the reply.
pub fn combine<'a>(
    shape: Shape,
    fetches: usize,
    partials: impl IntoIterator<Item = &'a Bytes>,
) -> Result<Bytes> {
    let mut sums = vec![0u64; shape.page_words * fetches];
    for partial in partials {
        check_size(
            "partial result",
            partial.len() == shape.partial_bytes(fetches),
        )?;
        sums.iter_mut()
            .zip(bits::unpack(PARTIAL_BITS, partial))
            .for_each(|(sum, term)| *sum += term);
    }
    let mut bytes = Vec::with_capacity(shape.body_bytes(fetches));
    bits::pack(
        BODY_BITS,
        sums.into_iter()
            .map(|sum| rounded(sum, PARTIAL_BITS, BODY_BITS)),
        &mut bytes,
    );
    Ok(bytes.into())
}

fn together(shape: Shape, columns: &[Columns], fetches: &[(&Choices, usize)]) -> Vec<u64> {
    let (count, height) = (fetches.len(), shape.band_words());
    let mut sums = vec![0; shape.page_words * count];
    for (index, columns) in columns.iter().enumerate() {
        let size = columns.fetch_bytes(shape);
        let own = |&(query, fetch): &(&Choices, usize)| {
            columns.vectors(shape, &query.ciphertexts[index][fetch * size..][..size])
        };
        let vectors: Vec<_> = fetches.iter().map(own).collect();
        sums.par_chunks_mut(ROWS * count)
            .enumerate()
            .for_each(|(chunk, sums)| {
                let (band, first) = (chunk * ROWS / height, chunk * ROWS % height);
                for (part, matrix) in columns.in_band(band).iter().enumerate() {
                    let vectors: Vec<_> = vectors.iter().map(|parts| &parts[part]).collect();
                    let rows = &matrix.words()[first * matrix.width()..][..ROWS * matrix.width()];
                    KERNEL.multiply_words(rows, matrix.width(), &vectors, sums);
                }
            });
    }
    sums
}

impl Columns {
    /// Whether both are the very same memory, so that one pass can serve both.
    pub fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Run(_, a), Self::Run(_, b)) => Arc::ptr_eq(a, b),
            (Self::Packing(_, a), Self::Packing(_, b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// What a packing adds to the reply.
    pub fn masks(&self) -> Option<Bytes> {
        match self {
            Self::Run(..) => None,
            Self::Packing(_, packing) => Some(packing.masks.clone()),
        }
    }

    fn fetch_bytes(&self, shape: Shape) -> usize {
        match self {
            Self::Run(run, _) => shape.choice_bytes(*run),
            Self::Packing(..) => KEY_BYTES,
        }
    }

    fn in_band(&self, band: usize) -> &[Matrix] {
        match self {
            Self::Run(_, tiles) => &tiles[band..=band],
            Self::Packing(own, packing) if *own == band => &packing.matrices,
            Self::Packing(..) => &[],
        }
    }

    /// What each matrix of a band is multiplied by.
    fn vectors(&self, shape: Shape, bytes: &[u8]) -> Vec<Numbers> {
        let of_digit = |key| {
            let low = bits::unpack(KEY_BITS, key).map(|k| rounded(k, KEY_BITS, CHOICE_BITS));
            let high =
                bits::unpack(KEY_BITS, key).map(|k| k << (WORD_BITS + CHOICE_BITS - KEY_BITS));
            [Numbers::new(low), Numbers::new(high)]
        };
        match self {
            Self::Run(run, _) => {
                vec![Numbers::new(
                    bits::unpack(CHOICE_BITS, bytes).take(shape.pages_in(*run)),
                )]
            }
            Self::Packing(..) => bytes
                .chunks(KEY_BYTES / DIGITS)
                .flat_map(of_digit)
                .collect(),
        }
    }
}

/// The top `to` of a number's low `from` bits.
fn rounded(number: u64, from: u32, to: u32) -> u64 {
    (number.wrapping_add(1 << (from - to - 1)) >> (from - to)) & ((1 << to) - 1)
}
