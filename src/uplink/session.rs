//! One connection to the broker, from connect to its end.

use std::collections::{BTreeSet, HashMap};
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Disconnect, DisconnectReasonCode, LastWill, Packet, PubAck, PubAckReason, Publish, Subscribe,
    SubscribeReasonCode, Unsubscribe,
};
use serde_json::{Value, json};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep_until};

use super::commands::{Command, Line, MAX_COMMANDS};
use super::fleet::Publisher;
use super::mqtt::Connection;
use super::outbox::{Delivery, Post, bytes};
use super::topics::{self, Topic};
use super::{Config, Shared, fleet, rpc, subscriptions};
use crate::hub::{Answer, Uplink};
use crate::identity::TwinId;
use crate::twins::RemoteReport;
use crate::wire::Presence;
use crate::wire::uplink::{GatewayStatus, Request};

/// No more of the backlog is under way, so that what comes next is not far behind it on a slow
/// line.
const MAX_BACKLOG_BYTES: usize = 128 << 10;
const MAX_UNWRITTEN: usize = 64 << 10;
/// Brokers limit the size of a packet.
const FILTERS_AT_ONCE: usize = 100;
const REVIEW_EVERY: Duration = Duration::from_secs(2);
/// What comes this soon after the queue has emptied waits for more. One write for many costs far
/// less.
const GATHER: Duration = Duration::from_millis(8);
const RETRY_REFUSED: Duration = Duration::from_secs(5);
/// By then the broker has sent every retained state.
const SWEEP_AFTER: Duration = Duration::from_secs(15);

/// What awaits an acknowledgement.
enum Flight {
    /// With its id and its size.
    Queued(i64, usize),
    Post(Option<oneshot::Sender<Answer>>),
}

struct Session<'a> {
    shared: &'a Arc<Shared>,
    config: &'a Config,
    connection: Connection,
    publisher: Publisher,
    last_packet_id: u16,
    flights: HashMap<u16, (String, Flight)>,
    backlog_bytes: usize,
    /// The broker has refused a message of the queue, which rests until then.
    refused_until: Option<Instant>,
    gather_until: Option<Instant>,
    standing: BTreeSet<String>,
    watched: BTreeSet<TwinId>,
    /// By packet id.
    subscribing: HashMap<u16, Vec<String>>,
    is_greeted: bool,
}

fn status(shared: &Shared, config: &Config, status: Presence) -> (String, Vec<u8>) {
    let version = env!("CARGO_PKG_VERSION").to_owned();
    let status = GatewayStatus {
        gateway: config.gateway.clone(),
        status,
        version,
        instance: shared.instance.clone(),
    };
    (
        config.topic(&topics::of_gateway(&config.gateway, "status")),
        bytes(&status),
    )
}

/// `Ok` if it ended because `configs` changed.
pub async fn run(
    shared: &Arc<Shared>,
    config: &Config,
    commands: &Line,
    mut configs: watch::Receiver<Option<Config>>,
) -> Result<(), String> {
    let (topic, offline) = status(shared, config, Presence::Offline);
    let will = LastWill::new(topic, offline, QoS::AtLeastOnce, true, None);
    let connection = tokio::select! {
        opened = Connection::open(&config.settings.mqtt, format!("twinbridge{}", shared.instance), will) => opened?,
        _ = configs.changed() => return Ok(()),
    };
    tracing::info!("the uplink is up");
    {
        let outbox = &mut *shared.outbox.lock();
        (
            outbox.connected,
            outbox.problem,
            outbox.subscriptions_changed,
        ) = (true, None, true);
    }
    let mut session = Session {
        shared,
        config,
        connection,
        publisher: Publisher::default(),
        last_packet_id: 0,
        flights: HashMap::new(),
        backlog_bytes: 0,
        refused_until: None,
        gather_until: None,
        standing: BTreeSet::new(),
        watched: BTreeSet::new(),
        subscribing: HashMap::new(),
        is_greeted: false,
    };
    session
        .converse(commands, configs)
        .await
        .map_err(|error| error.to_string())
}

