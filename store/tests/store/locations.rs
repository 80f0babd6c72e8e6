//! Opening a store, and reading one that an earlier release wrote.

use hushql_store::{ShardCache, Store};
use hushql_table::TableBuilder;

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
    for (endpoint, cause) in [
        ("127.0.0.1:9", "must be a URL"),
        ("http://127.0.0.1:9", "AWS_ALLOW_HTTP"),
    ] {
        assert_fails(
            open("s3://bucket", &[id, secret, ("AWS_ENDPOINT", endpoint)]),
            cause,
        );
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
