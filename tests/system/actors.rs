//! The actors' own behaviour and limits, under the scripted plan.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use futures::StreamExt;
use futures::executor::block_on;
use hushql::local::{self, MemoryTable, Server};
use hushql::{Bytes, Client, Error, Options, Transport};
use hushql_actor::Link;
use hushql_common::wire::{
    FailureKind, Order, QueryId, Report, Request, Response, Step, TablePart,
};
use hushql_coordinator::{Catalog, Coordinator, Limits, WorkerHandle};
use hushql_worker::Worker;

use crate::scripted::{
    KEYS, RANKS, Scripted, ask, begin, describe, failure, next, numbers, opening, query, reply,
    run, table,
};

#[test]
fn each_task_gets_the_sum_of_the_totals_before_it() {
    let (server, ..) = start(3);
    assert_eq!(reply(run(&server, "rank")), (RANKS.into(), 3));
}

#[test]
fn a_count_skips_the_select_phase() {
    let (server, ..) = start(2);
    assert_eq!(reply(run(&server, "count")).0, [5]);
}

#[test]
fn keys_are_asked_for_and_loaded_once() {
    let (server, scripted, _) = start(3);
    run(&server, "rank");
    assert!(matches!(
        ask(&mut *describe(&server), query("rank")),
        Response::Reply { .. }
    ));
    assert_eq!(scripted.key_loads.load(SeqCst), 1);
}

#[test]
fn a_panic_fails_one_query_and_names_the_worker() {
    let (server, ..) = start(1);
    let failure = failure(run(&server, "panic"));
    assert!(
        failure.kind == FailureKind::Internal && failure.message.starts_with("worker 1"),
        "{failure}"
    );
    assert!(matches!(run(&server, "rank"), Response::Reply { .. }));
}

#[test]
fn dropping_the_conversation_cancels_the_work() {
    let (server, _, events) = start(1);
    let conversation = begin(&server, "wait");
    assert_eq!(events.recv(), Ok("waiting"));
    drop(conversation);
    assert_eq!(events.recv(), Ok("cancelled"));
}

#[test]
fn bad_requests_are_refused_and_the_server_goes_on() {
    let (server, ..) = start(1);
    let invalid = |response, cause| {
        let failure = failure(response);
        assert!(
            failure.kind == FailureKind::Invalid && failure.message.contains(cause),
            "{failure}"
        );
    };
    invalid(
        ask(&mut *server.open().unwrap(), query("rank")),
        "out of turn",
    );

    let mut conversation = server.open().unwrap();
    conversation.send(Bytes::from_static(b"noise")).unwrap();
    invalid(next(&mut *conversation), "checksum");
    assert!(conversation.receive().is_err());

    let mut conversation = describe(&server);
    ask(&mut *conversation, query("rank"));
    invalid(
        ask(
            &mut *conversation,
            Request::Keys(Bytes::from_static(b"other")),
        ),
        "not those",
    );

    assert!(matches!(run(&server, "rank"), Response::Reply { .. }));
}

#[test]
fn no_worker_is_a_failure() {
    let (server, ..) = start(0);
    assert_eq!(failure(run(&server, "rank")).kind, FailureKind::Unavailable);
}

#[test]
fn a_query_over_the_limit_is_refused_at_once() {
    let limits = Limits {
        queries_at_once: 1,
        ..Limits::default()
    };
    let (server, _, events) = start_limited(limits, Default::default());
    let running = begin(&server, "wait");
    assert_eq!(events.recv(), Ok("waiting"));
    let refusal = failure(run(&server, "rank"));
    assert!(
        refusal.kind == FailureKind::Busy && refusal.message.contains("limit of 1 queries"),
        "{refusal}"
    );
    drop(running);
    assert_eq!(events.recv(), Ok("cancelled"));
    assert_eq!(reply(run(&server, "rank")).0, RANKS);
}

#[test]
fn a_client_over_the_limit_is_refused_at_once() {
    let limits = Limits {
        clients_at_once: 1,
        ..Limits::default()
    };
    let (server, ..) = start_limited(limits, Default::default());
    let mut first = describe(&server);
    let refusal = failure(next(&mut *server.open().unwrap())).message;
    assert!(refusal.contains("limit of 1 clients"), "{refusal}");
    let typed = Client::new(server.clone()).prepare("SELECT * FROM t", &Options::default());
    assert!(matches!(typed, Err(Error::Busy(_))), "{typed:?}");
    ask(&mut *first, query("rank"));
    assert_eq!(reply(ask(&mut *first, Request::Keys(KEYS))).0, RANKS);
    drop(first);
    assert_eq!(reply(run(&server, "rank")).0, RANKS);
}

#[test]
fn a_silent_client_loses_its_seat() {
    let limits = Limits {
        queries_at_once: 1,
        client_silence: Duration::from_secs(2),
        ..Limits::default()
    };
    let (server, ..) = start_limited(limits, Default::default());
    let mut silent = [server.open().unwrap(), describe(&server), describe(&server)];
    assert!(matches!(
        ask(&mut *silent[2], query("rank")),
        Response::NeedKeys
    ));
    for conversation in &mut silent {
        let cause = failure(next(&mut **conversation)).message;
        assert!(cause.contains("no request came"), "{cause}");
    }
    assert_eq!(reply(run(&server, "rank")).0, RANKS);
}

