//! Pages through encryption, the pass and the packing, with the noise held against its formula.

use std::sync::Arc;

use bytes::Bytes;
use hushql_lookup::packing::Hint;
use hushql_lookup::params::{DEGREE, MASK_BITS, WORD_BITS, deviation};
use hushql_lookup::pass::{self, Choices, Columns};
use hushql_lookup::secret::Fetches;
use hushql_lookup::shape::Shape;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The matrix whose word r of page c is `word(r, c)`: its runs, and then its packings.
fn columns(shape: Shape, word: &impl Fn(usize, usize) -> i16) -> Vec<Columns> {
    let tile = |run: usize, band: usize| {
        let row =
            |r| (0..shape.pages_in(run)).map(move |c| word(band * DEGREE + r, run * DEGREE + c));
        let bytes: Vec<_> = (0..shape.band_words())
            .flat_map(row)
            .flat_map(i16::to_le_bytes)
            .collect();
        pass::tile(shape, run, &bytes).unwrap()
    };
    let runs: Vec<Arc<Vec<_>>> = (0..shape.runs())
        .map(|run| Arc::new((0..shape.bands()).map(|band| tile(run, band)).collect()))
        .collect();
    let packing = |band: usize| {
        let mut hint = Hint::new(shape.band_words());
        runs.iter()
            .enumerate()
            .for_each(|(run, tiles)| hint.add(run, &tiles[band]));
        Columns::Packing(band, Arc::new(hint.finish()))
    };
    let pages = runs
        .iter()
        .enumerate()
        .map(|(run, tiles)| Columns::Run(run, tiles.clone()));
    pages.chain((0..shape.bands()).map(packing)).collect()
}

/// The reply, with each of the columns in a task of its own, and another query in the same pass.
fn reply(shape: Shape, columns: &[Columns], fetches: usize, query: &[Bytes]) -> Vec<Bytes> {
    let other = Fetches::encrypt(shape, &[0]).1;
    let task = |(index, columns): (usize, &[Columns])| {
        let choices = [(1, &other[..]), (fetches, query)].map(|(fetches, query)| {
            Choices::new(
                shape,
                columns,
                fetches,
                vec![query[index.min(shape.runs())].clone()],
            )
            .unwrap()
        });
        pass::run(shape, columns, &choices).remove(1)
    };
    let partials: Vec<_> = columns.chunks(1).enumerate().map(task).collect();
    let masks = columns.iter().filter_map(Columns::masks);
    pass::combine(shape, fetches, &partials)
        .into_iter()
        .chain(masks)
        .collect()
}

/// The measured deviation over the formula's. Every word must be right.
fn noise_ratio(
    page_words: usize,
    pages: usize,
    mean_square: f64,
    word: impl Fn(usize, usize) -> i16,
) -> f64 {
    let (shape, mut rng) = (Shape { page_words, pages }, ChaCha8Rng::seed_from_u64(1));
    let mut wanted = vec![0, pages as u32 - 1];
    wanted.resize_with(20, || rng.random_range(0..pages as u32));
    let (fetches, query) = Fetches::encrypt(shape, &wanted);
    let phases = fetches
        .phases(&reply(shape, &columns(shape, &word), wanted.len(), &query))
        .unwrap();
    let (step, mut squares) = (f64::from(1 << (MASK_BITS - WORD_BITS)), 0.0);
    for (&page, phases) in wanted.iter().zip(&phases) {
        assert_eq!(phases.len(), page_words);
        for (r, &phase) in phases.iter().enumerate() {
            let off = (phase as f64 / step - f64::from(word(r, page as usize)) + 32768.0)
                .rem_euclid(65536.0)
                - 32768.0;
            assert!(off.abs() < 0.5, "word {r} of page {page} is off by {off}");
            squares += off * off;
        }
    }
    (squares / (20 * page_words) as f64).sqrt() / deviation(pages as u32, mean_square)
}

fn scattered(r: usize, c: usize) -> i16 {
    let x = ((r << 32 | c) as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((x ^ x >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 48) as i16
}

#[test]
fn the_noise_is_as_the_formula_says_at_every_shape() {
    for (page_words, pages) in [(256, 1), (512, 2049), (2048, 100), (4096, 4500)] {
        let ratio = noise_ratio(page_words, pages, 4f64.powi(16) / 12.0, scattered);
        assert!(
            (0.9..1.1).contains(&ratio),
            "{page_words} × {pages}: {ratio}"
        );
    }
}

#[test]
fn the_noise_is_within_the_formula_on_the_widest_table_of_extreme_words() {
    let extreme = |r, c| {
        if scattered(r, c) < 0 {
            i16::MIN
        } else {
            i16::MAX
        }
    };
    let ratio = noise_ratio(256, 1 << 18, 4f64.powi(15), extreme);
    assert!((0.9..1.1).contains(&ratio), "{ratio}");
}

/// Equal rows share their noise, so these are 20 samples of it, and the bound is looser.
#[test]
fn a_table_of_one_word_is_no_worse() {
    for word in [i16::MIN, 0] {
        let ratio = noise_ratio(256, 5000, f64::from(word).powi(2), |_, _| word);
        assert!(ratio < 1.3, "{word}: {ratio}");
    }
}

#[test]
fn two_fetches_of_one_page_share_no_secret() {
    let shape = Shape {
        page_words: 256,
        pages: 2048,
    };
    let choices = Fetches::encrypt(shape, &[7, 7]).1.remove(0);
    let (first, second) = choices.split_at(choices.len() / 2);
    // Under one secret, all but the lowest bits of every number would be equal.
    assert!(first.iter().zip(second).filter(|(a, b)| a == b).count() < first.len() / 64);
}
