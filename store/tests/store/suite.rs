//! What must hold of every kind of store.

use std::fs;
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;
use hushql_common::wire::FailureKind;
use hushql_store::LoadMode::{Append, Create, Replace};
use hushql_store::{IndexReader, LoadOptions, TableInfo, VacuumOptions};
use hushql_table::Table;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use crate::support::{HOUR, Site, assert_fails};

macro_rules! on_each_store {
    ($($case:ident),* $(,)?) => {$(
        mod $case {
            #[tokio::test]
            async fn folder() {
                super::$case(super::Site::folder().await).await;
            }

            #[tokio::test]
            async fn s3() {
                super::$case(super::Site::s3().await).await;
            }

            #[tokio::test]
            #[ignore = "needs a server: see CONTRIBUTING.md"]
            async fn real_s3() {
                super::$case(super::Site::real_s3().await).await;
            }
        }
    )*};
}

on_each_store!(
    versions_only_go_up,
    appending_equals_loading_at_once,
    an_append_must_have_the_table_s_shape,
    appends_at_once_all_arrive,
    a_load_that_would_undo_another_fails,
    a_query_keeps_its_version_for_the_grace_period,
    vacuuming_spares_running_loads_and_clears_dead_ones,
    shards_that_no_manifest_lists_are_kept_and_reported,
    damage_is_named,
    a_damaged_manifest_stops_nothing_else,
    earlier_versions_come_back_while_they_are_kept,
    indexes_follow_loads_and_outlive_vacuums,
    the_cache_is_shared_by_versions_and_bounded,
    names_ignore_case_and_stay_in_the_store,
);

async fn versions_only_go_up(site: Site) {
    assert_fails(site.load(Append, &["1"]).await, "the store has no tables");
    let first = site.load(Create, &["1", "2", "3"]).await.unwrap();
    assert_eq!((first.version, first.rows, first.shards), (1, 3, 2));
    assert_eq!(site.store.tables().await.unwrap(), [first]);
    assert_fails(site.load(Create, &["4"]).await, "exists already");
    assert_eq!(site.load(Replace, &[]).await.unwrap().version, 2);
    assert!(site.cells().await.is_empty());

    site.store.drop_table("T").await.unwrap();
    assert_fails(site.store.drop_table("t").await, "no table \"t\"");
    assert_eq!(site.store.tables().await.unwrap(), []);
    site.let_time_pass().await;
    site.vacuum(HOUR).await.unwrap();
    assert_eq!(
        (
            site.files("shards").await.len(),
            site.files("versions").await.len()
        ),
        (0, 1)
    );
    assert_eq!(site.load(Create, &["5"]).await.unwrap().version, 4);
    assert_eq!(site.cells().await, ["5"]);
}

async fn appending_equals_loading_at_once(site: Site) {
    let huge = "9".repeat(37);
    let families: [&[&str]; 4] = [
        &["", "7", "-1.25", "999999", "0.001"],
        &["", "1", "0.001", &huge],
        &["", "2024-02-29", "1999-12-31"],
        &["", "", "1", "2024-02-29", "007", " Zürich "],
    ];
    let mut rng = StdRng::seed_from_u64(3);
    for family in families.repeat(4) {
        let mut all = Vec::new();
        for mode in [Replace, Append, Append] {
            let rows: Vec<_> = (0..rng.random_range(0..4))
                .map(|_| *family.choose(&mut rng).unwrap())
                .collect();
            site.load(mode, &rows).await.unwrap();
            all.extend(rows.iter().map(|cell| vec![cell.to_string()]));
        }
        let part = site.store.current("t").await.unwrap();
        let stored = Table {
            schema: (*part.schema).clone(),
            shards: site.cache(0).fetch(&part).await.unwrap(),
        };
        assert_eq!(stored, Table::from_rows("t", &["a"], all, 2).unwrap());
    }
}

async fn an_append_must_have_the_table_s_shape(site: Site) {
    let options = |mode, null: Option<&str>| LoadOptions {
        mode,
        null: null.map(String::from),
        ..LoadOptions::default()
    };
    let (create, append) = (options(Create, Some("NA")), options(Append, None));
    let store = &site.store;
    store
        .load("t", &["a"], &create)
        .await
        .unwrap()
        .commit()
        .await
        .unwrap();
    assert_fails(store.load("t", &["b"], &append).await, "column 1 is \"a\"");
    assert_fails(store.load("t", &["a", "b"], &append).await, "have 2");
    assert_fails(
        store.load("t", &["a"], &options(Append, Some("-"))).await,
        "marker is \"NA\"",
    );
    site.load(Append, &["NA", "4"]).await.unwrap();
    let schema = store.current("t").await.unwrap().schema;
    assert_eq!(
        (schema.key(0, "NA"), schema.key(0, "4.0").is_some()),
        (None, true)
    );

    let late = site.begin(Append, &["5"]).await.unwrap();
    store
        .load("t", &["b"], &options(Replace, None))
        .await
        .unwrap()
        .commit()
        .await
        .unwrap();
    assert_fails(late.commit().await, "column 1 is \"b\"");
}

