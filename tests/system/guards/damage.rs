//! A table whose manifest is damaged is named wherever tables are listed, to those who may know.

use super::site::{Site, eventually, fails, succeeds};
use crate::support::finish;

/// Loads a table, and gives it a second manifest that is cut short.
fn add_damaged_table(site: &Site, name: &str) {
    finish(&mut site.command(&format!("load t.csv --table {name}")), 0);
    let mut folders = site
        .0
        .path()
        .join("store/tables")
        .read_dir()
        .unwrap()
        .flatten();
    let folder =
        folders.find(|folder| folder.file_name().to_str().unwrap().starts_with(&name[..4]));
    let manifest = folder
        .unwrap()
        .path()
        .join("versions/00000000000000000002.manifest");
    std::fs::write(manifest, "cut short").unwrap();
}

#[test]
fn status_names_a_damaged_table_to_the_tokens_that_may_read_it() {
    let site = Site::new();
    add_damaged_table(&site, "hurt");
    // The folder of this name ends in a hash.
    add_damaged_table(&site, "black-list");
    site.write("tokens", "all\nsome tables=t,Black-List\n");
    let cluster = site.start("cluster --token-file tokens");
    let ask = |command: &str, token: &str| {
        let mut command = site.ask(command, &cluster);
        command.env("HUSHQL_TOKEN", token);
        command
    };
    eventually(|| succeeds(&mut ask("status", "all")));
    for command in ["status", "schema"] {
        let (_, warnings) = finish(&mut ask(command, "all"), 0);
        assert!(
            warnings.contains("\"hurt\" cannot be read: its manifest is damaged"),
            "{warnings}"
        );
        assert!(warnings.contains("blacklist."), "{warnings}");
        let (out, warnings) = finish(&mut ask(command, "some"), 0);
        assert!(
            warnings.contains("\"Black-List\" cannot be read"),
            "{warnings}"
        );
        assert!(!(out + &warnings).contains("hurt"));
    }
}

#[test]
fn the_commands_on_a_store_name_a_damaged_table() {
    let site = Site::new();
    add_damaged_table(&site, "hurt");
    fails(&mut site.command("tables"), 1, "tables/hurt/");
    let (_, warnings) = finish(&mut site.command("schema --store store"), 0);
    assert!(warnings.contains("\"hurt\" cannot be read"), "{warnings}");
    fails(&mut site.command("verify hrut"), 2, "\"hurt\"");
}
