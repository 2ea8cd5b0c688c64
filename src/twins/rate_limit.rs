//! A rate limit: a burst at once, then one for each interval.

use std::time::{Duration, Instant};

/// A token bucket that needs no timer to refill it.
#[derive(Clone, Copy, Debug)]
pub struct RateLimit {
    burst: u32,
    interval: Duration,
    /// When the whole burst is available again.
    full_at: Option<Instant>,
}

impl RateLimit {
    pub const fn new(burst: u32, interval: Duration) -> Self {
        Self {
            burst,
            interval,
            full_at: None,
        }
    }

    /// When the next token is available, if that is after `now`.
    pub fn wait_until(&self, now: Instant) -> Option<Instant> {
        let until_full = self.full_at?.saturating_duration_since(now);
        let wait = until_full.saturating_sub(self.interval * (self.burst - 1));

        (!wait.is_zero()).then(|| now + wait)
    }

    /// Takes a token. Returns whether there was one.
    pub fn take(&mut self, now: Instant) -> bool {
        if self.wait_until(now).is_some() {
            return false;
        }

        let refill_from = self.full_at.map_or(now, |at| at.max(now));
        self.full_at = Some(refill_from + self.interval);
        true
    }

    pub fn is_full(&self, now: Instant) -> bool {
        self.full_at.is_none_or(|at| at <= now)
    }
}
