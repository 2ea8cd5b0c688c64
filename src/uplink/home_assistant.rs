//! Announces a twin as a device of Home Assistant's MQTT discovery. Its entities read the twin's
//! state, and write by the uplink's own commands.

use serde_json::{Map, Value, json};

use super::{Config, topics};
use crate::descriptors::Field;
use crate::identity::{TwinId, digest};
use crate::standards::OWN_ORIGIN;
use crate::twins::AnyTwin;
use crate::wire;

/// Units that say what they measure, with Home Assistant's name for that.
const CLASSES: [(&[&str], &str); 9] = [
    (&["°C", "°F"], "temperature"),
    (&["W", "kW"], "power"),
    (&["Wh", "kWh", "MWh"], "energy"),
    (&["V", "mV"], "voltage"),
    (&["A", "mA"], "current"),
    (&["Hz"], "frequency"),
    (&["VA"], "apparent_power"),
    (&["hPa", "bar"], "pressure"),
    (&["g", "kg"], "weight"),
];
/// A number entity must have bounds, and its default ones are 1 and 100.
const UNBOUNDED: f64 = 1e9;
const PRESS: &str = r#"{"id": "ha-{{ utcnow().timestamp() }}", "expires": "{{ (utcnow() + timedelta(seconds=10)).isoformat() }}"}"#;

/// A discovery topic's levels may hold no dot, and two ids must not become one.
fn object_id(twin: &TwinId, config: &Config) -> String {
    let id = format!("twinbridge-{}-{twin}", config.tenant);
    if id.contains('.') {
        format!("{}-{}", id.replace('.', "_"), digest(&id, 3))
    } else {
        id
    }
}

pub fn topic(twin: &TwinId, config: &Config) -> String {
    format!(
        "{}/device/{}/config",
        config.settings.mqtt.discovery_prefix,
        object_id(twin, config)
    )
}

/// `None` if the twin has nothing to show.
pub fn announcement(twin: AnyTwin, state: &wire::Twin, config: &Config) -> Option<Value> {
    let (object, topic) = (object_id(twin.id(), config), |rest: &str| {
        config.topic(&topics::of_twin(twin.id(), rest))
    });
    let writes = !config.settings.read_only;
    let mut components = Map::new();
    let mut add = |name: &str, title: Option<&str>, mut entity: Value| {
        (entity["name"], entity["unique_id"]) = (
            title.unwrap_or(name).into(),
            format!("{object}-{name}").into(),
        );
        components.entry(name).or_insert(entity);
    };
    for descriptor in twin.descriptors() {
        let desired = descriptor
            .desired
            .iter()
            .map(|(name, field)| (name, field, writes.then(|| topic("desired"))));
        for (name, field, command) in desired.chain(
            descriptor
                .reported
                .iter()
                .map(|(name, field)| (name, field, None)),
        ) {
            entity(&descriptor.name, name, field, command)
                .into_iter()
                .for_each(|entity| add(name, field.schema["title"].as_str(), entity));
        }
        for (name, action) in descriptor
            .actions
            .iter()
            .filter(|(_, action)| writes && action.validate(&Map::new()).is_ok())
        {
            let button = json!({"platform": "button", "command_topic": topic(&format!("actions/{name}")), "command_template": PRESS});
            add(
                &format!("do-{name}"),
                action.title.as_deref().or(Some(name)),
                button,
            );
        }
    }
    let mut device = json!({"identifiers": [object], "name": state.properties.desired.get("name").unwrap_or(&json!(state.id))});
    for (key, field) in [
        ("manufacturer", "vendor"),
        ("model", "model"),
        ("sw_version", "version"),
        ("serial_number", "serial"),
    ] {
        state
            .identity
            .0
            .get(field)
            .inspect(|text| device[key] = text.as_str().into());
    }
    let availability = [
        config.topic(&topics::of_gateway(&config.gateway, "status")),
        topic("state"),
    ]
    .map(|topic| json!({"topic": topic, "value_template": "{{ value_json.status | lower }}"}));
    (!components.is_empty()).then(|| {
        json!({
            "device": device,
            "origin": {"name": OWN_ORIGIN, "sw_version": env!("CARGO_PKG_VERSION")},
            "availability": availability,
            "availability_mode": "all",
            "qos": 1,
            "components": components,
            "state_topic": topic("state"),
        })
    })
}

/// `command` is the topic of desired changes, if the property can be set. Names hold no quotes.
fn entity(descriptor: &str, name: &str, field: &Field, command: Option<String>) -> Option<Value> {
    let schema = &field.schema;
    let value = format!("value_json.properties.reported.get('{descriptor}', {{}}).get('{name}')");
    let patch =
        |value: &str| format!(r#"{{"desired": {{"{descriptor}": {{"{name}": {value} }} }} }}"#);
    let on_off = format!("{{{{ 'None' if {value} is none else 'ON' if {value} else 'OFF' }}}}");
    let bound = |key: &str, default: f64| schema[key].as_f64().unwrap_or(default);
    let mut entity = match (schema["type"].as_str()?, command.is_some()) {
        ("boolean", false) => json!({"platform": "binary_sensor", "value_template": on_off}),
        ("boolean", true) => {
            json!({"platform": "switch", "value_template": on_off, "state_on": "ON", "state_off": "OFF", "payload_on": patch("true"), "payload_off": patch("false")})
        }
        (kind @ ("number" | "integer"), true) => json!({
            "platform": "number",
            "mode": "box",
            "min": bound("minimum", -UNBOUNDED),
            "max": bound("maximum", UNBOUNDED),
            "step": bound("multipleOf", if kind == "integer" { 1.0 } else { 0.001 }).max(0.001),
            "command_template": patch("{{ value }}"),
        }),
        ("number" | "integer", false) => {
            json!({"platform": "sensor", "state_class": "measurement"})
        }
        ("string", true) if schema["enum"].is_array() => {
            json!({"platform": "select", "options": schema["enum"], "command_template": patch("{{ value | tojson }}")})
        }
        ("string", true) => {
            json!({"platform": "text", "command_template": patch("{{ value | tojson }}")})
        }
        ("string", false) => json!({"platform": "sensor"}),
        _ => return None,
    };
    if entity["value_template"].is_null() {
        entity["value_template"] = format!("{{{{ {value} }}}}").into();
    }
    command.inspect(|topic| entity["command_topic"] = topic.as_str().into());
    if let Some(unit) = schema["unit"]
        .as_str()
        .filter(|_| entity["platform"] == "number" || entity.get("state_class").is_some())
    {
        entity["unit_of_measurement"] = unit.into();
        CLASSES
            .iter()
            .find(|(units, _)| units.contains(&unit))
            .inspect(|(_, class)| entity["device_class"] = (*class).into());
        if entity.get("state_class").is_some() && entity["device_class"] == "energy" {
            entity["state_class"] = "total_increasing".into();
        }
    }
    Some(entity)
}
