//! Counts the streams that a server is serving, and admits no more once it drains.

use futures::stream::BoxStream;
use futures::{Stream, StreamExt};
use tokio::sync::watch;
use tonic::{Response, Status};

use crate::channel::SHUTTING_DOWN;
use crate::proto::Frame;

pub(crate) type Replies = BoxStream<'static, Result<Frame, Status>>;

/// Clones are the same gate.
#[derive(Clone, Default)]
pub(crate) struct Gate(watch::Sender<State>);

#[derive(Default)]
struct State {
    closed: bool,
    inside: usize,
}

/// Holds up a drain for as long as it lives.
pub(crate) struct Pass(Gate);

impl Gate {
    pub(crate) fn enter(&self) -> Result<Pass, Status> {
        let admitted = self.0.send_if_modified(|state| {
            state.inside += usize::from(!state.closed);
            !state.closed
        });
        if admitted {
            Ok(Pass(self.clone()))
        } else {
            Err(Status::unavailable(SHUTTING_DOWN))
        }
    }

    pub(crate) fn close(&self) {
        self.0.send_modify(|state| state.closed = true);
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.0.borrow().closed
    }

    pub(crate) async fn closed(&self) {
        let _ = self.0.subscribe().wait_for(|state| state.closed).await;
    }

    pub(crate) async fn emptied(&self) {
        // It fails only if the sender is gone, and `self` is the sender.
        let _ = self.0.subscribe().wait_for(|state| state.inside == 0).await;
    }
}

impl Pass {
    /// A response that keeps this pass until its frames end or the caller goes.
    pub(crate) fn respond(
        self,
        frames: impl Stream<Item = Frame> + Send + 'static,
    ) -> Response<Replies> {
        let frames = frames.map(move |frame| {
            let _held = &self;
            Ok(frame)
        });
        Response::new(frames.boxed())
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        self.0.0.send_modify(|state| state.inside -= 1);
    }
}
