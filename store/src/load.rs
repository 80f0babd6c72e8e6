//! Writes rows as shards, and then commits them as one new version.

use std::collections::BTreeMap;
use std::sync::Arc;

use hushql_common::index::IndexKey;
use hushql_common::value::normalise;
use hushql_seal::OwnerKeys;
use hushql_table::index::find_key;
use hushql_table::{DEFAULT_SHARD_ROWS, Shard};
use hushql_table::{Interpretation, TableBuilder};

use crate::appending::{check_same_reading, check_same_shape};
use crate::change::Change;
use crate::format::index::StoredIndex;
use crate::format::manifest::{JOINED_BYTES, StoredColumn, StoredTable};
use crate::format::shard::{self, ShardEntry};
use crate::layout::{TableFolder, check_new_name};
use crate::replacing;
use crate::sealing::{Sealing, TableSeal};
use crate::versions::Latest;
use crate::{Store, StoreError, TableInfo};

/// What to do about a table of the same name.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LoadMode {
    /// There must be none.
    #[default]
    Create,
    /// Add the rows after its own.
    Append,
    /// Take its place, if there is one.
    Replace,
}

/// How to load a table.
#[derive(Clone, Debug, Default)]
pub struct LoadOptions {
    /// What to do about a table of the same name.
    pub mode: LoadMode,
    /// Text that means NULL, as an empty cell always does. An append keeps the table's.
    pub null: Option<String>,
    /// The rows in a full shard. By default an append keeps the table's.
    pub shard_rows: Option<usize>,
    /// How to read the cells. An append keeps the table's spellings and types.
    pub interpretation: Interpretation,
    /// How the file was opened, which [`TableInfo::file_settings`] recalls.
    pub file_settings: BTreeMap<String, String>,
    /// Keys to index, besides those that the table has, whose indexes follow the load. A sealed
    /// replacement has these alone, or with none the old ones, if its key vouches for them.
    pub indexes: Vec<String>,
    /// Seal the rows with these keys. A sealed table takes no rows without them.
    pub seal: Option<OwnerKeys>,
}

/// A load under way, which holds at most two shards. Nobody sees its rows until [`Self::commit`].
#[derive(Debug)]
pub struct Load {
    /// Of the rows as they are stored.
    builder: TableBuilder,
    sealing: Option<Box<Sealing>>,
    file_settings: BTreeMap<String, String>,
    change: Change,
    staged: Staged,
    warnings: Vec<String>,
    replaced_header: Option<Vec<String>>,
}

/// What a load has made of its rows so far.
#[derive(Debug)]
struct Staged {
    mode: LoadMode,
    shard_rows: usize,
    /// The table's version when the load began.
    base: u64,
    indexes: Vec<IndexKey>,
    /// An append's first rows, held back to join what are the table's last shards at the commit.
    head: Option<Shard>,
    /// The shards of all other rows.
    body: Vec<ShardEntry>,
}

