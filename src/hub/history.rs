//! Recent values, and when each twin came and went. Values are sampled, so readings pay nothing for
//! it.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::Hub;
use crate::identity::TwinId;
use crate::twins::{AnyTwin, Notice, Twins};

const SAMPLE_EVERY: Duration = Duration::from_secs(5);
/// An hour of a value that changes all the time.
const MAX_OF_A_VALUE: usize = 720;
/// Shared evenly by all values. A sample takes 12 bytes.
const MAX_SAMPLES: usize = 200_000;
const MAX_PRESENCE: usize = 100;

/// Seconds since 1970, and the bytes of an `f64`, which so need no padding. NaN is a gap.
type Sample = (u32, [u8; 8]);

#[derive(Default)]
pub struct History {
    twins: HashMap<TwinId, Past>,
}

#[derive(Default)]
struct Past {
    presence: VecDeque<(Timestamp, bool)>,
    sampled_version: Option<u64>,
    values: HashMap<Arc<str>, VecDeque<Sample>>,
}

impl History {
    pub(super) fn note(&mut self, notice: &Notice, twins: &Twins) {
        match notice {
            Notice::Removed { twin } => drop(self.twins.remove(twin)),
            Notice::Twin { twin: id } => {
                let Ok(twin) = twins.find(id.as_str()) else {
                    return;
                };
                let presence = &mut self.twins.entry(id.clone()).or_default().presence;
                if presence
                    .back()
                    .is_none_or(|(_, online)| *online != twin.is_online())
                {
                    presence.drain(..(presence.len() + 1).saturating_sub(MAX_PRESENCE));
                    presence.push_back((Timestamp::now(), twin.is_online()));
                }
            }
            Notice::Values { .. } | Notice::Event { .. } => {}
        }
    }

    fn sample(&mut self, twins: &Twins, time: Timestamp) {
        let count: usize = self.twins.values().map(|past| past.values.len()).sum();
        let most = (MAX_SAMPLES / count.max(1)).clamp(2, MAX_OF_A_VALUE);
        let second = u32::try_from(time.as_second()).unwrap_or_default();
        for (id, past) in &mut self.twins {
            let Ok(twin) = twins.find(id.as_str()) else {
                continue;
            };
            if past.sampled_version.replace(twin.version()) != Some(twin.version()) {
                past.sample(twin, second, most);
            }
        }
    }

    /// Oldest first.
    pub fn presence(&self, twin: &TwinId) -> impl Iterator<Item = (Timestamp, bool)> {
        self.twins
            .get(twin)
            .into_iter()
            .flat_map(|past| &past.presence)
            .copied()
    }

    /// Oldest first. `None` is a gap.
    pub fn values(
        &self,
        twin: &TwinId,
        name: &str,
    ) -> impl Iterator<Item = (Timestamp, Option<f64>)> {
        let samples = self
            .twins
            .get(twin)
            .and_then(|past| past.values.get(name))
            .into_iter()
            .flatten();
        samples.map(|(second, bytes)| {
            let value = Some(f64::from_ne_bytes(*bytes)).filter(|value| !value.is_nan());
            (
                Timestamp::from_second((*second).into()).unwrap_or_default(),
                value,
            )
        })
    }
}

impl Past {
    fn sample(&mut self, twin: AnyTwin, second: u32, most: usize) {
        for (name, value, quality) in twin.values() {
            let number = match *value {
                _ if !quality.is_current() => None,
                Value::Bool(is_on) => Some(u8::from(is_on).into()),
                _ => value.as_f64(),
            };
            if number.is_none() && !self.values.contains_key(name) {
                continue;
            }
            let (samples, bytes) = (
                self.values.entry(name.clone()).or_default(),
                number.unwrap_or(f64::NAN).to_ne_bytes(),
            );
            if samples.back().is_none_or(|(_, last)| *last != bytes) {
                samples.drain(..(samples.len() + 1).saturating_sub(most));
                // Doubling would take up to twice the share.
                samples.shrink_to(most);
                if samples.len() == samples.capacity() {
                    samples.reserve_exact((samples.len() + 1).min(most - samples.len()));
                }
                samples.push_back((second, bytes));
            }
        }
    }
}

impl Hub {
    pub async fn keep_history(self: Arc<Self>) {
        loop {
            tokio::time::sleep(SAMPLE_EVERY).await;
            self.update(|state, now| state.history.sample(&state.twins, now.wall));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::twins::tests::{Bench, room};

    #[test]
    fn a_value_is_kept_when_it_changes_and_only_so_often() {
        let mut bench = Bench::new(&room(""));
        let (id, mut history) = (bench.twin().id().clone(), History::default());
        history.note(&Notice::Twin { twin: id.clone() }, &bench.twins);
        for second in 0..2000 {
            bench.change("temperature", (second / 2).into());
            history.sample(&bench.twins, Timestamp::from_second(second).unwrap());
        }
        let kept: Vec<_> = history
            .values(&id, "temperature")
            .map(|(time, value)| (time.as_second(), value))
            .collect();
        assert_eq!(
            (kept.len(), kept[0], kept[719]),
            (720, (560, Some(280.0)), (1998, Some(999.0)))
        );
        assert_eq!(
            history
                .presence(&id)
                .map(|(_, online)| online)
                .collect::<Vec<_>>(),
            [true]
        );
    }
}
