//! What is known of a device beside its `config`. It is stored with the twin, so that a name stays
//! with its reading whatever is announced later.

use std::collections::{BTreeMap, HashSet};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::topics::{IdForm, Topics};
use super::{Device, quantities};
use crate::protocols::mqtt::device::tasmota::{Quantity, sensors};
use crate::protocols::mqtt::device::{MAX_TOPIC_BYTES, has_wildcard};
use crate::protocols::mqtt::standards::draft::free_name;
use crate::values::Template;

/// It leaves room for the device's other features.
const MAX_READINGS: usize = 800;
/// How deep in a message a reading may be.
const MAX_DEPTH: usize = 4;
/// Of a key, a probe's id and a unit.
const MAX_KEY_BYTES: usize = 100;
/// A longer sleep is not watched over.
const MAX_SLEEP_SECONDS: u32 = 366 * 24 * 3600;

/// These, and those that end in `Received`, tell of a tag, a code or another device.
const FOREIGN_GROUPS: [&str; 6] = ["IBEACON", "PN532", "RC522", "RDM6300", "Wiegand", "ZbInfo"];

/// The keys and indexes that lead to a reading. Those of a probe begin with its label.
pub type Path = Vec<String>;

#[derive(Clone, Debug, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Learned {
    #[serde(with = "pairs")]
    readings: IndexMap<Path, Reading>,
    /// The label of each one-wire probe, by its id: the name under which it was first seen.
    probes: BTreeMap<String, String>,
    pub id_form: IdForm,
    /// Its longest deep sleep, and a little more.
    pub sleep_seconds: Option<u32>,
    /// The topics from which more may be learned.
    pub watched: Vec<(String, Lesson)>,
}

/// What a topic can teach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Lesson {
    Telemetry,
    Status,
    Sleep,
    /// It is the device's will only if `%id%` is the whole MAC address.
    WholeId,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default)]
pub struct Reading {
    /// Empty until the device is next described.
    pub name: String,
    pub kind: Kind,
    /// The unit that the device named for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub device_unit: Option<String>,
    /// It has been in a message with all readings, so one without it tells that it is gone.
    pub is_periodic: bool,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// It has only been null.
    #[default]
    Unknown,
    Number,
    Text,
    Boolean,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Standing {
    /// It is no longer announced. Only its name is kept.
    #[default]
    Retired,
    Announced,
    /// It has come without being announced, so no announcement can retire it.
    Heard,
}

/// A message with readings.
#[derive(Clone, Copy)]
struct Source<'a> {
    message: &'a Value,
    standing: Standing,
    has_all: bool,
}

impl Kind {
    fn of(value: &Value, path: &[String]) -> Self {
        let has_unit = || quantities::unit(path).is_some();

        match value {
            Value::Number(_) => Self::Number,
            Value::Null if has_unit() => Self::Number,
            Value::String(text) if has_unit() && text.parse::<f64>().is_ok() => Self::Number,
            Value::String(_) => Self::Text,
            Value::Bool(_) => Self::Boolean,
            _ => Self::Unknown,
        }
    }

    pub fn type_name(self) -> &'static str {
        match self {
            Self::Unknown | Self::Number => "number",
            Self::Text => "string",
            Self::Boolean => "boolean",
        }
    }
}

impl Learned {
    /// For a twin that was stored without it.
    pub fn of_readings(readings: IndexMap<Path, Reading>) -> Self {
        Self {
            readings,
            ..Self::default()
        }
    }

    /// A probe that does not answer at boot is not announced, but is to be missed.
    pub fn served(&self) -> impl Iterator<Item = (&Path, &Reading)> {
        self.readings.iter().filter(|(path, reading)| {
            reading.standing != Standing::Retired || self.probe_under(&path[0]).is_some()
        })
    }

    /// The id of the probe with this label.
    pub fn probe_under(&self, label: &str) -> Option<&str> {
        let (id, _) = self.probes.iter().find(|(_, each)| *each == label)?;
        Some(id)
    }

    pub fn is_full(&self) -> bool {
        self.readings.len() >= MAX_READINGS
    }

