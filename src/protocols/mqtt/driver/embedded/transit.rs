//! Large messages on their way to connected clients. The broker lets 10,000 wait for each client,
//! whatever their size, so one that does not read could fill the memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;

/// 10,000 smaller ones take no more than the room here.
pub const LARGE_BYTES: usize = 4 << 10;
const MAX_BYTES: usize = 32 << 20;
/// A payload is followed by making its message anew, which loses most MQTT 5 properties. So this
/// much in each [`PERIOD`] passes as it is.
const ALLOWANCE_BYTES: usize = 16 << 20;
/// The broker gives up sooner on a client that does not read.
const PERIOD: Duration = Duration::from_secs(300);

pub enum Passage {
    Unchanged,
    /// With this in place of its payload.
    Counted(Bytes),
    Refused,
}

pub struct Transit {
    period_began: Instant,
    allowed_bytes: usize,
    counted_bytes: Arc<AtomicUsize>,
}

impl Transit {
    pub fn new(now: Instant) -> Self {
        Self {
            period_began: now,
            allowed_bytes: 0,
            counted_bytes: Arc::default(),
        }
    }

    pub fn admit(&mut self, payload: &Bytes, now: Instant) -> Passage {
        if now >= self.period_began + PERIOD {
            self.period_began = now;
            self.allowed_bytes = 0;
        }
        if self.allowed_bytes + payload.len() <= ALLOWANCE_BYTES {
            self.allowed_bytes += payload.len();
            return Passage::Unchanged;
        }

        // The last one may go beyond the room, so that none is too large ever to pass.
        let total = &self.counted_bytes;
        if total.load(Ordering::Relaxed) >= MAX_BYTES {
            return Passage::Refused;
        }

        total.fetch_add(payload.len(), Ordering::Relaxed);
        Passage::Counted(Bytes::from_owner(CountedPayload {
            bytes: payload.clone(),
            total: total.clone(),
        }))
    }
}

/// Counts towards `total` until the last client has been sent it.
struct CountedPayload {
    bytes: Bytes,
    total: Arc<AtomicUsize>,
}

impl AsRef<[u8]> for CountedPayload {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Drop for CountedPayload {
    fn drop(&mut self) {
        self.total.fetch_sub(self.bytes.len(), Ordering::Relaxed);
    }
}
