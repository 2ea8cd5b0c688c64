//! A twin's values and events, as data channels and the uplink send them.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Map, Value};

use super::Quality;
use crate::twins::{self, AnyTwin, Change};

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub struct Telemetry {
    pub seq: u64,
    pub time: String,
    pub values: Map<String, Value>,
    /// Of the values that are not good.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub quality: IndexMap<String, Quality>,
}

/// Serialises as [`Telemetry`] does, but copies no value, since every reading that goes to the
/// uplink comes this way.
#[derive(Serialize)]
pub struct ChangesOnly<'a> {
    seq: u64,
    time: String,
    #[serde(serialize_with = "values")]
    values: &'a [Change],
    #[serde(serialize_with = "qualities", skip_serializing_if = "all_good")]
    quality: &'a [Change],
}

impl<'a> ChangesOnly<'a> {
    pub fn new(seq: u64, time: jiff::Timestamp, changes: &'a [Change]) -> Self {
        Self {
            seq,
            time: super::time(time),
            values: changes,
            quality: changes,
        }
    }
}

fn values<S: Serializer>(changes: &[Change], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(changes.iter().map(|change| (&change.name, &change.value)))
}

fn qualities<S: Serializer>(changes: &[Change], serializer: S) -> Result<S::Ok, S::Error> {
    let not_good = changes.iter().filter_map(|change| {
        let quality = Quality::unless_good(change.quality)?;
        Some((&change.name, quality))
    });

    serializer.collect_map(not_good)
}

fn all_good(changes: &[Change]) -> bool {
    changes
        .iter()
        .all(|change| change.quality == twins::Quality::Good)
}

#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub struct Event {
    pub event: String,
    pub time: String,
    pub payload: Map<String, Value>,
}

impl Telemetry {
    pub fn set(&mut self, name: &str, value: Value, quality: twins::Quality) {
        self.values.insert(name.to_owned(), value);

        if let Some(quality) = Quality::unless_good(quality) {
            self.quality.insert(name.to_owned(), quality);
        } else {
            self.quality.shift_remove(name);
        }
    }

    pub fn set_all(&mut self, twin: AnyTwin) {
        for property in twin.properties() {
            self.set(property.name, property.value.into_owned(), property.quality);
        }
    }

    pub fn set_changes(&mut self, changes: &[Change]) {
        for change in changes {
            self.set(&change.name, change.value.clone(), change.quality);
        }
    }

    /// Takes out the second half of its values, for a message that is too large.
    pub fn split_off(&mut self) -> Self {
        let mut values = std::mem::take(&mut self.values).into_iter();
        let half = values.len() / 2;
        self.values = values.by_ref().take(half).collect();

        let has_moved = |name: &String, _: &mut Quality| !self.values.contains_key(name);
        let quality = self.quality.extract_if(.., has_moved).collect();

        Self {
            seq: self.seq,
            time: self.time.clone(),
            values: values.collect(),
            quality,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(name: &str, quality: twins::Quality) -> Change {
        Change {
            name: name.into(),
            value: 1.5.into(),
            quality,
        }
    }

    #[test]
    fn both_ways_of_writing_telemetry_give_the_same_text() {
        let time = jiff::Timestamp::UNIX_EPOCH;
        let changes = [
            change("a", twins::Quality::Good),
            change("b", twins::Quality::Error),
        ];

        for changes in [&changes[..1], &changes] {
            let borrowed = ChangesOnly::new(7, time, changes);
            let mut owned = Telemetry {
                seq: 7,
                time: crate::wire::time(time),
                ..Telemetry::default()
            };
            owned.set_changes(changes);

            assert_eq!(
                serde_json::to_string(&borrowed).unwrap(),
                serde_json::to_string(&owned).unwrap()
            );
        }
    }
}