async fn appends_at_once_all_arrive(site: Site) {
    site.load(Create, &["first"]).await.unwrap();
    let names = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let mut loads = Vec::new();
    for name in names {
        loads.push(site.begin(Append, &[name; 3]).await.unwrap().commit());
    }
    let mut versions: Vec<_> = join_all(loads)
        .await
        .into_iter()
        .map(Result::unwrap)
        .zip(names)
        .collect();
    versions.sort_by_key(|(table, _)| table.version);
    let mut expected = vec!["first"];
    expected.extend(versions.iter().flat_map(|(_, name)| [*name; 3]));
    site.let_time_pass().await;
    site.vacuum(HOUR).await.unwrap();
    assert_eq!(site.cells().await, expected);
    assert_eq!(
        site.files("shards").await.len() as u64 + 1,
        site.store.verify(None).await.unwrap().files
    );
}

async fn a_load_that_would_undo_another_fails(site: Site) {
    let one = site.begin(Create, &["1", "1"]).await.unwrap();
    let two = site.begin(Create, &["2", "2"]).await.unwrap();
    let (one, two) = tokio::join!(one.commit(), two.commit());
    let (winner, loser) = if one.is_ok() { ("1", two) } else { ("2", one) };
    assert_fails(loser, "changed by another command");
    assert_eq!(site.files("shards").await.len(), 1);

    let replacement = site.begin(Replace, &["3"]).await.unwrap();
    site.load(Append, &["4"]).await.unwrap();
    assert_fails(replacement.commit().await, "changed by another command");
    assert_eq!(site.cells().await, [winner, winner, "4"]);
}

async fn a_query_keeps_its_version_for_the_grace_period(site: Site) {
    site.load(Create, &["1", "2", "3"]).await.unwrap();
    site.let_time_pass().await;
    let pinned = site.store.current("t").await.unwrap();
    site.load(Append, &["4"]).await.unwrap();
    assert_eq!(site.vacuum(HOUR).await.unwrap().files, 0);
    assert_eq!(site.cells_of(&pinned).await, ["1", "2", "3"]);

    assert_eq!(site.vacuum(Duration::ZERO).await.unwrap().files, 1);
    assert_fails(site.cache(0).fetch(&pinned).await, "vacuumed");
    assert_eq!(site.cells().await, ["1", "2", "3", "4"]);
}

async fn vacuuming_spares_running_loads_and_clears_dead_ones(site: Site) {
    site.load(Create, &["1", "2"]).await.unwrap();
    let stalled = site.begin(Append, &["x", "x"]).await.unwrap();
    let mut slow = site.begin(Append, &["3", "4", "5"]).await.unwrap();
    site.let_time_pass().await;
    slow.push(["6"].into_iter()).await.unwrap();
    assert_eq!(site.vacuum(Duration::ZERO).await.unwrap().files, 1);
    slow.commit().await.unwrap();
    assert_fails(stalled.commit().await, "missing from the store");
    assert_eq!(site.cells().await, ["1", "2", "3", "4", "5", "6"]);
}

async fn shards_that_no_manifest_lists_are_kept_and_reported(site: Site) {
    site.load(Create, &["1", "2"]).await.unwrap();
    site.load(Append, &["3", "4"]).await.unwrap();
    site.let_time_pass().await;
    let shards = site.files("shards").await;
    for (manifest, orphans) in site.files("versions").await.iter().rev().zip([1, 2]) {
        site.remove(manifest).await;
        let done = site.vacuum(Duration::ZERO).await.unwrap();
        assert_eq!(
            (done.files, done.orphans),
            (0, vec![("tables/t/shards".into(), orphans)])
        );
        assert_eq!(site.files("shards").await, shards);
    }
    let options = VacuumOptions {
        delete_orphans: true,
        ..Default::default()
    };
    assert_eq!(site.store.vacuum(options).await.unwrap().files, 2);
}

