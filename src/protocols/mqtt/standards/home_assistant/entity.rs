//! One entity, and the point or action that its platform makes of it.

use serde_json::{Value, json};

use super::config::{as_list, python_text, unabbreviated};
use crate::protocols::mqtt::standards::draft::{Draft, FeatureKind, without_nulls};
use crate::values::{Template, as_text};

const MAX_AVAILABILITY_TOPICS: usize = 16;

/// An entity works without these, but not as it does in Home Assistant.
const UNSUPPORTED_KEYS: [&str; 3] = ["off_delay", "json_attributes_topic", "child_devices"];
/// Any of these makes a sensor's state a number.
const NUMERIC_KEYS: [&str; 3] = [
    "unit_of_measurement",
    "state_class",
    "suggested_display_precision",
];
/// Any other device class makes a sensor's state a number.
const TEXT_DEVICE_CLASSES: [&str; 3] = ["enum", "date", "timestamp"];

#[derive(Clone, Copy)]
enum Platform {
    Sensor,
    BinarySensor,
    Switch,
    Number,
    Select,
    Button,
}

impl Platform {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "sensor" => Self::Sensor,
            "binary_sensor" => Self::BinarySensor,
            "switch" => Self::Switch,
            "number" => Self::Number,
            "select" => Self::Select,
            "button" => Self::Button,
            _ => return None,
        })
    }
}

/// An entity's entries in the descriptor and in the device file.
struct Described {
    kind: FeatureKind,
    declaration: Value,
    mapping: Value,
}

pub struct Entity<'a> {
    /// With its keys written out, and with its `id` and `platform`.
    pub config: &'a Value,
}

impl<'a> Entity<'a> {
    pub fn new(config: &'a Value) -> Self {
        Self { config }
    }

    /// A number may be given as text.
    pub fn number(&self, key: &str) -> Option<f64> {
        let value = &self.config[key];
        value.as_f64().or_else(|| value.as_str()?.parse().ok())
    }

    fn text(&self, key: &str, default: &str) -> String {
        python_text(&self.config[key], default)
    }

    /// As a device file spells it. A `~` at either end stands for the base topic.
    pub fn topic(&self, given: &Value) -> Option<String> {
        let given = given.as_str()?;
        let base = self.config["~"].as_str().unwrap_or("~");

        let whole = match (given.strip_prefix('~'), given.strip_suffix('~')) {
            (Some(end), _) => format!("{base}{end}"),
            (None, Some(start)) => format!("{start}{base}"),
            (None, None) => given.to_owned(),
        };
        Some(Template::escape(&whole))
    }

    /// As entries of a device file's `availability`.
    pub fn availability(&self) -> Vec<Value> {
        let config = self.config;
        let listed = as_list(&config["availability"]).iter();
        let single = json!({
            "topic": config["availability_topic"],
            "value_template": config["availability_template"],
            "payload_available": config["payload_available"],
            "payload_not_available": config["payload_not_available"],
        });

        listed
            .map(|entry| Value::Object(unabbreviated(entry)))
            .chain([single])
            .filter_map(|entry| self.availability_entry(&entry))
            .take(MAX_AVAILABILITY_TOPICS)
            .collect()
    }

    fn availability_entry(&self, entry: &Value) -> Option<Value> {
        Some(without_nulls(json!({
            "topic": self.topic(&entry["topic"])?,
            "template": entry["value_template"],
            "online": python_text(&entry["payload_available"], "online"),
            "offline": python_text(&entry["payload_not_available"], "offline"),
        })))
    }

    pub fn describe(&self, draft: &mut Draft) {
        let id = as_text(&self.config["id"]);
        let name = as_text(&self.config["platform"]);
        let platform = match Platform::named(&name) {
            Some(Platform::Select) if self.options().is_empty() => None,
            other => other,
        };
        let Some(platform) = platform else {
            return draft.note(format!("the {name} \"{id}\" is not supported"));
        };

        for key in UNSUPPORTED_KEYS {
            if !self.config[key].is_null() {
                draft.note(format!("{key} is not supported"));
            }
        }

        let described = match platform {
            Platform::Sensor => self.read_only(self.sensor()),
            Platform::BinarySensor => self.read_only(self.on_off()),
            Platform::Switch => self.writable(self.on_off()),
            Platform::Number => self.writable(self.ranged()),
            Platform::Select => self.writable(self.one_of(self.options())),
            Platform::Button => self.button(),
        };
        match described {
            Some(it) => draft.add(it.kind, &id, it.declaration, it.mapping),
            None => draft.note(format!("the {name} \"{id}\" lacks its topic")),
        }
    }