#[test]
fn a_client_that_is_silent_or_out_of_turn_in_a_round_frees_its_workers() {
    let limits = Limits {
        client_silence: Duration::from_secs(2),
        ..Limits::default()
    };
    let one_task = hushql_worker::Limits {
        open_tasks: 1,
        ..Default::default()
    };
    let (server, ..) = start_limited(limits, one_task);
    let mut silent = begin(&server, "ask");
    assert!(matches!(next(&mut *silent), Response::Step(_)));
    assert!(
        failure(next(&mut *silent))
            .message
            .contains("no request came")
    );

    let mut confused = describe(&server);
    ask(&mut *confused, query("ask"));
    assert!(
        failure(ask(&mut *confused, Request::Keys(KEYS)))
            .message
            .contains("out of turn")
    );

    let mut prompt = describe(&server);
    ask(&mut *prompt, query("ask"));
    assert_eq!(
        reply(ask(&mut *prompt, Request::Step(Step::default()))).0,
        RANKS
    );
}

#[test]
fn a_query_must_name_a_plan_and_the_keys_that_it_takes() {
    let (server, ..) = start(1);
    let (mut unknown, mut keyless) = (opening("rank"), opening("rank"));
    (unknown.plan, keyless.keys) = ("other".into(), None);
    for (query, kind) in [
        (unknown, FailureKind::Refused),
        (keyless, FailureKind::Invalid),
    ] {
        assert_eq!(
            failure(ask(&mut *describe(&server), Request::Query(query))).kind,
            kind
        );
    }
}

#[test]
fn a_long_task_holds_up_no_other() {
    let (server, _, events) = start_limited(Limits::default(), Default::default());
    let _long = begin(&server, "wait");
    assert_eq!(events.recv(), Ok("waiting"));
    assert_eq!(reply(run(&server, "rank")).0, RANKS);
}

#[test]
fn a_task_queues_for_its_turn_and_sends_heartbeats_meanwhile() {
    let limits = hushql_worker::Limits {
        tasks_at_once: 1,
        ..Default::default()
    };
    let (server, worker, events) = start_limited(Limits::default(), limits);
    let first = begin(&server, "wait");
    assert_eq!(events.recv(), Ok("waiting"));
    let mut second = open_task(&*worker, "wait", |_| {});
    for _ in 0..3 {
        assert!(matches!(
            block_on(second.inbox.next()),
            Some(Ok(Report::Progress(_)))
        ));
    }
    drop(first);
    assert_eq!(
        [events.recv(), events.recv()],
        [Ok("cancelled"), Ok("waiting")]
    );
}

#[test]
fn a_task_between_its_phases_keeps_no_other_from_computing() {
    let limits = hushql_worker::Limits {
        tasks_at_once: 1,
        open_tasks: 2,
        ..Default::default()
    };
    let (_server, worker, _) = start_limited(Limits::default(), limits);
    let mut tasks = [(); 2].map(|()| {
        let mut task = open_task(&*worker, "rank", |_| {});
        assert!(matches!(report(&mut task), Report::Step(_)));
        task
    });
    let third = report(&mut open_task(&*worker, "rank", |_| {}));
    assert!(matches!(third, Report::Failed(busy) if busy.is_unavailable()));
    for task in tasks.iter_mut().rev() {
        assert!(matches!(
            block_on(task.inbox.next()),
            Some(Ok(Report::Progress(_)))
        ));
        task.outbox.send(Order::Step(numbers([0])));
        assert!(matches!(report(task), Report::Step(_)));
    }
}

#[test]
fn a_worker_checks_the_table_that_it_is_sent() {
    let (_server, worker, _) = start_limited(Limits::default(), Default::default());
    let damages: [fn(&mut TablePart); 3] = [
        |part| Arc::make_mut(&mut part.schema).columns.clear(),
        |part| part.spans.push(part.spans[0]),
        |part| part.spans[2].count = u64::MAX,
    ];
    for damage in damages {
        let report = report(&mut open_task(&*worker, "rank", damage));
        assert!(matches!(report, Report::Failed(failure) if failure.kind == FailureKind::Invalid));
    }
}

type Events = mpsc::Receiver<&'static str>;
type Task = Link<Order, Report>;

fn start(workers: usize) -> (Server, Scripted, Events) {
    let (scripted, events) = Scripted::new();
    let (plan, table) = (
        Arc::new(scripted.clone()),
        Arc::new(MemoryTable::new(table())),
    );
    let server = local::start_with(vec![plan.clone()], vec![plan], table, workers).unwrap();
    (server, scripted, events)
}

/// A coordinator and its one worker.
fn start_limited(
    limits: Limits,
    worker_limits: hushql_worker::Limits,
) -> (Server, Arc<dyn WorkerHandle>, Events) {
    let ((scripted, events), (started, worker)) = (Scripted::new(), mpsc::channel());
    let server = local::host(move || {
        let table = Arc::new(MemoryTable::new(table()));
        let worker = Worker::new(
            vec![Arc::new(scripted.clone())],
            worker_limits,
            Arc::new(()),
        );
        let worker = local::start_worker("1".into(), worker);
        started.send(worker.clone()).unwrap();
        Coordinator::new(
            vec![Arc::new(scripted)],
            table,
            Arc::new(vec![worker]),
            limits,
            Arc::new(()),
        )
    });
    (server.unwrap(), worker.recv().unwrap(), events)
}

/// Sends a worker the whole table, as another coordinator would.
fn open_task(worker: &dyn WorkerHandle, script: &str, change: fn(&mut TablePart)) -> Task {
    let mut part = block_on(MemoryTable::new(table()).current("t")).unwrap();
    change(&mut part);
    let task = worker.open();
    task.outbox.send(Order::Open {
        id: QueryId::random(),
        part,
        query: opening(script),
    });
    task
}

/// The worker's next result, once it has the keys.
fn report(task: &mut Task) -> Report {
    loop {
        match block_on(task.inbox.next()).unwrap().unwrap() {
            Report::Progress(_) | Report::Piece(_) => {}
            Report::NeedKeys => task.outbox.send(Order::Keys(KEYS)),
            report => return report,
        }
    }
}
