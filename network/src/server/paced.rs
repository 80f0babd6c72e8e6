//! A response that is handed over piece by piece, and dropped if its reader stalls.
//!
//! The HTTP/2 layer would take a whole reply at once, and hold it for as long as nobody reads.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame};
use tokio::sync::OwnedSemaphorePermit;
use tokio::time::Instant;
use tonic::Status;

const PIECE_BYTES: usize = 1 << 16;

type Next = Option<Result<Frame<Bytes>, Status>>;

/// It is emptied when it has stalled.
pub(super) struct Paced(Arc<Mutex<Option<State>>>);

struct State {
    body: tonic::body::Body,
    rest: Bytes,
    /// What follows `rest`, if that is known.
    ahead: Option<Next>,
    /// When the reader was last handed a piece, until it asks for the next.
    handed: Option<Instant>,
    _permit: Option<OwnedSemaphorePermit>,
}

impl Paced {
    /// It holds `permit` until it ends or stalls.
    pub(super) fn new(
        body: tonic::body::Body,
        stall: Duration,
        permit: Option<OwnedSemaphorePermit>,
    ) -> Self {
        let state = Arc::new(Mutex::new(Some(State {
            body,
            rest: Bytes::new(),
            ahead: None,
            handed: None,
            _permit: permit,
        })));
        tokio::spawn(watch(Arc::downgrade(&state), stall));
        Self(state)
    }
}

async fn watch(state: Weak<Mutex<Option<State>>>, stall: Duration) {
    loop {
        tokio::time::sleep(stall / 4).await;
        let Some(state) = state.upgrade() else { return };
        if locked(&state)
            .take_if(|state| state.handed.is_some_and(|time| time.elapsed() >= stall))
            .is_some()
        {
            return tracing::info!("a stalled response was dropped");
        }
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Body for Paced {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Next> {
        let mut state = locked(&self.0);
        let Some(State {
            body,
            rest,
            ahead,
            handed,
            ..
        }) = &mut *state
        else {
            return Poll::Ready(Some(Err(Status::cancelled(
                "the response was not read in time",
            ))));
        };
        *handed = None;
        while rest.is_empty() {
            let next = match ahead.take() {
                Some(next) => next,
                None => ready!(Pin::new(&mut *body).poll_frame(context)),
            };
            match next.map(|frame| frame.map(Frame::into_data)) {
                Some(Ok(Ok(data))) => *rest = data,
                Some(Ok(Err(trailers))) => return Poll::Ready(Some(Ok(trailers))),
                Some(Err(status)) => return Poll::Ready(Some(Err(status))),
                None => return Poll::Ready(None),
            }
        }
        let piece = rest.split_to(rest.len().min(PIECE_BYTES));
        // A body that ends here frees its seats now, before its reader can come back for another.
        if rest.is_empty()
            && let Poll::Ready(next) = Pin::new(body).poll_frame(context)
        {
            *ahead = Some(next);
        }
        *handed = Some(Instant::now());
        Poll::Ready(Some(Ok(Frame::data(piece))))
    }

    fn is_end_stream(&self) -> bool {
        let is_over = |state: &State| {
            state.rest.is_empty() && state.ahead.is_none() && state.body.is_end_stream()
        };
        locked(&self.0).as_ref().is_some_and(is_over)
    }
}
