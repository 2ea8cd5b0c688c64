//! All that waits to be sent: the queue of telemetry and events, the states that are due, and the
//! publishes that go ahead of both.

mod notices;
mod numbering;
mod pacing;

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Instant;

use indexmap::IndexSet;
use tokio::sync::oneshot;

use super::config::Config;
use super::error::SessionError;
use super::health::Health;
use super::queue::Queue;
use crate::hub::Answer;
use crate::identity::TwinId;
use crate::store::Sequences;
use pacing::Pacer;

/// Of the publishes that wait for the connection. One more is dropped.
const MAX_PUBLISH_BYTES: usize = 16 << 20;

/// A message that is of use only now, such as an RPC. It is not kept for another connection.
pub struct LivePublish {
    /// With the tenant's prefix.
    pub topic: String,
    pub payload: Vec<u8>,
    pub delivery: Delivery,
}

impl LivePublish {
    fn bytes(&self) -> usize {
        self.topic.len() + self.payload.len()
    }
}

pub enum Delivery {
    AtMostOnce,
    AtLeastOnce,
    /// At least once, and the broker's PUBACK answers this caller.
    Confirmed(oneshot::Sender<Answer>),
    /// At least once, and the broker keeps it.
    Retained,
}

pub struct Outbox {
    /// It lives here since every reading needs it, and holds this lock already.
    pub config: Config,
    pub health: Health,
    pub queue: Queue,
    pub sequences: Sequences,
    /// How many of the newest messages have a `seq` that is not yet written.
    unsaved_numbers: usize,

    /// For twins whose rules pace them, and for apps' twins, whose notices do not say what changed.
    pacers: HashMap<TwinId, Pacer>,
    /// The shared twins that notices have told of.
    known_twins: HashSet<TwinId>,
    /// When each shared twin was first online since the uplink started.
    pub first_online: HashMap<TwinId, Instant>,
    /// When the state of each twin that has changed is to be published.
    state_deadlines: HashMap<TwinId, Instant>,
    /// The twins whose state is to be published now.
    pub due_states: IndexSet<TwinId>,

    publishes: VecDeque<LivePublish>,
    publish_bytes: usize,
    /// The callers that await another gateway's answer, by the request's id.
    pub pending_rpcs: HashMap<String, oneshot::Sender<Answer>>,

    /// The session is to publish the gateway's status again.
    pub is_status_due: bool,
    /// Twins have come or gone. The subscriptions follow at the next tick, once for many.
    pub twins_changed: bool,
    /// The session is to review its subscriptions to commands and states.
    pub subscriptions_changed: bool,
    /// The session is to review its subscriptions to telemetry and events.
    pub watch_changed: bool,
}

impl Outbox {
    pub fn new(config: Config, queue: Queue, sequences: Sequences) -> Self {
        Self {
            config,
            health: Health::new(),
            queue,
            sequences,
            unsaved_numbers: 0,

            pacers: HashMap::new(),
            known_twins: HashSet::new(),
            first_online: HashMap::new(),
            state_deadlines: HashMap::new(),
            due_states: IndexSet::new(),

            publishes: VecDeque::new(),
            publish_bytes: 0,
            pending_rpcs: HashMap::new(),

            is_status_due: false,
            twins_changed: false,
            subscriptions_changed: false,
            watch_changed: false,
        }
    }

    pub fn on_connect(&mut self) {
        self.health.on_connect();
        self.subscriptions_changed = true;
    }

    /// `cause` is `None` if the session was asked to end.
    pub fn on_disconnect(&mut self, cause: Option<SessionError>) {
        self.health.on_disconnect(cause);

        self.publishes.clear();
        self.publish_bytes = 0;
        self.pending_rpcs.clear();
        self.queue.rewind();
    }

    /// Whether the twin was ever published from here. Only such a twin has a counter.
    pub fn was_published(&self, twin: &TwinId) -> bool {
        self.sequences.has(twin.as_str())
    }

    /// Returns `false` if it is dropped, for want of a connection or of room.
    pub fn publish(&mut self, topic: String, payload: Vec<u8>, delivery: Delivery) -> bool {
        if !self.health.is_connected() || self.publish_bytes >= MAX_PUBLISH_BYTES {
            return false;
        }

        let publish = LivePublish {
            topic,
            payload,
            delivery,
        };
        self.publish_bytes += publish.bytes();
        self.publishes.push_back(publish);
        true
    }

    /// `free_slots` is how many more messages may be in flight. QoS 0 needs none.
    pub fn next_publish(&mut self, free_slots: usize) -> Option<LivePublish> {
        let publish = self
            .publishes
            .pop_front_if(|next| free_slots > 0 || matches!(next.delivery, Delivery::AtMostOnce))?;

        self.publish_bytes -= publish.bytes();
        Some(publish)
    }
}
