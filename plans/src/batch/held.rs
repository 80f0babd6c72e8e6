//! The bands that a worker makes from an index's pages, and keeps between queries.

use std::sync::Arc;

use hushql_actor::Cache;
use hushql_circuit::batch::{Band, Canary, Gathered, Part};
use hushql_circuit::server::Progress;
use hushql_common::batch::BandFormat;
use hushql_common::index::{DEGREE, Index};
use hushql_common::wire::{Failure, TablePart};
use hushql_lookup::pages::{self, Directory, Group, Stream, record};
use hushql_lookup::shape::Shape;
use hushql_worker::Task;

use super::units;
use crate::source::Source;
use crate::versions::Versions;

/// Which band of which part a cache holds.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Name {
    table: Arc<str>,
    segment_salt: [u8; 16],
    /// The part's place in its segment.
    part: u64,
    band: usize,
    format: BandFormat,
}

pub(super) struct Held {
    source: Arc<dyn Source>,
    pub cache: Cache<Name, Arc<Band>>,
    versions: Versions,
    /// Queries that arrive together wait for one making.
    making: tokio::sync::Mutex<()>,
}

impl Held {
    pub fn new(source: Arc<dyn Source>, budget_bytes: usize) -> Self {
        Self {
            source,
            cache: Cache::new(budget_bytes),
            versions: Versions::default(),
            making: Default::default(),
        }
    }

    /// These bands of a part. Making any counts for this share of the progress.
    pub async fn bands(
        &self,
        task: &mut Task,
        index: &Index,
        part: &Part,
        bands: &[usize],
        (progress, share): (Arc<Progress>, f64),
    ) -> Result<Vec<Arc<Band>>, Failure> {
        let table = task.part().clone();
        if let Some(is_gone) = self.versions.note(&table) {
            self.cache
                .forget(|name| is_gone(&name.table, &name.segment_salt));
        }
        let segment_salt = index.segments[part.segment].salt;
        let format = units::format(&table.spans);
        let name = |&band: &usize| Name {
            table: table.schema.table.as_str().into(),
            segment_salt,
            part: part.number,
            band,
            format,
        };
        let held = || {
            bands
                .iter()
                .map(|band| self.cache.get(&name(band)))
                .collect::<Vec<_>>()
        };
        if let Some(all) = held().into_iter().collect() {
            return Ok(all);
        }
        let (_alone, mut found) = (self.making.lock().await, held());
        let lacking: Vec<_> = bands
            .iter()
            .zip(&found)
            .filter(|(_, held)| held.is_none())
            .map(|(&band, _)| band)
            .collect();
        if !lacking.is_empty() {
            let empty = Gathered::new(lacking.clone(), Canary::new(format, &segment_salt, part));
            let gathered = self.gather(task, &table, index, part, empty).await?;
            let made = task
                .compute(move || Ok(gathered.interpolate(&progress, share)?))
                .await?;
            for ((place, number), band) in found
                .iter_mut()
                .filter(|held| held.is_none())
                .zip(&lacking)
                .zip(made)
            {
                let bytes = band.bytes();
                *place = Some(self.cache.keep(name(number), band.into(), bytes));
            }
            tracing::info!(query = %task.id(), table = table.schema.table, bands = lacking.len(), "bands made");
        }
        Ok(found.into_iter().flatten().collect())
    }

    /// Reads the runs of pages that hold a part's keys, which lie in the order of their hashes.
    async fn gather(
        &self,
        task: &mut Task,
        table: &TablePart,
        index: &Index,
        part: &Part,
        gathered: Gathered,
    ) -> Result<Gathered, Failure> {
        let segment = &index.segments[part.segment];
        let directory = Directory::read(
            segment,
            &self.source.index_file(table, segment.salt, None).await?,
        )
        .map_err(Failure::internal)?;
        let format = units::format(&table.spans);
        let mut state = (Stream::new(segment, gathered.reach()), gathered, None);
        for run in
            directory.page_of(*part.hashes.start()) as usize / DEGREE..Shape::of(segment).runs()
        {
            let tiles = units::tiles(&*self.source, table, segment, run).await?;
            let (schema, key, salt, hashes) = (
                table.schema.clone(),
                index.key,
                segment.salt,
                part.hashes.clone(),
            );
            let read = move || {
                let (stream, gathered, latest) = &mut state;
                let mut words = Vec::new();
                let each = |bytes: &[u8]| {
                    let group = Group::take(&mut &*bytes)?;
                    let name = record::name(&schema, key, group.records[0]);
                    let hash = name
                        .map(|name| pages::hash(&salt, &name))
                        .filter(|&hash| Some(hash) > *latest);
                    let hash = *latest.insert(hash.ok_or(hushql_lookup::Error::Damaged("page"))?);
                    if hashes.contains(&hash) {
                        words.clear();
                        if format == BandFormat::V2 {
                            // The stream cuts a group only beyond what any reply has room for.
                            words.extend(group.checksum(hash));
                        }
                        words.extend_from_slice(&bytes[..bytes.len().min(gathered.reach())]);
                        gathered.push(hash, &words);
                    }
                    Ok(())
                };
                stream.run(run, &tiles, each).map_err(Failure::internal)?;
                Ok(state)
            };
            state = task.compute(read).await?;
            if state.2 > Some(*part.hashes.end()) {
                break;
            }
        }
        Ok(state.1)
    }
}
