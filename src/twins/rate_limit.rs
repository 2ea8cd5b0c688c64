//! A rate limit: a burst at once, then one for each interval.

use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug)]
pub struct RateLimit {
    burst: u32,
    interval: Duration,
    /// When all that was taken will have come back.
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

    /// When the next one is allowed, if that is after `now`.
    pub fn wait_until(&self, now: Instant) -> Option<Instant> {
        let owed = self.full_at?.saturating_duration_since(now);
        owed.checked_sub(self.interval * (self.burst - 1))
            .filter(|wait| !wait.is_zero())
            .map(|wait| now + wait)
    }

    pub fn take(&mut self, now: Instant) -> bool {
        let allowed = self.wait_until(now).is_none();
        if allowed {
            self.full_at = Some(self.full_at.map_or(now, |at| at.max(now)) + self.interval);
        }
        allowed
    }

    pub fn is_full(&self, now: Instant) -> bool {
        self.full_at.is_none_or(|at| at <= now)
    }
}
