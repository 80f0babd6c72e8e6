//! Reads a CSV file as a table.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hushql_common::builder::TableBuilder;
use hushql_common::shard::{DEFAULT_SHARD_ROWS, Table};
use hushql_common::value::normalise;

use crate::records::{Record, Records};
use crate::{Cause, ReadError};

/// How to read a file.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The table's name. By default it is the file's stem, with `_` for each character that is
    /// no letter or digit.
    pub table: Option<String>,
    /// Text that means NULL, as an empty cell always does.
    pub null: Option<String>,
    /// The rows in each shard but the last.
    pub shard_rows: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            table: None,
            null: None,
            shard_rows: DEFAULT_SHARD_ROWS,
        }
    }
}

/// Reads a whole file into memory. See [`RowReader`] for what the file must be like.
pub fn read_file(path: &Path, options: &ReadOptions) -> Result<Table, ReadError> {
    let mut reader = RowReader::open(path)?;
    collect(&mut reader, options).map_err(|cause| reader.locate(cause))
}

/// The rows of a UTF-8 CSV file whose first row is its header, one at a time.
pub struct RowReader {
    path: PathBuf,
    header: Vec<String>,
    records: Records<Box<dyn BufRead + Send>>,
}

impl RowReader {
    /// Opens a file and reads its header.
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        let error = |cause| ReadError {
            path: path.into(),
            line: None,
            cause,
        };
        if path.is_dir() {
            return Err(error(Cause::Folder));
        }
        let input = File::open(path).and_then(without_byte_order_mark);
        let mut reader = Self {
            path: path.into(),
            header: Vec::new(),
            records: Records::new(Box::new(input.map_err(|cause| error(cause.into()))?)),
        };
        let first = reader.records.read(true);
        let header = first.and_then(|record| column_names(&record.ok_or(Cause::Empty)?));
        reader.header = header.map_err(|cause| reader.locate(cause))?;
        Ok(reader)
    }

    /// The file's stem, with `_` for each character that is no letter or digit.
    pub fn table_name(&self) -> String {
        let stem = self.path.file_stem().unwrap_or_default().to_string_lossy();
        normalise(&stem).replace(|c: char| !c.is_alphanumeric(), "_")
    }

    /// The columns' names. One with no name in the file is called `column_N`, counting from one.
    pub fn header(&self) -> Vec<&str> {
        self.header.iter().map(String::as_str).collect()
    }

    /// The next row, or `None` at the end.
    pub fn next_row(&mut self) -> Result<Option<Record<'_>>, Cause> {
        // With one column, a line of spaces is a row that holds NULL.
        self.records.read(self.header.len() > 1)
    }

    /// How far into the file the latest row ends.
    pub fn bytes_read(&self) -> u64 {
        self.records.bytes_read()
    }

    /// Blames the latest row.
    pub fn locate(&self, cause: Cause) -> ReadError {
        ReadError {
            path: self.path.clone(),
            line: self.records.line(),
            cause,
        }
    }
}

fn collect(reader: &mut RowReader, options: &ReadOptions) -> Result<Table, Cause> {
    let name = options.table.clone().unwrap_or_else(|| reader.table_name());
    let null = options.null.as_deref();
    let mut builder = TableBuilder::new(&name, &reader.header(), null, options.shard_rows)?;
    let mut shards = Vec::new();
    while let Some(record) = reader.next_row()? {
        shards.extend(builder.push(record.cells())?.map(Arc::new));
    }
    let (schema, last) = builder.finish()?;
    shards.extend(last.map(Arc::new));
    Ok(Table { schema, shards })
}

fn column_names(header: &Record<'_>) -> Result<Vec<String>, Cause> {
    let name = |(index, cell): (usize, &str)| match cell.trim() {
        "" => format!("column_{}", index + 1),
        name => name.to_owned(),
    };
    let names: Vec<String> = header.cells().enumerate().map(name).collect();
    // ASCII in UTF-16 is valid UTF-8, with a NUL beside every letter.
    if names.iter().any(|name| name.contains('\0')) {
        return Err(Cause::NotUtf8);
    }
    if let [only] = &names[..] {
        for (separator, plural) in [(';', "semicolons"), ('\t', "tabs"), ('|', "bars")] {
            if only.contains(separator) {
                return Err(Cause::Separator(plural));
            }
        }
    }
    Ok(names)
}

fn without_byte_order_mark(mut file: File) -> io::Result<impl BufRead> {
    let mut start = Vec::new();
    (&mut file).take(3).read_to_end(&mut start)?;
    if start == "\u{feff}".as_bytes() {
        start.clear();
    }
    Ok(BufReader::with_capacity(
        1 << 16,
        Cursor::new(start).chain(file),
    ))
}

