mod containers;
mod lists;
mod properties;

use std::io::Write;

use crate::builder::Type;
use crate::shard::Table;
use flate2::write::GzEncoder;
use hushql_common::schema::Kind;
use hushql_common::value::{DateOrder, DecimalMark};

use super::*;

const TOWNS: &str = "town,code,note\nZürich,8001,lake\nGenève,1201,\nBern,3001,bears\n";
/// Three rows in two row groups, written by pyarrow with a different codec for each column.
const PARQUET: &[u8] = include_bytes!("../../../samples/types.parquet");

fn options() -> ReadOptions {
    ReadOptions::default()
}

fn read_with(content: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Table, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("my-towns.v2.csv");
    std::fs::write(&path, content).unwrap();
    read_file(&path, options)
}

#[track_caller]
fn read(content: impl AsRef<[u8]>) -> Table {
    read_with(content, &options()).unwrap()
}

/// The table's lines, and all that the user is warned of.
#[track_caller]
fn heard(content: impl AsRef<[u8]>, options: &ReadOptions) -> (Vec<String>, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let mut reader = RowReader::open(file.path(), options).unwrap();
    let (table, of_cells) = reader.read_table().unwrap();
    (
        lines(&table),
        [reader.warnings(), of_cells].concat().join("\n"),
    )
}

/// The header and the rows, with bars between their cells.
fn lines(table: &Table) -> Vec<String> {
    let names = table.schema.columns.iter().map(|column| &*column.name);
    let cells = table.shards.iter().flat_map(|shard| shard.cells());
    let all: Vec<_> = names.chain(cells).collect();
    all.chunks(table.schema.columns.len())
        .map(|row| row.join("|"))
        .collect()
}

fn kinds(table: &Table) -> Vec<Kind> {
    table
        .schema
        .columns
        .iter()
        .map(|column| column.kind)
        .collect()
}

fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

fn latin(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into()
}

#[track_caller]
fn assert_refused(content: impl AsRef<[u8]>, line: Option<u64>, cause: &str) {
    let error = read_with(content, &options()).unwrap_err();
    let message = error.to_string();
    assert_eq!(error.line(), line, "{message}");
    assert!(
        message.contains("my-towns.v2.csv") && message.contains(cause),
        "{message}"
    );
}

#[test]
fn cells_are_kept_as_the_file_had_them() {
    let table = read(", town \n1.50, Zürich \n2, \"a,\"\"b\"\"\r\nc\"\n3\n");
    assert_eq!(table.schema.table, "my_towns_v2");
    assert_eq!(
        lines(&table),
        ["column_1|town", "1.50| Zürich ", "2|a,\"b\"\r\nc", "3|"]
    );
    assert_eq!(lines(&read("a,b")), ["a|b"]);
}

#[test]
fn the_layout_changes_nothing() {
    let mut files = vec![
        TOWNS.trim_end().into(),
        format!("sep=:\n{}", TOWNS.replace(',', ":")),
    ];
    files.extend(
        ["\r\n", "\r", "\n\n", "\n  \n", "\n,,\n", ",\n"].map(|end| TOWNS.replace('\n', end)),
    );
    for title in [
        "",
        "\u{feff}\n",
        "Towns\n",
        "Towns of 2024,,\n,,\n",
        "Towns\nMade on, 1 May\n\n",
    ] {
        let file = format!("{title}{TOWNS}");
        files.extend([",", ";", "\t", "|"].map(|delimiter| file.replace(',', delimiter)));
    }
    for file in files {
        assert_eq!(read(&file), read(TOWNS), "{file:?}");
    }
}

#[test]
fn the_encoding_changes_nothing() {
    let late = TOWNS.replace(
        "note\n",
        &format!("note\n{}", "Basel,4001,fair\n".repeat(9000)),
    );
    for text in [TOWNS, &late] {
        let mut files = vec![latin(text), gzip(&latin(text))];
        for text in [text, &format!("\u{feff}{text}")] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        for file in files {
            assert_eq!(read(file), read(text));
        }
    }
    let russian = encoding_rs::WINDOWS_1251.encode("a\nМосква\n").0;
    assert_refused(&russian, Some(2), "`encoding");
    let table = read_with(russian, &options().encoding("cp1251")).unwrap();
    assert_eq!(lines(&table), ["a", "Москва"]);
}

#[test]
fn spellings_have_the_same_keys() {
    let clean = read("n,d,t\n1234.5,2024-04-03,2024-04-03 12:00\n-2,2024-12-31,2024-12-31\n");
    for file in [
        "n;d;t\n1.234,50;03.04.2024;03.04.2024 12:00:00\n-2;31.12.2024;31.12.2024 00:00\n",
        "n,d,t\n\"1,234.5\",4/3/2024,4/3/24 12:00 PM\n-2.0,12/31/2024,31 Dec 2024\n",
    ] {
        let table = read(file);
        assert_eq!(kinds(&table), kinds(&clean), "{file}");
        for (index, (ours, theirs)) in table.shards[0]
            .cells()
            .zip(clean.shards[0].cells())
            .enumerate()
        {
            let key = clean.schema.key(index % 3, theirs).unwrap();
            assert_eq!(table.schema.key(index % 3, ours), Some(key), "{ours}");
        }
    }
    assert_eq!(
        kinds(&read("n\n1,5\n2,25\n")),
        kinds(&read("n\n1.5\n2.25\n"))
    );
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let settled = |file: &str, options, clean: &str| {
        assert_eq!(
            kinds(&read_with(file, &options).unwrap()),
            kinds(&read(clean))
        );
    };
    let dates = "d\n03/04/2024\n";
    assert_refused(dates, None, "`date_order");
    settled(
        dates,
        options().date_order(DateOrder::MonthFirst),
        "d\n2024-03-04",
    );
    let numbers = "a;n\nx;1.234\n";
    assert_refused(numbers, None, "`decimal");
    settled(
        numbers,
        options().decimal(DecimalMark::Comma),
        "a,n\nx,1234",
    );
    settled("a;n\n1,5;1.234\n", options(), "a,n\n1.5,1234");
    let both = "a;b,c\nx;y,1\n";
    assert_refused(both, None, "`delimiter");
    settled(both, options().delimiter(','), "a,c\nx,1");
    let titled = "name\nDoe,Jane\nRoe,Ann\n";
    assert_refused(titled, Some(2), "`header_line");
    settled(titled, options().header_line(2), "a,b\nx,y");
}

