//! Writes rows as shards, and then commits them as one new version.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use hushql_common::value::normalise;
use hushql_table::{DEFAULT_SHARD_ROWS, Shard};
use hushql_table::{Finding, Interpretation, TableBuilder};

use crate::catalog::Latest;
use crate::format::manifest::{StoredColumn, StoredTable};
use crate::format::shard::{self, ShardEntry};
use crate::layout::{TableFolder, check_new_name, pending_file, shard_file, unique_id};
use crate::{Store, StoreError, TableInfo};

/// Each lost race is another writer's commit, so only a crowd of writers uses these up.
const COMMIT_ATTEMPTS: u64 = 64;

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
    /// How the file was opened, which [`Store::file_settings`] recalls.
    pub file_settings: BTreeMap<String, String>,
}

/// A load under way, which holds at most two shards. Nobody sees its rows until [`Self::commit`].
#[derive(Debug)]
pub struct Load {
    builder: TableBuilder,
    file_settings: BTreeMap<String, String>,
    staged: Staged,
}

/// What a load has made of its rows so far.
#[derive(Debug)]
struct Staged {
    store: Store,
    folder: TableFolder,
    mode: LoadMode,
    shard_rows: usize,
    /// The table's version when the load began.
    base: u64,
    id: String,
    /// An append's first rows, held back to fill up what is the table's last shard at the commit.
    head: Option<Shard>,
    /// The shards of all other rows.
    body: Vec<ShardEntry>,
    /// Every file written, whether or not it is still wanted.
    files: Vec<String>,
}

impl Store {
    /// The [`LoadOptions::file_settings`] of a table's loads, or none if there is no such table.
    pub async fn file_settings(&self, name: &str) -> Result<BTreeMap<String, String>, StoreError> {
        let Latest { table, .. } = self.latest(&TableFolder::of(&normalise(name))).await?;
        Ok(table.map(|table| table.file_settings).unwrap_or_default())
    }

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
        let Latest { version, table } = self.latest(&folder).await?;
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
            .or(extended.and_then(|table| table.null.as_deref()));
        let shard_rows = options
            .shard_rows
            .or(extended.map(|table| table.shard_rows))
            .unwrap_or(DEFAULT_SHARD_ROWS);
        let mut builder = TableBuilder::new(&name, header, null, shard_rows)?;
        builder.interpret(&options.interpretation)?;
        if let Some(table) = extended {
            check_same_shape(table, header, null)?;
            builder.follow(table.columns.iter().map(StoredColumn::finding));
            check_same_reading(table, builder.findings()?.into_iter())?;
            if let Some(last) = table
                .shards
                .last()
                .filter(|last| (last.rows as usize) < shard_rows)
            {
                builder.cut_next_shard_at(shard_rows - last.rows as usize);
            }
        }
        let staged = Staged {
            store: self.clone(),
            folder,
            mode: options.mode,
            shard_rows,
            base: version,
            id: unique_id(),
            head: None,
            body: Vec::new(),
            files: Vec::new(),
        };
        Ok(Load {
            builder,
            file_settings: options.file_settings.clone(),
            staged,
        })
    }
}

impl Load {
    /// Adds a row. After any error but [`StoreError::Rows`], the load can no longer be committed.
    pub async fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), StoreError> {
        match self.builder.push(cells)? {
            Some(shard) => self.staged.add(shard).await,
            None => Ok(()),
        }
    }

    /// Makes the rows part of the table, all at once.
    pub async fn commit(self) -> Result<TableInfo, StoreError> {
        let Self {
            builder,
            file_settings,
            mut staged,
        } = self;
        let built = builder
            .findings()
            .and_then(|findings| Ok((findings, builder.finish()?)));
        let (findings, (schema, last)) = match built {
            Ok(built) => built,
            Err(error) => {
                staged.discard().await;
                return Err(error.into());
            }
        };
        let rows = schema.rows;
        let mut loaded = StoredTable::new(schema, findings, staged.shard_rows);
        loaded.file_settings = file_settings;
        if let Err(error) = staged.finish(last, rows).await {
            staged.discard().await;
            return Err(error);
        }
        for attempt in 1..=COMMIT_ATTEMPTS {
            let (base, table) = match staged.next_version(&loaded).await {
                Ok(next) => next,
                Err(error) => {
                    staged.discard().await;
                    return Err(error);
                }
            };
            let info = TableInfo::of(&table, base);
            let listed: HashSet<_> = table
                .shards
                .iter()
                .map(|entry| entry.file.clone())
                .collect();
            // A write that reports an error may still have arrived, so the shards must then stay.
            if let Some(version) = staged
                .store
                .commit_after(&staged.folder, base, Some(table))
                .await?
            {
                staged.files.retain(|file| !listed.contains(file));
                staged.discard().await;
                return Ok(TableInfo { version, ..info });
            }
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..10 * attempt))).await;
        }
        staged.discard().await;
        Err(StoreError::Conflict(loaded.name))
    }

    /// Gives up, and deletes what was written. A load that is just dropped leaves that to vacuuming.
    pub async fn abandon(self) {
        self.staged.discard().await;
    }
}

impl Staged {
    async fn add(&mut self, shard: Shard) -> Result<(), StoreError> {
        if self.mode == LoadMode::Append && shard.first_row() == 0 && shard.rows() < self.shard_rows
        {
            self.head = Some(shard);
        } else {
            let entry = self
                .write(shard::encode(&[&shard], self.next_file()))
                .await?;
            self.body.push(entry);
        }
        Ok(())
    }

