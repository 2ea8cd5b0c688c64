//! Tasmota's own discovery: a `config` message, and a `sensors` message with a sample of its
//! readings.

mod stored;

use serde_json::{Value, json};

pub use stored::{essentials, restore};

use super::draft::{Draft, FeatureKind};
use super::part::{DevicePart, TopicPart};
use crate::identity::Field;
use crate::values::Template;

/// How the topics of the two messages end.
const CONFIG: &str = "/config";
const SENSORS: &str = "/sensors";

const MAX_OUTPUTS: usize = 32;
/// How deep in the sample a reading may be.
const MAX_DEPTH: usize = 4;
/// These two bound the topics that a hostile `config` can make.
const MAX_TOPIC_PART_CHARS: usize = 200;
const MAX_SUBSTITUTIONS: usize = 4;

/// The kinds of output in `rl`. Any other is a shutter.
const NO_OUTPUT: u64 = 0;
const RELAY: u64 = 1;
const LIGHT: u64 = 2;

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
pub fn describe(parts: &[TopicPart]) -> Option<Draft> {
    let part = |suffix: &str| {
        let part = parts.iter().find(|part| part.topic.ends_with(suffix))?;
        Some(&part.json)
    };
    let config = part(CONFIG).filter(|config| config.is_object())?;
    let topics = Topics::of(config);

    let mut draft = Draft::default();
    draft.identify(Field::Vendor, &"Tasmota".into());
    draft.identify(Field::Model, &config["md"]);
    draft.identify(Field::Version, &config["sw"]);
    draft.identify(Field::Serial, &config["mac"]);
    draft.identify(Field::Hostname, &config["hn"]);
    draft.availability.push(json!({
        "topic": format!("{}LWT", topics.telemetry),
        "online": config["onln"].as_str().unwrap_or("Online"),
        "offline": config["ofln"].as_str().unwrap_or("Offline"),
    }));

    describe_outputs(config, &topics, &mut draft);
    if let Some(sensors) = part(SENSORS) {
        let sample = &sensors["sn"];
        let sensors = Sensors {
            sample,
            topics: &topics,
        };
        sensors.describe_all(sample, &mut Vec::new(), &mut draft);
    }

    Some(draft)
}

/// What a device's topics begin with, up to and with their last `/`.
struct Topics {
    command: String,
    status: String,
    telemetry: String,
}

impl Topics {
    /// The order of the levels is the device's to choose, by its `FullTopic`.
    fn of(config: &Value) -> Self {
        let text = |value: &Value, default: &str| -> String {
            let text = value.as_str().unwrap_or(default);
            text.chars().take(MAX_TOPIC_PART_CHARS).collect()
        };

        let mac = text(&config["mac"], "");
        let id = mac.get(mac.len().saturating_sub(6)..).unwrap_or_default();
        let full_topic = text(&config["ft"], "%prefix%/%topic%/")
            .replace("%topic%", &text(&config["t"], "tasmota"))
            .replacen("%hostname%", &text(&config["hn"], ""), MAX_SUBSTITUTIONS)
            .replace("%id%", id);

        let with_prefix = |index: usize, default: &str| {
            let prefix = text(&config["tp"][index], default);
            let topic = full_topic.replacen("%prefix%", &prefix, MAX_SUBSTITUTIONS);
            Template::escape(&format!("{}/", topic.trim_end_matches('/')))
        };
        Self {
            command: with_prefix(0, "cmnd"),
            status: with_prefix(1, "stat"),
            telemetry: with_prefix(2, "tele"),
        }
    }
}

fn describe_outputs(config: &Value, topics: &Topics, draft: &mut Draft) {
    let listed = config["rl"].as_array().into_iter().flatten();
    let kinds: Vec<u64> = listed
        .take(MAX_OUTPUTS)
        .map(|kind| kind.as_u64().unwrap_or(NO_OUTPUT))
        .collect();
    let count = kinds.iter().filter(|kind| **kind != NO_OUTPUT).count();

    for (index, kind) in kinds.into_iter().enumerate() {
        match kind {
            NO_OUTPUT => continue,
            RELAY => {}
            LIGHT => draft.note("a light's brightness and colour are not supported"),
            _ => {
                draft.note("shutters are not supported");
                continue;
            }
        }

        // A lone relay answers as POWER, unless SetOption26 is on, which discovery does not tell.
        let number = index + 1;
        let keys = if number == 1 && count == 1 {
            vec!["POWER".to_owned(), "POWER1".to_owned()]
        } else {
            vec![format!("POWER{number}")]
        };

        let name = format!("relay{number}");
        let declaration = json!({"type": "boolean", "title": config["fn"][index].as_str()});
        let point = relay_point(config, topics, &keys);
        draft.add(FeatureKind::Desired, &name, declaration, point);
    }
}