#[cfg(test)]
mod tests {
    use hushql_common::schema::Kind;

    use super::*;

    fn read_with(content: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Table, ReadError> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("my-towns.v2.csv");
        std::fs::write(&path, content).unwrap();
        read_file(&path, options)
    }

    fn read(content: impl AsRef<[u8]>) -> Table {
        read_with(content, &ReadOptions::default()).unwrap()
    }

    #[track_caller]
    fn assert_refused(content: impl AsRef<[u8]>, line: Option<u64>, cause: &str) {
        let error = read_with(content, &ReadOptions::default()).unwrap_err();
        let message = error.to_string();
        assert_eq!(error.line, line, "{message}");
        assert!(
            message.contains("my-towns.v2.csv") && message.contains(cause),
            "{message}"
        );
    }

    #[test]
    fn cells_are_kept_as_the_file_had_them() {
        let Table { schema, shards } = read(",town\n1.50, Zürich \n2,\"a,\"\"b\"\"\r\nc\"\n");
        assert_eq!((schema.table.as_str(), schema.rows), ("my_towns_v2", 2));
        assert_eq!(schema.columns[0].name, "column_1");
        let cells = [
            shards[0].cell(0, 0),
            shards[0].cell(0, 1),
            shards[0].cell(1, 1),
        ];
        assert_eq!(cells, ["1.50", " Zürich ", "a,\"b\"\r\nc"]);
    }

    #[test]
    fn line_ends_blank_lines_and_a_byte_order_mark_change_nothing() {
        let clean = "a,b\n1,x\n2,\n";
        for end in ["\r\n", "\r", "\n\n", "\n  \n"] {
            assert_eq!(read(clean.replace('\n', end)), read(clean), "{end:?}");
        }
        assert_eq!(read(clean.trim_end()), read(clean));
        assert_eq!(read(format!("\u{feff}\n{clean}")), read(clean));
    }

    #[test]
    fn a_header_alone_is_a_table_of_no_rows() {
        let Table { schema, shards } = read("a,b");
        assert_eq!((schema.rows, schema.columns.len(), shards.len()), (0, 2, 0));
    }

    #[test]
    fn options_set_the_name_the_null_marker_and_the_shard_size() {
        let options = ReadOptions {
            table: Some("t".into()),
            null: Some("NA".into()),
            shard_rows: 2,
        };
        let Table { schema, shards } = read_with("a\n4\nNA\n6\n", &options).unwrap();
        assert_eq!((schema.table.as_str(), shards.len()), ("t", 2));
        assert_eq!(
            schema.columns[0].kind,
            Kind::Number {
                scale: 0,
                least: 4,
                span: 2
            }
        );
    }

    #[test]
    fn faults_are_named_with_their_line() {
        assert_refused("", None, "empty");
        assert_refused("\u{feff}\n \n", None, "empty");
        assert_refused("a, a\n", Some(1), "\"a\" is repeated");
        assert_refused("a;b\n1;2\n", Some(1), "semicolons");
        assert_refused("a,b\n1,\"2\n3,4\n", Some(2), "never closed");
        assert_refused(b"a,b\n1,Z\xfcrich\n", Some(2), "not UTF-8");
        assert_refused(b"a,b\n\xc3,\xa9\n", Some(2), "not UTF-8");
        assert_refused(b"a\0,\0b\0", Some(1), "not UTF-8");
        for end in ["\n", "\r\n", "\r"] {
            let ragged = "a,b\n\"1\n1\",2\n\n3,4,5\n".replace('\n', end);
            assert_refused(ragged, Some(5), "line 5: the row's number of cells is 3");
        }
    }

    #[test]
    fn limits_are_exact() {
        let long = |bytes| format!("a\n{}\n", "x".repeat(bytes));
        assert_eq!(read(long(60_000)).schema.longest_row, 60_000);
        assert_refused(long(60_001), Some(2), "60000 bytes");
        assert_eq!(read(",".repeat(1023)).schema.columns.len(), 1024);
        assert_refused(",".repeat(1024), Some(1), "1024 columns");
        assert_refused(",".repeat(100_000), Some(1), "1024 columns");
    }

    #[test]
    fn a_missing_file_and_a_folder_are_told_apart() {
        let folder = tempfile::tempdir().unwrap();
        let cause = |path: &Path| read_file(path, &ReadOptions::default()).unwrap_err().cause;
        assert!(matches!(cause(folder.path()), Cause::Folder));
        assert!(matches!(
            cause(&folder.path().join("absent.csv")),
            Cause::Missing
        ));
    }
}
