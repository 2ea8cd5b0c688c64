//! Sends the queue on one connection: in order, in batches, and with a pause after a refusal.

use std::time::Duration;

use tokio::time::Instant;

use super::client::{Client, Queued};
use crate::store::Message;
use crate::uplink::config::Config;
use crate::uplink::shared::Shared;
use crate::uplink::topics::Topic;

/// No more of the queue is in flight, so that an urgent message is not far behind it on a slow
/// line.
const MAX_BYTES_IN_FLIGHT: usize = 128 << 10;
/// What comes this soon after the queue has emptied waits for more, since one write for many
/// messages costs far less.
const LINGER: Duration = Duration::from_millis(8);
const RETRY_REFUSED_AFTER: Duration = Duration::from_secs(5);

pub struct Backlog<'a> {
    shared: &'a Shared,
    config: &'a Config,
    bytes_in_flight: usize,
    /// The broker has refused a message, and the queue pauses until then.
    retry_at: Option<Instant>,
    linger_until: Option<Instant>,
}

impl<'a> Backlog<'a> {
    pub fn new(shared: &'a Shared, config: &'a Config) -> Self {
        Self {
            shared,
            config,
            bytes_in_flight: 0,
            retry_at: None,
            linger_until: None,
        }
    }

    /// When the batch that is filling is to be sent.
    pub fn linger_until(&self) -> Option<Instant> {
        self.linger_until
    }

    pub fn stop_lingering(&mut self) {
        self.linger_until = None;
    }

    pub fn on_accepted(&mut self, queued: Queued, topic: &str) {
        self.bytes_in_flight -= queued.bytes;

        let mut outbox = self.shared.outbox.lock();
        outbox.queue.acknowledge(queued.id);
        outbox.health.clear_topic(topic);
    }

    /// The message stays in the queue, and is sent again after a pause.
    pub fn on_refused(&mut self, queued: Queued) {
        self.bytes_in_flight -= queued.bytes;
        self.retry_at = Some(Instant::now() + RETRY_REFUSED_AFTER);
    }

    /// Sends or discards one message. Returns `false` if none can go now.
    pub fn send_next(&mut self, client: &mut Client) -> bool {
        self.rewind_if_retry_is_due();
        if !self.may_send(client) {
            return false;
        }

        let Some(message) = self.take_next() else {
            return false;
        };
        self.publish(message, client);
        true
    }

    fn rewind_if_retry_is_due(&mut self) {
        let is_due = self.retry_at.is_some_and(|at| at <= Instant::now());

        if is_due && self.bytes_in_flight == 0 {
            self.retry_at = None;
            self.shared.outbox.lock().queue.rewind();
        }
    }

    fn may_send(&self, client: &Client) -> bool {
        let is_paused = self.linger_until.is_some() || self.retry_at.is_some();
        // One slot stays free for an urgent message, unless the broker allows only one.
        let is_last_slot = client.free_slots() == 1 && client.connection.max_in_flight() > 1;

        !is_paused && !is_last_slot && self.bytes_in_flight < MAX_BYTES_IN_FLIGHT
    }

    fn take_next(&mut self) -> Option<Message> {
        let mut outbox = self.shared.outbox.lock();
        outbox.save_sequences();

        let queue = &mut outbox.queue;
        let message = queue.next();

        if queue.must_read() {
            self.shared.read_ahead.notify_one();
        }
        if message.is_some() && queue.is_all_sent() {
            self.linger_until = Some(Instant::now() + LINGER);
        }

        message
    }

    fn publish(&mut self, message: Message, client: &mut Client) {
        let topic = self.config.topic(&message.topic);
        // Taking a twin out of `share` is the way past one that the broker refuses.
        if !self.is_of_shared_twin(&topic) {
            self.shared.outbox.lock().queue.discard(message.id);
            return;
        }

        let queued = Queued {
            id: message.id,
            bytes: message.bytes() as usize,
        };
        match client.publish_queued(topic, message.payload, queued) {
            Ok(()) => self.bytes_in_flight += queued.bytes,
            Err(problem) => {
                let mut outbox = self.shared.outbox.lock();
                outbox.health.report(problem);
                outbox.queue.discard(queued.id);
            }
        }
    }

    fn is_of_shared_twin(&self, topic: &str) -> bool {
        match self.config.parse_topic(topic) {
            Some(Topic::Telemetry(twin) | Topic::Event(twin)) => {
                self.config.settings.share.has(&twin)
            }
            _ => false,
        }
    }
}
