//! `--early-abort` and `--reveal-count`, in one process and across real ones.

use std::sync::{Arc, Mutex};

use futures::future::LocalBoxFuture;
use hushql::local::{self, Table};
use hushql::{Answer, Bytes, Client, Error, Options, Transport};
use hushql_common::scan::{Ask, Outcome, Tell};
use hushql_common::wire::{Failure, KeyId, Request, Response, Step};

use crate::faults::connect;
use crate::processes::Store;
use crate::support::{KEYS, finish, hushql};
use crate::tap::{self, Watched, on_requests, on_responses};

fn both() -> Options {
    Options::default()
        .early_abort(true)
        .reveal_count(true)
        .max_rows(1)
}

fn ask(server: impl Transport + 'static, sql: &str, options: &Options) -> Result<Answer, Error> {
    Client::new(server).prepare(sql, options)?.run(&KEYS)
}

/// Rows 0, 1 and 2 have k = 0, 1 and 3, and the other 597 have k = 4.
fn server() -> local::Server {
    let row = |id: usize| vec![[0, 1, 3].get(id).unwrap_or(&4).to_string(), id.to_string()];
    local::start(
        Table::from_rows("t", &["k", "id"], (0..600).map(row), 300).unwrap(),
        2,
    )
    .unwrap()
}

#[test]
fn together_they_fetch_any_number_of_rows_each_under_a_key_of_its_own() {
    let used = Arc::new(Mutex::new(Vec::new()));
    let (server, seen) = (server(), used.clone());
    let watched = Watched::new(server, move |frame, sent| {
        if sent && let Request::Query(query) = tap::read(frame) {
            seen.lock().unwrap().push(query.keys.unwrap());
        }
    });
    let many = ask(watched.clone(), "SELECT id FROM t WHERE k = 4", &both()).unwrap();
    assert_eq!(
        many.rows,
        (3..600).map(|id| [id.to_string()]).collect::<Vec<_>>()
    );
    let absent = ask(
        watched.clone(),
        "SELECT COUNT(*) FROM t WHERE k = 2",
        &both(),
    )
    .unwrap();
    assert_eq!(absent.rows, [["0"]]);
    assert_eq!([many.stats.aborted, absent.stats.aborted], [false, true]);
    ask(
        watched,
        "SELECT COUNT(*) FROM t WHERE k = 2",
        &Options::default(),
    )
    .unwrap();

    let used: Vec<KeyId> = used.lock().unwrap().clone();
    assert!(used[0] != used[1] && used[0] != used[2] && used[1] != used[2]);
}

#[test]
fn a_count_of_zero_ends_the_query_without_a_reply() {
    let none = ask(
        server(),
        "SELECT id FROM t WHERE k = 2",
        &Options::default().reveal_count(true),
    )
    .unwrap();
    assert!(none.rows.is_empty() && none.stats.bytes_down < 100_000);
}

#[test]
fn a_server_cannot_ask_for_a_reaction_that_was_not_offered() {
    let sent = Arc::new(Mutex::new(0));
    let count = sent.clone();
    let nosy = Watched::new(server(), move |frame, is_sent| {
        *count.lock().unwrap() += usize::from(is_sent);
        if !is_sent && let Response::Reply { step, .. } = tap::read(frame) {
            *frame = tap::frame(Response::Step(
                Step::new(&Tell::Counts, step.ciphertexts).unwrap(),
            ));
        }
    });
    let error = ask(
        nosy,
        "SELECT COUNT(*) FROM t WHERE k = 1",
        &Options::default(),
    )
    .unwrap_err();
    assert!(error.to_string().contains("out of turn"), "{error}");
    assert_eq!(
        *sent.lock().unwrap(),
        3,
        "a description, a query and evaluation keys"
    );
}

#[test]
fn an_abort_starts_no_scan_and_workers_lost_in_either_round_cost_no_answer() {
    let store = Store::with_table("k,name\n1,ada\n0,bob\n3,cy\n1,dee\n0,eve\n1,fay\n", 2);
    let workers = [(); 3].map(|()| store.worker());
    let coordinator = store.coordinator(&workers);
    let flags = [
        "query",
        "--server",
        &coordinator.url(),
        "--early-abort",
        "--reveal-count",
    ];
    let (out, _) = finish(
        hushql().args(flags).arg("SELECT name FROM t WHERE k = 2"),
        0,
    );
    assert_eq!(out, "name\n");
    for worker in &workers {
        worker.await_log("task finished", 1);
        assert!(worker.logged("match started").is_empty());
    }

    // One worker dies as the keys leave for it, and one while it holds its flags for the client.
    let workers = Mutex::new(workers);
    let killer = Watched::new(connect(&coordinator), move |frame, sent| {
        if sent && matches!(tap::read(frame), Request::Keys(_)) {
            workers.lock().unwrap()[0].kill();
        } else if !sent
            && matches!(tap::read(frame), Response::Step(step) if matches!(step.head(), Ok(Tell::Counts)))
        {
            workers.lock().unwrap()[1].kill();
        }
    });
    let answer = ask(killer, "SELECT name FROM t WHERE k = 1", &both()).unwrap();
    assert_eq!(answer.rows, [["ada"], ["dee"], ["fay"]]);
    assert_eq!(answer.stats.workers_used, 1);
    coordinator.await_log("task redone", 1);
}

