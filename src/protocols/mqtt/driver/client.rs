//! One connection to a broker, from connect to its end.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{FutureExt, Stream, StreamExt, stream};
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, MqttOptions, Outgoing, Packet, QoS,
    SubscribeFilter, SubscribeReasonCode,
};
use serde_json::Value;

use super::listener::Listener;
use crate::links::{Batcher, Context, Counter, Request};
use crate::protocols::mqtt::device::{Payload, Publication, Reply};

/// Commands that the broker has not acknowledged. One more is refused.
const MAX_OUTSTANDING: usize = 16_384;
const TICK: Duration = Duration::from_millis(200);
/// Between the batches of a dense stream. A reading is to reach a data channel within 10 ms.
const PAUSE: Duration = Duration::from_millis(2);
/// Brokers limit the size of a packet.
const FILTERS_AT_ONCE: usize = 200;

/// A new client for each connection, so that no command from before is sent late.
/// Returns why the connection ended.
pub async fn converse(options: MqttOptions, listener: &mut Listener, context: &Context) -> String {
    let (host, port) = options.broker_address();
    // The spare room is for subscriptions, which must never be refused.
    let (client, mut events) = AsyncClient::new(options, 2 * MAX_OUTSTANDING);
    events.network_options.set_tcp_nodelay(true);
    // `poll` may not be cancelled half way, and as a stream it is not.
    let mut events = pin!(stream::unfold(events, async |mut events| Some((
        events.poll().await,
        events
    ))));
    let mut session = Session {
        client,
        connected: false,
        subscribed: BTreeSet::new(),
        subscribing: VecDeque::new(),
        unsent: VecDeque::new(),
        sent: HashMap::new(),
        awaited: Vec::new(),
        // Two gateways may hear each other's replies, so they count from different places.
        last_request: jiff::Timestamp::now().subsec_nanosecond().unsigned_abs(),
    };
    let mut batcher = Batcher::new(PAUSE);
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        // After a time without ticks the first would come at once, in the middle of a burst.
        let needs_ticks = listener.needs_ticks();
        tokio::select! {
            biased;
            order = context.inbox.next() => {
                if let Some(request) = listener.obey(order) {
                    batcher.hurry();
                    session.serve(request, listener, context);
                }
            }
            _ = ticks.tick(), if needs_ticks => listener.tick(Instant::now()),
            Some(event) = next_event(&mut events, &mut batcher) => match event {
                Ok(event) => session.handle(event, listener, context),
                Err(error) => return format!("{host}:{port}: {}", describe(&error)),
            },
        }
        if !needs_ticks && listener.needs_ticks() {
            ticks.reset();
        }
        if session.connected {
            // Subscriptions go first, so that the answers to prompts are heard.
            if std::mem::take(&mut listener.filters_changed) {
                session.subscribe(listener.filters(), context);
            }
            listener
                .prompts
                .drain(..)
                .for_each(|prompt| session.publish(prompt, None, context));
        }
    }
}

type Polled = Result<Event, ConnectionError>;

/// Loses nothing if it is cancelled.
async fn next_event(
    events: &mut (impl Stream<Item = Polled> + Unpin),
    batcher: &mut Batcher,
) -> Option<Polled> {
    let event = match events.next().now_or_never() {
        Some(event) => event,
        None => {
            if let Some(pause) = batcher.pause() {
                tokio::time::sleep(pause).await;
            }
            events.next().await
        }
    };
    // A broker has only a few messages of a higher QoS under way, and a pause would slow those.
    if matches!(&event, Some(Ok(Event::Incoming(Packet::Publish(message)))) if message.qos == QoS::AtMostOnce)
    {
        batcher.note(Instant::now());
    }
    event
}

fn describe(error: &ConnectionError) -> String {
    match error {
        ConnectionError::ConnectionRefused(
            ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
        ) => "the broker refused the username or password".to_owned(),
        ConnectionError::Io(error) => error.to_string(),
        ConnectionError::MqttState(rumqttc::StateError::ConnectionAborted) => {
            "the broker closed the connection; if that repeats, another client may have the same id"
                .to_owned()
        }
        other => other.to_string(),
    }
}

struct Session {
    client: AsyncClient,
    connected: bool,
    subscribed: BTreeSet<String>,
    /// The filters of each subscription that is not yet acknowledged, in order.
    subscribing: VecDeque<Vec<String>>,
    /// One for each publication that has no packet id yet, with the request that it completes.
    unsent: VecDeque<Option<Request>>,
    sent: HashMap<u16, Option<Request>>,
    /// Requests that end with a reply: its topic, its id, and how to read it.
    awaited: Vec<(String, u32, Arc<Reply>, Request)>,
    last_request: u32,
}