#[cfg(unix)]
#[tokio::test]
async fn an_entry_that_cannot_be_examined_stops_vacuuming_and_queries() {
    let site = Site::folder().await;
    site.load(Create, &["1"]).await.unwrap();
    site.load(Replace, &["2"]).await.unwrap();
    site.let_time_pass().await;
    let (shards, newest) = (
        site.files("shards").await,
        &site.root.join(site.files("versions").await[1].as_ref()),
    );
    fs::remove_file(newest).unwrap();
    std::os::unix::fs::symlink("unmounted", newest).unwrap();
    assert_fails(site.vacuum(Duration::ZERO).await, "cannot list");
    let fresh = hushql_store::Store::open(site.root.to_str().unwrap()).unwrap();
    assert_fails(fresh.current("t").await, "2.manifest");
    assert_eq!(site.files("shards").await, shards);
}

async fn damage_is_named(site: Site) {
    site.load(Create, &["1", "2", "3", "4"]).await.unwrap();
    let part = site.store.current("t").await.unwrap();
    let files = site.files("shards").await;
    let [sound, neighbour] = [site.read(&files[0]).await, site.read(&files[1]).await];
    let name = files[0].filename().unwrap();
    let flipped = [&sound[..sound.len() - 1], b"9"].concat();
    let cache = site.cache(1 << 20);
    for damaged in [&flipped[..], &sound[..70], &sound.repeat(2), &neighbour] {
        site.write(&files[0], damaged).await;
        assert_fails(
            cache.fetch(&part).await,
            &format!("{name} fails its checksum"),
        );
    }
    site.write(&files[0], &sound).await;
    assert_eq!(cache.fetch(&part).await.unwrap().len(), 2);

    let mut wrong = part.clone();
    wrong.spans[1].count = 1;
    assert_eq!(
        cache.fetch(&wrong).await.unwrap_err().kind,
        FailureKind::Missing
    );

    site.write(&site.files("versions").await[0], b"{}").await;
    assert_fails(
        site.store.current("t").await,
        "1.manifest fails its checksum",
    );
    site.let_time_pass().await;
    assert!(site.vacuum(HOUR).await.unwrap().skipped[0].contains("fails its checksum"));
    assert_eq!(site.files("shards").await, files);
}

async fn the_cache_is_shared_by_versions_and_bounded(site: Site) {
    let wide = "x".repeat(1000);
    site.load(Create, &[wide.as_str(); 8]).await.unwrap();
    let cache = site.cache(5000);
    let first = cache
        .fetch(&site.store.current("t").await.unwrap())
        .await
        .unwrap();
    let held: Vec<_> = first
        .iter()
        .map(|shard| Arc::strong_count(shard) > 1)
        .collect();
    assert_eq!(held, [false, false, true, true]);
    site.load(Append, &["y"]).await.unwrap();
    let second = cache
        .fetch(&site.store.current("t").await.unwrap())
        .await
        .unwrap();
    assert!(Arc::ptr_eq(&first[2], &second[2]) && Arc::ptr_eq(&first[3], &second[3]));
    assert_eq!(second[4].cell(0, 0), "y");
}

async fn names_ignore_case_and_stay_in_the_store(site: Site) {
    let (store, options) = (&site.store, LoadOptions::default());
    let long = "é".repeat(127);
    for name in ["Städte", "stdte", &long] {
        store
            .load(name, &["a"], &options)
            .await
            .unwrap()
            .commit()
            .await
            .unwrap();
    }
    assert_eq!(
        store.current("STA\u{308}DTE").await.unwrap().schema.table,
        "Städte"
    );
    assert_fails(
        store.load("STÄDTE", &["a"], &options).await,
        "exists already",
    );
    for name in [
        "",
        "..",
        "../stdte",
        "/stdte",
        "stdte/.",
        "a\\b",
        "a\0",
        &"x".repeat(256),
    ] {
        assert_fails(
            store.load(name, &["a"], &options).await,
            "cannot name a table",
        );
        let failure = store.current(name).await.unwrap_err();
        assert_eq!(failure.kind, FailureKind::Refused);
        assert!(failure.message.contains("\"Städte\""), "{failure}");
    }
    assert_eq!(store.tables().await.unwrap().len(), 3);
}

#[tokio::test]
async fn a_store_that_fills_up_keeps_the_old_version() {
    // The second shard fails, or else the manifest.
    for room in [1, 2] {
        let site = Site::s3().await;
        site.load(Create, &["old"]).await.unwrap();
        site.faults.lock().await.room = Some(room);
        assert_fails(site.load(Replace, &["1", "2", "3"]).await, "cannot write");
        assert_eq!(site.cells().await, ["old"]);
    }
}

