//! Sends a twin's values and events. While a peer is behind, newer values take the place of those
//! that wait, and `seq` skips. Events are dropped only once the channel's buffer is full.

use std::time::Duration;

use futures_util::future::{FusedFuture, FutureExt};
use tokio::sync::broadcast::error::RecvError;
use webrtc::data_channel::DataChannel;

use crate::hub::Hub;
use crate::identity::TwinId;
use crate::twins::Notice;
use crate::wire::{self, Event, Telemetry};

/// Unacknowledged bytes beyond which a peer is behind.
const BEHIND: usize = 64 << 10;
const LOOK_AGAIN: Duration = Duration::from_millis(20);

/// All values are sent at the start and once more after this, since some clients drop what comes
/// before their app can listen.
const REPEAT_AFTER: Duration = Duration::from_millis(300);
/// The most that all common WebRTC implementations take.
const MAX_MESSAGE_BYTES: usize = 64 << 10;

/// Ends with the channel.
pub async fn send(channel: &dyn DataChannel, hub: &Hub, id: &TwinId) -> Option<()> {
    let mut notices = hub.subscribe();
    let mut next = Telemetry::default();
    let take_all = |next: &mut Telemetry| {
        hub.with_twin(id.as_str(), |view| next.set_all(view.twin))
            .ok()?;
        (next.seq, next.time) = (next.seq + 1, wire::time(jiff::Timestamp::now()));
        Some(())
    };
    take_all(&mut next)?;
    let (mut is_due, mut online) = (true, hub.is_online(id.as_str()));
    let mut repeat = std::pin::pin!(tokio::time::sleep(REPEAT_AFTER).fuse());
    loop {
        if is_due && channel.outstanding_bytes().await.ok()? < BEHIND {
            (next.seq, is_due) = (
                send_values(channel, std::mem::take(&mut next)).await?,
                false,
            );
        }
        let heard = tokio::select! {
            heard = notices.recv() => heard,
            () = tokio::time::sleep(LOOK_AGAIN), if is_due => continue,
            () = &mut repeat, if !repeat.is_terminated() => {
                is_due = take_all(&mut next).is_some();
                continue;
            }
        };
        match heard.as_deref() {
            Ok(notice) if notice.twin() != id => continue,
            Ok(Notice::Values { time, changes, .. }) => {
                next.set_changes(changes);
                (next.seq, next.time) = (next.seq + 1, wire::time(*time));
            }
            Ok(Notice::Event {
                time,
                name,
                payload,
                ..
            }) => {
                let event = Event {
                    event: name.clone(),
                    time: wire::time(*time),
                    payload: payload.clone(),
                };
                let _ = channel
                    .try_send_text(&serde_json::to_string(&event).ok()?)
                    .await;
                continue;
            }
            // Its values have gone stale, and a peer must not take them for live.
            Ok(Notice::Twin { .. })
                if std::mem::replace(&mut online, hub.is_online(id.as_str())) && !online =>
            {
                take_all(&mut next)?
            }
            Ok(_) => continue,
            Err(RecvError::Lagged(_)) => {
                notices = notices.resubscribe();
                next.seq += 1;
                take_all(&mut next)?;
            }
            Err(RecvError::Closed) => return None,
        }
        is_due = true;
    }
}

/// In several messages, if one would be too large. Returns the last `seq`.
async fn send_values(channel: &dyn DataChannel, whole: Telemetry) -> Option<u64> {
    let (mut seq, mut parts) = (whole.seq, vec![whole]);
    while let Some(mut part) = parts.pop() {
        part.seq = seq;
        let text = serde_json::to_string(&part).ok()?;
        if text.len() > MAX_MESSAGE_BYTES && part.values.len() > 1 {
            parts.extend([part.split_off(), part]);
            continue;
        }
        let _ = channel.try_send_text(&text).await;
        seq += u64::from(!parts.is_empty());
    }
    Some(seq)
}
