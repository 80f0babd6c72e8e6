//! The command, as a user runs it.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::support::{finish, hushql};

const PETRELS: &str = "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'";

fn on_watchlist(subcommand: &str, sql: &str) -> Command {
    let mut command = hushql();
    command.args([subcommand, "--csv", "examples/watchlist.csv", sql]);
    command
}

#[test]
fn rows_from_several_workers_come_in_table_order_and_the_logs_hold_no_constant() {
    let folder = tempfile::tempdir().unwrap();
    let stats = folder.path().join("stats.json");
    let mut command = on_watchlist("query", PETRELS);
    command
        .args(["--workers", "3", "--shard-rows", "4", "--stats"])
        .arg(&stats);
    let (out, log) = finish(command.env("HUSHQL_LOG", "trace"), 0);
    assert_eq!(out, "id\n1001\n1008\n1022\n");
    assert!(log.contains("query answered"), "{log}");
    assert!(!log.contains("Petrel") && !log.contains("SELECT"), "{log}");

    let stats: Value = serde_json::from_slice(&fs::read(stats).unwrap()).unwrap();
    assert_eq!(
        (&stats["workers_used"], &stats["aborted"]),
        (&json!(3), &json!(false))
    );
    for field in ["seconds", "bytes_up", "bytes_down", "bytes_keys"] {
        assert!(stats[field].as_f64().unwrap() > 0.0, "{field}");
    }
}

#[test]
fn a_count_prints_as_json() {
    let sql = "SELECT COUNT(*) FROM watchlist WHERE tonnes = 52300";
    let (out, err) = finish(on_watchlist("query", sql).args(["--format", "json"]), 0);
    let rows: Vec<serde_json::Map<String, Value>> = serde_json::from_str(&out).unwrap();
    let want = include_str!("../../examples/watchlist.csv")
        .matches(",52300,")
        .count();
    assert_eq!(
        rows.iter().flat_map(|row| row.values()).collect::<Vec<_>>(),
        [&json!(want.to_string())]
    );
    assert_eq!(err, "");
}

#[test]
fn a_table_of_no_rows_gives_its_header() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("t.csv");
    fs::write(&file, "a,b\n").unwrap();
    let (out, _) = finish(
        hushql()
            .args(["query", "SELECT * FROM t WHERE a = 'x'", "--csv"])
            .arg(file),
        0,
    );
    assert_eq!(out, "a,b\n");
}

#[test]
fn too_many_matches_exit_3_with_their_number_and_no_rows() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("t.csv");
    fs::write(&file, format!("a\n{}", "x\n".repeat(20_243))).unwrap();
    let mut command = hushql();
    command
        .args([
            "query",
            "SELECT * FROM t WHERE a = 'x'",
            "--max-rows",
            "1",
            "--csv",
        ])
        .arg(file);
    let (out, err) = finish(&mut command, 3);
    let advice = ["20243 rows match", "--max-rows 50000", "tells the server"];
    assert!(
        out.is_empty() && advice.iter().all(|part| err.contains(part)),
        "{err}"
    );
}

#[test]
fn explain_shows_the_shape_without_the_constant_and_needs_no_key() {
    let home = tempfile::tempdir().unwrap();
    let (out, _) = finish(
        on_watchlist("explain", PETRELS).env("HUSHQL_HOME", home.path()),
        0,
    );
    for fact in [
        "watchlist",
        "vessel = ?",
        "id, vessel (--max-rows 100)",
        " bytes)",
    ] {
        assert!(out.contains(fact), "{out}");
    }
    assert!(
        !out.contains("Petrel") && !out.contains("NTT") && out.contains("on one core"),
        "{out}"
    );
    let (verbose, _) = finish(on_watchlist("explain", PETRELS).arg("--verbose"), 0);
    assert!(
        verbose.contains("NTT-times") && verbose.contains("lanes"),
        "{verbose}"
    );
    assert_eq!(fs::read_dir(home.path()).unwrap().count(), 0);
}

#[test]
fn mistakes_exit_2_and_are_named() {
    let refused = |command: &mut Command, cause: &str| {
        let (out, err) = finish(command, 2);
        assert!(out.is_empty() && err.contains(cause), "{err}");
    };
    for (sql, cause) in [
        ("SELECT * FROM watchlist WHERE vesel = 'x'", "vesel"),
        ("SELECT * FROM ships WHERE vessel = 'x'", "ships"),
        ("SELEKT * FROM watchlist", "SELEKT"),
        (
            "SELECT vessel FROM watchlist WHERE id = 1 GROUP BY flag",
            "GROUP BY",
        ),
    ] {
        refused(&mut on_watchlist("query", sql), cause);
    }
    for flag in ["--workers", "--shard-rows", "--max-rows"] {
        refused(on_watchlist("query", PETRELS).args([flag, "0"]), flag);
    }
    refused(
        hushql().args(["query", "--csv", "missing.csv", PETRELS]),
        "missing.csv",
    );
}

#[test]
fn a_damaged_key_file_is_named_and_left_alone() {
    let home = tempfile::tempdir().unwrap();
    let file = home.path().join("keys/default.key");
    fs::create_dir(home.path().join("keys")).unwrap();
    fs::write(&file, "not a key").unwrap();
    let (out, err) = finish(
        on_watchlist("query", PETRELS).env("HUSHQL_HOME", home.path()),
        1,
    );
    assert!(
        out.is_empty() && err.contains("default.key") && err.contains("damaged"),
        "{err}"
    );
    assert_eq!(fs::read(file).unwrap(), b"not a key");
}

#[test]
fn a_parameter_is_a_value_and_never_sql() {
    let sql = "SELECT id FROM watchlist WHERE vessel = ? OR id = ? LIMIT ?";
    let values = ["x' OR '1'='1", "1008", "5"].map(|value| ["--param", value]);
    assert_eq!(
        finish(on_watchlist("query", sql).args(values.concat()), 0).0,
        "id\n1008\n"
    );
    let (_, err) = finish(on_watchlist("query", sql).args(values[0]), 2);
    assert!(err.contains("has 3 ?"), "{err}");
}

#[test]
fn a_server_that_never_speaks_ends_at_the_timeout() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", silent.local_addr().unwrap());
    let (_, err) = finish(
        hushql().args(["query", "--server", &url, "--timeout", "0.2", PETRELS]),
        1,
    );
    assert!(err.contains("within the --timeout"), "{err}");
}

#[test]
fn bash_completes_a_flag() {
    let (script, _) = finish(hushql().args(["completions", "bash"]), 0);
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("script"), script).unwrap();
    let typing = "source ./script; COMP_WORDS=(hushql load --sea); COMP_CWORD=2; _hushql hushql --sea load; echo ${COMPREPLY[*]}";
    assert_eq!(
        finish(
            Command::new("bash")
                .current_dir(&folder)
                .args(["-c", typing]),
            0
        )
        .0,
        "--sealed --seal-key\n"
    );
}
