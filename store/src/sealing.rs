//! Seals a load's rows. A key is read by its column's type, which only the last row settles, so the
//! rows wait in an unnamed temporary file.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek, Write};

use base64::prelude::{BASE64_STANDARD_NO_PAD, Engine};
use hushql_common::codec;
use hushql_common::filter::{Case, Condition};
use hushql_common::index::IndexKey;
use hushql_common::schema::{MAX_ROW_BYTES, Schema};
use hushql_lookup::pages::record;
use hushql_seal::{Identity, OwnerKeys, TableKey};
use hushql_table::index::SegmentBuilder;
use hushql_table::{Finding, Interpretation, Shard, TableBuilder, Type};
use rayon::prelude::*;

use crate::StoreError;
use crate::format::index::StoredIndex;
use crate::format::manifest::StoredTable;
use crate::format::seal::StoredSeal;

/// A table's key, and the indexes that its rows are sealed under.
pub(crate) struct TableSeal {
    key: TableKey,
    indexes: Vec<IndexKey>,
}

/// The first pass of a sealed load.
#[derive(Debug)]
pub(crate) struct Sealing {
    pub(crate) builder: TableBuilder,
    key: TableKey,
    indexes: Vec<IndexKey>,
    extended: Option<Box<StoredSeal>>,
    file: File,
    lengths: Vec<usize>,
}

/// The second.
pub(crate) struct Sealer {
    key: TableKey,
    indexes: Vec<IndexKey>,
    schema: Schema,
    file: File,
    lengths: std::vec::IntoIter<usize>,
}

impl TableSeal {
    /// A new key, for a table with this name, these columns and these indexes.
    pub(crate) fn new(
        owner: &OwnerKeys,
        name: &str,
        header: &[&str],
        mut indexes: Vec<IndexKey>,
    ) -> Result<Self, StoreError> {
        let mut seen = HashSet::new();
        indexes.retain(|&key| seen.insert(key));
        if indexes.is_empty() {
            return Err(refused(
                "a sealed table is read only by its keys, so it needs at least one --index",
            ));
        }
        let key = owner.new_table(&Identity::new(name, header, &indexes));
        Ok(Self {
            key: key.map_err(refused)?,
            indexes,
        })
    }

    /// That of a table which is appended to. The indexes that are `asked` for must be among its own.
    pub(crate) fn of_stored(
        owner: &OwnerKeys,
        table: &StoredTable,
        asked: &[IndexKey],
        warnings: &mut Vec<String>,
    ) -> Result<Self, StoreError> {
        if table.seal.is_none() {
            return Err(refused(
                "the table is not sealed, so sealed rows cannot be appended to it: load all rows again with --replace",
            ));
        }
        let schema = table.public_schema();
        let indexes: Vec<_> = schema.indexes.iter().map(|index| index.key).collect();
        if !asked.iter().all(|key| indexes.contains(key)) {
            return Err(fixed_indexes());
        }
        let key = owner.of_table(&schema).ok_or_else(|| {
            refused("the table was sealed with another key than `seal_key` gives, or its name or indexes were changed in the store")
        })?;
        if !key.vouches_for_identity() && !indexes.iter().all(|key| asked.contains(key)) {
            warnings.push(format!(
                "the new rows can be had by {}, as the store says; an earlier hushql sealed the table, so its key does not vouch for that until it is loaded again with --replace",
                schema.key_names().join(" or ")
            ));
        }
        Ok(Self { key, indexes })
    }
}

impl Sealing {
    /// `builder` reads the clear rows. `extended` is the table that they are appended to.
    pub(crate) fn new(
        builder: TableBuilder,
        TableSeal { key, indexes }: TableSeal,
        extended: Option<&StoredTable>,
    ) -> Result<Self, StoreError> {
        Ok(Self {
            builder,
            key,
            indexes,
            extended: extended.and_then(|table| table.seal.clone()),
            file: tempfile::tempfile().map_err(in_folder)?,
            lengths: Vec::new(),
        })
    }

    /// A builder of the stored rows, which have a column for each index, and the keys of those.
    pub(crate) fn stored(
        &self,
        name: &str,
        shard_rows: usize,
    ) -> Result<(TableBuilder, Vec<IndexKey>), StoreError> {
        let names: Vec<_> = (1..=self.indexes.len())
            .map(|number| format!("sealed {number}"))
            .collect();
        let mut builder = TableBuilder::new(
            name,
            &names.iter().map(String::as_str).collect::<Vec<_>>(),
            None,
            shard_rows,
        )?;
        builder.interpret(&Interpretation {
            types: names.into_iter().map(|name| (name, Type::Text)).collect(),
            ..Interpretation::default()
        })?;
        Ok((
            builder,
            (0..self.indexes.len())
                .map(|column| IndexKey {
                    column,
                    case: Case::Exact,
                })
                .collect(),
        ))
    }