impl Store {
    /// Starts loading a table with these columns.
    pub async fn load(
        &self,
        name: &str,
        header: &[&str],
        options: &LoadOptions,
    ) -> Result<Load, StoreError> {
        let name = normalise(name);
        check_new_name(&name)?;
        let folder = TableFolder::of(&name);
        let latest = self.latest_even_if_damaged(&folder).await?;
        let Latest {
            version,
            table,
            damage,
        } = match options.mode {
            LoadMode::Replace => latest,
            _ => latest.sound()?,
        };
        let asked = options.indexes.iter().map(|key| find_key(header, key));
        let mut indexes = asked.collect::<Result<Vec<_>, _>>()?;
        let damage = damage.map(|damage| {
            format!("{damage}, so any indexes that the table had must be made again")
        });
        let mut warnings = Vec::from_iter(damage);
        let replaced = table.as_ref().filter(|_| options.mode == LoadMode::Replace);
        if let Some(old) = replaced.map(StoredTable::public_schema) {
            indexes = match &options.seal {
                Some(owner) => {
                    replacing::sealed_indexes(&old, header, indexes, owner, &mut warnings)?
                }
                None => replacing::clear_indexes(&old, header, indexes, &mut warnings),
            };
        }
        match (
            table.as_ref().map(|table| table.seal.is_some()),
            &options.seal,
        ) {
            (Some(true), None) if options.mode != LoadMode::Create => {
                return Err(StoreError::Seal(format!(
                    "the table {name:?} is sealed: give --sealed and `seal_key`, or drop it first to store its rows in the clear"
                )));
            }
            (Some(false), Some(_)) if replaced.is_some() => warnings.push(
                "the table's earlier versions hold clear rows until `hushql vacuum` deletes them"
                    .into(),
            ),
            _ => {}
        }
        let replaced_header = replaced.map(|table| {
            table
                .as_loaded()
                .columns
                .iter()
                .map(|column| column.name.clone())
                .collect()
        });
        let extended = match (options.mode, table) {
            (LoadMode::Create, Some(table)) => return Err(StoreError::Exists(table.name)),
            (LoadMode::Append, None) => return Err(self.no_table(&name).await),
            (LoadMode::Append, table) => table,
            (LoadMode::Create | LoadMode::Replace, _) => None,
        };
        let extended = extended.as_ref();
        let null = options
            .null
            .as_deref()
            .or(extended.and_then(|table| table.as_loaded().null.as_deref()));
        let shard_rows = options
            .shard_rows
            .or(extended.map(|table| table.shard_rows))
            .unwrap_or(DEFAULT_SHARD_ROWS);
        let mut builder = TableBuilder::new(&name, header, null, shard_rows)?;
        builder.interpret(&options.interpretation)?;
        if let Some(table) = extended.map(StoredTable::as_loaded) {
            check_same_shape(table, header, null)?;
            builder.follow(table.columns.iter().map(StoredColumn::finding));
            check_same_reading(table, builder.findings()?.into_iter())?;
        }
        let mut sealing = None;
        if let Some(owner) = &options.seal {
            let seal = match extended {
                Some(table) => TableSeal::of_stored(owner, table, &indexes, &mut warnings)?,
                None => TableSeal::new(owner, &name, header, indexes)?,
            };
            let clear = sealing.insert(Box::new(Sealing::new(builder, seal, extended)?));
            (builder, indexes) = clear.stored(&name, shard_rows)?;
        }
        let last = extended.and_then(|table| table.spans().pop());
        if let Some(last) = last.filter(|last| last.count < shard_rows as u64) {
            builder.cut_next_shard_at(shard_rows - last.count as usize);
        }
        let staged = Staged {
            mode: options.mode,
            shard_rows,
            base: version,
            indexes,
            head: None,
            body: Vec::new(),
        };
        Ok(Load {
            builder,
            sealing,
            file_settings: options.file_settings.clone(),
            change: Change::new(self, folder),
            staged,
            warnings,
            replaced_header,
        })
    }
}

impl Load {
    /// Adds a row. After any error but [`StoreError::Rows`], the load can no longer be committed.
    pub async fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), StoreError> {
        if let Some(sealing) = &mut self.sealing {
            return sealing.push(cells);
        }
        match self.builder.push(cells)? {
            Some(shard) => self.staged.add(&mut self.change, shard).await,
            None => Ok(()),
        }
    }

    /// The columns of the table that the load takes the place of.
    pub fn replaced_header(&self) -> Option<&[String]> {
        self.replaced_header.as_deref()
    }

    /// What the user should know of the rows so far.
    pub fn warnings(&self) -> Vec<String> {
        let builder = self
            .sealing
            .as_ref()
            .map_or(&self.builder, |sealing| &sealing.builder);
        [self.warnings.clone(), builder.warnings()].concat()
    }

    /// Makes the rows part of the table, and of its indexes, all at once.
    pub async fn commit(self) -> Result<TableInfo, StoreError> {
        let Self {
            builder,
            sealing,
            file_settings,
            mut change,
            mut staged,
            ..
        } = self;
        match staged.finish(&mut change, builder, sealing).await {
            Ok(mut loaded) => {
                loaded.file_settings = file_settings;
                let action = match staged.mode {
                    LoadMode::Create => "load",
                    LoadMode::Append => "append",
                    LoadMode::Replace => "replace",
                };
                let next = async |change: &mut Change, latest| {
                    staged.next_version(change, latest, &loaded).await
                };
                change.commit(action, next).await
            }
            Err(error) => {
                change.discard().await;
                Err(error)
            }
        }
    }

    /// Gives up, and deletes what was written. A load that is just dropped leaves that to vacuuming.
    pub async fn abandon(self) {
        self.change.discard().await;
    }
}

impl Staged {
    async fn add(&mut self, change: &mut Change, shard: Shard) -> Result<(), StoreError> {
        if self.mode == LoadMode::Append && shard.first_row() == 0 && shard.rows() < self.shard_rows
        {
            self.head = Some(shard);
        } else {
            self.body.push(
                change
                    .write(shard::EXTENSION, |file| shard::encode(&[&shard], file))
                    .await?,
            );
        }
        Ok(())
    }

