//! What systemd is told. Without it, this does nothing.

use std::sync::Arc;

use sd_notify::NotifyState;

use crate::hub::Hub;

fn tell(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!("systemd cannot be told of the gateway's state: {error}");
    }
}

pub fn ready() {
    tell(NotifyState::Ready);
}

pub fn stopping() {
    tell(NotifyState::Stopping);
}

/// All tasks share this thread, so one that hangs stops the feeding, and so does a store that
/// hangs. Hardware that is down does not: a restart would not mend it.
pub async fn feed_watchdog(hub: Arc<Hub>) {
    let Some(timeout) = sd_notify::watchdog_enabled() else {
        return std::future::pending().await;
    };

    loop {
        hub.ping().await;
        tell(NotifyState::Watchdog);
        tokio::time::sleep(timeout / 4).await;
    }
}
