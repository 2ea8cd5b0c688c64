//! What the uplink's tasks and the hub have in common.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::sync::{Notify, watch};
use tokio::task::{JoinError, spawn_blocking};

use super::config::Config;
use super::outbox::Outbox;
use crate::hub::Hub;
use crate::realtime::Realtime;
use crate::store::UplinkStore;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Running,
    Stopping,
}

pub struct Shared {
    pub hub: Arc<Hub>,
    pub realtime: Arc<Realtime>,
    /// A digest of the install's id, since the id itself is not for others to see.
    pub instance: String,
    /// Also sent, unchanged, when the outbox's config has changed. Either ends the connection.
    pub phase: watch::Sender<Phase>,
    /// The hub calls with its own lock held, so this one is never held while the hub's is taken.
    pub outbox: Mutex<Outbox>,
    pub store: Arc<Mutex<UplinkStore>>,
    /// Wakes the session for something that is to be sent at once.
    pub send_now: Notify,
    /// Wakes the session for the queue, unless it is waiting for a batch to fill.
    pub queued: Notify,
    /// Wakes the spool to read more of the backlog from disk.
    pub read_ahead: Notify,
}

impl Shared {
    /// The present config. Takes the outbox's lock.
    pub fn config(&self) -> Config {
        self.outbox.lock().config.clone()
    }

    pub fn is_stopping(&self) -> bool {
        *self.phase.borrow() == Phase::Stopping
    }

    /// Runs `work` on a thread that may block.
    pub async fn with_store<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut UplinkStore) -> T + Send + 'static,
    ) -> Result<T, JoinError> {
        let store = self.store.clone();

        spawn_blocking(move || work(&mut store.lock())).await
    }
}
