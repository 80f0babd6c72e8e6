//! Each index is a way into a sealed table, so only the owner may choose them.

use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::guards::site::{Site, fails};
use crate::released::site_with;
use crate::support::finish;

const LOAD: &str = "load s.csv --sealed --seal-key key";

/// A site with the file `s.csv`, in which 60 names have 3 countries.
fn site() -> Site {
    let site = Site::new();
    let rows: String = (0..60).map(|n| format!("n{n},c{}\n", n % 3)).collect();
    site.write("s.csv", &format!("name,country\n{rows}"));
    site
}

/// Loads with these flags, and returns the keys of the table's indexes and the warnings.
fn load(site: &Site, flags: &str) -> (Vec<String>, String) {
    let (out, warnings) = finish(&mut site.command(&format!("{LOAD} {flags}")), 0);
    let notes = out.lines().filter_map(|line| line.split_once("index on "));
    (notes.map(|(_, key)| key.trim().into()).collect(), warnings)
}

fn first_manifest(site: &Site, table: &str) -> PathBuf {
    let path = format!("store/tables/{table}/versions/{:020}.manifest", 1);
    site.0.path().join(path)
}

/// Edits a table's first manifest, and makes its checksum right again.
fn edit_manifest(site: &Site, table: &str, edit: impl FnOnce(&mut String)) {
    let path = first_manifest(site, table);
    let mut content = fs::read_to_string(&path).unwrap().split_off(64);
    let before = content.clone();
    edit(&mut content);
    assert_ne!(content, before);
    let checksum = blake3::hash(content.as_bytes());
    fs::write(path, format!("{checksum}{content}")).unwrap();
}

#[test]
fn a_sealed_replacement_has_only_the_indexes_asked_for() {
    let site = site();
    finish(
        &mut site.command("load s.csv --index name --index country"),
        0,
    );
    fails(
        &mut site.command(&format!("{LOAD} --replace")),
        2,
        "give --index",
    );
    let (keys, warnings) = load(&site, "--replace --index name");
    assert_eq!(keys, ["name"]);
    assert!(warnings.contains("index on country is gone"), "{warnings}");
    assert_eq!(
        load(&site, "--replace"),
        (vec!["name".into()], String::new())
    );
    assert_eq!(
        load(&site, "--replace --index lower(name)").0,
        ["lower(name)"]
    );
}

#[test]
fn an_index_that_was_edited_in_the_store_is_neither_sealed_under_nor_served() {
    let site = site();
    load(&site, "--index name");
    edit_manifest(&site, "s", |content| {
        let (clear, seal) = content.split_once(r#""seal":"#).unwrap();
        let seal = seal.replace(r#""column":0"#, r#""column":1"#);
        *content = format!(r#"{clear}"seal":{seal}"#);
    });
    fails(
        &mut site.command(&format!("{LOAD} --replace")),
        2,
        "give --index",
    );
    fails(
        &mut site.command(&format!("{LOAD} --append")),
        2,
        "changed in the store",
    );
    let cluster = site.cluster("--seal-key key");
    let sql = "SELECT * FROM s WHERE country = 'c1'";
    fails(
        site.ask("query", &cluster).arg(sql),
        1,
        "changed in the store",
    );
}

#[test]
fn a_sealed_table_that_was_moved_to_another_name_is_not_served() {
    let site = site();
    load(&site, "--index name");
    let cluster = site.cluster("--seal-key key");
    let tables = site.0.path().join("store/tables");
    fs::rename(tables.join("s"), tables.join("u")).unwrap();
    let sql = "SELECT * FROM u WHERE name = 'n1'";
    fails(
        site.ask("query", &cluster).arg(sql),
        1,
        "describes another table",
    );
    edit_manifest(&site, "u", |content| {
        *content = content.replace(r#""name":"s""#, r#""name":"u""#);
    });
    fails(
        site.ask("query", &cluster).arg(sql),
        1,
        "changed in the store",
    );
}

#[test]
fn a_seal_of_the_first_version_vouches_for_no_index() {
    let site = site_with("v2/store", "v2/key");
    let row = "264,Bo,h264.test,10.9.9.0/24,00000000000000FF,2025-01-01,1.5";
    site.write(
        "s.csv",
        &format!("id,name,host,net,hash,day,amount\n{row}\n"),
    );
    assert!(
        load(&site, "--append")
            .1
            .contains("can be had by name or net")
    );
    assert_eq!(load(&site, "--append --index name --index net").1, "");
    fails(
        &mut site.command(&format!("{LOAD} --replace")),
        2,
        "give --index",
    );
}

#[test]
fn a_recorded_seal_of_the_second_version_vouches_for_its_index() {
    let site = site_with("sealed-2", "sealed-2/key");
    let cluster = site.cluster("--seal-key key");
    let sql = "SELECT k FROM s WHERE lower(name) = 'cy'";
    assert_eq!(finish(site.ask("query", &cluster).arg(sql), 0).0, "k\n1\n");
    site.write("s.csv", "k,name\n1,Cy\n");
    assert_eq!(load(&site, "--replace").0, ["lower(name)"]);
}

#[test]
fn few_distinct_keys_and_a_seal_key_without_a_ration_are_warned_of() {
    let site = site();
    let (_, warnings) = load(&site, "--index name --index country");
    assert_eq!(warnings.matches("few distinct keys").count(), 1);
    assert!(warnings.contains("on country has few distinct keys, 3 for 60 rows"));
    let warns_of_no_ration = |flags: &str| {
        let log = site.cluster(flags).log();
        let mut entries = log.lines().map(|line| line.parse::<Value>().unwrap());
        entries.any(|entry| entry["level"] == "WARN" && entry.to_string().contains("no ration"))
    };
    assert!(warns_of_no_ration("--seal-key key"));
    assert!(!warns_of_no_ration(
        "--seal-key key --sealed-keys-per-day 9"
    ));
    assert!(!warns_of_no_ration(""));
}