    /// Names the new readings.
    pub fn give_names(&mut self, is_reserved: impl Fn(&str) -> bool) {
        let mut taken: HashSet<String> = self.readings.values().map(|it| it.name.clone()).collect();

        for (path, reading) in &mut self.readings {
            if reading.name.is_empty() {
                let is_taken = |name: &str| taken.contains(name) || is_reserved(name);
                reading.name = free_name(&quantities::name(path), is_taken);
                taken.insert(reading.name.clone());
            }
        }
    }

    pub(super) fn watch(&mut self, device: &Device) {
        let topics = &device.topics;
        let mut watched = vec![
            (topics.telemetry("SENSOR"), Lesson::Telemetry),
            (topics.status("STATUS10"), Lesson::Status),
        ];

        let other_will = Topics::of(device.config, IdForm::Whole).telemetry("LWT");
        if other_will != topics.telemetry("LWT") {
            watched.push((other_will, Lesson::WholeId));
        }
        if device.sleeps() {
            watched.push((topics.telemetry("DEEPSLEEP"), Lesson::Sleep));
        } else {
            self.sleep_seconds = None;
        }

        let watched = watched.into_iter();
        self.watched = watched
            .filter_map(|(topic, lesson)| Some((subscribable(&topic)?, lesson)))
            .collect();
    }

    /// Takes the sample of an announcement, in place of the one before.
    pub fn take_sample(&mut self, sample: &Value) {
        for reading in self.readings.values_mut() {
            if reading.standing == Standing::Announced {
                reading.standing = Standing::Retired;
            }
        }

        self.take_implied(sample);
    }

    /// Takes more readings as announced.
    pub fn take_implied(&mut self, sample: &Value) {
        self.take(Source {
            message: sample,
            standing: Standing::Announced,
            has_all: true,
        });
    }

    /// Returns whether the message has taught anything.
    pub fn observe(&mut self, lesson: Lesson, message: Option<&Value>) -> bool {
        let heard = |message, has_all| Source {
            message,
            standing: Standing::Heard,
            has_all,
        };

        match (lesson, message) {
            (Lesson::WholeId, _) => {
                std::mem::replace(&mut self.id_form, IdForm::Whole) == IdForm::Short
            }
            (_, None) => false,
            (Lesson::Telemetry, Some(it)) => self.take(heard(it, sensors::is_periodic(it))),
            (Lesson::Status, Some(it)) => self.take(heard(&it["StatusSNS"], true)),
            (Lesson::Sleep, Some(it)) => self.take_sleep(&it["DeepSleep"]).is_some(),
        }
    }

    /// `None` if the sleep is no longer than those before.
    fn take_sleep(&mut self, notice: &Value) -> Option<()> {
        let (begin, end) = (notice["DeepSleep"].as_u64()?, notice["Wakeup"].as_u64()?);
        let seconds = u32::try_from(end.checked_sub(begin)?).ok()?;
        if seconds > MAX_SLEEP_SECONDS || Some(seconds) <= self.sleep_seconds {
            return None;
        }

        // Sleeps differ by the time awake, and each change describes the device anew.
        self.sleep_seconds = Some(seconds + seconds / 10);
        Some(())
    }

    /// Returns whether anything has changed, as do the functions below it.
    fn take(&mut self, source: Source) -> bool {
        let mut has_changed = false;

        for (name, group) in sensors::groups(source.message) {
            let is_foreign = name.ends_with("Received") || FOREIGN_GROUPS.contains(&name.as_str());
            if name.len() > MAX_KEY_BYTES || (is_foreign && source.standing == Standing::Heard) {
                continue;
            }

            let label = match sensors::probe_id(group, source.message) {
                Some(id) => {
                    has_changed |= self.take_probe(id, name);
                    self.probes.get(id)
                }
                None => Some(name),
            };
            if let Some(label) = label {
                has_changed |= self.take_all(group, &mut vec![label.clone()], group, source);
            }
        }

        has_changed
    }

