//! The sink that keeps recent values, and when each twin came and went. Values are sampled, so
//! readings pay nothing for it.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde_json::Value;

use super::Hub;
use super::sink::{SharedNotice, Sink};
use crate::identity::TwinId;
use crate::twins::{AnyTwin, Notice, Property, Twins};

const SAMPLE_EVERY: Duration = Duration::from_secs(5);
/// An hour of a value that changes all the time.
const MAX_SAMPLES_OF_A_VALUE: usize = 720;
/// Shared evenly by all values. A sample takes 12 bytes.
const MAX_SAMPLES: usize = 200_000;
/// Of each twin.
const MAX_PRESENCE_CHANGES: usize = 100;

#[derive(Clone, Copy)]
pub struct Sample {
    /// Since 1970.
    second: u32,
    /// An `f64` as bytes, which need no padding. NaN is a gap.
    number: [u8; 8],
}

impl Sample {
    pub fn time(self) -> Timestamp {
        Timestamp::from_second(self.second.into()).unwrap_or_default()
    }

    /// `None` is a gap.
    pub fn value(self) -> Option<f64> {
        Some(f64::from_ne_bytes(self.number)).filter(|value| !value.is_nan())
    }
}

#[derive(Clone, Copy)]
pub struct PresenceChange {
    pub time: Timestamp,
    pub online: bool,
}

#[derive(Default)]
pub struct History {
    twins: HashMap<TwinId, TwinHistory>,
}

impl History {
    /// Oldest first.
    pub fn presence(&self, twin: &TwinId) -> impl Iterator<Item = PresenceChange> {
        let changes = self.twins.get(twin).map(|history| &history.presence);
        changes.into_iter().flatten().copied()
    }

    /// Oldest first.
    pub fn samples(&self, twin: &TwinId, name: &str) -> impl Iterator<Item = Sample> {
        let history = self.twins.get(twin);
        let samples = history.and_then(|history| history.values.get(name));
        samples.into_iter().flatten().copied()
    }

    fn sample(&mut self, twins: &Twins, time: Timestamp) {
        let value_count: usize = self.twins.values().map(|twin| twin.values.len()).sum();
        let limit = (MAX_SAMPLES / value_count.max(1)).clamp(2, MAX_SAMPLES_OF_A_VALUE);
        let second = u32::try_from(time.as_second()).unwrap_or_default();

        for (id, history) in &mut self.twins {
            if let Ok(twin) = twins.find(id.as_str()) {
                history.sample(twin, second, limit);
            }
        }
    }
}

impl Sink for History {
    fn notice(&mut self, notice: &mut SharedNotice, twins: &Twins) {
        match notice.get() {
            Notice::Twin { twin: id } => {
                if let Ok(twin) = twins.find(id.as_str()) {
                    let history = self.twins.entry(id.clone()).or_default();
                    history.note_presence(twin);
                }
            }
            Notice::Removed { twin } => {
                self.twins.remove(twin);
            }
            Notice::Values { .. } | Notice::Event { .. } | Notice::Alarm { .. } => {}
        }
    }
}

#[derive(Default)]
struct TwinHistory {
    presence: VecDeque<PresenceChange>,
    sampled_version: Option<u64>,
    values: HashMap<Arc<str>, VecDeque<Sample>>,
}

impl TwinHistory {
    fn note_presence(&mut self, twin: AnyTwin) {
        let online = twin.is_online();
        if self.presence.back().map(|last| last.online) == Some(online) {
            return;
        }

        if self.presence.len() == MAX_PRESENCE_CHANGES {
            self.presence.pop_front();
        }
        let time = Timestamp::now();
        self.presence.push_back(PresenceChange { time, online });
    }

    /// Each value keeps at most `limit` samples.
    fn sample(&mut self, twin: AnyTwin, second: u32, limit: usize) {
        if self.sampled_version == Some(twin.version()) {
            return;
        }
        self.sampled_version = Some(twin.version());

        for Property {
            name,
            value,
            quality,
        } in twin.properties()
        {
            let number = as_number(&value).filter(|_| quality.is_current());
            if number.is_none() && !self.values.contains_key(name) {
                continue;
            }

            let number = number.unwrap_or(f64::NAN).to_ne_bytes();
            let samples = self.values.entry(name.clone()).or_default();
            if samples.back().is_none_or(|last| last.number != number) {
                push_within(samples, Sample { second, number }, limit);
            }
        }
    }
}

fn as_number(value: &Value) -> Option<f64> {
    match value {
        Value::Bool(is_on) => Some(u8::from(*is_on).into()),
        _ => value.as_f64(),
    }
}

/// Holds the capacity to `limit` too. Left to double, it would take up to twice that.
fn push_within(samples: &mut VecDeque<Sample>, sample: Sample, limit: usize) {
    let excess = (samples.len() + 1).saturating_sub(limit);
    samples.drain(..excess);

    samples.shrink_to(limit);
    if samples.len() == samples.capacity() {
        let room = limit - samples.len();
        samples.reserve_exact(room.min(samples.len() + 1));
    }

    samples.push_back(sample);
}

impl Hub {
    /// Samples the twins' values, for ever.
    pub async fn keep_history(self: Arc<Self>) {
        loop {
            tokio::time::sleep(SAMPLE_EVERY).await;
            self.modify(|state, now| state.sinks.history.sample(&state.twins, now.wall));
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
        let id = bench.twin().id().clone();
        let mut history = History::default();
        let mut appeared = SharedNotice::Local(Notice::Twin { twin: id.clone() });
        history.notice(&mut appeared, &bench.twins);

        for second in 0..2000 {
            bench.change("temperature", (second / 2).into());
            history.sample(&bench.twins, Timestamp::from_second(second).unwrap());
        }

        let kept: Vec<_> = history
            .samples(&id, "temperature")
            .map(|sample| (sample.time().as_second(), sample.value()))
            .collect();
        assert_eq!(kept.len(), 720);
        assert_eq!(kept[0], (560, Some(280.0)));
        assert_eq!(kept[719], (1998, Some(999.0)));

        let presence: Vec<_> = history.presence(&id).map(|change| change.online).collect();
        assert_eq!(presence, [true]);
    }
}
