//! What one connection has sent and still awaits: subscriptions, publications and replies.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::io::ErrorKind;
use std::time::Instant;

use jiff::Timestamp;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::{
    Filter, Packet, PubAck, PubAckReason, Publish, SubAck, Subscribe, SubscribeReasonCode,
    Unsubscribe,
};
use serde_json::Value;

use super::client::{Client, ClientError};
use super::dispatcher::Dispatcher;
use super::outbox::{Outbox, Outgoing, Receipt};
use super::request::{Exchange, ExpectedReply, RequestFailure};
use crate::links::{Context, Counter, Request};
use crate::protocols::mqtt::device::{Delivery, Message, Payload, Publication, RequestId, covers};

/// Brokers limit the size of a packet, and drop retained messages that are asked for too fast.
const FILTERS_AT_ONCE: usize = 200;

pub struct Session<'a> {
    pub client: Client,
    context: &'a Context,
    subscribed: BTreeSet<String>,
    /// Those of `subscribed` that wait until the last SUBSCRIBE is acknowledged.
    unsent: VecDeque<String>,
    /// The filters of each SUBSCRIBE that is not yet acknowledged, by its packet id.
    subscribing: HashMap<u16, Vec<String>>,
    outbox: Outbox,
    awaiting_reply: Vec<AwaitingReply>,
    last_request: RequestId,
}

struct AwaitingReply {
    request: Request,
    reply: ExpectedReply,
}

impl<'a> Session<'a> {
    pub fn new(client: Client, context: &'a Context) -> Self {
        Self {
            client,
            context,
            subscribed: BTreeSet::new(),
            unsent: VecDeque::new(),
            subscribing: HashMap::new(),
            outbox: Outbox::default(),
            awaiting_reply: Vec::new(),
            // Two gateways may hear each other's replies, so they count from different places.
            last_request: RequestId(Timestamp::now().subsec_nanosecond().unsigned_abs()),
        }
    }

    pub fn on_packet(&mut self, packet: Packet, dispatcher: &mut Dispatcher) {
        match packet {
            Packet::Publish(publish) => self.on_publish(&publish, dispatcher),
            Packet::SubAck(ack) => self.on_suback(ack),
            Packet::PubAck(ack) => self.on_puback(&ack),
            Packet::PingResp(_) => {
                let receipt = Receipt::PingResp(self.client.last_answered_ping());
                self.outbox.on_receipt(receipt, Ok(()));
            }
            _ => {}
        }
    }

    /// MQTT 3.1.1 has no way to refuse a message but to hang up, and some brokers refuse a
    /// subscription so too.
    pub fn explain(&self, error: ClientError) -> ClientError {
        let was_closed = match &error {
            ClientError::Io(error) => error.kind() == ErrorKind::ConnectionReset,
            error => matches!(error, ClientError::Closed),
        };
        if !was_closed {
            return error;
        }

        let mut unanswered = self.subscribing.values().flatten();
        if let Some(first) = unanswered.next() {
            let filters = match unanswered.count() {
                0 => first.clone(),
                others => format!("{first} and {others} more"),
            };
            return ClientError::ClosedOnSubscription { filters };
        }

        match self.outbox.unacknowledged_topic() {
            Some(topic) => ClientError::ClosedOnMessage {
                topic: topic.to_owned(),
            },
            None => error,
        }
    }

    fn on_suback(&mut self, ack: SubAck) {
        let filters = self.subscribing.remove(&ack.pkid).unwrap_or_default();

        for (filter, code) in filters.iter().zip(ack.return_codes) {
            if !matches!(code, SubscribeReasonCode::Success(_)) {
                tracing::warn!(
                    "{}: the broker refused the subscription {filter}; check its ACL",
                    self.context.settings.name
                );
            }
        }

        self.subscribe_next();
    }

    fn on_puback(&mut self, ack: &PubAck) {
        let outcome = match ack.reason {
            PubAckReason::Success | PubAckReason::NoMatchingSubscribers => Ok(()),
            reason => Err(RequestFailure::Refused { reason }),
        };

        let packet_id = ack.pkid;
        self.outbox
            .on_receipt(Receipt::PubAck { packet_id }, outcome);
    }

    fn on_publish(&mut self, publish: &Publish, dispatcher: &mut Dispatcher) {
        if publish.qos != QoS::AtMostOnce {
            let ack = PubAck::new(publish.pkid, None);
            let _ = self.client.send(Packet::PubAck(ack));
        }
        let Ok(topic) = str::from_utf8(&publish.topic) else {
            return self.context.health.count(Counter::BadMessages, 1);
        };

        let message = Message {
            topic,
            payload: &Payload::new(&publish.payload).received_at(Timestamp::now()),
            delivery: if publish.retain {
                Delivery::Retained
            } else {
                Delivery::Live
            },
        };

        dispatcher.on_message(message);
        if message.delivery.is_live() {
            self.answer_by_reply(message);
        }
    }

