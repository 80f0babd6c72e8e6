//! The decoders of batches, sealed tables, sums and plain reads.

use hushql::local::Table;
use hushql_circuit::batch::Schedule;
use hushql_circuit::sums::{self, Reader};
use hushql_common::batch::Batch;
use hushql_common::codec;
use hushql_common::filter::{Condition, Filter, Test};
use hushql_common::index::Index;
use hushql_common::read::Read;
use hushql_common::schema::Schema;
use hushql_common::sums::{Census, Grouping, Measure, SumsPlan};
use hushql_common::wire::Span;
use hushql_lookup::pages::{Group, Stream, record};
use hushql_seal::{Blinded, Identity, OwnerKeys};
use hushql_table::index::{SegmentBuilder, find_key};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{ChaCha8Rng, MIB, fuzz, mutate, table};

fn mutated<T: Serialize + DeserializeOwned>(rng: &mut ChaCha8Rng, value: &T) -> Option<T> {
    codec::decode(&mutate(rng, &codec::encode(value).unwrap()), usize::MAX).ok()
}

#[test]
fn batches() {
    let Table { mut schema, shards } = table();
    let key = find_key(&schema.header(), "text").unwrap();
    let mut builder = SegmentBuilder::new(&schema, key);
    shards
        .iter()
        .for_each(|shard| builder.add(shard, 0).unwrap());
    let built = builder.finish().unwrap().finish().unwrap();
    let segment = built.segment;
    schema.indexes = vec![Index {
        key,
        normaliser: 1,
        segments: vec![segment.clone()],
    }];
    let head = Batch {
        key,
        keys: 1 << 16,
        triples: vec![3],
    };
    fuzz("batch", 5000, 8 * MIB, |rng| {
        let (segment, head) = mutated(rng, &(segment.clone(), head.clone()))?;
        let schema = Schema {
            indexes: vec![Index {
                key,
                normaliser: 1,
                segments: vec![segment],
            }],
            ..schema.clone()
        };
        schema.validate().ok()?;
        assert!(!Schedule::new(&schema, &head).ok()?.0.turns.is_empty());
        Some(())
    });
    fuzz("run of pages", 3000, 4 * MIB, |rng| {
        let mut content = mutate(rng, &built.tiles[0][12..150]);
        content.resize(built.tiles[0].len() - 12, 0);
        let checksum_key = [&segment.salt[..], &[0; 16]].concat().try_into().unwrap();
        let page = [
            &blake3::keyed_hash(&checksum_key, &content).as_bytes()[..12],
            &content,
        ]
        .concat();
        let each = |bytes: &[u8]| {
            Group::take(&mut &*bytes)
                .map(|group| drop(record::name(&schema, key, group.records[0])))
        };
        Stream::new(&segment, 0).run(0, &[page.into()], each).ok()
    });
    let group = b"\x02\x03one\x03two";
    let checked = [
        &Group::take(&mut &group[..]).unwrap().checksum(7)[..],
        group,
    ]
    .concat();
    fuzz("checked group", 3000, MIB, |rng| {
        Group::read_checked(&mutate(rng, &checked), 7)
            .ok()
            .map(drop)
    });
}

#[test]
fn seals() {
    let (text, index) = (OwnerKeys::generate(), find_key(&["k"], "k").unwrap());
    fuzz("seal key", 500, MIB, |rng| {
        OwnerKeys::parse(str::from_utf8(&mutate(rng, text.as_bytes())).ok()?)
            .ok()
            .map(drop)
    });
    let key = OwnerKeys::parse(&text)
        .unwrap()
        .new_table(&Identity::new("t", &["k"], &[index]))
        .unwrap();
    let (row_key, mut accepted) = (key.row_key(index, "a").unwrap(), 0);
    let sealed = row_key.seal(b"row");
    let rng = &mut <ChaCha8Rng as rand::SeedableRng>::seed_from_u64(1);
    for _ in 0..300 {
        let (blinded, sent) = Blinded::new(index, &[Some("a".into()), None]).unwrap();
        accepted += usize::from(key.evaluate(&mutate(rng, &sent)).is_ok());
        let finished = blinded.finish(key.seal(), &mutate(rng, &key.evaluate(&sent).unwrap()));
        assert!(finished.is_err() || finished.is_ok_and(|keys| keys[0].tag() == row_key.tag()));
        assert!(
            row_key
                .open(&mutate(rng, &sealed))
                .is_none_or(|row| row == b"row")
        );
    }
    assert!((1..300).contains(&accepted));
}

#[test]
fn sums_and_reads() {
    let schema = table().schema;
    let grouping = Grouping {
        columns: vec![1, 2],
        measures: vec![Measure {
            factors: vec![0, 3],
            present: vec![0, 3],
        }],
    };
    let filter = Filter::Condition(Condition {
        column: 1,
        test: Test::Listed,
        negated: false,
    });
    let plan = sums::plan(&schema, &filter, vec![grouping.clone()], [7; 16]).unwrap();
    fuzz("plan for sums", 2000, 32 * MIB, |rng| {
        let plan: SumsPlan = mutated(rng, &plan)?;
        sums::forecast(&schema, &plan)
            .ok()
            .map(|_| assert!(sums::reply_bytes(&schema, &plan) <= 512 * MIB))
    });
    fuzz("schema for sums", 2000, 32 * MIB, |rng| {
        let schema = mutated(rng, &schema).filter(|schema| schema.validate().is_ok())?;
        sums::forecast(&schema, &plan)
            .ok()
            .map(|_| assert!(sums::reply_bytes(&schema, &plan) <= 512 * MIB))
    });
    let census = Census {
        groups: vec![
            (vec!["a".into(), "b".into()], 3),
            (vec![String::new(); 2], 1),
        ],
        with_nulls: vec![3],
    };
    fuzz("census", 1000, 8 * MIB, |rng| {
        let reader = Reader::new(&schema, &grouping, mutated(rng, &census)?, [7; 16]).ok()?;
        let zeros = vec![vec![0; 16_384]; reader.ciphertexts()];
        assert!(reader.read(&zeros).is_err() || zeros.is_empty());
        Some(())
    });
    fuzz("read", 2000, 2 * MIB, |rng| {
        mutated(
            rng,
            &Read {
                rows: Span { first: 1, count: 2 },
                columns: vec![0, 2],
            },
        )?
        .most_bytes(&schema)
        .map(drop)
    });
}
