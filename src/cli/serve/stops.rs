//! The ways in which a service is told to stop.

use std::io::{self, Read};
use std::{process, thread};

use futures::StreamExt;
use futures::channel::mpsc;
use futures::stream::{self, BoxStream};

use crate::error::CommandError;

pub type Stops = BoxStream<'static, ()>;

/// An item for each SIGTERM or Ctrl-C, or else for each order from a supervising `cluster`.
pub fn listen(supervised: bool) -> Result<Stops, CommandError> {
    let signals = signals()
        .map_err(|error| CommandError::Failed(format!("cannot handle signals: {error}")))?;
    // A service manager may signal every process at once, and the supervisor then stops them in order.
    Ok(if supervised {
        orders().boxed()
    } else {
        signals
    })
}

/// A byte on standard input is an order to drain. The pipe closes when the supervisor dies,
/// however it dies, and then so does this process.
fn orders() -> mpsc::UnboundedReceiver<()> {
    let (sender, orders) = mpsc::unbounded();
    thread::spawn(move || {
        while io::stdin().read_exact(&mut [0]).is_ok() {
            let _ = sender.unbounded_send(());
        }
        process::exit(1);
    });
    orders
}

#[cfg(unix)]
fn signals() -> io::Result<Stops> {
    use tokio::signal::unix::{SignalKind, signal};

    let each = |kind| {
        let mut signal = signal(kind)?;
        io::Result::Ok(stream::poll_fn(move |context| signal.poll_recv(context)))
    };
    let (terminate, interrupt) = (SignalKind::terminate(), SignalKind::interrupt());
    Ok(stream::select(each(terminate)?, each(interrupt)?).boxed())
}

#[cfg(windows)]
fn signals() -> io::Result<Stops> {
    let mut signal = tokio::signal::windows::ctrl_c()?;
    Ok(stream::poll_fn(move |context| signal.poll_recv(context)).boxed())
}
