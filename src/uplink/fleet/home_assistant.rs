//! Announces a twin as a device of Home Assistant's MQTT discovery. Its entities read the twin's
//! state, and write by the uplink's own commands.

use serde_json::{Map, Value, json};

use crate::descriptors::{Descriptor, Field};
use crate::identity::{TwinId, digest};
use crate::site::broker::OWN_ORIGIN;
use crate::twins::AnyTwin;
use crate::uplink::config::Config;
use crate::wire;

/// A number entity must have bounds, and its default ones are 1 and 100.
const UNBOUNDED: f64 = 1e9;
/// Home Assistant refuses a finer one.
const SMALLEST_STEP: f64 = 0.001;
/// The action that a button sends, with an id and an expiry of its own for each press.
const PRESS_TEMPLATE: &str = concat!(
    r#"{"id": "ha-{{ utcnow().timestamp() }}", "#,
    r#""expires": "{{ (utcnow() + timedelta(seconds=10)).isoformat() }}"}"#,
);
/// Home Assistant's keys of a device, each with the field of the identity that fills it.
const DEVICE_KEYS: [(&str, &str); 4] = [
    ("manufacturer", "vendor"),
    ("model", "model"),
    ("sw_version", "version"),
    ("serial_number", "serial"),
];

pub fn topic(twin: &TwinId, config: &Config) -> String {
    let prefix = &config.settings.client.discovery_prefix;

    format!("{prefix}/device/{}/config", object_id(twin, config))
}

/// A discovery topic's levels may hold no dot. The digest keeps two ids from becoming one.
fn object_id(twin: &TwinId, config: &Config) -> String {
    let id = format!("twinbridge-{}-{twin}", config.tenant);

    if id.contains('.') {
        format!("{}-{}", id.replace('.', "_"), digest(&id, 3))
    } else {
        id
    }
}

/// `None` if the twin has nothing to show.
pub fn announcement(twin: AnyTwin, state: &wire::Twin, config: &Config) -> Option<Value> {
    let mut components = Components::new(twin.id(), state, config);
    for descriptor in twin.descriptors() {
        components.add_properties(descriptor);
        components.add_buttons(descriptor);
    }
    if components.entities.is_empty() {
        return None;
    }

    let state_topic = config.twin_topic(twin.id(), "state");
    let gateway_topic = config.own_topic("status");
    Some(json!({
        "device": device(&components.object_id, state),
        "origin": {"name": OWN_ORIGIN, "sw_version": env!("CARGO_PKG_VERSION")},
        "availability": [availability(&gateway_topic), availability(&state_topic)],
        "availability_mode": "all",
        "qos": 1,
        "components": components.entities,
        "state_topic": state_topic,
    }))
}

fn device(object_id: &str, state: &wire::Twin) -> Value {
    let name = match state.properties.desired.get("name") {
        Some(name) => name.clone(),
        None => json!(state.id),
    };

    let mut device = json!({"identifiers": [object_id], "name": name});
    for (key, field) in DEVICE_KEYS {
        if let Some(text) = state.identity.0.get(field) {
            device[key] = text.as_str().into();
        }
    }

    device
}

fn availability(topic: &str) -> Value {
    json!({"topic": topic, "value_template": "{{ value_json.status | lower }}"})
}

/// The entities of one twin.
struct Components<'a> {
    twin: &'a TwinId,
    state: &'a wire::Twin,
    config: &'a Config,
    object_id: String,
    entities: Map<String, Value>,
}

impl<'a> Components<'a> {
    fn new(twin: &'a TwinId, state: &'a wire::Twin, config: &'a Config) -> Self {
        Self {
            twin,
            state,
            config,
            object_id: object_id(twin, config),
            entities: Map::new(),
        }
    }

    /// Desired properties come first, so that one that is reported too can be set.
    fn add_properties(&mut self, descriptor: &Descriptor) {
        let desired_topic = self.config.twin_topic(self.twin, "desired");
        let command_topic = (!self.config.settings.read_only).then_some(desired_topic.as_str());

        for (name, field) in descriptor.desired.iter() {
            self.add_property(&Property {
                descriptor: &descriptor.name,
                name,
                field,
                command_topic: command_topic.filter(|_| self.state.can_set(name)),
            });
        }

        for (name, field) in descriptor.reported.iter() {
            self.add_property(&Property {
                descriptor: &descriptor.name,
                name,
                field,
                command_topic: None,
            });
        }
    }

    fn add_property(&mut self, property: &Property) {
        if !self.state.has_property(property.name) {
            return;
        }
        let Some(entity) = property.entity() else {
            return;
        };

        let label = self.state.labels.get(property.name).map(String::as_str);
        let title = label.or(property.field.schema["title"].as_str());
        self.add(property.name, title.unwrap_or(property.name), entity);
    }

