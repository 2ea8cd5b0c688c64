//! What a session does with each packet from the broker.

use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Packet, PubAck, PubAckReason, Publish, SubAck, SubscribeReasonCode,
};
use serde_json::Value;

use super::client::{InFlight, Origin};
use super::{Session, filters, status};
use crate::hub::Answer;
use crate::uplink::commands::{CommandKind, PendingAck, Received};
use crate::uplink::error::ConnectionError;
use crate::uplink::health::Problem;
use crate::uplink::mqtt::PacketId;
use crate::uplink::topics::Topic;
use crate::uplink::{fleet, rpc};

impl Session<'_> {
    pub(super) fn on_packet(&mut self, packet: Packet) -> Result<(), ConnectionError> {
        match packet {
            Packet::Publish(publish) => self.on_publish(publish),
            Packet::PubAck(puback) => self.on_puback(&puback),
            Packet::SubAck(suback) => self.on_suback(suback),
            Packet::Disconnect(disconnect) => {
                let reason = disconnect.reason_code;
                return Err(ConnectionError::Disconnected { reason });
            }
            _ => {}
        }

        Ok(())
    }

    fn on_publish(&mut self, publish: Publish) {
        let topic = String::from_utf8_lossy(&publish.topic);
        let kind = match self.config.parse_topic(&topic) {
            Some(Topic::Desired(twin)) => Some(CommandKind::Desired { twin }),
            Some(Topic::Action { twin, name }) => {
                let name = name.to_owned();
                Some(CommandKind::Action { twin, name })
            }
            Some(topic) => {
                self.route(topic, &publish);
                None
            }
            None => None,
        };

        let ack = (publish.qos != QoS::AtMostOnce).then(|| PendingAck {
            session: self.acks.clone(),
            packet_id: PacketId(publish.pkid),
        });

        // PUBACKs must leave in order, so every message that needs one waits with the commands.
        if kind.is_some() || ack.is_some() {
            self.commands.send(Received {
                kind,
                payload: publish.payload,
                is_retained: publish.retain,
                ack,
            });
        }
    }

    /// Takes a message that is no command.
    fn route(&mut self, topic: Topic, publish: &Publish) {
        let Self { shared, config, .. } = *self;
        let payload = &publish.payload;

        match topic {
            Topic::Inbox { gateway } if gateway == config.gateway && !publish.retain => {
                rpc::on_inbox(shared, config, payload);
            }
            Topic::Status { gateway } if gateway == config.gateway => {
                status::on_own_status(shared, config, payload);
            }

            // The broker keeps the subscriptions of earlier connections, and only a message that is
            // not wanted shows one of them.
            Topic::Telemetry(twin) | Topic::Event(twin) if !self.subscriptions.watches(&twin) => {
                self.client.unsubscribe(filters::of_watched(&twin));
            }
            Topic::State(twin) if !self.subscriptions.wants_state(&twin) => {
                self.client.unsubscribe(filters::of_unwanted_state(&twin));
            }

            topic => fleet::on_publish(shared, config, topic, payload),
        }
    }

    fn on_puback(&mut self, puback: &PubAck) {
        let Some(message) = self.client.take_in_flight(PacketId(puback.pkid)) else {
            return;
        };

        match puback.reason {
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers => {
                self.on_accepted(message);
            }
            reason => self.on_refused(message, reason),
        }
    }

    fn on_accepted(&mut self, message: InFlight) {
        match message.origin {
            Origin::Queue(queued) => self.backlog.on_accepted(queued, &message.topic),
            Origin::Live { caller } => {
                if let Some(caller) = caller {
                    let _ = caller.send(Answer::done(Value::Null));
                }
            }
        }
    }

    fn on_refused(&mut self, message: InFlight, reason: PubAckReason) {
        let topic = message.topic;
        let problem = Problem::PublishRefused { topic, reason };

        match message.origin {
            Origin::Queue(queued) => self.backlog.on_refused(queued),
            Origin::Live { caller } => {
                if let Some(caller) = caller {
                    let _ = caller.send(Answer::error(problem.to_string()));
                }
            }
        }

        self.shared.outbox.lock().health.report(problem);
    }

    /// Reports the first filter that was refused.
    fn on_suback(&mut self, suback: SubAck) {
        let filters = self.client.take_subscribing(PacketId(suback.pkid));

        for (filter, code) in filters.into_iter().zip(suback.return_codes) {
            if !matches!(code, SubscribeReasonCode::Success(_)) {
                let problem = Problem::SubscriptionRefused { filter };
                self.shared.outbox.lock().health.report(problem);
                return;
            }
        }
    }
}