#[test]
fn identifiers_are_text_unless_declared() {
    let file = "zip,id,n\n007,1.1E+17,4\n7,110000000000000000,NA\n";
    let schema = read(file).schema;
    assert_ne!(schema.key(0, "007"), schema.key(0, "7"));
    assert_ne!(
        schema.key(1, "1.1E+17"),
        schema.key(1, "110000000000000000")
    );
    assert_eq!(schema.columns[2].stray.as_deref(), Some("NA"));

    let declared = options()
        .column_type("ID", Type::Number)
        .column_type("n", Type::Number);
    let error = read_with(file, &declared).unwrap_err();
    assert!(error.to_string().contains("line 3: \"NA\""), "{error}");
    let table = read_with(file, &declared.null("NA")).unwrap();
    assert_eq!(kinds(&table), kinds(&read("a,b,c\nx,110000000000000000,4")));
    assert!(table.schema.key(1, "1.1E+17").is_some());
}

#[test]
fn json_lines_may_bring_a_key_on_any_line() {
    let file = "{\"b\": 1.50, \"a\": \"\\u00e9\"}\r\n\n{\"a\": null, \"c\": [1, 2], \"b\": 1e-3}";
    let table = read(file);
    assert_eq!(lines(&table), ["b|a|c", "1.50|é|", "1e-3||[1, 2]"]);
    assert_eq!(kinds(&table)[0], kinds(&read("b\n1.5\n0.001"))[0]);
    assert_eq!(read(gzip(file.as_bytes())), table);
    assert_refused("{\"a\": 1}\n\n{\"a\": \n", Some(3), "one object");
    assert_refused("{\"a\": 1, \"a\": 2}", Some(1), "repeated");
}

#[test]
fn parquet_values_are_exact() {
    let table = read(PARQUET);
    assert_eq!(
        lines(&table),
        [
            "id|town|price|share|day|seen|at.open",
            "18446744073709551615|Zürich|-0.05|0.0000001|1969-12-31|1969-12-31 23:59:59.999999999|true",
            "1||1234.50|0.5|2024-02-29|2024-02-29 12:34:56|",
            "2|007|||||",
        ]
    );
    assert!(matches!(kinds(&table)[5], Kind::Timestamp { scale: 9, .. }));
    assert_eq!(read(gzip(PARQUET)), table);
}

#[test]
fn damaged_parquet_is_refused_or_read() {
    let mut refused = 0;
    for at in 4..PARQUET.len() {
        for mask in [0x01, 0xff] {
            let mut file = PARQUET.to_vec();
            file[at] ^= mask;
            refused += usize::from(read_with(file, &options()).is_err());
        }
    }
    assert!(refused > PARQUET.len() / 2, "{refused}");
    assert_refused(&PARQUET[..PARQUET.len() / 2], None, "damaged");
}

#[test]
fn faults_are_named_with_their_line() {
    assert_refused("", None, "empty");
    assert_refused("\u{feff}\n \n,,\n", None, "empty");
    assert_refused("\na, a\n", Some(2), "\"a\" is repeated");
    assert_refused("a,b\n1,\"2\n3,4\n", Some(2), "never closed");
    assert_refused("a,b\n1,2,3\n4,5,6\n", Some(2), "has 3 cells");
    assert_refused("a,b\n1,2\n3,4\nDoe, Jane,\n", Some(4), "has 3 cells");
    assert_refused(b"a,b\n\xc3\xa9,1\n\xfc,2\n", Some(3), "not valid UTF-8");
    assert_refused(b"PK\x03\x04", None, "zip archive is damaged");
    let zipped = gzip(TOWNS.as_bytes());
    assert_refused(&zipped[..zipped.len() - 4], None, "cannot be read");
    for end in ["\n", "\r\n", "\r"] {
        let ragged = "a,b\n\"1\n1\",2\n\n3,4,5\n".replace('\n', end);
        assert_refused(ragged, Some(5), "line 5: the row has 3 cells");
    }
}

#[test]
fn limits_are_exact() {
    let long = |bytes| format!("a\n{}\n", "x".repeat(bytes));
    assert_eq!(read(long(60_000)).schema.longest_row, 60_000);
    assert_refused(long(60_001), Some(2), "60000 bytes");
    let wide = |columns| {
        (0..columns)
            .map(|n| format!("c{n}"))
            .collect::<Vec<_>>()
            .join(";")
    };
    assert_eq!(read(wide(1024)).schema.columns.len(), 1024);
    assert_refused(wide(1025), Some(1), "1024 columns");
    assert_refused(",".repeat(100_000), Some(1), "1024 columns");
}

#[test]
fn a_missing_file_and_a_folder_are_told_apart() {
    let folder = tempfile::tempdir().unwrap();
    let message = |name| {
        read_file(&folder.path().join(name), &options())
            .unwrap_err()
            .to_string()
    };
    assert!(message("").contains("a folder"));
    assert!(message("absent.csv").contains("no such file"));
}
