//! Which values of a twin are worth sending now, by its rule's deadbands, least intervals and
//! heartbeats.

use std::collections::HashMap;
use std::time::Instant;

use serde_json::Value;

use crate::rules::Pace;
use crate::twins::Quality;
use crate::values::same;

/// What was last sent of each value.
#[derive(Default)]
pub struct Pacer(HashMap<String, (Value, Quality, Instant)>);

impl Pacer {
    /// If it is due, it counts as sent.
    pub fn admits(
        &mut self,
        name: &str,
        value: &Value,
        quality: Quality,
        pace: Pace,
        now: Instant,
    ) -> bool {
        let is_due = self.0.get(name).is_none_or(|(last, last_quality, at)| {
            let has_beat = quality.is_current()
                && pace
                    .heartbeat
                    .is_some_and(|heartbeat| now - *at >= heartbeat);
            has_beat
                || quality != *last_quality
                || (has_moved(last, value, pace) && now - *at >= pace.min_interval)
        });
        if is_due {
            self.0
                .insert(name.to_owned(), (value.clone(), quality, now));
        }
        is_due
    }

    /// For a value that has gone stale: what comes next is news, changed or not. Returns whether it
    /// was held back.
    pub fn forget(&mut self, name: &str, value: &Value, pace: Pace) -> bool {
        self.0
            .remove(name)
            .is_some_and(|(last, ..)| has_moved(&last, value, pace))
    }
}

fn has_moved(last: &Value, value: &Value, pace: Pace) -> bool {
    match last.as_f64().zip(value.as_f64()) {
        // 20.3 - 20.1 falls just short of 0.2.
        Some((last, value)) if pace.deadband > 0.0 => {
            (value - last).abs() >= pace.deadband * (1.0 - 1e-9)
        }
        _ => !same(last, value),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    /// One value a second.
    fn sent(pace: Pace, values: &[f64]) -> Vec<f64> {
        let (mut pacer, start) = (Pacer::default(), Instant::now());
        let admits = |(value, second): &(&f64, u64)| {
            pacer.admits(
                "t",
                &(**value).into(),
                Quality::Good,
                pace,
                start + Duration::from_secs(*second),
            )
        };
        values
            .iter()
            .zip(0..)
            .filter(admits)
            .map(|(value, _)| *value)
            .collect()
    }

    #[test]
    fn a_deadband_is_measured_from_what_was_sent_so_a_slow_drift_shows() {
        assert_eq!(
            sent(
                Pace {
                    deadband: 0.2,
                    ..Pace::default()
                },
                &[20.1, 20.2, 20.3, 20.4, 20.2, 20.0]
            ),
            [20.1, 20.3, 20.0]
        );
    }

    #[test]
    fn the_latest_value_follows_after_the_least_interval_and_an_unchanged_one_after_the_heartbeat()
    {
        let pace = Pace {
            min_interval: Duration::from_secs(3),
            heartbeat: Some(Duration::from_secs(4)),
            deadband: 0.0,
        };
        assert_eq!(
            sent(pace, &[1.0, 2.0, 3.0, 3.0, 3.0, 3.0, 3.0, 3.0]),
            [1.0, 3.0, 3.0]
        );
    }
}
