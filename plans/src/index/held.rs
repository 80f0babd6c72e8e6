//! The parts of indexes that a worker holds between queries.

use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};
use hushql_actor::{Cache, pool};
use hushql_common::index::{Index, Segment};
use hushql_common::wire::{Failure, TablePart};
use hushql_lattice::kernels::Matrix;
use hushql_lookup::packing::Hint;
use hushql_lookup::pass::{self, Columns};
use hushql_lookup::shape::Shape;
use tokio::sync::OnceCell;

use super::units::{Part, Unit};
use crate::source::Source;
use crate::versions::Versions;

const READS_AT_ONCE: usize = 2;

/// What reading tiles and making a packing take, besides the results.
pub(super) const SCRATCH_BYTES: u64 = 96 << 20;

/// A table's name, a segment's salt, and a part of that segment.
type Name = (Arc<str>, [u8; 16], Part);

pub(super) struct Held {
    source: Arc<dyn Source>,
    /// Queries that arrive together wait for one reading.
    cache: Cache<Name, Arc<OnceCell<Columns>>>,
    budget_bytes: usize,
    versions: Versions,
    /// A packing takes twice its size while it is made, so one is made at a time.
    packing: tokio::sync::Mutex<()>,
}

impl Held {
    pub fn new(source: Arc<dyn Source>, budget_bytes: usize) -> Self {
        Self {
            source,
            cache: Cache::new(budget_bytes),
            budget_bytes,
            versions: Versions::default(),
            packing: Default::default(),
        }
    }

    /// Drops the segments that a newer version of the table has no more.
    pub fn note_version(&self, part: &TablePart) {
        if let Some(is_gone) = self.versions.note(part) {
            self.cache.forget(|(table, salt, _)| is_gone(table, salt));
        }
    }

    /// A unit's columns, if they are held. They then count as just used.
    pub fn cached(&self, part: &TablePart, index: &Index, unit: Unit) -> Option<Columns> {
        let name = name(part, &index.segments[unit.segment], unit.part);
        self.cache.get(&name)?.get().cloned()
    }

    /// The bytes of those of these units that are not held.
    pub fn lacking(&self, part: &TablePart, index: &Index, units: &[Unit]) -> u64 {
        units
            .iter()
            .filter(|&&unit| self.cached(part, index, unit).is_none())
            .map(|unit| unit.span.count)
            .sum()
    }

    /// The most bytes that it holds.
    pub fn budget_bytes(&self) -> u64 {
        self.budget_bytes as u64
    }

    /// The bytes that could be added without dropping anything.
    pub fn room(&self) -> u64 {
        self.cache.room() as u64
    }

    pub fn trim(&self, limit: usize) -> usize {
        self.cache.trim(limit)
    }

    /// The units' columns, from memory or else from the source.
    pub async fn columns(
        &self,
        part: &TablePart,
        index: &Index,
        units: &[Unit],
    ) -> Result<Vec<Columns>, Failure> {
        stream::iter(units)
            .map(|&unit| self.keep(part, index, unit))
            .buffered(READS_AT_ONCE)
            .try_collect()
            .await
    }

    /// One unit's columns, which stay in the cache.
    pub async fn keep(
        &self,
        part: &TablePart,
        index: &Index,
        unit: Unit,
    ) -> Result<Columns, Failure> {
        let segment = &index.segments[unit.segment];
        let cell = self.cache.keep(
            name(part, segment, unit.part),
            Arc::default(),
            unit.span.count as usize,
        );
        let made = cell.get_or_try_init(|| self.make(part, segment, unit.part));
        made.await.cloned()
    }

    /// Makes a part's columns from the source, and does not keep them.
    pub async fn make(
        &self,
        table: &TablePart,
        segment: &Segment,
        part: Part,
    ) -> Result<Columns, Failure> {
        let shape = Shape::of(segment);
        match part {
            Part::Run(run) => {
                let tiles = stream::iter(0..shape.bands())
                    .then(|band| self.tile(table, segment, run, band));
                Ok(Columns::Run(run, Arc::new(tiles.try_collect().await?)))
            }
            Part::Packing(band) => {
                let _alone = self.packing.lock().await;
                let mut hint = Hint::new(shape.band_words());
                // The hint needs every run. Those of other workers are read, and not kept.
                for run in 0..shape.runs() {
                    let held = self.cache.get(&name(table, segment, Part::Run(run)));
                    let (tiles, at) = match held.as_deref().and_then(OnceCell::get) {
                        Some(Columns::Run(_, tiles)) => (tiles.clone(), band),
                        _ => (
                            Arc::new(vec![self.tile(table, segment, run, band).await?]),
                            0,
                        ),
                    };
                    hint = pool::run(move || {
                        hint.add(run, &tiles[at]);
                        Ok(hint)
                    })
                    .await?;
                }
                pool::run(move || Ok(Columns::Packing(band, Arc::new(hint.finish())))).await
            }
        }
    }

    async fn tile(
        &self,
        table: &TablePart,
        segment: &Segment,
        run: usize,
        band: usize,
    ) -> Result<Matrix, Failure> {
        let shape = Shape::of(segment);
        let bytes = self
            .source
            .index_file(table, segment.salt, Some(shape.tile(run, band)))
            .await?;
        pool::run(move || pass::tile(shape, run, &bytes).map_err(Failure::internal)).await
    }
}

fn name(table: &TablePart, segment: &Segment, part: Part) -> Name {
    (table.schema.table.as_str().into(), segment.salt, part)
}