    /// Ends the request that the message is the reply to, if there is one.
    fn answer_by_reply(&mut self, message: Message) {
        for (index, AwaitingReply { reply, .. }) in self.awaiting_reply.iter().enumerate() {
            if covers(&reply.topic, message.topic)
                && let Some(outcome) = reply.format.outcome(message.payload, reply.id)
            {
                let answered = self.awaiting_reply.swap_remove(index);
                answered.request.answer(outcome.map_err(Into::into));
                return;
            }
        }
    }

    /// Sends the dispatcher's changes of subscription, its prompts and its requests.
    pub fn send_pending(&mut self, dispatcher: &mut Dispatcher) {
        // Subscriptions go first, so that the answers to prompts are heard.
        if let Some(filters) = dispatcher.take_changed_filters() {
            self.subscribe(filters, dispatcher);
        }
        if self.unsent.is_empty() {
            for prompt in dispatcher.take_prompts() {
                if self.outbox.has_room_for(1) {
                    self.publish(prompt, None, None);
                }
            }
        }
        while let Some(request) = dispatcher.next_request() {
            self.send_request(request, dispatcher);
        }

        self.outbox.send(&mut self.client);
    }

    fn subscribe(&mut self, wanted: BTreeSet<String>, dispatcher: &Dispatcher) {
        for old in self.subscribed.difference(&wanted) {
            let mut unsubscribe = Unsubscribe::new(old, None);
            unsubscribe.pkid = self.outbox.next_packet_id();
            let _ = self.client.send(Packet::Unsubscribe(unsubscribe));
        }

        self.unsent.retain(|filter| wanted.contains(filter));

        // Retained messages come in this order, and a dead device is not to seem alive in between.
        for new in wanted.difference(&self.subscribed).cloned() {
            if dispatcher.outranks_data(&new) {
                self.unsent.push_front(new);
            } else {
                self.unsent.push_back(new);
            }
        }

        self.subscribed = wanted;
        self.subscribe_next();
    }

    fn subscribe_next(&mut self) {
        while self.subscribing.is_empty() && !self.unsent.is_empty() {
            let count = self.unsent.len().min(FILTERS_AT_ONCE);
            let batch: Vec<String> = self.unsent.drain(..count).collect();
            self.subscribe_batch(&batch);
        }

        // The scan is the first subscription.
        if self.subscribing.is_empty() {
            self.context.health.plan_scan(0);
        }
    }

    /// A batch that is too large for the broker is halved.
    fn subscribe_batch(&mut self, batch: &[String]) {
        let filters = batch.iter().map(|it| Filter::new(it, QoS::AtLeastOnce));
        let packet_id = self.outbox.next_packet_id();
        let mut subscribe = Subscribe::new_many(filters, None);
        subscribe.pkid = packet_id;

        if self.client.send(Packet::Subscribe(subscribe)).is_ok() {
            self.subscribing.insert(packet_id, batch.to_vec());
        } else if batch.len() > 1 {
            let (first, second) = batch.split_at(batch.len() / 2);
            self.subscribe_batch(first);
            self.subscribe_batch(second);
        }
    }

    fn send_request(&mut self, request: Request, dispatcher: &Dispatcher) {
        self.awaiting_reply
            .retain(|awaiting| !awaiting.request.is_abandoned());

        let mut exchange = match self.prepare(&request, dispatcher) {
            Ok(exchange) => exchange,
            Err(failure) => return request.answer(Err(failure.into())),
        };
        let Some(last) = exchange.publications.pop() else {
            return request.answer(Ok(Value::Null));
        };

        let deadline = Some(request.deadline);
        for publication in exchange.publications {
            self.publish(publication, deadline, None);
        }
        match exchange.reply {
            Some(reply) => {
                self.awaiting_reply.push(AwaitingReply { request, reply });
                self.publish(last, deadline, None);
            }
            None => self.publish(last, deadline, Some(request)),
        }
    }

    fn prepare(
        &mut self,
        request: &Request,
        dispatcher: &Dispatcher,
    ) -> Result<Exchange, RequestFailure> {
        self.last_request = self.last_request.next();

        let device = dispatcher.device_for(request)?;
        let address = &request.place.address;
        let (operation, recalled) = (&request.operation, dispatcher.recalled_for(request));
        let exchange = Exchange::new(device, address, operation, recalled, self.last_request)?;

        if !self.outbox.has_room_for(exchange.publications.len()) {
            return Err(RequestFailure::Congested);
        }
        Ok(exchange)
    }

    fn publish(
        &mut self,
        publication: Publication,
        deadline: Option<Instant>,
        request: Option<Request>,
    ) {
        self.context.health.count(Counter::Requests, 1);

        self.outbox.push(Outgoing {
            publication,
            deadline,
            request,
        });
    }
}
