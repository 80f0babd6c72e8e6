//! Pages in the clear against a plain filter. `tests/system/index.rs` fetches them encrypted.

use std::collections::BTreeMap;

use hushql_common::filter::Case;
use hushql_common::index::IndexKey;
use hushql_lookup::pages::{self, Directory, Window, record};
use hushql_lookup::params::DEGREE;
use hushql_lookup::shape::Shape;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Table;

const KEY: IndexKey = IndexKey {
    column: 0,
    case: Case::Exact,
};

fn page(built: &Built, number: u32) -> Vec<u8> {
    let (shape, run) = (Shape::of(&built.segment), number as usize / DEGREE);
    let word = |word: usize| {
        let tile = built.tiles[shape.tile(run, word / DEGREE)]
            .as_chunks::<2>()
            .0;
        tile[word % DEGREE * shape.pages_in(run) + number as usize % DEGREE]
    };
    (0..shape.page_words).flat_map(word).collect()
}

fn build(rows: &[Vec<String>], salt: [u8; 16], batch_bytes: usize) -> Built {
    let Table { schema, shards } = Table::from_rows("t", &["k", "v"], rows.to_vec(), 700).unwrap();
    let mut builder = SegmentBuilder::with(&schema, KEY, salt, batch_bytes);
    shards
        .iter()
        .for_each(|shard| builder.add(shard, 0).unwrap());
    builder.finish().unwrap().finish().unwrap()
}

#[test]
fn every_window_keeps_its_promise_over_sizes_skews_and_widths() {
    for seed in 0..60 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (count, widest) = [
            (0, 1),
            (1, 1),
            (40, 50_000),
            (300, 3000),
            (3000, 1),
            (20_000, 120),
        ][seed as usize % 6];
        let keys = [1, 7, count + 1, 1 << 30][rng.random_range(0..4)];
        let row = |_| {
            // The least of two draws favours a few keys.
            let key = rng.random_range(0..keys).min(rng.random_range(0..keys));
            vec![
                format!("k{key}"),
                "é".repeat(rng.random_range(0..=widest / 2)),
            ]
        };
        let rows: Vec<_> = (0..count).map(row).collect();
        let built = build(
            &rows,
            [seed as u8; 16],
            [20_000, 1 << 20, 1 << 30][rng.random_range(0..3)],
        );
        let (segment, mut by_key) = (&built.segment, BTreeMap::from([("absent", Vec::new())]));
        let directory = Directory::read(segment, &built.directory).unwrap();
        for (number, row) in (0u64..).zip(&rows) {
            by_key
                .entry(&row[0])
                .or_default()
                .push((number, vec![&*row[0], &row[1]]));
        }
        let stride = by_key.len().div_ceil(60);
        for ((key, expected), room) in by_key
            .iter()
            .step_by(stride)
            .zip([u64::MAX, 1, 5].into_iter().cycle())
        {
            let first = directory.page_of(pages::hash(&segment.salt, key.as_bytes()));
            let fetched: Vec<_> = Window::numbers(segment, first, segment.window(room))
                .map(|number| page(&built, number))
                .collect();
            let window = Window::new(segment, first, &fetched).unwrap();
            let mut groups = window.groups().unwrap().into_iter();
            let group =
                groups.find(|group| record::read(group.records[0], 2).unwrap().1[0] == *key);
            let (count, records) =
                group.map_or((0, Vec::new()), |group| (group.count, group.records));
            let found: Vec<_> = records
                .iter()
                .map(|bytes| record::read(bytes, 2).unwrap())
                .collect();
            assert_eq!(count, expected.len() as u64, "seed {seed}, {key}");
            assert!(
                found.len() as u64 >= room.min(count) && expected.starts_with(&found),
                "seed {seed}, {key}"
            );
        }
    }
}

#[test]
fn pages_of_unique_keys_are_nearly_full_and_their_directory_is_small() {
    let rows: Vec<_> = (0..100_000)
        .map(|i| vec![format!("k{i:015}"), "x".repeat(48)])
        .collect();
    let Built {
        segment, directory, ..
    } = build(&rows, [1; 16], 1 << 30);
    assert!(segment.bytes() < 100_000 * 64 * 115 / 100, "{segment:?}");
    assert!(directory.len() < segment.pages as usize * 5 / 2 && segment.window(u64::MAX) == 1);
}

#[test]
fn two_keys_with_one_hash_get_a_new_salt_and_a_group_each() {
    const SALT: [u8; 16] = [0; 16];
    // Pollard's rho method found these.
    let keys = ["pnkaaikgfdiibgak", "hgpdejelgipeggpi"];
    let hashes = keys.map(|key| pages::hash(&SALT, key.as_bytes()));
    assert_eq!(hashes[0], hashes[1]);
    let rows: Vec<_> = (0..6)
        .map(|row| vec![keys[row % 2].into(), "v".into()])
        .collect();
    for batch_bytes in [50, 1 << 20] {
        let built = build(&rows, SALT, batch_bytes);
        let window = Window::new(&built.segment, 0, &[page(&built, 0)]).unwrap();
        let mut numbers = BTreeMap::<_, Vec<_>>::new();
        for group in window.groups().unwrap() {
            let (_, cells) = record::read(group.records[0], 2).unwrap();
            let own = group
                .records
                .iter()
                .map(|bytes| record::split(bytes).unwrap().0);
            numbers.insert(cells[0], own.collect());
        }
        assert_eq!(
            numbers,
            [(keys[0], vec![0, 2, 4]), (keys[1], vec![1, 3, 5])].into()
        );
    }
}

#[test]
fn two_spellings_of_one_key_keep_the_salt() {
    let rows = ["1.5", "1.50"].map(|key| vec![key.into(), "v".into()]);
    let Built { segment, .. } = build(&rows, [1; 16], 1 << 20);
    assert_eq!((segment.salt, segment.keys), ([1; 16], 1));
}

#[test]
fn a_key_is_a_column_or_a_function_of_one() {
    let find = |text| find_key(&["a", "A", "lower(a)", "Last Seen"], text).ok();
    let key = |column, case| Some(IndexKey { column, case });
    assert_eq!(find("A"), key(1, Case::Exact));
    assert_eq!(find("lower(a)"), key(2, Case::Exact));
    assert_eq!(find(" LOWER( \"last seen\" )"), key(3, Case::Lower));
    assert_eq!([find("b"), find("upper(a)"), find("lower(")], [None; 3]);
}
