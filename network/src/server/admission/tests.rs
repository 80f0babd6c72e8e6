//! The order in which seats change hands, on a paused clock and with no sockets.

use futures::FutureExt;

use super::*;

const CROWD: &str = "192.0.2.1:1000";
const OTHER: &str = "192.0.2.2:1000";

async fn admit(admission: &Arc<Admission>, peer: &str) -> Option<Seat> {
    admission.admit(peer.parse().unwrap()).await
}

fn is_evicted(seat: &Seat) -> bool {
    seat.evicted().now_or_never().is_some()
}

#[tokio::test(start_paused = true)]
async fn the_oldest_anonymous_connection_gives_way_once_it_has_had_its_grace() {
    let admission = Admission::new(0, 3);
    let started = Instant::now();
    let authenticated = admit(&admission, CROWD).await.unwrap();
    authenticated.authenticate();
    let older = admit(&admission, CROWD).await.unwrap();
    let newer = admit(&admission, CROWD).await.unwrap();
    assert_eq!(started.elapsed(), Duration::ZERO);

    let newcomer = admit(&admission, CROWD).await.unwrap();
    assert!(started.elapsed() >= GRACE);
    assert_eq!(
        [&authenticated, &older, &newer].map(is_evicted),
        [false, true, false]
    );

    newer.authenticate();
    newcomer.authenticate();
    assert!(admit(&admission, OTHER).await.is_none());
    drop(newer);
    assert!(admit(&admission, OTHER).await.is_some());
}

#[tokio::test(start_paused = true)]
async fn a_crowd_from_one_network_neither_delays_nor_evicts_another() {
    let admission = Admission::new(0, 4);
    let arrive = |host: usize| {
        let admission = admission.clone();
        tokio::spawn(async move {
            let seat = admit(&admission, &format!("[2001:db8::{host}]:1000")).await?;
            seat.evicted().await;
            Some(())
        })
    };
    let mut crowd: Vec<_> = (0..4 + MOST_WAITING + 1).map(arrive).collect();
    let one_too_many = crowd.pop().unwrap();
    assert_eq!(one_too_many.await.unwrap(), None);

    let started = Instant::now();
    let other = admit(&admission, OTHER).await.unwrap();
    assert_eq!(started.elapsed(), Duration::ZERO);

    // All but the three that keep a seat are evicted by those behind them.
    for connection in crowd.drain(..crowd.len() - 3) {
        assert_eq!(connection.await.unwrap(), Some(()));
    }
    assert!(!is_evicted(&other));
}