impl Session {
    fn handle(&mut self, event: Event, listener: &mut Listener, context: &Context) {
        match event {
            Event::Incoming(Packet::Publish(message)) => {
                let payload = Payload::new(&message.payload);
                listener.hear(&message.topic, &payload, message.retain);
                let awaited = self
                    .awaited
                    .iter()
                    .enumerate()
                    .filter(|(_, (topic, ..))| *topic == message.topic && !message.retain);
                if let Some((at, outcome)) = { awaited }
                    .find_map(|(at, (_, id, reply, _))| Some((at, reply.outcome(&payload, *id)?)))
                {
                    self.awaited
                        .swap_remove(at)
                        .3
                        .answer(outcome.map_err(Into::into));
                }
            }
            Event::Incoming(Packet::ConnAck(_)) => {
                self.connected = true;
                context.health.count(Counter::Connects, 1);
                context.health.set_state(Ok(()));
                listener.filters_changed = true;
                listener.ask_all_to_announce();
            }
            Event::Incoming(Packet::SubAck(ack)) => {
                for (filter, code) in self
                    .subscribing
                    .pop_front()
                    .into_iter()
                    .flatten()
                    .zip(ack.return_codes)
                {
                    if code == SubscribeReasonCode::Failure {
                        tracing::warn!(
                            "{}: the broker refused the subscription {filter}; check its ACL",
                            context.settings.name
                        );
                    }
                }
                context.health.plan_scan(0);
            }
            Event::Outgoing(Outgoing::Publish(id)) => self
                .sent
                .extend(self.unsent.pop_front().map(|request| (id, request))),
            Event::Incoming(Packet::PubAck(ack)) => self
                .sent
                .remove(&ack.pkid)
                .flatten()
                .into_iter()
                .for_each(|request| request.answer(Ok(Value::Null))),
            _ => {}
        }
    }

    fn subscribe(&mut self, wanted: BTreeSet<String>, context: &Context) {
        for old in self.subscribed.difference(&wanted) {
            let _ = self.client.try_unsubscribe(old);
        }
        for new in wanted
            .difference(&self.subscribed)
            .cloned()
            .collect::<Vec<_>>()
            .chunks(FILTERS_AT_ONCE)
        {
            if self
                .client
                .try_subscribe_many(
                    new.iter()
                        .map(|filter| SubscribeFilter::new(filter.clone(), QoS::AtLeastOnce)),
                )
                .is_ok()
            {
                self.subscribing.push_back(new.to_vec());
            }
        }
        if self.subscribing.is_empty() {
            context.health.plan_scan(0);
        }
        self.subscribed = wanted;
    }

    fn serve(&mut self, request: Request, listener: &Listener, context: &Context) {
        // Some firmware keeps the id in a signed 32-bit number.
        self.last_request = self.last_request % i32::MAX.unsigned_abs() + 1;
        self.awaited.retain(|(.., request)| !request.is_abandoned());
        let (publications, reply) = match listener.commands(&request, self.last_request) {
            Ok(_) if !self.connected => {
                return request
                    .answer(Err("the broker is not connected".to_owned()).map_err(Into::into));
            }
            Ok((publications, _)) if publications.is_empty() => {
                return request.answer(Ok(Value::Null));
            }
            Ok(commands) => commands,
            Err(why) => return request.answer(Err(why).map_err(Into::into)),
        };
        let mut request = Some(request);
        self.awaited.extend(
            reply.and_then(|(topic, reply)| {
                Some((topic, self.last_request, reply, request.take()?))
            }),
        );
        let last = publications.len() - 1;
        for (index, publication) in publications.into_iter().enumerate() {
            self.publish(publication, request.take_if(|_| index == last), context);
        }
    }

    /// Never retained: a device would act on the command again each time it connects.
    fn publish(
        &mut self,
        Publication { topic, payload }: Publication,
        request: Option<Request>,
        context: &Context,
    ) {
        let has_room = self.connected && self.unsent.len() + self.sent.len() < MAX_OUTSTANDING;
        if has_room
            && self
                .client
                .try_publish(topic, QoS::AtLeastOnce, false, payload)
                .is_ok()
        {
            context.health.count(Counter::Requests, 1);
            self.unsent.push_back(request);
        } else if let Some(request) = request {
            request.answer(Err("the broker is not keeping up".to_owned()).map_err(Into::into));
        }
    }
}
