//! Runs brief passes on threads of their own, so that none waits behind a scan.
//!
//! A pass is bound by memory, so the queries that wait while one runs share the next.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{OnceLock, mpsc};
use std::thread;

use bytes::Bytes;
use futures::channel::oneshot;
use hushql_common::wire::Failure;
use hushql_lookup::pass::{self, Choices, Columns};
use hushql_lookup::shape::Shape;
use rayon::ThreadPoolBuilder;

/// One query's work on one segment.
pub(super) struct Job {
    pub shape: Shape,
    pub columns: Vec<Columns>,
    pub choices: Choices,
}

type Waiting = (Job, oneshot::Sender<Bytes>);

/// Its threads start with the first job, and end when it is dropped.
#[derive(Default)]
pub(super) struct Passes(OnceLock<Result<mpsc::Sender<Waiting>, Failure>>);

impl Passes {
    /// The job's sums.
    pub async fn run(&self, job: Job) -> Result<Bytes, Failure> {
        let (sender, sums) = oneshot::channel();
        let queue = self.0.get_or_init(start).as_ref().map_err(Failure::clone)?;
        let _ = queue.send((job, sender));
        sums.await
            .map_err(|_| Failure::internal("the computation panicked, which is a bug"))
    }
}

fn start() -> Result<mpsc::Sender<Waiting>, Failure> {
    let failed =
        |error: &dyn std::error::Error| Failure::unavailable(error).at("it cannot start threads");
    let pool = ThreadPoolBuilder::new()
        .num_threads(rayon::current_num_threads())
        .thread_name(|index| format!("hushql-pass-{index}"))
        .build()
        .map_err(|error| failed(&error))?;
    let (queue, jobs) = mpsc::channel();
    // One of the pool's own threads takes the jobs, which saves each a hand-over.
    let serve = move || pool.install(move || serve(&jobs));
    thread::Builder::new()
        .name("hushql-passes".into())
        .spawn(serve)
        .map_err(|error| failed(&error))?;
    Ok(queue)
}

fn serve(jobs: &mpsc::Receiver<Waiting>) {
    while let Ok(first) = jobs.recv() {
        let mut waiting: Vec<_> = [first].into_iter().chain(jobs.try_iter()).collect();
        waiting.retain(|(_, sender)| !sender.is_canceled());
        while let Some((Job { shape, columns, .. }, _)) = waiting.first() {
            let (shape, columns) = (*shape, columns.clone());
            let is_alike = |(job, _): &mut Waiting| {
                job.columns.len() == columns.len()
                    && job.columns.iter().zip(&columns).all(|(a, b)| a.is(b))
            };
            let alike = waiting.extract_if(.., is_alike);
            let (queries, senders): (Vec<_>, Vec<_>) =
                alike.map(|(job, sender)| (job.choices, sender)).unzip();
            let sums = catch_unwind(AssertUnwindSafe(|| pass::run(shape, &columns, &queries)));
            for (sender, sums) in senders.into_iter().zip(sums.unwrap_or_default()) {
                let _ = sender.send(sums);
            }
        }
    }
}
