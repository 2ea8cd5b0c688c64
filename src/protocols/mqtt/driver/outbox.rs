//! The gateway's publications, from when they are made until the broker has them. No command leaves
//! after its deadline, or is left with the broker for longer.

use std::collections::{HashMap, VecDeque};
use std::time::Instant;

use jiff::Timestamp;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{Packet, Publish, PublishProperties};
use serde_json::Value;

use super::client::{Client, PacketTooLarge, PingNumber, Version};
use super::request::RequestFailure;
use crate::links::Request;
use crate::protocols::mqtt::device::Publication;

/// Publications that the broker has not acknowledged. One more is refused.
const MAX_OUTSTANDING: usize = 16_384;

/// The user property with a command's deadline, in milliseconds since 1970.
pub const DEADLINE_PROPERTY: &str = "twinbridge-deadline";

pub struct Outgoing {
    pub publication: Publication,
    /// `None` for a prompt, which changes nothing however late it comes.
    pub deadline: Option<Instant>,
    /// The request that the broker's acknowledgement completes.
    pub request: Option<Request>,
}

/// What tells that the broker has a publication.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Receipt {
    PubAck {
        packet_id: u16,
    },
    /// QoS 0 has no acknowledgement, but a broker reads a ping only after what came before it.
    PingResp(PingNumber),
}

#[derive(Default)]
pub struct Outbox {
    waiting: VecDeque<Outgoing>,
    in_flight: HashMap<Receipt, Option<Request>>,
    last_packet_id: u16,
    /// Of the first publication since none was in flight.
    first_topic: String,
}

impl Outbox {
    pub fn has_room_for(&self, count: usize) -> bool {
        self.waiting.len() + self.in_flight.len() + count <= MAX_OUTSTANDING
    }

    pub fn push(&mut self, outgoing: Outgoing) {
        self.waiting.push_back(outgoing);
    }

    /// One that no publication in flight has.
    pub fn next_packet_id(&mut self) -> u16 {
        loop {
            let packet_id = self.last_packet_id % u16::MAX + 1;
            self.last_packet_id = packet_id;

            if !self.in_flight.contains_key(&Receipt::PubAck { packet_id }) {
                return packet_id;
            }
        }
    }

    /// Sends as many as the broker takes at once.
    pub fn send(&mut self, client: &mut Client) {
        while self.in_flight.len() < client.max_in_flight
            && let Some(outgoing) = self.waiting.pop_front()
        {
            if self.in_flight.is_empty() {
                self.first_topic.clone_from(&outgoing.publication.topic);
            }

            match self.publish(outgoing.publication, outgoing.deadline, client) {
                Ok(receipt) => {
                    self.in_flight.insert(receipt, outgoing.request);
                }
                Err(failure) => answer(outgoing.request, Err(failure)),
            }
        }
    }

    pub fn unacknowledged_topic(&self) -> Option<&str> {
        (!self.in_flight.is_empty()).then_some(&self.first_topic)
    }

    pub fn on_receipt(&mut self, receipt: Receipt, outcome: Result<(), RequestFailure>) {
        answer(self.in_flight.remove(&receipt).flatten(), outcome);
    }

    fn publish(
        &mut self,
        publication: Publication,
        deadline: Option<Instant>,
        client: &mut Client,
    ) -> Result<Receipt, RequestFailure> {
        // It is never retained: a device would act on it again each time it connects.
        let Publication { topic, payload } = publication;
        let properties = deadline.map(expiry).transpose()?;
        let mut publish = Publish::new(topic, QoS::AtMostOnce, payload, properties);

        // MQTT 3.1.1 has no expiry, but its brokers keep no QoS 0 for a client that is away.
        let must_not_be_kept = deadline.is_some() && client.version == Version::V311;
        let is_acknowledged = client.has_qos_1 && !must_not_be_kept;
        if is_acknowledged {
            publish.qos = QoS::AtLeastOnce;
            publish.pkid = self.next_packet_id();
        }

        let packet_id = publish.pkid;
        let sent = client.send(Packet::Publish(publish));
        sent.map_err(|PacketTooLarge| RequestFailure::TooLarge)?;

        Ok(if is_acknowledged {
            Receipt::PubAck { packet_id }
        } else {
            Receipt::PingResp(client.ping())
        })
    }
}

/// Brokers count in whole seconds and may keep a message for one more, so it is rounded down.
fn expiry(deadline: Instant) -> Result<PublishProperties, RequestFailure> {
    let left = deadline.saturating_duration_since(Instant::now());
    let seconds = u32::try_from(left.as_secs()).unwrap_or(u32::MAX);
    if seconds == 0 {
        return Err(RequestFailure::Congested);
    }

    let due = Timestamp::now().checked_add(left).unwrap_or(Timestamp::MAX);
    let property = (
        DEADLINE_PROPERTY.to_owned(),
        due.as_millisecond().to_string(),
    );
    Ok(PublishProperties {
        message_expiry_interval: Some(seconds),
        user_properties: vec![property],
        ..PublishProperties::default()
    })
}

fn answer(request: Option<Request>, outcome: Result<(), RequestFailure>) {
    if let Some(request) = request {
        request.answer(outcome.map(|()| Value::Null).map_err(Into::into));
    }
}