impl Session<'_> {
    async fn converse(
        &mut self,
        commands: &Line,
        mut configs: watch::Receiver<Option<Config>>,
    ) -> io::Result<()> {
        let (shared, started) = (self.shared, Instant::now());
        let mut sweep_at = Some(started + SWEEP_AFTER);
        let (acks, mut to_ack) = mpsc::channel(MAX_COMMANDS + 1);
        let mut reviews = interval(REVIEW_EVERY);
        reviews.set_missed_tick_behavior(MissedTickBehavior::Delay);
        // A goodbye that the broker does not take in time is cut short.
        let mut leave_at = None;
        loop {
            while let Some(packet) = self.connection.received()? {
                self.take(packet, commands, &acks)?;
            }
            self.fill(leave_at.is_none());
            if leave_at.is_some_and(|at| {
                (self.flights.is_empty() && self.connection.unwritten() == 0)
                    || at <= Instant::now()
            }) {
                break;
            }
            let gather_until = self.gather_until;
            tokio::select! {
                biased;
                _ = configs.changed(), if leave_at.is_none() => leave_at = Some(Instant::now() + Duration::from_secs(1)),
                Some(id) = to_ack.recv() => drop(self.connection.send(&Packet::PubAck(PubAck::new(id, None)))),
                _ = reviews.tick() => {
                    shared.outbox.lock().watch_changed = true;
                    if sweep_at.take_if(|at| *at <= Instant::now()).is_some() {
                        shared.hub.report_remote(RemoteReport::DropUnconfirmed);
                    }
                }
                exchanged = self.connection.exchange() => exchanged?,
                () = shared.wake.notified() => {}
                () = shared.queued.notified(), if gather_until.is_none() => {}
                () = sleep_until(gather_until.unwrap_or(started)), if gather_until.is_some() => self.gather_until = None,
            }
        }
        // This reason has the broker publish the will.
        self.connection.send(&Packet::Disconnect(Disconnect::new(
            DisconnectReasonCode::DisconnectWithWillMessage,
        )));
        let _ = tokio::time::timeout(Duration::from_millis(200), self.connection.exchange()).await;
        Ok(())
    }

    fn take(
        &mut self,
        packet: Packet,
        commands: &Line,
        acks: &mpsc::Sender<u16>,
    ) -> io::Result<()> {
        match packet {
            Packet::Publish(message) => self.hear(message, commands, acks),
            Packet::PubAck(PubAck { pkid, reason, .. }) => self.landed(pkid, reason),
            Packet::SubAck(answer) => {
                let asked = self
                    .subscribing
                    .remove(&answer.pkid)
                    .into_iter()
                    .flatten()
                    .zip(answer.return_codes);
                if let Some((filter, _)) =
                    { asked }.find(|(_, code)| !matches!(code, SubscribeReasonCode::Success(_)))
                {
                    self.shared.outbox.lock().trouble(format!(
                        "the broker refused the subscription {filter}; check its ACL"
                    ));
                }
            }
            Packet::Disconnect(Disconnect { reason_code, .. }) => {
                return Err(io::Error::other(format!(
                    "the broker ended the connection: {reason_code:?}"
                )));
            }
            _ => {}
        }
        Ok(())
    }

    fn hear(&mut self, message: Publish, commands: &Line, acks: &mpsc::Sender<u16>) {
        let Publish {
            topic,
            payload,
            retain,
            qos,
            pkid,
            ..
        } = message;
        let topic = String::from_utf8_lossy(&topic);
        let ack = (qos != QoS::AtMostOnce).then(|| (acks.clone(), pkid));
        let mut command = Command {
            twin: None,
            action: None,
            payload: payload.clone(),
            retained: retain,
            ack,
            room: None,
        };
        match self.config.read_topic(&topic) {
            Some(Topic::Desired(twin)) => command.twin = Some(twin),
            Some(Topic::Action(twin, name)) => {
                (command.twin, command.action) = (Some(twin), Some(name.to_owned()))
            }
            Some(Topic::Inbox(gateway)) if gateway == self.config.gateway && !retain => {
                rpc::take(self.shared, self.config, &payload)
            }
            // The broker keeps subscriptions from earlier connections.
            Some(Topic::Telemetry(twin) | Topic::Event(twin)) if !self.watched.contains(&twin) => {
                self.unsubscribe(subscriptions::of_watched(&twin))
            }
            Some(Topic::State(twin))
                if !self.is_wanted(
                    &topics::of_twin(&twin, "state"),
                    &topics::of_twin("+", "state"),
                ) =>
            {
                let everyone = [
                    topics::of_gateway("+", "status"),
                    topics::of_gateway("+", "descriptors"),
                ];
                self.unsubscribe(
                    [
                        topics::of_twin(&twin, "state"),
                        topics::of_twin("+", "state"),
                    ]
                    .into_iter()
                    .chain(everyone),
                );
            }
            Some(Topic::Status(gateway)) if gateway == self.config.gateway => {
                self.hear_own_status(&payload)
            }
            Some(topic) => fleet::hear(self.shared, self.config, topic, &payload),
            None => {}
        }
        // Acknowledgements must leave in order, so all that need one go the same way.
        if (command.twin.is_some() || command.ack.is_some()) && !commands.offer(command) {
            tracing::warn!(
                "the uplink: commands come faster than they can be taken, so one was dropped"
            );
        }
    }

    /// It comes from an earlier connection, or from another install with our id.
    fn hear_own_status(&mut self, payload: &[u8]) {
        let clash = format!(
            "another gateway has the id {} too; set id under [gateway]",
            self.config.gateway
        );
        match fleet::parse::<GatewayStatus>(payload)
            .filter(|status| status.status == Presence::Online)
        {
            Some(status) if status.instance == self.shared.instance => {}
            Some(_) => self.shared.outbox.lock().trouble(clash),
            None => {
                let outbox = &mut *self.shared.outbox.lock();
                outbox.problem.take_if(|problem| *problem == clash);
                let (topic, online) = status(self.shared, self.config, Presence::Online);
                outbox.post(topic, online, Delivery::Retained);
            }
        }
    }

    fn is_wanted(&self, topic: &str, wildcard: &str) -> bool {
        self.standing.contains(wildcard) || self.standing.contains(topic)
    }

    fn landed(&mut self, packet_id: u16, reason: PubAckReason) {
        let Some((topic, flight)) = self.flights.remove(&packet_id) else {
            return;
        };
        let is_taken = matches!(
            reason,
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers
        );
        let outbox = &mut *self.shared.outbox.lock();
        let refusal =
            (!is_taken).then(|| format!("the broker refused {topic} ({reason:?}); check its ACL"));
        match flight {
            Flight::Queued(id, size) => {
                self.backlog_bytes -= size;
                if is_taken {
                    outbox.queue.acknowledge(id);
                    outbox.problem.take_if(|problem| problem.contains(&topic));
                } else {
                    self.refused_until = Some(Instant::now() + RETRY_REFUSED);
                }
            }
            Flight::Post(asker) => {
                let answer = refusal
                    .clone()
                    .map_or(Answer::of_result(Ok(Value::Null)), Answer::error);
                asker.map(|asker| asker.send(answer));
            }
        }
        refusal
            .into_iter()
            .for_each(|refusal| outbox.trouble(refusal));
    }

    fn packet_id(&mut self) -> u16 {
        loop {
            self.last_packet_id = self.last_packet_id % u16::MAX + 1;
            if !self.flights.contains_key(&self.last_packet_id)
                && !self.subscribing.contains_key(&self.last_packet_id)
            {
                return self.last_packet_id;
            }
        }
    }

    /// `false` if the broker would not take it for its size.
    fn publish(
        &mut self,
        topic: String,
        payload: Bytes,
        retain: bool,
        flight: Option<Flight>,
    ) -> bool {
        let (qos, pkid) = if flight.is_some() {
            (QoS::AtLeastOnce, self.packet_id())
        } else {
            (QoS::AtMostOnce, 0)
        };
        let message = Publish {
            dup: false,
            qos,
            retain,
            topic: topic.clone().into(),
            pkid,
            payload,
            properties: None,
        };
        let fits = self.connection.send(&Packet::Publish(message));
        if fits {
            self.flights
                .extend(flight.map(|flight| (pkid, (topic, flight))));
        } else {
            self.shared.outbox.lock().trouble(format!(
                "dropped a message on {topic}, which is larger than the broker takes"
            ));
        }
        fits
    }

    fn subscribe(&mut self, filters: impl IntoIterator<Item = String>) {
        for chunk in Vec::from_iter(filters).chunks(FILTERS_AT_ONCE) {
            let (pkid, filters) = (
                self.packet_id(),
                chunk
                    .iter()
                    .map(|rest| subscriptions::filter(self.config, rest))
                    .collect(),
            );
            if self.connection.send(&Packet::Subscribe(Subscribe {
                pkid,
                filters,
                properties: None,
            })) {
                self.subscribing.insert(pkid, chunk.to_vec());
            }
        }
    }

    fn unsubscribe(&mut self, filters: impl IntoIterator<Item = String>) {
        for chunk in Vec::from_iter(filters).chunks(FILTERS_AT_ONCE) {
            let (pkid, filters) = (
                self.packet_id(),
                chunk.iter().map(|rest| self.config.topic(rest)).collect(),
            );
            self.connection.send(&Packet::Unsubscribe(Unsubscribe {
                pkid,
                filters,
                properties: None,
            }));
        }
    }

    fn review_subscriptions(&mut self) {
        let Shared { hub, outbox, .. } = &**self.shared;
        if std::mem::take(&mut outbox.lock().subscriptions_changed) {
            let gateways = hub.gateways();
            let wanted = hub.with_twins(|twins| {
                subscriptions::standing(
                    self.config,
                    twins,
                    &gateways,
                    outbox.lock().sequences.names().filter_map(TwinId::new),
                )
            });
            let old = std::mem::take(&mut self.standing);
            self.unsubscribe(old.difference(&wanted).cloned());
            self.subscribe(wanted.difference(&old).cloned());
            self.standing = wanted;
        }
        if std::mem::take(&mut outbox.lock().watch_changed) {
            let (old, wanted) = (std::mem::take(&mut self.watched), hub.watched());
            self.unsubscribe(old.difference(&wanted).flat_map(subscriptions::of_watched));
            self.subscribe(wanted.difference(&old).flat_map(subscriptions::of_watched));
            // Its retained state may be older than the telemetry that was just missed.
            for twin in wanted.difference(&old) {
                let gateway = hub.gateway_of(twin.as_str());
                gateway.map(|gateway| {
                    self.shared.ask(
                        &gateway,
                        json!(Request::Refresh {
                            twin: twin.to_string()
                        }),
                    )
                });
            }
            self.watched = wanted;
        }
    }

    /// Subscriptions go first, then requests and answers, then states, and the queue last.
    fn fill(&mut self, with_queue: bool) {
        let (shared, config) = (self.shared, self.config);
        self.review_subscriptions();
        if !std::mem::replace(&mut self.is_greeted, true) {
            let (topic, online) = status(shared, config, Presence::Online);
            self.publish(topic, online.into(), true, Some(Flight::Post(None)));
            shared.hub.with_twins(|twins| {
                shared
                    .outbox
                    .lock()
                    .states
                    .extend(twins.local().map(|view| view.twin.id().clone()))
            });
        }
        while self.connection.unwritten() < MAX_UNWRITTEN {
            let room = self.connection.window.saturating_sub(self.flights.len());
            let post = shared.outbox.lock().next_post(room > 0);
            if let Some(Post {
                topic,
                payload,
                delivery,
            }) = post
            {
                match delivery {
                    Delivery::AtMostOnce => self.publish(topic, payload.into(), false, None),
                    Delivery::AtLeastOnce(asker) => {
                        self.publish(topic, payload.into(), false, Some(Flight::Post(asker)))
                    }
                    Delivery::Retained => {
                        self.publish(topic, payload.into(), true, Some(Flight::Post(None)))
                    }
                };
            } else if room == 0 {
                break;
            } else if let Some(twin) = { shared.outbox.lock().states.pop() } {
                shared.hub.with_twins(|twins| {
                    self.publisher
                        .post(&twin, config, twins, &mut shared.outbox.lock())
                });
            } else if !with_queue || !self.send_queued(room) {
                break;
            }
        }
        if self.connection.unwritten() > 0 {
            shared.outbox.lock().sequences.write();
        }
    }

    /// `false` if nothing can go now.
    fn send_queued(&mut self, room: usize) -> bool {
        if self
            .refused_until
            .take_if(|until| *until <= Instant::now() && self.backlog_bytes == 0)
            .is_some()
        {
            self.shared.outbox.lock().queue.rewind();
        }
        // One place stays free for what is urgent.
        if self.gather_until.is_some()
            || self.refused_until.is_some()
            || self.backlog_bytes >= MAX_BACKLOG_BYTES
            || (room == 1 && self.connection.window > 1)
        {
            return false;
        }
        let (message, must_read, is_last) = {
            let queue = &mut self.shared.outbox.lock().queue;
            (queue.next(), queue.must_read(), queue.is_all_sent())
        };
        if must_read {
            self.shared.read_ahead.notify_one();
        }
        let Some(message) = message else { return false };
        self.gather_until = is_last.then(|| Instant::now() + GATHER);
        let (size, topic) = (message.bytes() as usize, self.config.topic(&message.topic));
        // Taking a twin out of `share` is the way past one that the broker refuses.
        let is_shared = matches!(self.config.read_topic(&topic), Some(Topic::Telemetry(twin) | Topic::Event(twin)) if self.config.settings.share.has(&twin));
        if is_shared
            && self.publish(
                topic,
                message.payload,
                false,
                Some(Flight::Queued(message.id, size)),
            )
        {
            self.backlog_bytes += size;
        } else {
            let queue = &mut self.shared.outbox.lock().queue;
            queue.acknowledge(message.id);
            queue.dropped += 1;
        }
        true
    }
}
