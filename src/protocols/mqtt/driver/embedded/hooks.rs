//! Where the broker asks before it acts, or tells what it has done. Logins and the limits on memory
//! are applied here.

use std::future::ready;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock, Weak};
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use jiff::Timestamp;
use mqtt5::QoS;
use mqtt5::broker::MqttBroker;
use mqtt5::broker::auth::{AuthProvider, AuthResult};
use mqtt5::broker::events::{
    BrokerEventHandler, ClientConnectEvent, ClientDisconnectEvent, ClientPublishEvent,
    ClientUnsubscribeEvent, PublishAction, RetainedSetEvent,
};
use mqtt5::broker::router::MessageRouter;
use mqtt5::broker::storage::{ClientQueue, DynamicStorage, QueuedMessage, StorageBackend};
use mqtt5::packet::connect::ConnectPacket;
use mqtt5::packet::publish::PublishPacket;
use mqtt5::protocol::v5::reason_codes::ReasonCode;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

use super::payload_limits::PayloadLimits;
use super::retained::Retained;
use super::sessions::{ClientId, Sessions};
use super::transit::{LARGE_BYTES, Passage, Transit};
use super::users::Users;
use crate::protocols::mqtt::driver::outbox::DEADLINE_PROPERTY;

/// A will up to this size is always admitted, so that full rooms lock out no ordinary device.
const SMALL_WILL_BYTES: usize = 256;
/// How long a client's former connection has to hand back what it did not deliver.
const HANDOFF_TIMEOUT: Duration = Duration::from_secs(5);
const HANDOFF_POLL: Duration = Duration::from_millis(2);

pub struct Hooks {
    users: Users,
    limits: PayloadLimits,
    /// The gateway's subscriptions are bounded by its devices, and are not counted.
    own_client_id: String,
    /// Weak, since the router holds the hooks.
    broker: OnceLock<(Weak<MessageRouter>, Weak<DynamicStorage>)>,
    retained: Mutex<Retained>,
    sessions: Mutex<Sessions>,
    transit: Mutex<Transit>,
}

impl Hooks {
    pub fn new(users: Users, limits: PayloadLimits, own_client_id: String) -> Self {
        Self {
            users,
            limits,
            own_client_id,
            broker: OnceLock::new(),
            retained: Mutex::default(),
            sessions: Mutex::default(),
            transit: Mutex::new(Transit::new(Instant::now())),
        }
    }

    pub fn attach(&self, broker: &MqttBroker) {
        if let Some(storage) = broker.storage() {
            let router = Arc::downgrade(&broker.router());
            let _ = self.broker.set((router, Arc::downgrade(&storage)));
        }
    }

    fn broker(&self) -> Option<(Arc<MessageRouter>, Arc<DynamicStorage>)> {
        let (router, storage) = self.broker.get()?;
        Some((router.upgrade()?, storage.upgrade()?))
    }

    fn has_room_for_will(&self, connect: &ConnectPacket) -> bool {
        let Some(will) = &connect.will else {
            return true;
        };
        let bytes = will.topic.len() + will.payload.len();
        let can_be_retained = || {
            let retained = self.retained.lock();
            !will.retain || retained.has_room_for(&will.topic, will.payload.len())
        };

        bytes <= SMALL_WILL_BYTES
            || (can_be_retained() && self.sessions.lock().make_room_for_will(bytes))
    }

    async fn on_connect(&self, event: ClientConnectEvent) {
        let Some((router, storage)) = self.broker() else {
            return;
        };
        let client = &event.client_id;
        if **client == self.own_client_id {
            return;
        }

        if let Ok(Some(session)) = storage.get_session(client).await {
            let will = session.will_message.as_ref();
            let will_bytes = will.map_or(0, |will| will.topic.len() + will.payload.len());
            let filters = session.subscriptions.keys();
            self.sessions.lock().connect(client, will_bytes, filters);
        }
        if !event.clean_start {
            drop_overdue_commands(&router.queue_handle(client)).await;
        }
    }

    async fn on_disconnect(&self, client: &ClientId) {
        let Some((router, storage)) = self.broker() else {
            return;
        };
        // A new connection has taken the session over.
        if router.is_connected(client).await {
            return;
        }
        if !matches!(storage.get_session(client).await, Ok(Some(_))) {
            return self.sessions.lock().remove(client);
        }

        let queued = router.queue_handle(client).peek_all().await;
        let unreleased = storage.get_inflight_messages(client).await;
        let unreleased = unreleased.unwrap_or_default();
        let queued_sizes = queued.iter().map(QueuedMessage::footprint);
        let unreleased_sizes = unreleased.iter().map(|message| message.payload.len());
        let bytes = queued_sizes.chain(unreleased_sizes).sum();

        self.sessions.lock().leave(client, bytes);
        self.end_evicted_sessions().await;
    }

    async fn on_publish(&self, event: ClientPublishEvent) -> PublishAction {
        let ClientPublishEvent { topic, payload, .. } = &event;
        if !self.limits.admit(topic, payload.len()) {
            tracing::warn!(
                "the embedded broker ends a client: its message on {topic} is too large"
            );
            if let Some((router, _)) = self.broker() {
                router.unregister_client(&event.client_id).await;
            }
            return PublishAction::Handled;
        }

        let mut counted = None;
        if payload.len() >= LARGE_BYTES && *event.client_id != self.own_client_id {
            let passage = self.transit.lock().admit(payload, Instant::now());
            match passage {
                Passage::Unchanged => {}
                Passage::Counted(payload) => counted = Some(payload),
                Passage::Refused => {
                    tracing::warn!(
                        "the embedded broker dropped a message on {topic}: \
                         too much waits for clients that do not read"
                    );
                    return PublishAction::Handled;
                }
            }
        }

        if event.qos != QoS::AtMostOnce {
            self.sessions.lock().queue(topic, payload.len());
            self.end_evicted_sessions().await;
        }

        let retain = event.retain && self.reserve_retained(topic, payload.len());
        if counted.is_none() && retain == event.retain {
            return PublishAction::Continue;
        }
        let payload = counted.unwrap_or_else(|| payload.clone());
        PublishAction::Transform(remade(event, payload, retain))
    }

