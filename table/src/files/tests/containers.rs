//! Compressed files, archives, workbooks, JSON documents and Parquet lists.

use std::io::Cursor;

use hushql_common::contents::Form;
use zip::write::SimpleFileOptions;

use super::*;

/// Two sheets, written by openpyxl.
const BOOK: &[u8] = include_bytes!("../../../samples/book.xlsx");
/// Strings, a NaN and lists, written by pyarrow.
const LISTS: &[u8] = include_bytes!("../../../samples/lists.parquet");

fn zip(members: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        archive
            .start_file(*name, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn packing_changes_nothing_and_a_cut_file_is_refused() {
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
    bzip2.write_all(TOWNS.as_bytes()).unwrap();
    for file in [
        bzip2.finish().unwrap(),
        zstd::encode_all(TOWNS.as_bytes(), 1).unwrap(),
        liblzma::encode_all(TOWNS.as_bytes(), 1).unwrap(),
        zip(&[
            ("README.txt", "x"),
            ("list/t.csv", TOWNS),
            ("__MACOSX/._t.csv", "x"),
        ]),
    ] {
        assert_eq!(read(&file), read(TOWNS));
        assert!(read_with(&file[..file.len() - 9], &options()).is_err());
    }
    let two = zip(&[("a.csv", "a\n1"), ("b.csv", TOWNS)]);
    assert_refused(&two, None, "`sheet`");
    assert_eq!(
        read_with(two, &options().sheet("b.csv")).unwrap(),
        read(TOWNS)
    );
}

#[test]
fn unpacking_is_bounded() {
    let mebibyte = zstd::encode_all(&[0; 1 << 20][..], 1).unwrap();
    assert_refused(
        [
            zstd::encode_all(&PARQUET[..20], 1).unwrap(),
            mebibyte.repeat(300),
        ]
        .concat(),
        None,
        "unpacks to over 256 MiB",
    );
}

#[test]
fn a_workbook_has_its_dates_and_names_its_other_sheets() {
    let (lines, warnings) = heard(BOOK, &options());
    assert_eq!(
        lines,
        [
            "id|name|listed|seen|note",
            "1|#2 \"Petrel\"|2024-02-29|2024-02-29 12:30:00|",
            "1.1E17|Lark|1955-03-15||0.3"
        ]
    );
    assert!(
        warnings.contains("Owners") && warnings.contains("`sheet`"),
        "{warnings}"
    );
    assert!(matches!(
        kinds(&read(BOOK))[..3],
        [Kind::Text, Kind::Text, Kind::Date { .. }]
    ));
    assert_eq!(
        heard(BOOK, &options().sheet("owners")),
        (vec!["name".into(), "Orchid".into()], String::new())
    );
}

#[test]
fn a_json_document_gives_its_array() {
    for (file, expected) in [
        (
            "[\n {\"a\": 1,\n  \"b\": [\n 2\n ]},\n {\"a\": \"x y\"}\n]",
            "a|b / 1|[2] / x y|",
        ),
        (
            "{\"v\":1,\"none\":[],\"data\":{\"items\":[{\"a\":1.50}]}}",
            "a / 1.50",
        ),
        ("{\n\"hosts\": [\"a\", \"b\"]\n}", "hosts / a / b"),
        ("[1, 2]", "column_1 / 1 / 2"),
        ("[[1, \"a\"], [2]]", "column_1|column_2 / 1|a / 2|"),
        ("{\"id\":1,\"names\":[\"a\"]}\n", "id|names / 1|[\"a\"]"),
        ("[]", "column_1"),
        ("[id],[name]\n1,a\n", "[id]|[name] / 1|a"),
    ] {
        assert_eq!(lines(&read(file)).join(" / "), expected);
    }
    let two = "{\"v4\":[{\"a\":1}],\"v6\":[{\"a\":2}]}";
    assert_refused(two, None, "[\"v4\", \"v6\"]");
    assert_eq!(heard(two, &options().sheet("v6")).0, ["a", "2"]);
    assert_refused("[{\"a\": 1}, {\"a\"", None, "JSON is damaged");
    assert_refused(
        format!("[\"{}\"]", "x".repeat(1 << 20)),
        None,
        "over the limit",
    );
}

#[test]
fn parquet_keeps_its_declared_types_and_lists() {
    let table = read(LISTS);
    assert_eq!(table.schema.columns[0].contents.form, Form::Strings);
    assert!(matches!(kinds(&table)[1], Kind::Number { .. }));
    let (lines, _) = heard(LISTS, &options().explode("names", None));
    assert_eq!(
        lines,
        [
            "version|score|names|ids.n",
            "1.1|0.5|Orchid|[\"1\",\"2\"]",
            "1.1|0.5|Pier \"A\"|[\"1\",\"2\"]",
            "1.10|||[\"3\"]",
            "2|2||"
        ]
    );
}

#[test]
fn markup_is_refused_by_name() {
    assert_refused("\u{feff}\n<HTML><body>Too many requests", None, "HTML");
    assert_refused("<list>\n<name>A, B</name>\n</list>", None, "XML");
    assert_eq!(lines(&read("<DAY>,<N>\nx,1\n")), ["<DAY>|<N>", "x|1"]);
}