    pub(crate) fn push<'a>(
        &mut self,
        cells: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), StoreError> {
        // Base64 of the cells, what separates them, and the tag, nonce and check.
        let (bytes, most) = (
            cells.clone().map(|cell| cell.len() + 1).sum::<usize>(),
            MAX_ROW_BYTES / self.indexes.len() * 3 / 4 - 32,
        );
        if bytes > most {
            return Err(StoreError::Seal(format!(
                "a row of {bytes} bytes is over the limit of {most} for a sealed table with this many indexes"
            )));
        }
        let shard = self.builder.push(cells)?;
        shard.map_or(Ok(()), |shard| {
            keep(&shard, &mut self.file, &mut self.lengths)
        })
    }

    /// Returns the manifest's entry for the new rows too.
    pub(crate) fn finish(self) -> Result<(Sealer, StoredSeal), StoreError> {
        let Self {
            builder,
            key,
            indexes,
            extended,
            mut file,
            mut lengths,
        } = self;
        let findings = builder
            .findings()?
            .into_iter()
            .map(Finding::concealed)
            .collect();
        let (mut schema, last) = builder.finish()?;
        last.map_or(Ok(()), |shard| keep(&shard, &mut file, &mut lengths))?;
        file.rewind().map_err(in_folder)?;
        schema
            .columns
            .iter_mut()
            .for_each(|column| column.widest = column.widest.min(1));
        let rows = schema.rows;
        let mut seal = StoredSeal {
            salt: key.seal().salt,
            public_key: key.seal().public_key,
            clear: StoredTable::new(schema, findings, 1),
        };
        let schema = match extended {
            Some(earlier) => earlier.extended(&seal.clear)?.schema(rows, &[]),
            None => seal.schema(rows, &[]),
        };
        seal.clear.indexes = indexes
            .iter()
            .map(|&key| StoredIndex::new(&schema, key))
            .collect();
        Ok((
            Sealer {
                key,
                indexes,
                schema,
                file,
                lengths: lengths.into_iter(),
            },
            seal,
        ))
    }
}

impl Sealer {
    /// The next stored rows, made on all cores. `progress` gets the fraction that is done.
    pub(crate) fn next_rows(
        &mut self,
        progress: &(dyn Fn(f64) + Sync),
    ) -> Result<Option<Vec<Vec<String>>>, StoreError> {
        let Some(length) = self.lengths.next() else {
            return Ok(None);
        };
        let mut bytes = vec![0; length];
        self.file.read_exact(&mut bytes).map_err(in_folder)?;
        let shard: Shard =
            codec::decode(&bytes, length).map_err(|error| in_folder(io::Error::other(error)))?;
        let mut rows = Vec::new();
        for first in (0..shard.rows()).step_by(4096) {
            progress((shard.first_row() + first as u64) as f64 / self.schema.rows as f64);
            let some = (first..shard.rows().min(first + 4096))
                .into_par_iter()
                .map(|row| self.sealed(&shard, row));
            rows.extend(some.collect::<Result<Vec<_>, _>>().map_err(refused)?);
        }
        Ok(Some(rows))
    }

    /// A row whose key is NULL is in no index, and so is not stored.
    fn sealed(&self, shard: &Shard, row: usize) -> Result<Vec<String>, hushql_seal::Error> {
        let (schema, mut clear) = (&self.schema, Vec::new());
        record::write(
            0,
            (0..shard.columns()).map(|column| shard.cell(row, column)),
            &mut clear,
        );
        let cell = |&index: &IndexKey| match Condition::on_key(schema, index)
            .key(schema, shard.cell(row, index.column))
        {
            Some(key) => Ok(BASE64_STANDARD_NO_PAD.encode(
                self.key
                    .row_key(index, &schema.lasting_key(index.column, key))?
                    .seal(&clear),
            )),
            None => Ok(String::new()),
        };
        self.indexes.iter().map(cell).collect()
    }
}

/// Adds one column's sealed rows to a segment, from the table's row `from` on.
pub(crate) fn add_sealed(
    builder: &mut SegmentBuilder,
    column: usize,
    shard: &Shard,
    from: u64,
) -> io::Result<()> {
    for row in from.saturating_sub(shard.first_row()) as usize..shard.rows() {
        let sealed = BASE64_STANDARD_NO_PAD
            .decode(shard.cell(row, column))
            .map_err(io::Error::other)?;
        if !sealed.is_empty() {
            builder.add_sealed(shard.first_row() + row as u64, &sealed)?;
        }
    }
    Ok(())
}

pub(crate) fn fixed_indexes() -> StoreError {
    StoreError::Seal("the table is sealed, and the store cannot read its rows to change its indexes: load it again, with each --index that it should have".into())
}

fn refused(cause: impl ToString) -> StoreError {
    StoreError::Seal(cause.to_string())
}

fn keep(shard: &Shard, file: &mut File, lengths: &mut Vec<usize>) -> Result<(), StoreError> {
    let bytes = codec::encode(shard).map_err(|error| in_folder(io::Error::other(error)))?;
    lengths.push(bytes.len());
    file.write_all(&bytes).map_err(in_folder)
}

fn in_folder(error: io::Error) -> StoreError {
    StoreError::io("keep", "the rows to seal in the temporary folder", error)
}
