//! A WebRTC signal, and the memory of who called whom that lets a reply find its way back.

use std::collections::VecDeque;
use std::sync::Arc;

use serde_json::Value;

use crate::identity::TwinId;

/// Of one connection, and of all other gateways together. The oldest is forgotten, and can no
/// longer be answered.
const MAX_RECENT_CALLS: usize = 512;

/// An offer, an answer, a candidate, or the end of a call.
pub struct Signal {
    pub to: TwinId,
    pub source: TwinId,
    pub peer_id: Option<String>,
    pub is_offer: bool,
    pub envelope: Value,
}

/// Which side of a call a signal comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    FromCaller,
    Reply,
}

/// A call that an app has made.
#[derive(PartialEq)]
pub(super) struct PeerCall {
    target: TwinId,
    /// The twin under which the caller listens for the other side.
    reply_to: TwinId,
    peer_id: Option<String>,
}

impl PeerCall {
    /// The call that a caller's signal belongs to.
    pub fn of(signal: &Signal) -> Self {
        Self {
            target: signal.to.clone(),
            reply_to: signal.source.clone(),
            peer_id: signal.peer_id.clone(),
        }
    }

    pub fn is_answered_by(&self, signal: &Signal) -> bool {
        let is_same_call = match (&self.peer_id, &signal.peer_id) {
            (Some(own), Some(given)) => own == given,
            _ => !signal.is_offer,
        };

        self.target == signal.source && self.reply_to == signal.to && is_same_call
    }
}

/// A call that an app of another gateway has made.
#[derive(PartialEq)]
pub(super) struct RemoteCall {
    pub gateway: Arc<str>,
    pub call: PeerCall,
}

pub(super) struct RecentCalls<T>(VecDeque<T>);

impl<T> Default for RecentCalls<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T: PartialEq> RecentCalls<T> {
    pub fn remember(&mut self, call: T) {
        self.0.retain(|earlier| *earlier != call);
        self.0.truncate(MAX_RECENT_CALLS - 1);
        self.0.push_front(call);
    }

    /// Newest first.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}
