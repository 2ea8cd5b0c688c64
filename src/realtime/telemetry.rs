//! Sends a twin's values and events. While a peer is behind, newer values take the place of those
//! that wait, and `seq` skips. Events are dropped only once the channel's buffer is full.

use std::pin::pin;
use std::time::Duration;

use futures_util::future::{FusedFuture, FutureExt};
use jiff::Timestamp;
use serde_json::{Map, Value};
use tokio::sync::broadcast::error::RecvError;
use tokio::time::sleep;
use webrtc::data_channel::DataChannel;

use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::Notice;
use crate::wire::{self, Event, Telemetry};

/// A peer with so many unacknowledged bytes is behind.
const BEHIND_BYTES: usize = 64 << 10;
/// How often a peer that is behind is checked for having caught up.
const RETRY_INTERVAL: Duration = Duration::from_millis(20);
/// All values are sent at the start and once more after this, since some clients drop what comes
/// before their app can listen.
const REPEAT_AFTER: Duration = Duration::from_millis(300);
/// The most that all common WebRTC implementations take.
const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Ends with the channel.
pub async fn send(channel: &dyn DataChannel, hub: &Hub, twin: &TwinId) -> Option<()> {
    let mut notices = hub.subscribe();
    let mut sender = Sender {
        channel,
        hub,
        twin,
        next: Telemetry::default(),
        is_due: false,
        is_online: hub.is_online(twin.as_str()),
    };
    sender.queue_all_values()?;

    let mut repeat = pin!(sleep(REPEAT_AFTER).fuse());
    loop {
        sender.flush().await?;

        let received = tokio::select! {
            received = notices.recv() => received,
            () = sleep(RETRY_INTERVAL), if sender.is_due => continue,
            () = &mut repeat, if !repeat.is_terminated() => {
                let queued = sender.queue_all_values();
                sender.is_due = queued.is_some();
                continue;
            }
        };

        match received {
            Ok(notice) if notice.twin() == twin => sender.take_notice(&notice).await?,
            Ok(_) => {}
            Err(RecvError::Lagged(_)) => {
                notices = notices.resubscribe();

                // The gap in `seq` tells the peer that it has missed something.
                sender.next.seq += 1;
                sender.queue_all_values()?;
            }
            Err(RecvError::Closed) => return None,
        }
    }
}

/// Its methods give `None` when the channel or the twin is gone.
struct Sender<'a> {
    channel: &'a dyn DataChannel,
    hub: &'a Hub,
    twin: &'a TwinId,
    /// The values that wait to be sent.
    next: Telemetry,
    is_due: bool,
    is_online: bool,
}

impl Sender<'_> {
    async fn send_event(
        &self,
        name: &str,
        time: Timestamp,
        payload: Map<String, Value>,
    ) -> Option<()> {
        let event = Event {
            event: name.to_owned(),
            time: wire::time(time),
            payload,
        };

        let text = serde_json::to_string(&event).ok()?;
        let _ = self.channel.try_send_text(&text).await;
        Some(())
    }

    async fn take_notice(&mut self, notice: &Notice) -> Option<()> {
        match notice {
            Notice::Values { time, changes, .. } => {
                self.next.set_changes(changes);
                self.mark_due(*time);
            }
            Notice::Event {
                time,
                name,
                payload,
                ..
            } => {
                self.send_event(name, *time, payload.clone()).await?;
            }
            Notice::Alarm { alarm } => {
                let payload = wire::Alarm::payload(alarm);
                self.send_event(wire::Alarm::EVENT, Timestamp::now(), payload)
                    .await?;
            }
            Notice::Twin { .. } => {
                let was_online = self.is_online;
                self.is_online = self.hub.is_online(self.twin.as_str());

                // Its values have gone stale, and a peer must not take them for live.
                if was_online && !self.is_online {
                    self.queue_all_values()?;
                }
            }
            _ => {}
        }

        Some(())
    }

    fn queue_all_values(&mut self) -> Option<()> {
        self.hub
            .with_twin(self.twin.as_str(), |view| self.next.set_all(view.twin))
            .ok()?;

        self.mark_due(Timestamp::now());
        Some(())
    }

    fn mark_due(&mut self, time: Timestamp) {
        self.next.seq += 1;
        self.next.time = wire::time(time);
        self.is_due = true;
    }

    /// Sends the values that wait, unless the peer is behind.
    async fn flush(&mut self) -> Option<()> {
        if !self.is_due {
            return Some(());
        }

        let unacknowledged = self.channel.outstanding_bytes().await.ok()?;
        if unacknowledged < BEHIND_BYTES {
            let values = std::mem::take(&mut self.next);
            self.next.seq = send_values(self.channel, values).await?;
            self.is_due = false;
        }
        Some(())
    }
}

/// In several messages, if one would be too large. Returns the last `seq`.
async fn send_values(channel: &dyn DataChannel, whole: Telemetry) -> Option<u64> {
    let mut seq = whole.seq;
    let mut parts = vec![whole];

    while let Some(mut part) = parts.pop() {
        part.seq = seq;
        let text = serde_json::to_string(&part).ok()?;

        if text.len() > MAX_MESSAGE_BYTES && part.values.len() > 1 {
            let second_half = part.split_off();
            parts.push(second_half);
            parts.push(part);
            continue;
        }

        let _ = channel.try_send_text(&text).await;
        if !parts.is_empty() {
            seq += 1;
        }
    }

    Some(seq)
}
