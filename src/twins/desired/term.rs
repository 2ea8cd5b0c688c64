//! How long an override lasts.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::files::parse_duration;
use crate::twins::port::Now;
use crate::twins::refusal::Refusal;

const MAX_DAYS: u64 = 3650;
/// How soon an expiry that goes by the wall clock notices that the clock was set.
const WALL_CLOCK_CHECK: Duration = Duration::from_secs(60);

/// What a caller says of an override's end. The default is that it has none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Term {
    /// The caller's `for`.
    pub duration: Option<Duration>,
    /// It ends when the layers below it next change.
    pub until_next: bool,
    /// How long the request has waited at the uplink's broker. That counts toward `duration`.
    pub age: Duration,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TermError {
    #[error("for: give a time above 0 and up to {MAX_DAYS}d, with a unit, as in 90s or 2h")]
    Duration,
    #[error("until: the only value is \"next\"; for a time, use \"for\"")]
    Until,
}

impl From<TermError> for Refusal {
    fn from(error: TermError) -> Self {
        Self::Invalid(error.to_string())
    }
}

impl Term {
    /// From the texts of `for` and `until`.
    pub fn parse(duration: Option<&str>, until: Option<&str>) -> Result<Self, TermError> {
        let until_next = match until {
            None => false,
            Some("next") => true,
            Some(_) => return Err(TermError::Until),
        };

        Ok(Self {
            duration: duration.map(Self::parse_duration).transpose()?,
            until_next,
            age: Duration::ZERO,
        })
    }

    fn parse_duration(text: &str) -> Result<Duration, TermError> {
        let longest = Duration::from_hours(24 * MAX_DAYS);

        match parse_duration(text) {
            Some(duration) if !duration.is_zero() && duration <= longest => Ok(duration),
            _ => Err(TermError::Duration),
        }
    }

    pub fn has_end(&self) -> bool {
        self.duration.is_some() || self.until_next
    }

    /// Whether its `for` ran out before it came.
    pub fn is_over(&self) -> bool {
        self.duration.is_some_and(|duration| self.age >= duration)
    }
}

/// The time at which an override ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Expiry {
    pub at: Timestamp,
    clock: Clock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Clock {
    /// It was set in this run, so a wall clock that jumps does not move it.
    Steady(Instant),
    /// Only the wall clock tells how long the gateway was down. That clock may be far behind, so
    /// the override ends at `latest` whatever it says.
    Wall { latest: Option<Instant> },
}

impl Expiry {
    pub fn after(duration: Duration, now: Now) -> Self {
        Self {
            at: now.wall.checked_add(duration).unwrap_or(Timestamp::MAX),
            clock: Clock::Steady(now.mono + duration),
        }
    }

    pub fn stored(at: Timestamp) -> Self {
        Self {
            at,
            clock: Clock::Wall { latest: None },
        }
    }

    /// After a start, an override that began at `since` lasts at most its whole time again.
    pub fn resume(&mut self, since: Timestamp, now: Now) {
        let left = self.time_left(since.max(now.wall));

        self.clock = Clock::Wall {
            latest: now.mono.checked_add(left),
        };
    }

    pub fn has_passed(&self, now: Now) -> bool {
        match self.clock {
            Clock::Steady(at) => at <= now.mono,
            Clock::Wall { latest } => {
                self.at <= now.wall || latest.is_some_and(|latest| latest <= now.mono)
            }
        }
    }

    /// When to ask [`Self::has_passed`] again.
    pub fn next_check(&self, now: Now) -> Instant {
        match self.clock {
            Clock::Steady(at) => at,
            Clock::Wall { latest } => {
                let by_wall = now.mono + self.time_left(now.wall).min(WALL_CLOCK_CHECK);
                latest.map_or(by_wall, |latest| latest.min(by_wall))
            }
        }
    }

    fn time_left(&self, from: Timestamp) -> Duration {
        self.at.duration_since(from).try_into().unwrap_or_default()
    }
}
