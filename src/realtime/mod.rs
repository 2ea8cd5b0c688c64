//! The WebRTC edge: the gateway as the peer of a hardware twin, for data channels and camera
//! streams.
//!
//! May import `wire`, `hub` and all below them.

mod channel;
mod codecs;
mod connection;
mod ice_servers;
mod peer;
mod ports;
mod raw;
mod relay;
mod signals;
mod telemetry;
mod viewer;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use webrtc::peer_connection::RTCIceCandidateInit;

pub use ice_servers::{CREDENTIAL_LIFE, ice_servers};
pub use peer::{Caller, Dial, Service};
pub use signals::Label;

use crate::hub::Hub;
use crate::twins::Refusal;

const MAX_PEERS: usize = 256;
/// Of one peer, not yet taken. More are dropped.
const MAX_CANDIDATES: usize = 64;
const MAX_CANDIDATE_BYTES: usize = 1024;

pub struct Realtime {
    hub: Arc<Hub>,
    /// By a key that only the peer's caller can give.
    lines: Mutex<HashMap<String, Line>>,
    room: Arc<Semaphore>,
}

/// The way to a peer's task, which ends when this is dropped.
struct Line {
    candidates: mpsc::Sender<RTCIceCandidateInit>,
    /// The other end, while candidates wait for their offer.
    early: Option<(Instant, mpsc::Receiver<RTCIceCandidateInit>)>,
}

impl Line {
    fn early() -> Self {
        let (candidates, receiver) = mpsc::channel(MAX_CANDIDATES);
        Self {
            candidates,
            early: Some((Instant::now(), receiver)),
        }
    }

    fn is_live(&self) -> bool {
        !self.candidates.is_closed()
            && self
                .early
                .as_ref()
                .is_none_or(|(since, _)| since.elapsed() < peer::CONNECT_TIME)
    }
}

impl Realtime {
    pub fn new(hub: Arc<Hub>) -> Arc<Self> {
        Arc::new(Self {
            hub,
            lines: Mutex::default(),
            room: Arc::new(Semaphore::new(MAX_PEERS)),
        })
    }

    pub fn peers(&self) -> usize {
        MAX_PEERS - self.room.available_permits()
    }

    /// Starts a peer at once, in place of any with the same key. The future gives the SDP answer.
    pub fn dial(
        &self,
        key: String,
        dial: Dial,
    ) -> impl Future<Output = Option<Result<String, Refusal>>> + use<> {
        let (reply, answer) = oneshot::channel();
        let mut lines = self.lines.lock();
        lines.retain(|_, line| line.is_live());
        let mut line = lines
            .remove(&key)
            .filter(|line| line.early.is_some())
            .unwrap_or_else(Line::early);
        match line
            .early
            .take()
            .zip(self.room.clone().try_acquire_owned().ok())
        {
            Some(((_, candidates), place)) => {
                tokio::spawn(hold(
                    place,
                    peer::run(self.hub.clone(), dial, candidates, reply),
                ));
                lines.insert(key, line);
            }
            None => drop(reply.send(Err(Refusal::Unreachable(format!(
                "the gateway has {MAX_PEERS} peers, the most it takes"
            ))))),
        }
        async { answer.await.ok() }
    }

    pub fn has(&self, key: &str) -> bool {
        self.lines.lock().get(key).is_some_and(Line::is_live)
    }

    /// It may come before its offer.
    pub fn add_candidate(&self, key: String, candidate: &str) {
        let mut lines = self.lines.lock();
        lines.retain(|_, line| line.is_live());
        if candidate.len() <= MAX_CANDIDATE_BYTES
            && connection::is_usable(candidate)
            && (lines.len() < 2 * MAX_PEERS || lines.contains_key(&key))
        {
            let candidate = RTCIceCandidateInit {
                candidate: candidate.to_owned(),
                ..Default::default()
            };
            let _ = lines
                .entry(key)
                .or_insert_with(Line::early)
                .candidates
                .try_send(candidate);
        }
    }

    pub fn hang_up(&self, key: &str) {
        self.lines.lock().remove(key);
    }

    /// Before the gateway stops, so that peers learn of it at once.
    pub async fn hang_up_all(&self) {
        self.lines.lock().clear();
        let _ =
            tokio::time::timeout(peer::CLOSE_TIME, self.room.acquire_many(MAX_PEERS as u32)).await;
    }
}

async fn hold(_place: OwnedSemaphorePermit, peer: impl Future<Output = ()>) {
    peer.await;
}
