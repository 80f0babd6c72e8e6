//! The simplest catalog and source.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use bytes::Bytes;
use futures::FutureExt;
use futures::future::{BoxFuture, ready};
use hushql_common::index::{Index, IndexKey};
use hushql_common::wire::{Failure, Span, TablePart};
use hushql_coordinator::Catalog;
use hushql_table::index::SegmentBuilder;
use hushql_table::{Shard, Table};

use crate::source::Source;

/// One table in memory, with one version.
pub struct MemoryTable {
    whole: TablePart,
    shards: Vec<Arc<Shard>>,
    index_files: HashMap<([u8; 16], Option<usize>), Bytes>,
}

impl MemoryTable {
    /// Serves `table` as its version 1.
    pub fn new(Table { schema, shards }: Table) -> Self {
        let spans = shards.iter().map(|shard| shard.span());
        let whole = TablePart {
            schema: Arc::new(schema),
            version: 1,
            spans: spans.collect(),
        };
        Self {
            whole,
            shards,
            index_files: HashMap::new(),
        }
    }

    /// Builds an index, unless there is one on that key.
    pub fn add_index(&mut self, key: IndexKey) -> io::Result<()> {
        let schema = Arc::make_mut(&mut self.whole.schema);
        let (mut segments, mut shards) = (Vec::new(), self.shards.iter());
        if schema.index(key).is_some() {
            return Ok(());
        }
        while segments.is_empty() || shards.len() > 0 {
            let mut builder = SegmentBuilder::new(schema, key);
            while !builder.is_full()
                && let Some(shard) = shards.next()
            {
                builder.add(shard, 0)?;
            }
            let built = builder.finish()?.finish()?;
            let files = (0..)
                .map(Some)
                .zip(built.tiles)
                .chain([(None, built.directory)]);
            let salt = built.segment.salt;
            self.index_files
                .extend(files.map(|(tile, bytes)| ((salt, tile), bytes.into())));
            segments.push(built.segment);
        }
        schema.indexes.push(Index {
            key,
            normaliser: key.case.normaliser(),
            segments,
        });
        schema
            .validate()
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))
    }

    fn shard(&self, wanted: &Span) -> Result<Arc<Shard>, Failure> {
        match self.whole.spans.iter().position(|held| held == wanted) {
            Some(index) => Ok(self.shards[index].clone()),
            None => Err(Failure::invalid(format_args!(
                "no shard starts at row {}",
                wanted.first
            ))),
        }
    }
}

impl Catalog for MemoryTable {
    fn current<'a>(&'a self, table: &'a str) -> BoxFuture<'a, Result<TablePart, Failure>> {
        let name = &self.whole.schema.table;
        let found = if table.to_lowercase() == name.to_lowercase() {
            Ok(self.whole.clone())
        } else {
            Err(Failure::refused(format_args!(
                "there is no table {table:?}: the only table is {name:?}"
            )))
        };
        ready(found).boxed()
    }
}

impl Source for MemoryTable {
    fn shards<'a>(
        &'a self,
        part: &'a TablePart,
    ) -> BoxFuture<'a, Result<Vec<Arc<Shard>>, Failure>> {
        ready(part.spans.iter().map(|wanted| self.shard(wanted)).collect()).boxed()
    }

    fn shard_bytes<'a>(&'a self, part: &'a TablePart) -> BoxFuture<'a, Result<[u64; 2], Failure>> {
        let sizes = part
            .spans
            .iter()
            .map(|wanted| Ok(self.shard(wanted)?.memory_bytes() as u64));
        ready(sizes.sum::<Result<_, _>>().map(|bytes| [bytes, 0])).boxed()
    }

    fn index_file<'a>(
        &'a self,
        _: &'a TablePart,
        salt: [u8; 16],
        tile: Option<usize>,
    ) -> BoxFuture<'a, Result<Bytes, Failure>> {
        let file = self.index_files.get(&(salt, tile)).cloned();
        ready(file.ok_or_else(|| Failure::invalid("there is no such index"))).boxed()
    }
}
