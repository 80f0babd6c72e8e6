//! Runs work on a thread of its own, so that the GIL is free and Ctrl-C is seen.

use std::mem;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use hushql::{Bytes, Conversation, Transport, TransportError};
use pyo3::prelude::*;

use crate::fork::{Process, RunningJob, forked_during_a_job};
use crate::{failure, pools};

/// How long a signal may wait to be seen.
const TICK: Duration = Duration::from_millis(50);

/// As much as a main thread has, for the SQL parser.
pub const STACK_BYTES: usize = 8 << 20;

/// What work knows of its caller.
pub struct Job {
    events: mpsc::Sender<(&'static str, f64)>,
    cancelled: Arc<AtomicBool>,
}

impl Job {
    /// It never waits, so a slow callback cannot change when the client speaks.
    pub fn report(&self, stage: &'static str, fraction: f64) {
        let _ = self.events.send((stage, fraction));
    }
}

/// An exception from a signal or from `progress` ends the wait at once, and the work at its next frame.
pub fn run<T: Send + 'static>(
    py: Python,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce(&Job) -> PyResult<T> + Send + 'static,
) -> PyResult<T> {
    let process = Process::current();
    let running = RunningJob::start()?;
    let (events, reported) = mpsc::channel();
    let reported = Mutex::new(reported);
    let cancelled = Arc::<AtomicBool>::default();
    let job = Job {
        events,
        cancelled: cancelled.clone(),
    };
    let working = thread::Builder::new()
        .name("hushql-query".into())
        .stack_size(STACK_BYTES)
        .spawn(move || {
            let _running = running;
            pools::install(move || work(&job))
        })?;
    loop {
        let called = match (
            py.detach(|| {
                reported
                    .lock()
                    .map_or(Err(RecvTimeoutError::Disconnected), |reported| {
                        reported.recv_timeout(TICK)
                    })
            }),
            &progress,
        ) {
            (Err(RecvTimeoutError::Disconnected), _) => break,
            (Ok(event), Some(progress)) => progress.call1(py, event).map(drop),
            _ => Ok(()),
        };
        called
            .and_then(|()| py.check_signals())
            .inspect_err(|_| cancelled.store(true, Ordering::Relaxed))?;
        // The callback or a signal's handler may have forked, and the child has no thread to wait for.
        if Process::current() != process {
            mem::forget(working);
            return Err(forked_during_a_job());
        }
    }
    py.detach(|| working.join()).unwrap_or_else(|_| {
        Err(failure(
            "internal",
            "the query's thread panicked, which is a bug",
        ))
    })
}

/// A transport, or a conversation on it, that fails once its job is cancelled. Dropping it then stops the server's work.
pub struct Cancellable<T>(T, Arc<AtomicBool>);

impl<T> Cancellable<T> {
    pub fn new(inner: T, job: &Job) -> Self {
        Self(inner, job.cancelled.clone())
    }

    fn check(&self) -> Result<(), TransportError> {
        if self.1.load(Ordering::Relaxed) {
            Err("the query was cancelled".into())
        } else {
            Ok(())
        }
    }
}

impl Transport for Cancellable<Arc<dyn Transport>> {
    fn open(&self) -> Result<Box<dyn Conversation>, TransportError> {
        Ok(Box::new(Cancellable(self.0.open()?, self.1.clone())))
    }
}

impl Conversation for Cancellable<Box<dyn Conversation>> {
    fn send(&mut self, frame: Bytes) -> Result<(), TransportError> {
        self.check().and_then(|()| self.0.send(frame))
    }

    fn receive(&mut self) -> Result<Bytes, TransportError> {
        self.check().and_then(|()| self.0.receive())
    }

    fn expect(&mut self, bytes: usize, deadline: Option<Instant>) {
        self.0.expect(bytes, deadline);
    }
}
