//! Whether a worker's store answers, and is the one that its coordinators read.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use futures::future::BoxFuture;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use crate::proto::Greeting;

const INTERVAL: Duration = Duration::from_secs(5);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(4);
/// A worker that is not ready may never be greeted again, so it forgets what it was last told.
const GREETING_LIFE: Duration = Duration::from_secs(60);

/// Gives the newest version of a table, or zero, if the store answers.
type Newest = Box<dyn Fn(String) -> BoxFuture<'static, Result<u64, String>> + Send + Sync>;

/// A worker's view of its store.
pub struct Mount {
    newest: Newest,
    state: watch::Sender<State>,
}

struct State {
    expected: Greeting,
    greeted: Instant,
    problem: Option<String>,
}

impl Mount {
    /// Checks the store now, and then until it is dropped.
    pub async fn start(
        newest: impl Fn(String) -> BoxFuture<'static, Result<u64, String>> + Send + Sync + 'static,
    ) -> Arc<Self> {
        let state = State {
            expected: Greeting::default(),
            greeted: Instant::now(),
            problem: None,
        };
        let mount = Arc::new(Self {
            newest: Box::new(newest),
            state: watch::Sender::new(state),
        });
        mount.check().await;
        tokio::spawn(keep_checking(Arc::downgrade(&mount)));
        mount
    }

    pub(super) fn problem(&self) -> Option<String> {
        self.state.borrow().problem.clone()
    }

    /// Succeeds if the store has what a coordinator's has.
    pub(super) async fn expect(&self, greeting: Greeting) -> Result<(), String> {
        let mut is_new = false;
        self.state.send_modify(|state| {
            is_new = state.expected.table != greeting.table || state.problem.is_some();
            (state.expected, state.greeted) = (greeting, Instant::now());
        });
        if is_new {
            self.check().await;
        }
        self.problem().map_or(Ok(()), Err)
    }

    async fn check(&self) {
        let Greeting { table, version, .. } = match &*self.state.borrow() {
            state if state.greeted.elapsed() < GREETING_LIFE => state.expected.clone(),
            _ => Greeting::default(),
        };
        let problem = match timeout(ANSWER_TIMEOUT, (self.newest)(table)).await {
            Ok(Ok(newest)) if newest >= version => None,
            Ok(Ok(_)) => {
                Some("its store lacks a table that the coordinator's has: is it mounted?".into())
            }
            Ok(Err(cause)) => Some(cause),
            Err(_) => Some("its store does not answer".into()),
        };
        self.state.send_modify(|state| state.problem = problem);
    }
}

async fn keep_checking(mount: Weak<Mount>) {
    loop {
        sleep(INTERVAL).await;
        match mount.upgrade() {
            Some(mount) => mount.check().await,
            None => return,
        }
    }
}
