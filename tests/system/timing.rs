//! A server that makes up its schema can time the client, so what a guess changes must wait for the close.

use std::fs::{self, File};
use std::process::Stdio;
use std::sync::Arc;

use hushql::local::{self, Table};
use hushql::{Client, Error, Options};
use hushql_common::schema::MAX_NAME_BYTES;
use hushql_common::wire::Response;

use crate::processes::Store;
use crate::support::hushql;
use crate::tap::on_responses;

fn serve(second_column: &str) -> local::Server {
    let rows = [vec!["a".into(), "b".into()]];
    let table = Table::from_rows("t", &["k", second_column], rows, 9).unwrap();
    local::start_with_indexes(table, &["k"], 1).unwrap()
}

#[test]
fn a_right_guess_makes_no_words_until_the_answer_is_read() {
    let padded = "v".repeat(MAX_NAME_BYTES);
    let server = serve(&padded);
    let sql = format!("SELECT * FROM t WHERE k = 'a' AND {padded} = 'secret'");
    let prepare_with_guess = |guess: &'static str| {
        let guessing = on_responses(server.clone(), move |response| {
            if let Response::Schema(schema) = response {
                Arc::make_mut(schema).null = Some(guess.into());
            }
        });
        let client = Client::new(guessing);
        let mut query = None;
        let allocated = allocation_counter::measure(|| {
            query = Some(client.prepare(&sql, &Options::default()).unwrap());
        });
        let answer = query.unwrap().run_with_fresh_keys(|_| {}).unwrap();
        (allocated.bytes_total, answer.warnings)
    };
    // The first query also fills what a process makes only once.
    prepare_with_guess("public");
    let (bytes_if_wrong, no_warnings) = prepare_with_guess("public");
    let (bytes_if_right, warnings) = prepare_with_guess("secret");
    assert!(no_warnings.is_empty() && warnings[0].contains("stands for NULL"));
    let difference = bytes_if_right.abs_diff(bytes_if_wrong);
    assert!(difference < MAX_NAME_BYTES as u64 / 2, "{difference}");
}

#[test]
fn the_command_prints_a_warning_only_once_the_conversation_is_over() {
    let store = Store::with_table("k,v\n1,2\n", 9);
    let workers = [store.worker()];
    let coordinator = store.coordinator(&workers);
    let log = store.path().with_file_name("stderr");
    // The query cannot end while its worker is stopped.
    let mut command = hushql();
    command
        .args(["query", "--server", &coordinator.url()])
        .arg("SELECT * FROM t WHERE k = 'one'")
        .stdout(Stdio::null())
        .stderr(File::create(&log).unwrap());
    workers[0].signal("STOP");
    let mut client = command.spawn().unwrap();
    coordinator.await_log("query started", 1);
    let printed_meanwhile = fs::read_to_string(&log).unwrap();
    workers[0].signal("CONT");
    client.wait().unwrap();
    assert_eq!(printed_meanwhile, "");
    assert!(fs::read_to_string(&log).unwrap().contains("holds numbers"));
}

#[test]
fn an_absurd_name_is_refused_in_a_schema_and_cut_short_by_an_honest_server() {
    let absurd = "é".repeat(MAX_NAME_BYTES);
    let server = serve(&absurd);
    let sql = "SELECT * FROM t WHERE k = 'a'";
    let query = Client::new(server.clone()).prepare(sql, &Options::default());
    let answer = query.unwrap().run_with_fresh_keys(|_| {}).unwrap();
    assert_eq!(answer.rows, [["a", "b"]]);
    assert!(answer.header[1].ends_with("éé… 2"));

    let padding = on_responses(server, move |response| {
        if let Response::Schema(schema) = response {
            Arc::make_mut(schema).columns[1].name = absurd.clone();
        }
    });
    let outcome = Client::new(padding).prepare(sql, &Options::default());
    assert!(matches!(outcome, Err(Error::Damaged(cause)) if cause.contains("column's name")));
}
