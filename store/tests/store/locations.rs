//! Opening a store, and reading one that an earlier release wrote.

use std::fs;
use std::sync::Arc;

use hushql_store::{ShardCache, Store};
use hushql_table::TableBuilder;
use tempfile::TempDir;

use crate::s3_server;
use crate::support::assert_fails;

#[test]
fn unfit_locations_are_refused_before_any_request() {
    let open = |location, variables: &[(&str, &str)]| {
        Store::open_with(
            location,
            variables
                .iter()
                .map(|&(name, value)| (name.into(), value.into())),
        )
    };
    let (id, secret) = (
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy"),
    );
    assert_fails(open("no/such/folder", &[]), "no such folder");
    assert_fails(open("Cargo.toml", &[]), "not a folder");
    assert_fails(open("ftp://bucket", &[]), "a folder or an s3:// URL");
    assert_fails(open("s3://", &[id, secret]), "s3://BUCKET");
    assert_fails(open("s3://bucket/a?b", &[id, secret]), "s3://BUCKET");
    assert_fails(open("s3://bucket/../other", &[id, secret]), "..");
    assert_fails(open("s3://bucket", &[]), "set AWS_ACCESS_KEY_ID");
    assert_fails(
        open("s3://bucket", &[id, (secret.0, "")]),
        "set AWS_ACCESS_KEY_ID",
    );
    for variable in ["AWS_ENDPOINT", "AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"] {
        for (endpoint, cause) in [
            ("127.0.0.1:9", format!("{variable} must be a URL")),
            (
                "https://127.0.0.1:9/a b",
                format!("{variable} holds a space"),
            ),
            ("http://127.0.0.1:9", "AWS_ALLOW_HTTP".into()),
        ] {
            let variables = [id, secret, (variable, endpoint)];
            assert_fails(open("s3://bucket", &variables), &cause);
        }
    }
}

/// Each case also has a general variable that names a local server, so that no request can go to Amazon.
#[tokio::test]
async fn the_endpoint_for_s3_comes_before_the_general_ones() {
    let with_table = TempDir::new().unwrap();
    for file in [
        "tables/sample/shards/fixture-000000.shard",
        "tables/sample/versions/00000000000000000001.manifest",
    ] {
        let copy = with_table.path().join("bucket").join(file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::copy(format!("tests/format-1/{file}"), copy).unwrap();
    }
    let empty = TempDir::new().unwrap();
    fs::create_dir(empty.path().join("bucket")).unwrap();
    let meant = s3_server::listen(with_table.path(), Arc::default()).await;
    let other = s3_server::listen(empty.path(), Arc::default()).await;

    for (preferred, general) in [
        ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT"),
        ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"),
        ("AWS_ENDPOINT", "AWS_ENDPOINT_URL"),
    ] {
        let mut variables = s3_server::variables(&other);
        variables.retain(|(name, _)| name != "AWS_ENDPOINT");
        variables.push((preferred.into(), meant.clone()));
        variables.push((general.into(), other.clone()));
        let store = Store::open_with("s3://bucket", variables).unwrap();
        let table = store.current("sample").await;
        assert!(table.is_ok(), "{general} was used in place of {preferred}");
    }
}

/// The files under `format-1` must never change: they stand for the stores that people have.
#[tokio::test]
async fn format_1_is_still_read() {
    let header = ["text", "number", "wide", "date", "nothing"];
    let rows = [
        [
            " Zürich",
            "-1.50",
            "1234567890123456789012345678901234567890",
            "2024-02-29",
            "",
        ],
        ["007", "100000000000000000000", "NA", "1999-12-31", "NA"],
    ];
    let mut builder = TableBuilder::new("Sample", &header, Some("NA"), 9).unwrap();
    for row in rows {
        builder.push(row.into_iter()).unwrap();
    }
    let (schema, shard) = builder.finish().unwrap();

    let store = Store::open("tests/format-1").unwrap();
    let part = store.current("sample").await.unwrap();
    assert!(part.schema.has_same_rows(&schema));
    let shards = ShardCache::new(store, 0).fetch(&part).await.unwrap();
    assert_eq!(shards, [shard.unwrap().into()]);
}
