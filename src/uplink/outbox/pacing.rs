//! Report by exception: which values of a twin are worth sending now, by its rule's `deadband`,
//! `min_interval` and `heartbeat`.

use std::collections::HashMap;
use std::time::Instant;

use serde_json::Value;

use crate::rules::Pace;
use crate::twins::Quality;
use crate::values::same;

/// Allows for rounding: 20.3 - 20.1 falls just short of 0.2.
const DEADBAND_TOLERANCE: f64 = 1e-9;

struct Sent {
    value: Value,
    quality: Quality,
    at: Instant,
}

impl Sent {
    fn is_outdated_by(&self, value: &Value, quality: Quality, pace: Pace, now: Instant) -> bool {
        let age = now - self.at;
        let is_heartbeat_due = pace.heartbeat.is_some_and(|heartbeat| age >= heartbeat);

        quality != self.quality
            || (is_heartbeat_due && quality.is_current())
            || (age >= pace.min_interval && has_moved(&self.value, value, pace))
    }
}

#[derive(Default)]
pub struct Pacer {
    /// By the value's name.
    last_sent: HashMap<String, Sent>,
}

impl Pacer {
    /// Returns whether the value is due. If so, it counts as sent.
    pub fn admit(
        &mut self,
        name: &str,
        value: &Value,
        quality: Quality,
        pace: Pace,
        now: Instant,
    ) -> bool {
        if let Some(last) = self.last_sent.get(name)
            && !last.is_outdated_by(value, quality, pace, now)
        {
            return false;
        }

        let sent = Sent {
            value: value.clone(),
            quality,
            at: now,
        };
        self.last_sent.insert(name.to_owned(), sent);
        true
    }

    /// Forgets a value that has gone stale, so that its next reading is sent, changed or not.
    /// Returns whether `value` had been held back.
    pub fn forget(&mut self, name: &str, value: &Value, pace: Pace) -> bool {
        let last = self.last_sent.remove(name);

        last.is_some_and(|last| has_moved(&last.value, value, pace))
    }
}

fn has_moved(last: &Value, value: &Value, pace: Pace) -> bool {
    match (last.as_f64(), value.as_f64()) {
        (Some(last), Some(value)) if pace.deadband > 0.0 => {
            (value - last).abs() >= pace.deadband * (1.0 - DEADBAND_TOLERANCE)
        }
        _ => !same(last, value),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// Those of `values` that are sent, when one comes each second.
    fn sent(pace: Pace, values: &[f64]) -> Vec<f64> {
        let mut pacer = Pacer::default();
        let mut now = Instant::now();
        let mut sent = Vec::new();

        for &value in values {
            let is_due = pacer.admit("t", &value.into(), Quality::Good, pace, now);
            if is_due {
                sent.push(value);
            }
            now += Duration::from_secs(1);
        }

        sent
    }

    #[test]
    fn a_deadband_is_measured_from_what_was_sent_so_a_slow_drift_shows() {
        let pace = Pace {
            deadband: 0.2,
            ..Pace::default()
        };
        let values = [20.1, 20.2, 20.3, 20.4, 20.2, 20.0];

        assert_eq!(sent(pace, &values), [20.1, 20.3, 20.0]);
    }

    #[test]
    fn the_latest_value_follows_after_min_interval_and_an_unchanged_one_after_the_heartbeat() {
        let pace = Pace {
            min_interval: Duration::from_secs(3),
            heartbeat: Some(Duration::from_secs(4)),
            deadband: 0.0,
        };
        let values = [1.0, 2.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0];

        assert_eq!(sent(pace, &values), [1.0, 3.0, 3.0]);
    }
}