    /// Adds the last shard, and describes the new rows, if all are there to be committed.
    async fn finish(
        &mut self,
        change: &mut Change,
        mut builder: TableBuilder,
        sealing: Option<Box<Sealing>>,
    ) -> Result<StoredTable, StoreError> {
        let mut seal = None;
        if let Some(sealing) = sealing {
            let ((mut sealer, entry), progress) =
                (sealing.finish()?, change.store.progress.clone());
            while let Some(rows) = sealer.next_rows(&|done| progress("sealing", done))? {
                for row in rows {
                    if let Some(shard) = builder.push(row.iter().map(String::as_str))? {
                        self.add(change, shard).await?;
                    }
                }
            }
            seal = Some(Box::new(entry));
        }
        let (findings, (schema, last)) = (builder.findings()?, builder.finish()?);
        if let Some(last) = last {
            self.add(change, last).await?;
        }
        let held = self.head.as_ref().map_or(0, Shard::rows) as u64;
        if held
            + self
                .body
                .iter()
                .map(|entry| u64::from(entry.rows))
                .sum::<u64>()
            != schema.rows
        {
            return Err(StoreError::io(
                "commit",
                &change.folder.0,
                "an earlier write failed",
            ));
        }
        let mut table = StoredTable::new(schema, findings, self.shard_rows);
        table.seal = seal;
        Ok(table)
    }

    /// The table that should follow the newest version.
    async fn next_version(
        &self,
        change: &mut Change,
        latest: Latest,
        loaded: &StoredTable,
    ) -> Result<StoredTable, StoreError> {
        let mut next = match (self.mode, latest.table) {
            (LoadMode::Append, Some(mut table)) => {
                let (old, new) = (table.as_loaded(), loaded.as_loaded());
                check_same_shape(old, &new.schema().header(), new.null.as_deref())?;
                check_same_reading(old, new.columns.iter().map(StoredColumn::finding))?;
                table.seal = table
                    .seal
                    .map(|seal| seal.extended(new).map(Box::new))
                    .transpose()?;
                let keys = |table: &StoredTable| {
                    table
                        .seal
                        .as_ref()
                        .map(|seal| (seal.public(), seal.clear.indexes.clone()))
                };
                if keys(&table) != keys(loaded) {
                    return Err(StoreError::Conflict(table.name));
                }
                self.attach_head(change, &mut table).await?;
                table.widen(loaded);
                table.shard_rows = self.shard_rows;
                table
            }
            (LoadMode::Create | LoadMode::Replace, _) if latest.version == self.base => {
                loaded.clone()
            }
            _ => return Err(StoreError::Conflict(loaded.name.clone())),
        };
        next.shards.extend_from_slice(&self.body);
        let schema = next.schema();
        for &key in self
            .indexes
            .iter()
            .filter(|&&key| schema.index(key).is_none())
        {
            next.put_index(StoredIndex::new(&schema, key))?;
        }
        change.update_indexes(&mut next).await?;
        Ok(next)
    }

    /// Writes the held rows, together with those of the last shards that are at most twice as many.
    /// So a row is written again only as often as its shard doubles, and few small shards are left.
    async fn attach_head(
        &self,
        change: &mut Change,
        table: &mut StoredTable,
    ) -> Result<(), StoreError> {
        let Some(head) = &self.head else {
            return Ok(());
        };
        let (schema, full) = (Arc::new(table.schema()), self.shard_rows as u64);
        let mut rows = head.rows() as u64;
        let completes = table
            .spans()
            .last()
            .is_some_and(|last| last.count + rows == full);
        let (mut earlier, mut bytes) = (Vec::new(), head.memory_bytes() as u64);
        let joins = |last: &ShardEntry, rows: u64, bytes: u64| {
            let own = u64::from(last.rows);
            (completes || own <= 2 * rows)
                && own + rows <= full
                && last.bytes + bytes <= 2 * JOINED_BYTES
        };
        while let Some(last) = table.shards.pop_if(|last| joins(last, rows, bytes)) {
            (rows, bytes) = (rows + u64::from(last.rows), bytes + last.bytes);
            earlier.push(change.store.shard(schema.clone(), last, 0).await?);
        }
        let pieces: Vec<_> = earlier.iter().rev().chain([head]).collect();
        table.shards.push(
            change
                .write(shard::EXTENSION, |file| shard::encode(&pieces, file))
                .await?,
        );
        Ok(())
    }
}