    /// A new probe is labelled as it calls itself, or by its id if another has that label.
    fn take_probe(&mut self, id: &str, name: &str) -> bool {
        let has_room = !self.is_full() && self.probes.len() < MAX_READINGS;
        if self.probes.contains_key(id) || id.len() > MAX_KEY_BYTES || !has_room {
            return false;
        }

        let model = name.split('-').next().unwrap_or_default();
        let mut label = name.to_owned();
        if self.probe_under(&label).is_some() {
            label = format!("{model}-{id}");
        }
        while self.probe_under(&label).is_some() {
            label.push('_');
        }

        self.probes.insert(id.to_owned(), label);
        true
    }

    /// Takes each reading within `value`, which is at `path` in `group`.
    fn take_all(&mut self, value: &Value, path: &mut Path, group: &Value, source: Source) -> bool {
        let children: Vec<(String, &Value)> = match value {
            _ if path.len() > MAX_DEPTH => return false,
            Value::Object(_) => sensors::groups(value)
                .filter(|(key, _)| key.len() <= MAX_KEY_BYTES)
                .map(|(key, child)| (key.clone(), child))
                .collect(),
            Value::Array(items) if items.len() == 1 && self.readings.contains_key(path) => {
                return self.take_one(&items[0], path, source);
            }
            Value::Array(items) => (0..MAX_READINGS)
                .zip(items)
                .map(|(index, child)| (index.to_string(), child))
                .collect(),
            _ if self.is_lone_channel(path, group) => vec![("0".to_owned(), value)],
            _ => return self.take_one(value, path, source),
        };

        let mut has_changed = false;
        for (key, child) in children {
            path.push(key);
            has_changed |= self.take_all(child, path, group, source);
            path.pop();
        }
        has_changed
    }

    /// Whether one value stands where a list of channels is known.
    fn is_lone_channel(&self, path: &Path, group: &Value) -> bool {
        if self.readings.contains_key(path) || sensors::is_sum(&path[path.len() - 1], group) {
            return false;
        }

        let first_channel = [&path[..], &["0".to_owned()]].concat();
        self.readings.contains_key(&first_channel)
    }

    fn take_one(&mut self, value: &Value, path: &Path, source: Source) -> bool {
        if !self.readings.contains_key(path) {
            if self.is_full() {
                return false;
            }
            self.readings.insert(path.clone(), Reading::default());
        }

        let reading = &mut self.readings[path];
        let before = reading.clone();
        reading.update(value, path, source);
        *reading != before
    }
}

impl Reading {
    fn update(&mut self, value: &Value, path: &[String], source: Source) {
        self.is_periodic |= source.has_all;
        if self.standing == Standing::Retired {
            self.standing = source.standing;
        }
        if self.kind == Kind::Unknown {
            self.kind = Kind::of(value, path);
        }

        let Some(quantity) = quantities::quantity(path) else {
            return;
        };
        // A speed is served in the unit that it first had.
        let may_change = source.standing == Standing::Announced && quantity != Quantity::Speed;
        if (may_change || self.device_unit.is_none())
            && let Some(unit) = quantity.unit_in(source.message)
            && unit.len() <= MAX_KEY_BYTES
        {
            self.device_unit = Some(unit.to_owned());
        }
    }
}

/// A topic of a device file as it is subscribed to. `None` if a broker would refuse it.
fn subscribable(spelt: &str) -> Option<String> {
    let topic = Template::parse(spelt).literal()?;
    let is_valid = !has_wildcard(&topic) && !topic.contains(char::is_control);

    (is_valid && topic.len() <= MAX_TOPIC_BYTES).then_some(topic)
}

/// JSON has only text for keys, so the readings are stored as a list of pairs.
mod pairs {
    use indexmap::IndexMap;
    use serde::{Deserialize, Deserializer, Serializer};

    use super::{Path, Reading};

    type Readings = IndexMap<Path, Reading>;

    pub fn serialize<S: Serializer>(readings: &Readings, to: S) -> Result<S::Ok, S::Error> {
        to.collect_seq(readings)
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Readings, D::Error> {
        let pairs = Vec::<(Path, Reading)>::deserialize(from)?.into_iter();
        Ok(pairs.filter(|(path, _)| !path.is_empty()).collect())
    }
}
