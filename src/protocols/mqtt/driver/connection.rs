//! The event loop of one connection to a broker.

use std::time::{Duration, Instant};

use futures_util::FutureExt;
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::mqttbytes::v5::Packet;
use tokio::time::MissedTickBehavior;

use super::client::{Client, ClientError, Version};
use super::dispatcher::Dispatcher;
use super::session::Session;
use crate::links::{Batcher, Context, Counter};

const TICK: Duration = Duration::from_millis(200);
/// Between the batches of a dense stream. A reading is to reach a data channel within 10 ms.
const PAUSE: Duration = Duration::from_millis(2);

/// Returns why the connection ended.
pub async fn serve(client: Client, dispatcher: &mut Dispatcher, context: &Context) -> ClientError {
    context.health.count(Counter::Connects, 1);
    context.health.set_up();
    if client.version == Version::V311 {
        tracing::info!(
            "{}: the broker has no MQTT 5, so commands go at QoS 0",
            context.settings.name
        );
    }
    dispatcher.on_connect(Instant::now());

    let mut session = Session::new(client, context);
    let mut batcher = Batcher::new(PAUSE);
    let mut ticks = tokio::time::interval(TICK);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut was_ticking = false;

    loop {
        // After a time without ticks the first would come at once, in the middle of a burst.
        if !was_ticking && dispatcher.needs_ticks() {
            ticks.reset();
        }
        was_ticking = dispatcher.needs_ticks();

        if dispatcher.has_requests() {
            batcher.hurry();
        }
        session.send_pending(dispatcher);

        tokio::select! {
            biased;
            order = context.inbox.next() => dispatcher.take_order(order),
            _ = ticks.tick(), if was_ticking => dispatcher.tick(Instant::now()),
            packet = next_packet(&mut session.client, &mut batcher) => match packet {
                Ok(packet) => session.on_packet(packet, dispatcher),
                Err(error) => return session.explain(error),
            },
        }
    }
}

/// Loses nothing if it is cancelled.
async fn next_packet(client: &mut Client, batcher: &mut Batcher) -> Result<Packet, ClientError> {
    let ready = client.receive().now_or_never();
    let packet = match ready {
        Some(packet) => packet?,
        None => {
            if let Some(pause) = batcher.pause() {
                tokio::time::sleep(pause).await;
            }
            client.receive().await?
        }
    };

    // A broker has only a few messages of a higher QoS under way, and a pause would slow those.
    if let Packet::Publish(message) = &packet
        && message.qos == QoS::AtMostOnce
    {
        batcher.note(Instant::now());
    }

    Ok(packet)
}
