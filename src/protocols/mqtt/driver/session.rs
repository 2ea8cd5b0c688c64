//! What one connection has sent and still awaits: subscriptions, publications and replies.

use std::collections::{BTreeSet, HashMap, VecDeque};

use jiff::Timestamp;
use rumqttc::{
    AsyncClient, Event, Outgoing, Packet, Publish, QoS, SubAck, SubscribeFilter,
    SubscribeReasonCode,
};
use serde_json::Value;

use super::dispatcher::Dispatcher;
use super::request::{Exchange, ExpectedReply, RequestFailure};
use crate::links::{Context, Counter, Request};
use crate::protocols::mqtt::device::{Delivery, Message, Payload, Publication, RequestId};

/// Publications that the broker has not acknowledged. One more is refused.
pub const MAX_OUTSTANDING: usize = 16_384;
/// Brokers limit the size of a packet.
const FILTERS_AT_ONCE: usize = 200;

#[derive(PartialEq, Eq, Hash)]
struct PacketId(u16);

pub struct Session<'a> {
    client: AsyncClient,
    context: &'a Context,
    is_connected: bool,
    subscribed: BTreeSet<String>,
    /// The filters of each SUBSCRIBE that is not yet acknowledged, in order.
    subscribing: VecDeque<Vec<String>>,
    /// One for each publication that has no packet id yet: the request that it completes, if any.
    queued: VecDeque<Option<Request>>,
    /// The same, for each publication that awaits its PUBACK.
    in_flight: HashMap<PacketId, Option<Request>>,
    awaiting_reply: Vec<AwaitingReply>,
    last_request: RequestId,
}

struct AwaitingReply {
    request: Request,
    reply: ExpectedReply,
}

impl<'a> Session<'a> {
    pub fn new(client: AsyncClient, context: &'a Context) -> Self {
        Self {
            client,
            context,
            is_connected: false,
            subscribed: BTreeSet::new(),
            subscribing: VecDeque::new(),
            queued: VecDeque::new(),
            in_flight: HashMap::new(),
            awaiting_reply: Vec::new(),
            // Two gateways may hear each other's replies, so they count from different places.
            last_request: RequestId(Timestamp::now().subsec_nanosecond().unsigned_abs()),
        }
    }

    pub fn on_event(&mut self, event: Event, dispatcher: &mut Dispatcher) {
        match event {
            Event::Incoming(Packet::Publish(publish)) => self.on_publish(&publish, dispatcher),
            Event::Incoming(Packet::ConnAck(_)) => self.on_connack(dispatcher),
            Event::Incoming(Packet::SubAck(ack)) => self.on_suback(ack),
            Event::Incoming(Packet::PubAck(ack)) => self.on_puback(PacketId(ack.pkid)),
            Event::Outgoing(Outgoing::Publish(id)) => self.on_sent(PacketId(id)),
            _ => {}
        }
    }

    fn on_connack(&mut self, dispatcher: &mut Dispatcher) {
        self.is_connected = true;
        self.context.health.count(Counter::Connects, 1);
        self.context.health.set_up();

        dispatcher.on_connect();
    }

    fn on_suback(&mut self, ack: SubAck) {
        let filters = self.subscribing.pop_front().unwrap_or_default();

        for (filter, code) in filters.iter().zip(ack.return_codes) {
            if code == SubscribeReasonCode::Failure {
                tracing::warn!(
                    "{}: the broker refused the subscription {filter}; check its ACL",
                    self.context.settings.name
                );
            }
        }

        self.context.health.plan_scan(0);
    }

    /// The client sends publications in the order in which it was given them.
    fn on_sent(&mut self, id: PacketId) {
        if let Some(request) = self.queued.pop_front() {
            self.in_flight.insert(id, request);
        }
    }

    fn on_puback(&mut self, id: PacketId) {
        if let Some(request) = self.in_flight.remove(&id).flatten() {
            request.answer(Ok(Value::Null));
        }
    }

    fn on_publish(&mut self, publish: &Publish, dispatcher: &mut Dispatcher) {
        let message = Message {
            topic: &publish.topic,
            payload: &Payload::new(&publish.payload),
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
            if reply.topic == message.topic
                && let Some(outcome) = reply.format.outcome(message.payload, reply.id)
            {
                let answered = self.awaiting_reply.swap_remove(index);
                answered.request.answer(outcome.map_err(Into::into));
                return;
            }
        }
    }

    /// Sends the dispatcher's changes of subscription and its prompts.
    pub fn send_pending(&mut self, dispatcher: &mut Dispatcher) {
        if !self.is_connected {
            return;
        }

        // Subscriptions go first, so that the answers to prompts are heard.
        if let Some(filters) = dispatcher.take_changed_filters() {
            self.subscribe(filters);
        }
        for prompt in dispatcher.take_prompts() {
            self.publish(prompt, None);
        }
    }

    fn subscribe(&mut self, wanted: BTreeSet<String>) {
        for old in self.subscribed.difference(&wanted) {
            let _ = self.client.try_unsubscribe(old);
        }

        let new: Vec<String> = wanted.difference(&self.subscribed).cloned().collect();
        for batch in new.chunks(FILTERS_AT_ONCE) {
            let filters = batch
                .iter()
                .map(|filter| SubscribeFilter::new(filter.clone(), QoS::AtLeastOnce));
            let queued = self.client.try_subscribe_many(filters);
            if queued.is_ok() {
                self.subscribing.push_back(batch.to_vec());
            }
        }
        self.subscribed = wanted;

        // The scan is the first subscription, and no SUBACK will come to end it.
        if self.subscribing.is_empty() {
            self.context.health.plan_scan(0);
        }
    }

    pub fn send_request(&mut self, request: Request, dispatcher: &Dispatcher) {
        self.awaiting_reply
            .retain(|awaiting| !awaiting.request.is_abandoned());

        let mut exchange = match self.prepare(&request, dispatcher) {
            Ok(exchange) => exchange,
            Err(failure) => return request.answer(Err(failure.into())),
        };
        let Some(last) = exchange.publications.pop() else {
            return request.answer(Ok(Value::Null));
        };

        for publication in exchange.publications {
            self.publish(publication, None);
        }
        match exchange.reply {
            Some(reply) => {
                self.awaiting_reply.push(AwaitingReply { request, reply });
                self.publish(last, None);
            }
            None => self.publish(last, Some(request)),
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
        let exchange = Exchange::new(device, address, &request.operation, self.last_request)?;

        if !self.is_connected {
            return Err(RequestFailure::NotConnected);
        }
        Ok(exchange)
    }

    /// The broker's acknowledgement completes `request`.
    fn publish(&mut self, publication: Publication, request: Option<Request>) {
        match self.try_publish(publication) {
            Ok(()) => {
                self.context.health.count(Counter::Requests, 1);
                self.queued.push_back(request);
            }
            Err(failure) => {
                if let Some(request) = request {
                    request.answer(Err(failure.into()));
                }
            }
        }
    }

    fn try_publish(&self, publication: Publication) -> Result<(), RequestFailure> {
        if self.queued.len() + self.in_flight.len() >= MAX_OUTSTANDING {
            return Err(RequestFailure::Congested);
        }

        // A device would act on a retained command again each time it connects.
        let retain = false;
        let Publication { topic, payload } = publication;
        self.client
            .try_publish(topic, QoS::AtLeastOnce, retain, payload)
            .map_err(|_| RequestFailure::Congested)
    }
}
