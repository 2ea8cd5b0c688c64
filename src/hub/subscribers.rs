//! The sink for callers that read notices at their own pace: server-sent events and data channels.

use std::sync::Arc;

use tokio::sync::broadcast;

use super::Hub;
use super::sink::{SharedNotice, Sink};
use crate::twins::{Notice, Twins};

/// A subscriber that falls this far behind is told so, and misses what it fell behind by.
const NOTICE_BACKLOG: usize = 4096;

pub(super) struct Subscribers(broadcast::Sender<Arc<Notice>>);

impl Default for Subscribers {
    fn default() -> Self {
        Self(broadcast::Sender::new(NOTICE_BACKLOG))
    }
}

impl Sink for Subscribers {
    fn wants_values(&self) -> bool {
        self.0.receiver_count() > 0
    }

    fn notice(&mut self, notice: &mut SharedNotice, _: &Twins) {
        if self.0.receiver_count() > 0 {
            // It fails only if the last subscriber has just gone.
            let _ = self.0.send(notice.keep());
        }
    }
}

impl Hub {
    /// Every notice from now on.
    pub fn subscribe(&self) -> broadcast::Receiver<Arc<Notice>> {
        self.read(|state| state.sinks.subscribers.0.subscribe())
    }
}
