//! Decides which connections are kept when a port has as many as it may.
//!
//! A connection is *anonymous* until one of its calls passes the guard. Health checks and metrics
//! need no token, so anyone can keep an anonymous connection open. It therefore has its seat only
//! until a new connection needs one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::{Semaphore, watch};
use tokio::time::{Instant, sleep};

use super::throttle::Throttle;

/// How long a new connection is safe from others of its own network, so that it can show its token.
const GRACE: Duration = Duration::from_secs(1);
/// The connections that may wait for a seat. Each holds a file descriptor.
const MOST_WAITING: usize = 32;
/// How often the first of them looks for a seat.
const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// The seats of one port.
pub(super) struct Admission {
    port: u16,
    limit: usize,
    seated: Mutex<Seated>,
    /// One permit for each connection that may wait.
    waiting_room: Semaphore,
    /// Waiting connections take this lock in the order of their arrival.
    first_in_line: tokio::sync::Mutex<()>,
    eviction_log: Throttle,
    refusal_log: Throttle,
    overstay_log: Throttle,
}

/// One connection's place. It is free again when this is dropped, or when it is evicted.
pub(super) struct Seat {
    admission: Arc<Admission>,
    number: u64,
    peer: SocketAddr,
    is_evicted: watch::Sender<bool>,
}

/// Connections by their numbers, which follow the order of arrival.
#[derive(Default)]
struct Seated {
    next_number: u64,
    anonymous: BTreeMap<u64, Occupant>,
    authenticated: BTreeMap<u64, Occupant>,
}

struct Occupant {
    peer: SocketAddr,
    since: Instant,
    is_evicted: watch::Sender<bool>,
}

/// Whether a newcomer may take any seat, or must leave those to the connections that wait.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    First,
    BehindOthers,
}

enum Claim {
    Granted(Seat),
    Wait,
    /// Every seat is an authenticated connection's.
    Refused,
}

/// The oldest anonymous connection of the network that has the most.
struct Victim {
    number: u64,
    age: Duration,
    /// Whether its network has more anonymous connections than the newcomer's then would.
    is_over_its_share: bool,
}

impl Admission {
    pub fn new(port: u16, limit: usize) -> Arc<Self> {
        Arc::new(Self {
            port,
            limit,
            seated: Mutex::default(),
            waiting_room: Semaphore::new(MOST_WAITING),
            first_in_line: Default::default(),
            eviction_log: Throttle::default(),
            refusal_log: Throttle::default(),
            overstay_log: Throttle::default(),
        })
    }

    /// A seat for a new connection, unless it must be closed.
    pub async fn admit(self: &Arc<Self>, peer: SocketAddr) -> Option<Seat> {
        let turn = if self.waiting_room.available_permits() == MOST_WAITING {
            Turn::First
        } else {
            Turn::BehindOthers
        };
        let seat = match self.claim(peer, turn) {
            Claim::Granted(seat) => Some(seat),
            Claim::Wait => self.wait_in_line(peer).await,
            Claim::Refused => None,
        };
        if seat.is_none()
            && let Some(times) = self.refusal_log.count()
        {
            tracing::warn!(%peer, port = self.port, times, "too many connections");
        }
        seat
    }

    async fn wait_in_line(self: &Arc<Self>, peer: SocketAddr) -> Option<Seat> {
        let _place = self.waiting_room.try_acquire().ok()?;
        let _first = self.first_in_line.lock().await;
        loop {
            match self.claim(peer, Turn::First) {
                Claim::Granted(seat) => return Some(seat),
                Claim::Wait => sleep(RETRY_INTERVAL).await,
                Claim::Refused => return None,
            }
        }
    }

    fn claim(self: &Arc<Self>, peer: SocketAddr, turn: Turn) -> Claim {
        let mut seated = self.seated();
        if seated.authenticated.len() >= self.limit {
            return Claim::Refused;
        }
        let is_full = seated.authenticated.len() + seated.anonymous.len() >= self.limit;
        if is_full || turn == Turn::BehindOthers {
            let may_be_evicted = |victim: &Victim| {
                victim.is_over_its_share || (turn == Turn::First && victim.age >= GRACE)
            };
            let Some(victim) = seated.victim(peer).filter(may_be_evicted) else {
                return Claim::Wait;
            };
            if is_full && let Some(occupant) = seated.anonymous.remove(&victim.number) {
                self.evict(&occupant);
            }
        }
        let number = seated.next_number;
        seated.next_number += 1;
        let is_evicted = watch::Sender::new(false);
        let occupant = Occupant {
            peer,
            since: Instant::now(),
            is_evicted: is_evicted.clone(),
        };
        seated.anonymous.insert(number, occupant);
        Claim::Granted(Seat {
            admission: self.clone(),
            number,
            peer,
            is_evicted,
        })
    }

    fn evict(&self, occupant: &Occupant) {
        occupant.is_evicted.send_replace(true);
        if let Some(times) = self.eviction_log.count() {
            tracing::warn!(
                peer = %occupant.peer,
                port = self.port,
                times,
                "a connection with no token was closed to make room"
            );
        }
    }

    fn seated(&self) -> MutexGuard<'_, Seated> {
        self.seated.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Seated {
    fn victim(&self, newcomer: SocketAddr) -> Option<Victim> {
        let mut counts = HashMap::<IpAddr, usize>::new();
        for occupant in self.anonymous.values() {
            *counts.entry(network(occupant.peer)).or_default() += 1;
        }
        let count = |peer| counts.get(&network(peer)).copied().unwrap_or(0);
        let (&number, occupant) = self
            .anonymous
            .iter()
            .max_by_key(|&(&number, occupant)| (count(occupant.peer), Reverse(number)))?;
        Some(Victim {
            number,
            age: occupant.since.elapsed(),
            is_over_its_share: count(occupant.peer) > count(newcomer) + 1,
        })
    }
}

impl Seat {
    /// Notes that a call has passed the guard. From now on the connection is never evicted.
    pub fn authenticate(&self) {
        let mut seated = self.admission.seated();
        if let Some(occupant) = seated.anonymous.remove(&self.number) {
            seated.authenticated.insert(self.number, occupant);
        }
    }

    /// Ends when the seat has gone to another connection. This one must then be closed.
    pub async fn evicted(&self) {
        // It fails only if the sender is gone, and `self` holds a sender.
        let _ = self.is_evicted.subscribe().wait_for(|&is| is).await;
    }

    /// Logs the connection, unless it has shown a token.
    pub fn log_if_anonymous(&self) {
        let admission = &self.admission;
        let is_anonymous = admission.seated().anonymous.contains_key(&self.number);
        if is_anonymous && let Some(times) = admission.overstay_log.count() {
            tracing::info!(
                peer = %self.peer,
                port = admission.port,
                times,
                "a connection has shown no token"
            );
        }
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let mut seated = self.admission.seated();
        seated.anonymous.remove(&self.number);
        seated.authenticated.remove(&self.number);
    }
}

/// An IPv4 address, or the first 64 bits of an IPv6 address, since one host may choose the rest.
fn network(peer: SocketAddr) -> IpAddr {
    match peer.ip().to_canonical() {
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
        address => address,
    }
}

#[cfg(test)]
mod tests;