    /// One for each action that needs no parameters.
    fn add_buttons(&mut self, descriptor: &Descriptor) {
        if self.config.settings.read_only {
            return;
        }

        for (name, action) in descriptor.actions.iter() {
            if !self.state.has_action(name) || action.validate(&Map::new()).is_err() {
                continue;
            }

            let button = json!({
                "platform": "button",
                "command_topic": self.config.twin_topic(self.twin, &format!("actions/{name}")),
                "command_template": PRESS_TEMPLATE,
            });
            let title = action.title.as_deref().unwrap_or(name);
            self.add(&format!("do-{name}"), title, button);
        }
    }

    /// The first entity of a name stays.
    fn add(&mut self, name: &str, title: &str, mut entity: Value) {
        entity["name"] = title.into();
        entity["unique_id"] = format!("{}-{name}", self.object_id).into();

        self.entities.entry(name).or_insert(entity);
    }
}

/// The names go into templates unescaped, which is safe since they hold no quotes.
struct Property<'a> {
    descriptor: &'a str,
    name: &'a str,
    field: &'a Field,
    /// The topic of desired changes, if the property can be set.
    command_topic: Option<&'a str>,
}

impl Property<'_> {
    /// `None` for a type that Home Assistant cannot show.
    fn entity(&self) -> Option<Value> {
        let kind = self.field.schema["type"].as_str()?;
        let mut entity = match self.command_topic {
            Some(_) => self.control(kind)?,
            None => self.sensor(kind)?,
        };

        if entity.get("value_template").is_none() {
            entity["value_template"] = format!("{{{{ {} }}}}", self.reported_value()).into();
        }
        if let Some(topic) = self.command_topic {
            entity["command_topic"] = topic.into();
        }

        if matches!(kind, "number" | "integer")
            && let Some(unit) = self.field.schema["unit"].as_str()
        {
            self.add_unit(&mut entity, unit);
        }
        Some(entity)
    }

    fn sensor(&self, kind: &str) -> Option<Value> {
        Some(match kind {
            "boolean" => json!({"platform": "binary_sensor", "value_template": self.on_or_off()}),
            "number" | "integer" => json!({"platform": "sensor", "state_class": "measurement"}),
            "string" => json!({"platform": "sensor"}),
            _ => return None,
        })
    }

    fn control(&self, kind: &str) -> Option<Value> {
        let options = &self.field.schema["enum"];

        Some(match kind {
            "boolean" => json!({
                "platform": "switch",
                "value_template": self.on_or_off(),
                "state_on": "ON",
                "state_off": "OFF",
                "payload_on": self.desired_change("true"),
                "payload_off": self.desired_change("false"),
            }),
            "integer" => self.number(1.0),
            "number" => self.number(SMALLEST_STEP),
            "string" if options.is_array() => json!({
                "platform": "select",
                "options": options,
                "command_template": self.desired_change("{{ value | tojson }}"),
            }),
            "string" => json!({
                "platform": "text",
                "command_template": self.desired_change("{{ value | tojson }}"),
            }),
            _ => return None,
        })
    }

    fn number(&self, default_step: f64) -> Value {
        let keyword = |name: &str| self.field.schema[name].as_f64();

        json!({
            "platform": "number",
            "mode": "box",
            "min": keyword("minimum").unwrap_or(-UNBOUNDED),
            "max": keyword("maximum").unwrap_or(UNBOUNDED),
            "step": keyword("multipleOf").unwrap_or(default_step).max(SMALLEST_STEP),
            "command_template": self.desired_change("{{ value }}"),
        })
    }

    fn add_unit(&self, entity: &mut Value, unit: &str) {
        entity["unit_of_measurement"] = unit.into();

        let Some(class) = device_class(unit) else {
            return;
        };
        entity["device_class"] = class.into();

        let is_sensor = self.command_topic.is_none();
        if is_sensor && class == "energy" {
            entity["state_class"] = "total_increasing".into();
        }
    }

    /// The expression that takes the value out of the twin's state.
    fn reported_value(&self) -> String {
        format!(
            "value_json.properties.reported.get('{}', {{}}).get('{}')",
            self.descriptor, self.name
        )
    }

    fn on_or_off(&self) -> String {
        let value = self.reported_value();

        format!("{{{{ 'None' if {value} is none else 'ON' if {value} else 'OFF' }}}}")
    }

    /// The payload that sets the property to `value`, which is JSON or a template that gives JSON.
    fn desired_change(&self, value: &str) -> String {
        format!(
            r#"{{"desired": {{"{}": {{"{}": {value} }} }} }}"#,
            self.descriptor, self.name
        )
    }
}

/// Home Assistant's name for what a unit measures, if the unit alone tells.
fn device_class(unit: &str) -> Option<&'static str> {
    Some(match unit {
        "°C" | "°F" => "temperature",
        "W" | "kW" => "power",
        "Wh" | "kWh" | "MWh" => "energy",
        "V" | "mV" => "voltage",
        "A" | "mA" => "current",
        "Hz" => "frequency",
        "VA" => "apparent_power",
        "hPa" | "bar" => "pressure",
        "g" | "kg" => "weight",
        _ => return None,
    })
}
