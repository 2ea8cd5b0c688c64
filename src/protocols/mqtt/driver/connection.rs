//! The event loop of one connection to a broker, from connect to its end.

use std::pin::pin;
use std::time::{Duration, Instant};

use futures_util::{FutureExt, Stream, StreamExt, stream};
use rumqttc::{
    AsyncClient, ConnectReturnCode, ConnectionError, Event, EventLoop, MqttOptions, Packet, QoS,
    StateError,
};
use tokio::time::MissedTickBehavior;

use super::dispatcher::Dispatcher;
use super::session::{MAX_OUTSTANDING, Session};
use crate::links::{Batcher, Context};

const TICK: Duration = Duration::from_millis(200);
/// Between the batches of a dense stream. A reading is to reach a data channel within 10 ms.
const PAUSE: Duration = Duration::from_millis(2);
/// The room beyond that for commands is for subscriptions, which must never be refused.
const CLIENT_QUEUE: usize = 2 * MAX_OUTSTANDING;

/// Why a connection ended, or was never made.
#[derive(Debug, thiserror::Error)]
#[error("{host}:{port}: {cause}")]
pub struct Disconnect {
    host: String,
    port: u16,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error("the broker refused the username or password")]
    LoginRefused,
    #[error(
        "the broker closed the connection; if that repeats, another client may have the same id"
    )]
    ClosedByBroker,
    #[error(transparent)]
    Io(std::io::Error),
    #[error(transparent)]
    Client(Box<ConnectionError>),
}

impl From<ConnectionError> for Cause {
    fn from(error: ConnectionError) -> Self {
        match error {
            ConnectionError::ConnectionRefused(
                ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized,
            ) => Self::LoginRefused,
            ConnectionError::MqttState(StateError::ConnectionAborted) => Self::ClosedByBroker,
            ConnectionError::Io(error) => Self::Io(error),
            other => Self::Client(Box::new(other)),
        }
    }
}

/// Each connection has a new client, so that no command from before is sent late.
pub async fn serve(
    options: MqttOptions,
    dispatcher: &mut Dispatcher,
    context: &Context,
) -> Disconnect {
    let (host, port) = options.broker_address();
    let (client, mut event_loop) = AsyncClient::new(options, CLIENT_QUEUE);
    event_loop.network_options.set_tcp_nodelay(true);

    let mut events = pin!(event_stream(event_loop));
    let mut session = Session::new(client, context);
    let mut batcher = Batcher::new(PAUSE);
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);

    loop {
        let was_ticking = dispatcher.needs_ticks();
        tokio::select! {
            biased;
            order = context.inbox.next() => {
                if let Some(request) = dispatcher.take_order(order) {
                    batcher.hurry();
                    session.send_request(request, dispatcher);
                }
            }
            _ = ticks.tick(), if was_ticking => dispatcher.tick(Instant::now()),
            Some(event) = next_event(&mut events, &mut batcher) => match event {
                Ok(event) => session.on_event(event, dispatcher),
                Err(error) => return Disconnect { host, port, cause: error.into() },
            },
        }

        // After a time without ticks the first would come at once, in the middle of a burst.
        if !was_ticking && dispatcher.needs_ticks() {
            ticks.reset();
        }
        session.send_pending(dispatcher);
    }
}

type Polled = Result<Event, ConnectionError>;

/// `EventLoop::poll` must not be cancelled half way. A stream keeps the unfinished call.
fn event_stream(event_loop: EventLoop) -> impl Stream<Item = Polled> {
    stream::unfold(event_loop, async |mut event_loop| {
        let event = event_loop.poll().await;
        Some((event, event_loop))
    })
}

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
    if let Some(Ok(Event::Incoming(Packet::Publish(message)))) = &event
        && message.qos == QoS::AtMostOnce
    {
        batcher.note(Instant::now());
    }

    event
}
