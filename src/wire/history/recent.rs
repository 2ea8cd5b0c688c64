//! A twin's last hour, in the short form of its own route.

use std::ops::ControlFlow;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::utc;
use crate::descriptors::Descriptor;
use crate::history::{self, HistoryError, Millis, ONLINE, Reader, Selection};
use crate::hub::TwinView;
use crate::identity::TwinId;
use crate::wire::Presence;

const VALUES_FOR: Millis = 3600 * 1000;
const PRESENCE_FOR: Millis = 7 * 24 * VALUES_FOR;
/// Of a value that has more, one sample in every 5 s is given.
const MAX_SAMPLES: usize = 720;
const MAX_PRESENCE_CHANGES: usize = 100;

/// Times and values, oldest first. Null is a gap.
type Samples = Vec<(String, Option<f64>)>;

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct History {
    pub twin_id: String,
    /// Numbers, and booleans as 0 and 1, by descriptor and name.
    pub values: IndexMap<String, IndexMap<String, Samples>>,
    /// Oldest first.
    pub presence: Vec<PresenceChange>,
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct PresenceChange {
    pub time: String,
    pub status: Presence,
}

/// What is needed of a twin, so that history is read without the hub's lock.
pub struct TwinOutline {
    pub id: TwinId,
    descriptors: Vec<Arc<Descriptor>>,
}

impl TwinOutline {
    pub fn of(view: TwinView) -> Self {
        Self {
            id: view.twin.id().clone(),
            descriptors: view.twin.descriptors().to_vec(),
        }
    }

    pub fn selection(&self, name: Option<&str>) -> Selection {
        // An id holds none of a glob's characters.
        Selection::new(Some(self.id.as_str()), name).unwrap_or_default()
    }
}

impl History {
    pub fn empty(twin: &TwinOutline) -> Self {
        let names = twin.descriptors.iter().map(|each| each.name.clone());

        Self {
            twin_id: twin.id.to_string(),
            values: names.map(|name| (name, IndexMap::new())).collect(),
            presence: Vec::new(),
        }
    }

    pub fn read(
        twin: &TwinOutline,
        reader: &mut Reader,
        now: Millis,
    ) -> Result<Self, HistoryError> {
        let mut history = Self::empty(twin);
        let stored = reader.series(&twin.selection(None))?;

        for (descriptor, values) in twin.descriptors.iter().zip(history.values.values_mut()) {
            for (name, field) in descriptor.reported.iter().chain(descriptor.desired.iter()) {
                let unit = field.schema["unit"].as_str().filter(|it| !it.is_empty());
                let mut all = stored.iter();
                let Some(series) = all.find(|it| it.name == *name && it.unit.as_deref() == unit)
                else {
                    continue;
                };

                let samples = thin(numbers(reader, series, now - VALUES_FOR)?);
                if !samples.is_empty() {
                    values.insert(name.to_string(), samples);
                }
            }
        }

        for series in reader.series(&twin.selection(Some(ONLINE)))? {
            history.presence = presence(numbers(reader, &series, now - PRESENCE_FOR)?);
        }
        Ok(history)
    }
}

/// It begins with no gap, and has no two in a row.
fn numbers(
    reader: &mut Reader,
    series: &history::Series,
    from: Millis,
) -> Result<Vec<(Millis, Option<f64>)>, HistoryError> {
    let mut numbers: Vec<(Millis, Option<f64>)> = Vec::new();

    reader.samples(series, from..Millis::MAX, |sample| {
        let number = sample.datum.number();
        if number != numbers.last().and_then(|(_, last)| *last) {
            numbers.push((sample.time, number));
        }
        ControlFlow::Continue(())
    })?;
    Ok(numbers)
}

fn thin(numbers: Vec<(Millis, Option<f64>)>) -> Samples {
    let is_dense = numbers.len() > MAX_SAMPLES;
    let slot = |time: Millis| time / (VALUES_FOR / MAX_SAMPLES as Millis);

    let slots = numbers.chunk_by(|(a, _), (b, _)| is_dense && slot(*a) == slot(*b));
    let kept: Vec<_> = slots.filter_map(<[_]>::last).collect();
    let latest = kept.iter().skip(kept.len().saturating_sub(MAX_SAMPLES));
    latest.map(|(time, number)| (utc(*time), *number)).collect()
}

/// While the gateway was down, its twins count as offline.
fn presence(mut numbers: Vec<(Millis, Option<f64>)>) -> Vec<PresenceChange> {
    numbers.dedup_by_key(|(_, number)| *number == Some(1.0));
    let excess = numbers.len().saturating_sub(MAX_PRESENCE_CHANGES);

    let change = |(time, number): &(Millis, Option<f64>)| PresenceChange {
        time: utc(*time),
        status: Presence::of(*number == Some(1.0)),
    };
    numbers[excess..].iter().map(change).collect()
}