/// The relay answers under any of `keys`, and is commanded by the first.
fn relay_point(config: &Value, topics: &Topics, keys: &[String]) -> Value {
    let off = config["state"][0].as_str().unwrap_or("OFF");
    let on = config["state"][1].as_str().unwrap_or("ON");
    let command = format!("{}{}", topics.command, keys[0]);

    let mut sources = vec![
        format!("{}RESULT", topics.status),
        format!("{}STATE", topics.telemetry),
    ];
    sources.extend(keys.iter().map(|key| format!("{}{key}", topics.status)));

    let lookups: Vec<String> = keys.iter().map(|key| format!("value_json.{key}")).collect();
    let lookup = lookups.join(" or ");

    json!({
        "topic": sources,
        "template": format!("{{{{ ({lookup}) if value_json is mapping else value }}}}"),
        "expect": [on, off],
        "enum": {on: true, off: false},
        "access": "read_write",
        "once": true,
        "write": {"topic": command},
        "read": {"topic": command},
    })
}

struct Sensors<'a> {
    /// The device's readings when it announced itself.
    sample: &'a Value,
    topics: &'a Topics,
}

impl Sensors<'_> {
    /// Describes each reading within `value`, which is at `path` in the sample.
    fn describe_all(&self, value: &Value, path: &mut Vec<String>, draft: &mut Draft) {
        if path.len() > MAX_DEPTH {
            return;
        }

        let children: Vec<(String, &Value)> = match value {
            Value::Object(map) => map
                .iter()
                .filter(|(key, _)| !key.ends_with("Time") && !key.ends_with("Unit"))
                .map(|(key, child)| (key.clone(), child))
                .collect(),
            Value::Array(items) => items
                .iter()
                .enumerate()
                .map(|(index, child)| (index.to_string(), child))
                .collect(),
            _ if path.is_empty() => return,
            _ => return self.describe_one(value, path, draft),
        };

        for (key, child) in children {
            path.push(key);
            self.describe_all(child, path, draft);
            path.pop();
        }
    }

    fn describe_one(&self, value: &Value, path: &[String], draft: &mut Draft) {
        let quantity = path.iter().rfind(|key| as_index(key).is_none());
        let unit = quantity.and_then(|quantity| unit_of(quantity));
        let kind = match value {
            Value::String(_) => "string",
            Value::Bool(_) => "boolean",
            _ => "number",
        };

        let mut point = json!({
            "topic": [
                format!("{}SENSOR", self.topics.telemetry),
                {"topic": format!("{}STATUS10", self.topics.status), "root": "StatusSNS"},
            ],
            "json": path,
            "read": {"topic": format!("{}STATUS", self.topics.command), "payload": "10"},
        });
        if unit == Some("°C") && self.sample["TempUnit"] == "F" {
            point["formula"] = "round((raw.value - 32) / 0.018) / 100".into();
        }
        if unit == Some("hPa") && self.sample["PressureUnit"] == "mmHg" {
            point["scale"] = 1.33322.into();
        }

        let name = reading_name(path, unit);
        let declaration = json!({"type": kind, "unit": unit});
        draft.add(FeatureKind::Reported, &name, declaration, point);
    }
}

/// `ENERGY.Power` is `power`, `ENERGY.Total` is `energyTotal`, and `AM2301.Temperature` is
/// `am2301Temperature`. The items of a list count from 1.
fn reading_name(path: &[String], unit: Option<&str>) -> String {
    let is_energy = unit == Some("kWh");
    let words = path.iter().filter(|word| is_energy || *word != "ENERGY");
    let mut name = String::new();

    for (position, word) in words.enumerate() {
        match as_index(word) {
            Some(index) => name += &(u16::from(index) + 1).to_string(),
            None if position == 0 => name += &uncapitalised(word),
            None => name += word,
        }
    }

    name
}

/// A word that is all capitals loses them all.
fn uncapitalised(word: &str) -> String {
    if !word.contains(char::is_lowercase) {
        return word.to_lowercase();
    }

    let initial = word.chars().take(1).flat_map(char::to_lowercase);
    initial.chain(word.chars().skip(1)).collect()
}

fn as_index(key: &str) -> Option<u8> {
    key.parse().ok()
}

fn unit_of(quantity: &str) -> Option<&'static str> {
    Some(match quantity {
        "Total" | "Today" | "Yesterday" | "ImportActive" | "ExportActive" => "kWh",
        "Power" | "ActivePower" => "W",
        "ApparentPower" => "VA",
        "ReactivePower" => "var",
        "Voltage" => "V",
        "Current" => "A",
        "Frequency" => "Hz",
        "Temperature" | "DewPoint" => "°C",
        "Humidity" | "Moisture" | "Battery" => "%",
        "Pressure" | "SeaPressure" => "hPa",
        "Illuminance" => "lx",
        "CarbonDioxide" | "eCO2" => "ppm",
        "PM1" | "PM2.5" | "PM10" => "µg/m³",
        "Distance" => "cm",
        "Weight" => "kg",
        _ => return None,
    })
}
