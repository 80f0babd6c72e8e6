//! Parquet, read a few rows at a time.

mod cell;

use std::fs::File;

use hushql_common::schema::{MAX_COLUMNS, MAX_ROW_BYTES, SchemaError};
use parquet::basic::Type as PhysicalType;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};

use self::cell::Meaning;
use crate::files::Row;
use crate::files::error::Cause;
use crate::files::panics::without_panic;

/// The names that writers give to the levels between a list and its values.
const LIST_LEVELS: [&str; 7] = [
    "list",
    "element",
    "item",
    "array",
    "bag",
    "array_element",
    "key_value",
];

const SORT: &str = "Parquet file";

/// The cells that are held at once, over all columns.
const BATCH_CELLS: usize = 1024;

pub(crate) struct Parquet {
    file: SerializedFileReader<File>,
    /// Each column's meaning, the definition level of its values that are not NULL, and whether
    /// it is within a list.
    columns: Vec<(Meaning, i16, bool)>,
    next_group: usize,
    readers: Vec<ColumnReader>,
    left_in_group: usize,
    /// Each column's next cells.
    batch: Vec<std::vec::IntoIter<String>>,
    row_number: u64,
}

impl Parquet {
    /// Returns the columns' names too. A field of a struct is called `struct.field`.
    pub(crate) fn open(file: File) -> Result<(Self, Vec<String>), Cause> {
        let file = without_panic(SORT, || Ok(SerializedFileReader::new(file)?))?;
        let leaves = file.metadata().file_metadata().schema_descr().columns();
        if leaves.len() > MAX_COLUMNS {
            return Err(Cause::TooManyCells);
        }
        let (mut names, mut columns) = (Vec::new(), Vec::new());
        for leaf in leaves {
            let is_list = leaf.max_rep_level() > 0;
            let mut parts = leaf.path().parts().to_vec();
            if is_list {
                let own = parts.split_off(1).into_iter();
                parts.extend(own.filter(|part| !LIST_LEVELS.contains(&&**part)));
            }
            let name = parts.join(".");
            let meaning =
                Meaning::of(leaf).map_err(|what| Cause::ParquetType(name.clone(), what))?;
            names.push(name);
            columns.push((meaning, leaf.max_def_level(), is_list));
        }
        let parquet = Self {
            file,
            columns,
            next_group: 0,
            readers: Vec::new(),
            left_in_group: 0,
            batch: Vec::new(),
            row_number: 0,
        };
        Ok((parquet, names))
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, Cause> {
        self.row_number += 1;
        let used_up = self.batch.first().is_none_or(|cells| cells.len() == 0);
        if used_up && !without_panic(SORT, || self.read_batch())? {
            return Ok(false);
        }
        row.resize(0);
        for cells in &mut self.batch {
            row.push(&cells.next().unwrap_or_default());
        }
        Ok(true)
    }

    /// The places of the columns of strings.
    pub(crate) fn strings(&self) -> Vec<usize> {
        let leaves = self
            .file
            .metadata()
            .file_metadata()
            .schema_descr()
            .columns();
        let is_string = |&at: &usize| {
            leaves[at].physical_type() == PhysicalType::BYTE_ARRAY
                && matches!(self.columns[at].0, Meaning::Plain)
        };
        (0..leaves.len()).filter(is_string).collect()
    }

    pub(crate) fn row_number(&self) -> u64 {
        self.row_number
    }

    fn read_batch(&mut self) -> Result<bool, Cause> {
        while self.left_in_group == 0 {
            if self.next_group == self.file.num_row_groups() || self.columns.is_empty() {
                return Ok(false);
            }
            let group = self.file.get_row_group(self.next_group)?;
            let readers = (0..self.columns.len()).map(|index| group.get_column_reader(index));
            self.readers = readers.collect::<Result<_, _>>()?;
            self.left_in_group = usize::try_from(group.metadata().num_rows())
                .map_err(|_| Cause::Damaged(SORT, "a number of rows is negative".into()))?;
            self.next_group += 1;
        }
        let rows = self
            .left_in_group
            .min(BATCH_CELLS.div_ceil(self.columns.len()));
        self.left_in_group -= rows;
        self.batch.clear();
        for (reader, &(meaning, defined, is_list)) in self.readers.iter_mut().zip(&self.columns) {
            let batch = Batch {
                rows,
                defined,
                is_list,
            };
            let cells = match reader {
                ColumnReader::BoolColumnReader(reader) => batch.read(reader, bool::to_string),
                ColumnReader::FloatColumnReader(reader) => {
                    batch.read(reader, |value| float(value, value.is_nan()))
                }
                ColumnReader::DoubleColumnReader(reader) => {
                    batch.read(reader, |value| float(value, value.is_nan()))
                }
                ColumnReader::Int32ColumnReader(reader) => {
                    batch.read(reader, |&value| meaning.int32(value))
                }
                ColumnReader::Int64ColumnReader(reader) => {
                    batch.read(reader, |&value| meaning.int64(value))
                }
                ColumnReader::Int96ColumnReader(reader) => {
                    batch.read(reader, |value| meaning.int96(value))
                }
                ColumnReader::ByteArrayColumnReader(reader) => {
                    batch.read(reader, |value| meaning.bytes(value.data()))
                }
                ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                    batch.read(reader, |value| meaning.bytes(value.data()))
                }
            };
            self.batch.push(cells?.into_iter());
        }
        Ok(true)
    }
}

struct Batch {
    rows: usize,
    defined: i16,
    is_list: bool,
}

impl Batch {
    fn read<T: DataType>(
        &self,
        reader: &mut ColumnReaderImpl<T>,
        spell: impl Fn(&T::T) -> String,
    ) -> Result<Vec<String>, Cause> {
        let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let (rows, ..) = reader.read_records(
            self.rows,
            Some(&mut levels),
            Some(&mut repeats),
            &mut values,
        )?;
        let ends_early = || Cause::Damaged(SORT, "a column ends before the others".into());
        if rows != self.rows {
            return Err(ends_early());
        }
        // A column that cannot be NULL has no levels.
        levels.resize(rows.max(levels.len()), self.defined);
        let mut values = values.iter();
        let cell = |&level: &i16| {
            if level < self.defined {
                return Ok(String::new());
            }
            let cell = spell(values.next().ok_or_else(ends_early)?);
            if cell.len() > MAX_ROW_BYTES {
                return Err(Cause::Table(SchemaError::RowTooLong(cell.len()).into()));
            }
            Ok(cell)
        };
        let cells = levels.iter().map(cell).collect::<Result<Vec<_>, _>>()?;
        if !self.is_list {
            return Ok(cells);
        }
        // A repetition level of zero starts a row. Lists within lists are flattened.
        let mut cells = cells.into_iter();
        let array = |row: &[i16]| {
            let values: Vec<_> = cells
                .by_ref()
                .take(row.len())
                .filter(|cell| !cell.is_empty())
                .collect();
            match values.is_empty() {
                true => String::new(),
                false => serde_json::Value::from(values).to_string(),
            }
        };
        Ok(repeats.chunk_by(|_, &next| next > 0).map(array).collect())
    }
}

/// Data frames write a missing number as NaN.
fn float(value: impl ToString, is_nan: bool) -> String {
    if is_nan {
        String::new()
    } else {
        value.to_string()
    }
}

impl From<ParquetError> for Cause {
    fn from(error: ParquetError) -> Self {
        Cause::Damaged(SORT, error.to_string().replace("Parquet error: ", ""))
    }
}
