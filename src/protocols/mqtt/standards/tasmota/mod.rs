//! Tasmota's own discovery: a `config` message, and a `sensors` message with a sample of its
//! readings. What those leave out is learned from the device's other messages.

mod inputs;
mod learned;
mod lights;
mod observer;
mod outputs;
mod quantities;
mod readings;
mod shutters;
mod stored;
mod topics;

use serde_json::{Value, json};

pub use learned::Learned;
pub use observer::Observer;
pub use stored::{essentials, learned_from, restore};

use super::draft::{Draft, FeatureKind};
use super::part::{DevicePart, TopicPart};
use crate::identity::Field;
use topics::Topics;

/// How the topics of the two messages end.
const CONFIG: &str = "/config";
const SENSORS: &str = "/sensors";

/// Of relays, of switches and of buttons.
const MAX_OF_A_KIND: usize = 32;
/// What a device that sleeps has to connect in, beside twice its sleep.
const WAKING_SECONDS: u64 = 15;

pub fn filters() -> Vec<String> {
    vec![topic("+", CONFIG), topic("+", SENSORS)]
}

fn topic(mac: &str, suffix: &str) -> String {
    format!("tasmota/discovery/{mac}{suffix}")
}

/// `levels` holds the device's MAC address alone.
pub fn split(levels: &[&str], message: &Value) -> Vec<DevicePart> {
    vec![DevicePart {
        address: levels.concat(),
        json: message.clone(),
    }]
}

/// `None` while there is no `config`.
pub fn describe(parts: &[TopicPart], mut learned: Learned) -> Option<Draft> {
    let part = |suffix: &str| {
        let part = parts.iter().find(|part| part.topic.ends_with(suffix))?;
        Some(&part.json)
    };
    let config = part(CONFIG).filter(|config| config.is_object())?;
    let device = Device {
        config,
        topics: Topics::of(config, learned.id_form),
    };

    // A part without a sample stands for one from before a restart.
    match part(SENSORS).map(|sensors| &sensors["sn"]) {
        Some(sample) if sample.is_object() => learned.take_sample(sample),
        Some(_) => {}
        None => learned.take_sample(&Value::Null),
    }
    learned.take_implied(&shutters::sample(&device));
    learned.take_implied(&inputs::sample(&device));
    learned.watch(&device);

    let mut draft = Draft::default();
    draft.identify(Field::Vendor, &"Tasmota".into());
    draft.identify(Field::Model, &config["md"]);
    draft.identify(Field::Version, &config["sw"]);
    draft.identify(Field::Serial, &config["mac"]);
    draft.identify(Field::Hostname, &config["hn"]);
    draft.availability.push(availability(&device, &learned));

    let mut others = outputs::features(&device);
    others.extend(lights::features(&device));
    others.extend(shutters::actions(&device));
    others.extend(inputs::events(&device));

    // Readings go first, since they keep their names against any output that comes later.
    learned.give_names(|name| others.iter().any(|other| other.name == name));
    for feature in readings::features(&device, &learned).chain(others) {
        let (kind, name) = (feature.kind, feature.name);
        draft.add(kind, &name, feature.declaration, feature.mapping);
    }

    if learned.is_full() {
        draft.note("it has more readings than can be served");
    }
    draft.memory.learned = json!(learned);
    Some(draft)
}

fn availability(device: &Device, learned: &Learned) -> Value {
    let topic = device.topics.telemetry("LWT");
    let online = device.config["onln"].as_str().unwrap_or("Online");
    let offline = device.config["ofln"].as_str().unwrap_or("Offline");
    if !device.sleeps() {
        return json!({"topic": topic, "online": online, "offline": offline});
    }

    // Its will is sent each time that it falls asleep, so only silence tells that it is dead.
    let mut entry = json!({"topic": topic, "online": [online, offline]});
    if let Some(seconds) = learned.sleep_seconds {
        entry["timeout"] = format!("{}s", 2 * u64::from(seconds) + WAKING_SECONDS).into();
    }
    entry
}

/// A property, an action or an event, as [`Draft::add`] takes it.
struct Feature {
    kind: FeatureKind,
    name: String,
    declaration: Value,
    mapping: Value,
}

struct Device<'a> {
    config: &'a Value,
    topics: Topics,
}

impl Device<'_> {
    fn sleeps(&self) -> bool {
        self.config["dslp"] == 1
    }

    /// Whether that SetOption is on.
    fn has_option(&self, number: u8) -> bool {
        self.config["so"][number.to_string()] == 1
    }

    /// Its words for off and on.
    fn state_words(&self) -> [&str; 2] {
        let words = &self.config["state"];
        [
            words[0].as_str().unwrap_or("OFF"),
            words[1].as_str().unwrap_or("ON"),
        ]
    }

    /// The items of a list of its `config`, each with its number.
    fn numbered(&self, key: &str) -> impl Iterator<Item = (usize, &Value)> + use<'_> {
        let items = self.config[key].as_array().into_iter().flatten();
        (1..=MAX_OF_A_KIND).zip(items)
    }

    /// Where it replies to a command, or tells a change. SetOption4 gives each command a topic.
    fn reply_topic(&self, command: &str) -> String {
        let is_own = self.has_option(4) && !self.topics.are_commands_heard_as_replies();
        self.topics.status(if is_own { command } else { "RESULT" })
    }
}

/// Has a point read as the firmware means it.
fn dialect() -> Value {
    json!({"name": "tasmota"})
}