#[test]
fn explain_says_what_each_gives_away() {
    let sql = "SELECT id FROM watchlist WHERE vessel = 'Grey Petrel'";
    let explain = [
        "explain",
        "--csv",
        "examples/watchlist.csv",
        "--early-abort",
        "--reveal-count",
        sql,
    ];
    let (out, _) = finish(hushql().args(explain), 0);
    for leak in [
        "whether any row has vessel = ?",
        "about how many",
        "dishonest server",
        "this query alone",
    ] {
        assert!(out.contains(leak), "{out}");
    }
}

/// The client's outcome, and its decisions, when the server's first step is changed.
fn with_changed_step(
    options: &Options,
    change: fn(&mut Step),
) -> (Result<Answer, Error>, Vec<Ask>) {
    let decisions = Arc::new(Mutex::new(Vec::new()));
    let seen = decisions.clone();
    let changed = on_responses(server(), move |response| {
        if let Response::Step(step) = response {
            change(step);
        }
    });
    let watched = on_requests(changed, move |request| {
        if let Request::Step(step) = request {
            seen.lock().unwrap().push(step.head().unwrap());
        }
    });
    let outcome = ask(watched, "SELECT id FROM t WHERE k = 1", options);
    (outcome, decisions.lock().unwrap().clone())
}

#[test]
fn damage_in_a_round_trip_looks_like_an_abort_and_is_an_error_afterwards() {
    let spend_noise = |step: &mut Step| {
        let mut bytes = step.ciphertexts[0].to_vec();
        bytes[30_000..30_256]
            .iter_mut()
            .for_each(|byte| *byte ^= 0x55);
        step.ciphertexts[0] = bytes.into();
    };
    for options in [
        Options::default().early_abort(true),
        Options::default().reveal_count(true),
    ] {
        let (outcome, decisions) = with_changed_step(&options, spend_noise);
        assert!(matches!(outcome, Err(Error::Damaged(_))), "{outcome:?}");
        assert!(matches!(decisions[..], [Ask::Abort]));
    }
}

#[test]
fn too_few_or_too_many_ciphertexts_are_an_error_before_any_is_decrypted() {
    type Change = fn(&mut Step);
    let changes: [(bool, Change); 4] = [
        (true, |step| step.ciphertexts.clear()),
        (true, |step| {
            step.ciphertexts.truncate(step.ciphertexts.len() - 1)
        }),
        (true, |step| {
            *step = Step::new(&Tell::Membership { task_rows: None }, Vec::new()).unwrap()
        }),
        (false, |step| step.ciphertexts.push(Bytes::new())),
    ];
    for (early_abort, change) in changes {
        let options = Options::default()
            .early_abort(early_abort)
            .reveal_count(!early_abort);
        let (outcome, decisions) = with_changed_step(&options, change);
        assert!(matches!(outcome, Err(Error::Damaged(_))), "{outcome:?}");
        assert!(decisions.is_empty());
    }
}

#[test]
fn a_coordinator_refuses_too_few_products_from_a_worker() {
    struct Forgetful;
    impl hushql_worker::Plan for Forgetful {
        fn name(&self) -> &'static str {
            hushql_common::scan::NAME
        }

        fn run<'a>(
            &'a self,
            _: &'a mut hushql_worker::Task,
            _: Step,
        ) -> LocalBoxFuture<'a, Result<Step, Failure>> {
            Box::pin(async { Ok(Step::new(&Outcome::Share, Vec::new())?) })
        }
    }
    let table = Arc::new(local::MemoryTable::new(crate::scripted::table()));
    let plans = hushql_plans::on_coordinator(table.clone(), u64::MAX, Default::default());
    let server = local::start_with(plans, vec![Arc::new(Forgetful)], table, 1).unwrap();
    let options = Options::default().early_abort(true);
    let error = ask(server, "SELECT * FROM t WHERE a = 'x'", &options).unwrap_err();
    assert!(
        error.to_string().contains("sent 0 membership products"),
        "{error}"
    );
}

#[test]
fn a_column_of_nulls_has_no_key() {
    let table = Table::from_rows("t", &["k"], vec![vec![String::new()]; 3], 9).unwrap();
    let options = Options::default().early_abort(true);
    let answer = ask(
        local::start(table, 1).unwrap(),
        "SELECT * FROM t WHERE k = 'x'",
        &options,
    );
    assert!(answer.unwrap().stats.aborted);
}
