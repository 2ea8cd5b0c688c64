//! The gateway's peers: starts and ends them, bounds their number, and hands them their callers'
//! ICE candidates.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::{Semaphore, mpsc, oneshot};
use tokio::time::timeout;
use webrtc::peer_connection::RTCIceCandidateInit;

use super::dial::{Candidates, Dial, Reply};
use super::offer::is_usable_candidate;
use super::peer::{self, CLOSE_TIMEOUT, CONNECT_TIMEOUT};
use super::relay;
use crate::hub::Hub;
use crate::twins::Refusal;

const MAX_PEERS: usize = 256;
/// With those that have candidates and no offer yet.
const MAX_CALLS: usize = 2 * MAX_PEERS;
/// That wait for one peer to take them. More are dropped.
const MAX_CANDIDATES: usize = 64;
const MAX_CANDIDATE_BYTES: usize = 1024;

pub struct Realtime {
    pub(super) hub: Arc<Hub>,
    /// By a key that only the peer's caller can give.
    calls: Mutex<HashMap<String, Call>>,
    /// Each peer holds one until it has closed.
    permits: Arc<Semaphore>,
}

/// The handle of a peer's task, which ends when this is dropped.
struct Call {
    candidates: mpsc::Sender<RTCIceCandidateInit>,
    /// `None` once the offer has come.
    early: Option<EarlyCandidates>,
}

/// Candidates can overtake their offer, and then wait for it.
struct EarlyCandidates {
    since: Instant,
    candidates: Candidates,
}

impl Call {
    fn awaiting_offer() -> Self {
        let (sender, candidates) = mpsc::channel(MAX_CANDIDATES);
        let since = Instant::now();

        Self {
            candidates: sender,
            early: Some(EarlyCandidates { since, candidates }),
        }
    }

    fn is_live(&self) -> bool {
        match &self.early {
            Some(early) => early.since.elapsed() < CONNECT_TIMEOUT,
            None => !self.candidates.is_closed(),
        }
    }
}

impl Realtime {
    pub fn new(hub: Arc<Hub>) -> Arc<Self> {
        Arc::new(Self {
            hub,
            calls: Mutex::default(),
            permits: Arc::new(Semaphore::new(MAX_PEERS)),
        })
    }

    pub fn peers(&self) -> usize {
        MAX_PEERS - self.permits.available_permits()
    }

    /// Starts a peer at once, in place of any with the same key. The future gives the SDP answer,
    /// or `None` if the peer ended before it had one.
    pub fn dial(
        &self,
        key: String,
        dial: Dial,
    ) -> impl Future<Output = Option<Result<String, Refusal>>> + use<> {
        let (reply, answer) = oneshot::channel();
        self.start_peer(key, dial, reply);

        async { answer.await.ok() }
    }

    fn start_peer(&self, key: String, dial: Dial, reply: Reply) {
        let mut calls = self.calls.lock();
        calls.retain(|_, call| call.is_live());

        let (sender, candidates) = match calls.remove(&key) {
            Some(Call {
                candidates: sender,
                early: Some(early),
            }) => (sender, early.candidates),
            _ => mpsc::channel(MAX_CANDIDATES),
        };

        let Ok(permit) = self.permits.clone().try_acquire_owned() else {
            let reason = format!("the gateway has {MAX_PEERS} peers, the most it takes");
            let _ = reply.send(Err(Refusal::Unreachable(reason)));
            return;
        };

        let hub = self.hub.clone();
        tokio::spawn(async move {
            let _permit = permit;
            match hub.gateway_of(dial.twin.as_str()) {
                Some(gateway) => relay::run(&hub, &gateway, &dial, candidates, reply).await,
                None => peer::run(&hub, &dial, candidates, reply).await,
            }
        });

        let call = Call {
            candidates: sender,
            early: None,
        };
        calls.insert(key, call);
    }

    pub fn has(&self, key: &str) -> bool {
        self.calls.lock().get(key).is_some_and(Call::is_live)
    }

    /// It may come before its offer. One that cannot be used, or finds no room, is dropped.
    pub fn add_candidate(&self, key: String, candidate: &str) {
        let mut calls = self.calls.lock();
        calls.retain(|_, call| call.is_live());

        if candidate.len() > MAX_CANDIDATE_BYTES || !is_usable_candidate(candidate) {
            return;
        }
        if calls.len() >= MAX_CALLS && !calls.contains_key(&key) {
            return;
        }

        let call = calls.entry(key).or_insert_with(Call::awaiting_offer);
        let _ = call.candidates.try_send(RTCIceCandidateInit {
            candidate: candidate.to_owned(),
            ..Default::default()
        });
    }

    pub fn hang_up(&self, key: &str) {
        self.calls.lock().remove(key);
    }

    /// Before the gateway stops, so that callers learn of it at once.
    pub async fn hang_up_all(&self) {
        self.calls.lock().clear();

        let all_closed = self.permits.acquire_many(MAX_PEERS as u32);
        let _ = timeout(CLOSE_TIMEOUT, all_closed).await;
    }
}