#[tokio::test]
async fn a_commit_outlasts_conflicts_and_an_outage() {
    let mut site = Site::s3().await;
    site.store = site.store.with_patience(HOUR);
    site.faults.lock().await.refusals = [409, 409, 503, 503, 503, 503, 503, 503]
        .map(|code| code.try_into().unwrap())
        .into();
    assert_eq!(site.load(Create, &["1"]).await.unwrap().version, 1);
    assert!(site.faults.lock().await.refusals.is_empty());
}

#[tokio::test]
async fn a_commit_whose_answer_is_lost_counts_once() {
    let site = Site::s3().await;
    site.load(Create, &["1"]).await.unwrap();
    site.faults.lock().await.lose_an_answer = true;
    assert_eq!(site.load(Append, &["2"]).await.unwrap().version, 2);
    assert_eq!(site.cells().await, ["1", "2"]);
}

async fn indexes_follow_loads_and_outlive_vacuums(site: Site) {
    let segments = |table: TableInfo| -> Vec<_> {
        let indexes = table.schema.indexes.iter();
        indexes.map(|index| index.segments.len()).collect()
    };
    let mut load = site
        .store
        .load("t", &["a"], &LoadOptions::default())
        .await
        .unwrap();
    for row in 0..1000 {
        load.push([&*format!("x{row}")].into_iter()).await.unwrap();
    }
    load.commit().await.unwrap();
    assert_fails(
        site.store.add_index("t", "upper(a)").await,
        "no key for an index",
    );
    site.store.add_index("t", "a").await.unwrap();
    assert_eq!(
        segments(site.store.add_index("t", "lower(A)").await.unwrap()),
        [1, 1]
    );
    for _ in 0..2 {
        assert_eq!(segments(site.load(Append, &["y"]).await.unwrap()), [2, 2]);
    }
    assert_eq!(segments(site.load(Replace, &["z"]).await.unwrap()), [1, 1]);
    assert_eq!(
        segments(site.store.drop_index("t", "a").await.unwrap()),
        [1]
    );
    assert_fails(site.store.drop_index("t", "a").await, "no index");

    site.let_time_pass().await;
    site.vacuum(HOUR).await.unwrap();
    // A shard, a tile and a directory.
    assert_eq!(site.files("shards").await.len(), 3);
    let (part, reader) = (
        site.store.current("t").await.unwrap(),
        IndexReader::new(site.store),
    );
    for file in [None, Some(0)] {
        reader
            .read(&part, part.schema.indexes[0].segments[0].salt, file)
            .await
            .unwrap();
    }
}

async fn a_damaged_manifest_stops_nothing_else(site: Site) {
    let damage = async || {
        site.write(&site.files("versions").await.pop().unwrap(), b"{}")
            .await
    };
    site.load(Create, &["1"]).await.unwrap();
    site.store
        .load("other", &["a"], &LoadOptions::default())
        .await
        .unwrap()
        .commit()
        .await
        .unwrap();
    site.load(Append, &["2"]).await.unwrap();
    damage().await;
    let (tables, unreadable) = site.store.survey().await.unwrap();
    assert_eq!(
        (&*tables[0].name, tables.len(), unreadable.len()),
        ("other", 1, 1)
    );
    assert_fails(site.load(Append, &["3"]).await, "checksum");
    assert_eq!(site.store.verify(None).await.unwrap().faults.len(), 1);
    assert_eq!(site.store.rollback("t", None).await.unwrap().version, 3);
    assert_eq!(site.cells().await, ["1"]);
    damage().await;
    assert_eq!(site.load(Replace, &["4"]).await.unwrap().version, 4);
    damage().await;
    assert_eq!(site.store.drop_table("t").await.unwrap(), None);
    assert!(
        site.vacuum(Duration::ZERO)
            .await
            .unwrap()
            .skipped
            .is_empty()
    );
    assert_eq!(site.load(Create, &["5"]).await.unwrap().version, 6);
}

async fn earlier_versions_come_back_while_they_are_kept(site: Site) {
    for row in ["1", "2", "3"] {
        site.load(Replace, &[row]).await.unwrap();
    }
    site.store
        .vacuum(VacuumOptions {
            keep: 1,
            ..Default::default()
        })
        .await
        .unwrap();
    assert_fails(site.store.rollback("t", Some(1)).await, "lost files");
    assert_fails(site.store.rollback("t", Some(9)).await, "not in the store");
    site.store.rollback("t", None).await.unwrap();
    site.vacuum(Duration::ZERO).await.unwrap();
    assert_eq!(site.cells().await, ["2"]);
    let history = site.store.history("t").await.unwrap();
    let whole: Vec<_> = history.iter().map(|version| version.is_whole).collect();
    assert_eq!(
        (&whole[..], &*history[3].action),
        (&[false, false, false, true][..], "rollback to 2")
    );
}
