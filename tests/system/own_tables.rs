//! The limits on a table of the client's own.

use hushql::local::{self, ReadOptions, Table};
use hushql::{Client, Error, Options};
use hushql_common::batch::MAX_KEYS;
use hushql_table::RowReader;

use crate::batch::{JOIN, found, own};

#[test]
fn one_key_too_many_is_refused_before_the_list_is_made() {
    let table = Table::from_rows("t", &["k", "v"], found(0..9), 9).unwrap();
    let client = Client::new(local::start_with_indexes(table, &["k"], 1).unwrap());
    let options: Options = own(0..=MAX_KEYS as usize);
    for sql in [
        JOIN,
        "SELECT * FROM t WHERE k IN (SELECT DISTINCT wanted FROM mine)",
    ] {
        let allocated = allocation_counter::measure(|| {
            let outcome = client.prepare(sql, &options);
            assert!(
                matches!(outcome, Err(Error::Refused(cause)) if cause.contains("16777216 keys"))
            );
        });
        assert!(
            allocated.bytes_max < 10 * MAX_KEYS,
            "{}",
            allocated.bytes_max
        );
    }
}

#[test]
fn a_file_is_refused_at_its_first_row_beyond_the_limit() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("mine.csv");
    std::fs::write(&file, "k,v\na,1\nb,2\nc,3\n").unwrap();
    let read = |most_rows| {
        let mut reader = RowReader::open(&file, &ReadOptions::default()).unwrap();
        reader.read_table_within(most_rows)
    };
    assert_eq!(read(3).unwrap().0.schema.rows, 3);
    let error = read(1).unwrap_err();
    assert!(error.to_string().contains("over the limit of 1 rows"));
    assert_eq!(error.line(), Some(3));
}
