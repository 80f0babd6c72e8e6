//! The index plan's decoders.

use std::sync::Arc;

use hushql::local::Table;
use hushql::{Bytes, Client, Conversation, Options, Plan, Transport, TransportError};
use hushql_common::codec;
use hushql_common::index::{Index, Segment};
use hushql_common::schema::Schema;
use hushql_common::wire::Response;
use hushql_lookup::pages::{Directory, Window, record};
use hushql_lookup::pass::{self, Choices, Columns};
use hushql_lookup::secret::Fetches;
use hushql_lookup::shape::{MASK_BYTES, Shape};
use hushql_table::index::{SegmentBuilder, find_key};
use rand::Rng;

use super::{MIB, fuzz, mutate, mutate_one, table};
use crate::tap;

#[test]
fn indexes() {
    let Table { mut schema, shards } = table();
    let key = find_key(&schema.header(), "text").unwrap();
    let mut builder = SegmentBuilder::new(&schema, key);
    shards
        .iter()
        .for_each(|shard| builder.add(shard, 0).unwrap());
    let built = builder.finish().unwrap().finish().unwrap();
    let segment = built.segment;
    // The checksums are keyed by the public salt, so a server can make them right.
    let sealed = |number: u32, content: &[u8]| {
        let mut key = [0; 32];
        key[..20].copy_from_slice(&[&segment.salt[..], &number.to_le_bytes()].concat());
        blake3::keyed_hash(&key, content).as_bytes()[..12].to_vec()
    };
    let wide = Segment {
        pages: 9,
        ..segment.clone()
    };
    fuzz("directory", 5000, MIB, |rng| {
        let entries = mutate(rng, &[0xfc, 1, 0x7a, 0xf9, 3]);
        let bytes = [&entries[..], &sealed(u32::MAX, &entries)].concat();
        assert!(Directory::read(&wide, &bytes).ok()?.page_of(rng.random()) < wide.pages);
        Some(())
    });
    assert_eq!(segment.pages, 1);
    fuzz("page", 5000, MIB, |rng| {
        let content = mutate(rng, &built.tiles[0][12..120]);
        let window = Window::new(&segment, 0, &[[sealed(0, &content), content].concat()]).ok()?;
        let records = window
            .groups()
            .ok()?
            .into_iter()
            .flat_map(|group| group.records);
        records
            .map(|bytes| record::read(bytes, 4).map(drop))
            .collect()
    });

    let (shape, normaliser) = (Shape::of(&segment), key.case.normaliser());
    let columns = [Columns::Run(
        0,
        Arc::new(vec![pass::tile(shape, 0, &built.tiles[0]).unwrap()]),
    )];
    let choice = Fetches::encrypt(shape, &[0]).1.remove(0);
    fuzz("choice", 300, MIB, |rng| {
        let choices = Choices::new(
            shape,
            &columns,
            1,
            mutate_one(rng, std::slice::from_ref(&choice)),
        );
        let sums = pass::run(shape, &columns, &[choices.ok()?]);
        let reply = [
            pass::combine(shape, 1, &mutate_one(rng, &sums)).ok()?,
            vec![1; MASK_BYTES].into(),
        ];
        Fetches::encrypt(shape, &[0])
            .0
            .decrypt(&mutate_one(rng, &reply))
            .ok()
            .map(drop)
    });

    schema.indexes = vec![Index {
        key,
        normaliser,
        segments: vec![segment],
    }];
    let bytes = codec::encode(&schema).unwrap();
    fuzz("indexed schema", 3000, 32 * MIB, |rng| {
        let schema: Schema = codec::decode(&mutate(rng, &bytes), usize::MAX).ok()?;
        let server = OneFrame(tap::frame(Response::Schema(Arc::new(schema))));
        let options = Options::default().plan(Plan::Index);
        let query =
            Client::new(server).prepare("SELECT * FROM t WHERE text IN ('a', 'b')", &options);
        assert!(query.ok()?.run_with_fresh_keys(|_| {}).is_err());
        Some(())
    });
}

/// A server that answers everything with one frame.
#[derive(Clone)]
struct OneFrame(Bytes);

impl Transport for OneFrame {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(self.clone()))
    }
}

impl Conversation for OneFrame {
    fn send(&mut self, _: Bytes) -> Result<(), TransportError> {
        Ok(())
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        Ok(self.0.clone())
    }
}