    /// The room is taken now, since a message of QoS 2 is stored only when it is released.
    fn reserve_retained(&self, topic: &str, payload_bytes: usize) -> bool {
        let mut retained = self.retained.lock();
        if !retained.has_room_for(topic, payload_bytes) {
            tracing::warn!(
                "the embedded broker has no room to retain the message on {topic}, \
                 and only passes it on"
            );
            return false;
        }

        retained.set(topic, payload_bytes);
        true
    }

    async fn end_evicted_sessions(&self) {
        let evicted = self.sessions.lock().take_evicted();
        if evicted.is_empty() {
            return;
        }
        let Some((router, storage)) = self.broker() else {
            return;
        };
        tracing::warn!(
            "the embedded broker is out of room for sessions, and ends {} of absent clients",
            evicted.len()
        );

        for client in evicted {
            let slot = router.lock_session(&client).await;
            if router.is_connected(&client).await {
                continue;
            }

            // None of these can fail in memory.
            let _ = storage.remove_session(&client).await;
            let _ = storage.remove_all_inflight_messages(&client).await;
            let _ = router.set_client_subscriptions(&slot, None).await;
            router.cancel_pending_will(&client);
            router.queue_handle(&client).clear(None);
        }
    }
}

fn remade(event: ClientPublishEvent, payload: Bytes, retain: bool) -> PublishPacket {
    let mut packet = PublishPacket::new(&*event.topic, payload, event.qos);
    packet.packet_id = event.packet_id;
    packet.retain = retain;

    if let Some(topic) = event.response_topic {
        packet.properties.set_response_topic(topic.to_string());
    }
    if let Some(data) = event.correlation_data {
        packet.properties.set_correlation_data(data);
    }
    packet
}

/// The broker starts a message's expiry again when it takes it back from a dead connection. So the
/// gateway's commands are judged by their deadlines before a session is resumed.
async fn drop_overdue_commands(queue: &ClientQueue) {
    let handoff = async {
        while queue.handoff() {
            sleep(HANDOFF_POLL).await;
        }
    };
    let _ = timeout(HANDOFF_TIMEOUT, handoff).await;

    let now = Timestamp::now().as_millisecond();
    let is_overdue = |(name, value): &(String, String)| {
        name == DEADLINE_PROPERTY && value.parse().is_ok_and(|due: i64| due <= now)
    };

    let mut messages = queue.take(usize::MAX).await;
    messages.retain(|message| !message.user_properties.iter().any(is_overdue));
    queue.requeue_front(messages);
    queue.finish_drain();
}

impl BrokerEventHandler for Hooks {
    fn on_client_connect(&self, event: ClientConnectEvent) -> BoxFuture<'_, ()> {
        self.on_connect(event).boxed()
    }

    fn on_client_disconnect(&self, event: ClientDisconnectEvent) -> BoxFuture<'_, ()> {
        async move { self.on_disconnect(&event.client_id).await }.boxed()
    }

    fn on_client_publish(&self, event: ClientPublishEvent) -> BoxFuture<'_, PublishAction> {
        self.on_publish(event).boxed()
    }

    fn on_client_unsubscribe(&self, event: ClientUnsubscribeEvent) -> BoxFuture<'_, ()> {
        let mut sessions = self.sessions.lock();
        for filter in &event.topic_filters {
            sessions.unsubscribe(&event.client_id, filter);
        }

        ready(()).boxed()
    }

    /// Wills are seen only here.
    fn on_retained_set(&self, event: RetainedSetEvent) -> BoxFuture<'_, ()> {
        self.retained.lock().set(&event.topic, event.payload.len());
        ready(()).boxed()
    }
}

impl AuthProvider for Hooks {
    fn authenticate<'a>(
        &'a self,
        connect: &'a ConnectPacket,
        peer: SocketAddr,
    ) -> BoxFuture<'a, mqtt5::Result<AuthResult>> {
        let refuse = move |why: &str, code| {
            tracing::warn!(
                "the embedded broker refused a client at {}: {why}",
                peer.ip()
            );
            Ok(AuthResult::fail(code))
        };

        Box::pin(async move {
            if !self.users.admit(connect) {
                return refuse("wrong user or password", ReasonCode::BadUsernameOrPassword);
            }

            let has_room = self.has_room_for_will(connect);
            self.end_evicted_sessions().await;
            if !has_room {
                return refuse("there is no room for its will", ReasonCode::QuotaExceeded);
            }
            Ok(AuthResult::success())
        })
    }

    fn authorize_publish<'a>(
        &'a self,
        _client_id: &str,
        _user: Option<&'a str>,
        _topic: &'a str,
    ) -> BoxFuture<'a, bool> {
        Box::pin(async { true })
    }

    fn authorize_subscribe<'a>(
        &'a self,
        client_id: &str,
        _user: Option<&'a str>,
        filter: &'a str,
    ) -> BoxFuture<'a, bool> {
        let has_room = self.sessions.lock().subscribe(client_id, filter);
        if !has_room {
            tracing::warn!("the embedded broker has no room for a subscription of {client_id}");
        }

        Box::pin(async move {
            self.end_evicted_sessions().await;
            has_room
        })
    }
}