    /// A reported point that has no type yet.
    fn state(&self) -> Described {
        let config = self.config;

        Described {
            kind: FeatureKind::Reported,
            declaration: json!({
                "title": config["name"].as_str(),
                "unit": config["unit_of_measurement"].as_str(),
            }),
            mapping: json!({
                "topic": self.topic(&config["state_topic"]),
                "template": config["value_template"],
                "missing": ["None"],
            }),
        }
    }

    fn sensor(&self) -> Described {
        let options = self.options();
        if !options.is_empty() {
            return self.one_of(options);
        }

        let is_given = |key: &&str| !self.text(key, "").is_empty();
        let class = self.config["device_class"].as_str();
        let is_number = NUMERIC_KEYS.iter().any(is_given)
            || class.is_some_and(|class| !TEXT_DEVICE_CLASSES.contains(&class));

        let mut point = self.state();
        point.declaration["type"] = if is_number { "number" } else { "string" }.into();
        point
    }

    fn options(&self) -> Vec<String> {
        let options = as_list(&self.config["options"]).iter();
        options.map(|option| python_text(option, "None")).collect()
    }

    fn one_of(&self, options: Vec<String>) -> Described {
        let mut point = self.state();
        point.declaration["type"] = "string".into();
        point.declaration["enum"] = options.into();
        point
    }

    fn on_off(&self) -> Described {
        let turn_on = self.text("payload_on", "ON");
        let turn_off = self.text("payload_off", "OFF");
        let is_on = self.text("state_on", &turn_on);
        let is_off = self.text("state_off", &turn_off);

        let mut point = self.state();
        point.declaration["type"] = "boolean".into();
        point.mapping["expect"] = json!([is_on, is_off, "None"]);
        // A write takes the first code of its value, so the commands go first.
        point.mapping["enum"] = json!({turn_on: true, turn_off: false, is_on: true, is_off: false});
        point
    }

    fn ranged(&self) -> Described {
        let mut point = self.state();
        point.declaration["type"] = "number".into();
        point.declaration["minimum"] = self.number("min").unwrap_or(0.0).into();
        point.declaration["maximum"] = self.number("max").unwrap_or(100.0).into();

        point.mapping["missing"] = self.text("payload_reset", "None").into();
        // A scale of 1 writes 5.0 as 5.
        point.mapping["scale"] = 1.into();
        point
    }

    fn has_state_topic(&self) -> bool {
        self.config["state_topic"].is_string()
    }

    /// `None` without a state topic.
    fn read_only(&self, point: Described) -> Option<Described> {
        self.has_state_topic().then_some(point)
    }

    /// `None` without a command topic.
    fn writable(&self, mut point: Described) -> Option<Described> {
        let access = if self.has_state_topic() {
            "read_write"
        } else {
            "write"
        };

        point.kind = FeatureKind::Desired;
        point.mapping["access"] = access.into();
        point.mapping["once"] = (self.config["entity_category"] != "config").into();
        point.mapping["write"] = self.command()?;
        Some(point)
    }

    /// `None` without a command topic.
    fn button(&self) -> Option<Described> {
        let mut command = self.command()?;
        command["payload"] = Template::escape(&self.text("payload_press", "PRESS")).into();

        Some(Described {
            kind: FeatureKind::Action,
            declaration: json!({"title": self.config["name"].as_str()}),
            mapping: command,
        })
    }

    fn command(&self) -> Option<Value> {
        Some(without_nulls(json!({
            "topic": self.topic(&self.config["command_topic"])?,
            "template": self.config["command_template"],
        })))
    }
}
