//! The store that commit bd9d998 wrote answers through each of its indexes, and takes further rows.

use std::fs;

use hushql::{Client, Options, Plan};

use super::{fixture, site_with};
use crate::support::{KEYS, finish};

/// The rows that were loaded, and then those that were appended.
fn rows() -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for file in ["v2/t.csv", "v2/more.csv"] {
        let text = fs::read_to_string(fixture(file)).unwrap();
        let lines = text.lines().skip(1);
        rows.extend(lines.map(|line| line.split(',').map(String::from).collect()));
    }
    rows
}

fn ask(client: &Client, sql: &str, plan: Plan) -> Vec<Vec<String>> {
    let options = Options::default().plan(plan).max_rows(500);
    let answer = client.prepare(sql, &options).unwrap().run(&KEYS).unwrap();
    assert_eq!(answer.stats.plan, plan, "{sql}");
    answer.rows
}

#[test]
fn each_kind_of_index_finds_loaded_and_appended_rows() {
    let site = site_with("v2/store", "v2/key");
    finish(&mut site.command("verify"), 0);
    let cluster = site.cluster("--seal-key key");
    let client = cluster.client();
    let rows = rows();
    for row in [&rows[7], &rows[262]] {
        let [id, name, host, net, hash, day, _] = &row[..] else {
            panic!("{row:?} is no row of the table");
        };
        let address = net.replace("0/24", "9");
        for question in [
            format!("t WHERE id = {id}.0"),
            format!("t WHERE name = '{name}'"),
            format!("t WHERE lower(name) = 'ada né{id}'"),
            format!("t WHERE loose(name) = 'NE{id}, Ada'"),
            format!("t WHERE domain(host) >>= 'https://www.{host}/'"),
            format!("t WHERE net >>= '{address}'"),
            format!("t WHERE hash = '0x{}'", hash.to_lowercase()),
            format!("t WHERE day = DATE '{day}'"),
            format!("s WHERE name = '{name}'"),
            format!("s WHERE net >>= '{address}'"),
        ] {
            let sql = format!("SELECT * FROM {question}");
            assert_eq!(ask(&client, &sql, Plan::Index), [&row[..]], "{sql}");
        }
    }
    for table in ["t", "s"] {
        let sql = format!("SELECT * FROM {table} WHERE name IN ('Ada Né7', 'Ada Né262', 'Bo')");
        let found = ask(&client, &sql, Plan::Batch);
        assert_eq!(found, [&rows[7][..], &rows[262]], "{sql}");
    }
    assert_eq!(ask(&client, "SELECT * FROM t LIMIT 500", Plan::Read), rows);
}

#[test]
fn clear_and_sealed_tables_take_further_rows() {
    let site = site_with("v2/store", "v2/key");
    let row = "264,Bo,h264.test,10.9.9.0/24,00000000000000FF,2025-01-01,1.5";
    site.write(
        "new.csv",
        &format!("id,name,host,net,hash,day,amount\n{row}\n"),
    );
    for flags in ["--table t", "--table s --sealed --seal-key key"] {
        finish(
            &mut site.command(&format!("load new.csv --append {flags}")),
            0,
        );
    }
    let cluster = site.cluster("--seal-key key");
    for table in ["t", "s"] {
        let sql = format!("SELECT id FROM {table} WHERE name IN ('Ada Né7', 'Ada Né262', 'Bo')");
        let found = ask(&cluster.client(), &sql, Plan::Index);
        assert_eq!(found, [["7"], ["262"], ["264"]], "{sql}");
    }
}
