//! The client's side of MQTT on one connection: packet ids, and what is in flight under each.

use std::collections::HashMap;
use std::time::Duration;

use bytes::Bytes;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Disconnect, DisconnectReasonCode, Packet, PubAck, Publish, Subscribe, Unsubscribe,
};
use tokio::sync::oneshot;
use tokio::time::timeout;

use super::filters;
use crate::hub::Answer;
use crate::uplink::config::Config;
use crate::uplink::health::Problem;
use crate::uplink::mqtt::{Connection, PacketId, PacketTooLarge};
use crate::uplink::outbox::{Delivery, LivePublish};

/// Brokers limit the size of a packet.
const FILTERS_PER_PACKET: usize = 100;
/// How long the DISCONNECT may take to be written.
const DISCONNECT_TIMEOUT: Duration = Duration::from_millis(200);

/// A message that awaits its PUBACK.
pub struct InFlight {
    pub topic: String,
    pub origin: Origin,
}

pub enum Origin {
    Queue(Queued),
    /// The PUBACK answers `caller`.
    Live {
        caller: Option<oneshot::Sender<Answer>>,
    },
}

/// Which message of the queue is in flight.
#[derive(Clone, Copy)]
pub struct Queued {
    pub id: i64,
    pub bytes: usize,
}

pub struct Client<'a> {
    pub connection: Connection,
    config: &'a Config,
    last_packet_id: PacketId,
    in_flight: HashMap<PacketId, InFlight>,
    /// The filters of each SUBSCRIBE that awaits its SUBACK.
    subscribing: HashMap<PacketId, Vec<String>>,
}

impl<'a> Client<'a> {
    pub fn new(connection: Connection, config: &'a Config) -> Self {
        Self {
            connection,
            config,
            last_packet_id: PacketId::default(),
            in_flight: HashMap::new(),
            subscribing: HashMap::new(),
        }
    }

    /// How many more messages may be in flight.
    pub fn free_slots(&self) -> usize {
        let max_in_flight = self.connection.max_in_flight();

        max_in_flight.saturating_sub(self.in_flight.len())
    }

    /// Whether all is written, and every message acknowledged.
    pub fn is_idle(&self) -> bool {
        self.in_flight.is_empty() && self.connection.unwritten_bytes() == 0
    }

    pub fn take_in_flight(&mut self, packet_id: PacketId) -> Option<InFlight> {
        self.in_flight.remove(&packet_id)
    }

    /// The filters that a SUBACK answers, in its order.
    pub fn take_subscribing(&mut self, packet_id: PacketId) -> Vec<String> {
        self.subscribing.remove(&packet_id).unwrap_or_default()
    }

    fn next_packet_id(&mut self) -> PacketId {
        let mut id = self.last_packet_id.next();
        while self.in_flight.contains_key(&id) || self.subscribing.contains_key(&id) {
            id = id.next();
        }

        self.last_packet_id = id;
        id
    }

    pub fn publish_live(&mut self, message: LivePublish) -> Result<(), Problem> {
        let mut packet = publish_packet(&message.topic, message.payload.into());
        packet.retain = matches!(message.delivery, Delivery::Retained);

        let origin = match message.delivery {
            Delivery::AtMostOnce => None,
            Delivery::AtLeastOnce | Delivery::Retained => Some(Origin::Live { caller: None }),
            Delivery::Confirmed(caller) => Some(Origin::Live {
                caller: Some(caller),
            }),
        };
        self.publish(packet, message.topic, origin)
    }

    pub fn publish_queued(
        &mut self,
        topic: String,
        payload: Bytes,
        queued: Queued,
    ) -> Result<(), Problem> {
        let packet = publish_packet(&topic, payload);

        self.publish(packet, topic, Some(Origin::Queue(queued)))
    }

    /// With an `origin` the packet goes at QoS 1, and is in flight until its PUBACK.
    fn publish(
        &mut self,
        mut packet: Publish,
        topic: String,
        origin: Option<Origin>,
    ) -> Result<(), Problem> {
        if origin.is_some() {
            packet.qos = QoS::AtLeastOnce;
            packet.pkid = self.next_packet_id().0;
        }

        let packet_id = PacketId(packet.pkid);
        let sent = self.connection.send(&Packet::Publish(packet));
        if let Err(PacketTooLarge) = sent {
            return Err(Problem::TooLarge { topic });
        }

        if let Some(origin) = origin {
            self.in_flight.insert(packet_id, InFlight { topic, origin });
        }
        Ok(())
    }

    pub fn send_puback(&mut self, packet_id: PacketId) {
        let puback = PubAck::new(packet_id.0, None);

        let _ = self.connection.send(&Packet::PubAck(puback));
    }

    /// The filters are without the tenant's prefix.
    pub fn subscribe(&mut self, filters: impl IntoIterator<Item = String>) {
        let config = self.config;

        for chunk in Vec::from_iter(filters).chunks(FILTERS_PER_PACKET) {
            let packet_id = self.next_packet_id();
            let filters = chunk.iter().map(|rest| filters::with_options(config, rest));
            let packet = Packet::Subscribe(Subscribe {
                pkid: packet_id.0,
                filters: filters.collect(),
                properties: None,
            });

            let sent = self.connection.send(&packet);
            if sent.is_ok() {
                self.subscribing.insert(packet_id, chunk.to_vec());
            }
        }
    }

    /// The filters are without the tenant's prefix.
    pub fn unsubscribe(&mut self, filters: impl IntoIterator<Item = String>) {
        for chunk in Vec::from_iter(filters).chunks(FILTERS_PER_PACKET) {
            let packet = Packet::Unsubscribe(Unsubscribe {
                pkid: self.next_packet_id().0,
                filters: chunk.iter().map(|rest| self.config.topic(rest)).collect(),
                properties: None,
            });

            let _ = self.connection.send(&packet);
        }
    }

    /// Has the broker publish the will, which says that the gateway is offline.
    pub async fn disconnect(&mut self) {
        let disconnect = Disconnect::new(DisconnectReasonCode::DisconnectWithWillMessage);

        let _ = self.connection.send(&Packet::Disconnect(disconnect));
        let _ = timeout(DISCONNECT_TIMEOUT, self.connection.exchange()).await;
    }
}

/// At QoS 0, and not retained.
fn publish_packet(topic: &str, payload: Bytes) -> Publish {
    Publish {
        dup: false,
        qos: QoS::AtMostOnce,
        retain: false,
        topic: topic.to_owned().into(),
        pkid: 0,
        payload,
        properties: None,
    }
}