    /// Adds the last shard, and checks that all `rows` are still there to be committed.
    async fn finish(&mut self, last: Option<Shard>, rows: u64) -> Result<(), StoreError> {
        if let Some(last) = last {
            self.add(last).await?;
        }
        let held = self.head.as_ref().map_or(0, Shard::rows) as u64;
        if held
            + self
                .body
                .iter()
                .map(|entry| u64::from(entry.rows))
                .sum::<u64>()
            != rows
        {
            return Err(StoreError::io(
                "commit",
                &self.folder.0,
                "an earlier write failed",
            ));
        }
        // Vacuuming takes a load that stalls for long enough for a dead one.
        let listing = self.store.backend.list(&self.folder.shards()).await?;
        let present: HashSet<_> = listing.files.into_iter().map(|file| file.path).collect();
        let mut paths = self.body.iter().map(|entry| self.folder.shard(&entry.file));
        match paths.find(|path| !present.contains(path)) {
            Some(path) => Err(StoreError::Missing(path.to_string())),
            None => Ok(()),
        }
    }

    /// The newest version's number, and the table that should follow it.
    async fn next_version(
        &mut self,
        loaded: &StoredTable,
    ) -> Result<(u64, StoredTable), StoreError> {
        let Latest { version, table } = self.store.latest(&self.folder).await?;
        let mut next = match (self.mode, table) {
            (LoadMode::Append, Some(mut table)) => {
                let header: Vec<_> = loaded
                    .columns
                    .iter()
                    .map(|column| column.name.as_str())
                    .collect();
                check_same_shape(&table, &header, loaded.null.as_deref())?;
                check_same_reading(&table, loaded.columns.iter().map(StoredColumn::finding))?;
                self.attach_head(&mut table).await?;
                table.widen(loaded);
                table.shard_rows = self.shard_rows;
                table
            }
            (LoadMode::Create | LoadMode::Replace, _) if version == self.base => loaded.clone(),
            _ => return Err(StoreError::Conflict(loaded.name.clone())),
        };
        next.shards.extend_from_slice(&self.body);
        Ok((version, next))
    }

    /// Adds the held rows to the table's last shard if they fit, so that small appends do not
    /// leave a trail of nearly empty blocks for every query to pay for.
    async fn attach_head(&mut self, table: &mut StoredTable) -> Result<(), StoreError> {
        let Some(head) = &self.head else {
            return Ok(());
        };
        let mut tail = None;
        if let Some(last) = table.shards.last()
            && last.rows as usize + head.rows() <= self.shard_rows
        {
            let last = self
                .store
                .shard(Arc::new(table.schema()), last.clone(), 0)
                .await?;
            tail = Some(last).filter(Shard::has_room);
        }
        if tail.is_some() {
            table.shards.pop();
        }
        let pieces: Vec<_> = tail.iter().chain([head]).collect();
        let encoded = shard::encode(&pieces, self.next_file());
        table.shards.push(self.write(encoded).await?);
        Ok(())
    }

    fn next_file(&self) -> String {
        shard_file(&self.id, self.files.len())
    }

    async fn write(
        &mut self,
        (content, entry): (Vec<u8>, ShardEntry),
    ) -> Result<ShardEntry, StoreError> {
        let path = self.folder.shard(&entry.file);
        if self.files.is_empty() {
            let pending = self.folder.shard(&pending_file(&self.id));
            self.store
                .backend
                .create(&pending, Default::default())
                .await?;
        }
        self.files.push(entry.file.clone());
        if self.store.backend.create(&path, content.into()).await? {
            Ok(entry)
        } else {
            Err(StoreError::io("write", path, "the name is taken"))
        }
    }

    /// Deletes the files that no version lists, and then the mark that the load is pending.
    async fn discard(self) {
        for file in self.files.iter().chain([&pending_file(&self.id)]) {
            // The error that led here matters more, and vacuuming clears away the rest.
            if self
                .store
                .backend
                .delete(&self.folder.shard(file))
                .await
                .is_err()
            {
                break;
            }
        }
    }
}

fn check_same_shape(
    table: &StoredTable,
    header: &[&str],
    null: Option<&str>,
) -> Result<(), StoreError> {
    let names = table.columns.iter().map(|column| &column.name);
    let renamed = names
        .zip(header)
        .enumerate()
        .find(|(_, (old, new))| normalise(old) != normalise(new));
    let difference = if let Some((index, (old, new))) = renamed {
        format!(
            "column {} is {old:?} in the table and {new:?} in the new rows",
            index + 1
        )
    } else if table.columns.len() != header.len() {
        format!(
            "the table has {} columns and the new rows have {}",
            table.columns.len(),
            header.len()
        )
    } else if table.null.as_deref().unwrap_or("") != normalise(null.unwrap_or("")) {
        match &table.null {
            Some(marker) => format!("the table's NULL marker is {marker:?}"),
            None => "the table was loaded with no NULL marker".into(),
        }
    } else {
        return Ok(());
    };
    Err(StoreError::Mismatch {
        table: table.name.clone(),
        difference,
    })
}

/// Cells are stored as typed, so all those of a column must be read in one way.
fn check_same_reading(
    table: &StoredTable,
    new: impl Iterator<Item = Finding>,
) -> Result<(), StoreError> {
    for (column, new) in table.columns.iter().zip(new) {
        if let Some(reading) = column.finding().conflict(&new) {
            return Err(StoreError::Mismatch {
                table: table.name.clone(),
                difference: format!(
                    "the table's column {:?} is read with {reading}",
                    column.name
                ),
            });
        }
    }
    Ok(())
}
