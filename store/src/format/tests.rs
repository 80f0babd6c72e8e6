use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::manifest::Manifest;
use super::shard::ShardEntry;
use super::*;

const MANIFEST: &[u8] =
    include_bytes!("../../tests/format-1/tables/sample/versions/00000000000000000001.manifest");
const SHARD: &[u8] =
    include_bytes!("../../tests/format-1/tables/sample/shards/fixture-000000.shard");

/// The file with its body changed a little, and a checksum that is right again.
fn mutated(file: &[u8], rng: &mut StdRng) -> (Vec<u8>, String) {
    const PIECES: [&[u8]; 7] = [
        b"0",
        b"-",
        b"4294967295",
        b"99999999999999999999",
        b"\xff\xff\xff\xff",
        b"\0",
        b"../",
    ];
    let mut file = file.to_vec();
    for _ in 0..rng.random_range(1..=2) {
        let at = rng.random_range(CHECKSUM_BYTES..=file.len());
        let end = file.len().min(at + rng.random_range(0..4));
        match rng.random_range(0..8) {
            0 => file.truncate(at),
            1..4 => drop(file.splice(at..end, PIECES[rng.random_range(0..PIECES.len())].to_vec())),
            4..6 => file[at..end].fill(rng.random_range(b'0'..=b'9')),
            _ => rng.fill(&mut file[at..end]),
        }
    }
    let checksum = add_checksum(&mut file);
    (file, checksum)
}

#[test]
fn mutated_manifests_are_refused_or_usable() {
    let mut rng = StdRng::seed_from_u64(1);
    let original = Manifest::decode(MANIFEST, 1).unwrap().table.unwrap();
    let mut accepted = 0;
    for _ in 0..20_000 {
        let Ok(Manifest {
            table: Some(mut table),
            ..
        }) = Manifest::decode(&mutated(MANIFEST, &mut rng).0, 1)
        else {
            continue;
        };
        accepted += 1;
        let schema = table.schema();
        assert_eq!(schema.validate(), Ok(()));
        assert_eq!(
            table.spans().iter().map(|place| place.count).sum::<u64>(),
            schema.rows
        );
        for entry in &table.shards {
            assert!(!entry.file.contains('/'));
            if let Ok(shard) = shard::decode(SHARD, entry, &schema, 0) {
                assert_eq!(shard.rows(), entry.rows as usize);
            }
        }
        table.widen(&original);
        assert_eq!(table.schema().validate(), Ok(()));
    }
    assert!((100..15_000).contains(&accepted), "{accepted}");
}

#[test]
fn mutated_shards_are_refused_or_fit_the_schema() {
    let mut rng = StdRng::seed_from_u64(2);
    let table = Manifest::decode(MANIFEST, 1).unwrap().table.unwrap();
    let schema = table.schema();
    let mut accepted = 0;
    for _ in 0..50_000 {
        let (file, checksum) = mutated(SHARD, &mut rng);
        let entry = ShardEntry {
            checksum,
            ..table.shards[0].clone()
        };
        let Ok(shard) = shard::decode(&file, &entry, &schema, 0) else {
            continue;
        };
        accepted += 1;
        assert_eq!((shard.rows(), shard.columns()), (2, schema.columns.len()));
        assert!(shard.memory_bytes() <= 2 * file.len());
        let mut cells = shard.cells().zip(schema.columns.iter().cycle());
        assert!(cells.all(|(cell, column)| cell.len() <= column.widest as usize));
    }
    assert!((100..40_000).contains(&accepted), "{accepted}");
}

#[test]
fn every_changed_byte_fails_the_checksum() {
    for (file, kind) in [(MANIFEST, "hushql-manifest"), (SHARD, "hushql-shard")] {
        for at in 0..file.len() {
            let mut changed = file.to_vec();
            changed[at] ^= 0x20;
            assert_eq!(open(&changed, kind), Err(FormatError::Checksum));
            assert_eq!(open(&file[..at], kind), Err(FormatError::Checksum));
        }
    }
}

#[test]
fn a_tiny_shard_cannot_claim_a_huge_one_s_memory() {
    let table = Manifest::decode(MANIFEST, 1).unwrap().table.unwrap();
    let mut file = begin("hushql-shard");
    file.extend((table.columns.len() as u32).to_le_bytes());
    file.extend(u32::MAX.to_le_bytes());
    let entry = ShardEntry {
        checksum: add_checksum(&mut file),
        rows: u32::MAX,
        ..table.shards[0].clone()
    };
    let error = shard::decode(&file, &entry, &table.schema(), 0).unwrap_err();
    assert!(error.to_string().contains("its shape"), "{error}");
}

#[test]
fn a_later_format_asks_for_an_upgrade() {
    let mut file = format!("{:CHECKSUM_BYTES$} hushql-manifest 2\nanything", "").into_bytes();
    add_checksum(&mut file);
    assert_eq!(Manifest::decode(&file, 1), Err(FormatError::Newer(2)));
}
