//! Reads one value from Tasmota's telemetry and from its replies to commands.

pub mod sensors;
mod units;

use serde_json::Value;

pub use units::Quantity;

use crate::files::{Key, KeySpec, Node};
use crate::protocols::mqtt::device::json_path::JsonPath;
use crate::protocols::mqtt::device::message::{Payload, PayloadError};
use sensors::{PERIOD, find_in_group, groups, probe_id};

const PERIODIC: Key<bool> = Key::boolean(
    "periodic",
    "Tasmota: each periodic sensor message has it, so one that lacks it makes it null.",
);
const PROBE: Key<String> = Key::text(
    "probe",
    "Tasmota: the id of the one-wire probe, which is followed whatever its number.",
);
const UNIT: Key<String> = Key::text(
    "unit",
    "Tasmota: the unit of a temperature, pressure or speed in a message that names none.",
);

pub const KEYS: [KeySpec; 3] = [PERIODIC.spec(), PROBE.spec(), UNIT.spec()];

/// Of a word for a relay's state.
const MAX_WORD_BYTES: usize = 64;
const MAX_SHOWN_UNIT_CHARS: usize = 20;

#[derive(Debug)]
pub struct Reader {
    pub is_periodic: bool,
    probe: Option<String>,
    /// With the unit of the property.
    quantity: Option<(Quantity, String)>,
    usual_unit: Option<String>,
}

impl Reader {
    pub fn compile(node: &Node, schema: &Value) -> Self {
        let unit = schema["unit"].as_str().unwrap_or_default();

        Self {
            is_periodic: PERIODIC.is_set(node),
            probe: PROBE.read(node),
            quantity: Quantity::measured_in(unit).map(|quantity| (quantity, unit.to_owned())),
            usual_unit: UNIT.read(node),
        }
    }

    /// `None` if the message tells nothing of the value.
    pub fn find(
        &self,
        payload: &Payload,
        root: &JsonPath,
        path: &[String],
    ) -> Result<Option<Value>, PayloadError> {
        let Some((name, rest)) = path.split_first() else {
            return Ok(None);
        };
        if is_relay(name) && rest.is_empty() {
            return relay_state(payload, name);
        }

        let Some(message) = root.find(payload.json()?) else {
            return Ok(None);
        };
        let group = self.group(message, name);

        match (name.as_str(), group, rest) {
            ("Color", Some(Value::String(channels)), []) => return color(channels).map(Some),
            ("HSBColor", Some(Value::String(parts)), [index]) => {
                let part = index.parse().ok().and_then(|it| parts.split(',').nth(it));
                return Ok(part.map(Value::from));
            }
            // A switch tells a change as {"Switch1": {"Action": "ON"}}.
            (_, Some(Value::Object(change)), []) if change.contains_key("Action") => {
                return Ok(change.get("Action").cloned());
            }
            _ => {}
        }

        if let Some(value) = group.and_then(|group| find_in_group(group, rest)) {
            return Ok(Some(value.clone()));
        }

        // Only the reply to `STATUS 10` has a root, and it has all readings.
        let is_whole = !root.keys().is_empty() || sensors::is_periodic(message);
        let is_gone = self.is_periodic && is_whole && rest.first().is_none_or(|key| key != PERIOD);
        Ok(is_gone.then_some(Value::Null))
    }

    fn group<'a>(&self, message: &'a Value, name: &str) -> Option<&'a Value> {
        let named = message.get(name);
        let Some(id) = self.probe.as_deref() else {
            return named;
        };

        let mut groups = groups(message).map(|(_, group)| group);
        let by_id = groups.find(|group| group["Id"] == id && probe_id(group, message).is_some());
        by_id.or(named.filter(|group| group.get("Id").is_none_or(|other| other == id)))
    }

    /// Brings a number to the unit of its property.
    pub fn convert(
        &self,
        value: Value,
        payload: &Payload,
        root: &JsonPath,
    ) -> Result<Value, PayloadError> {
        let Some((quantity, to)) = self.quantity.as_ref().filter(|_| !value.is_null()) else {
            return Ok(value);
        };

        let message = root.find(payload.json()?);
        let named = message.and_then(|message| quantity.unit_in(message));
        let Some(from) = named.or(self.usual_unit.as_deref()) else {
            return Ok(value);
        };

        let unknown = || PayloadError::UnknownUnit {
            unit: from.chars().take(MAX_SHOWN_UNIT_CHARS).collect(),
        };
        quantity.convert(&value, from, to).ok_or_else(unknown)
    }
}

fn is_relay(key: &str) -> bool {
    let number = key.strip_prefix("POWER");
    number.is_some_and(|number| number.bytes().all(|byte| byte.is_ascii_digit()))
}

/// It comes in JSON, and as a bare word on the relay's own topic.
fn relay_state(payload: &Payload, key: &str) -> Result<Option<Value>, PayloadError> {
    let is_word = payload.bytes.len() <= MAX_WORD_BYTES && !payload.bytes.starts_with(b"{");

    let state = if is_word {
        Some(payload.text().into())
    } else {
        // A lone relay answers as POWER, unless SetOption26 is on, which discovery does not tell.
        let message = payload.json()?;
        let numbered = message.get("POWER1").filter(|_| key == "POWER");
        message.get(key).or(numbered).cloned()
    };

    // "Blink ON" confirms that command, and is no state.
    let is_state = |state: &Value| {
        let text = state.as_str();
        text.is_none_or(|text| !text.is_empty() && !text.starts_with("Blink "))
    };
    Ok(state.filter(is_state))
}

/// As `#rrggbb`. The device gives all its channels, in hexadecimal or, with SetOption17, in decimal.
fn color(channels: &str) -> Result<Value, PayloadError> {
    let levels: Option<Vec<u8>> = if channels.contains(',') {
        channels.split(',').map(|each| each.parse().ok()).collect()
    } else {
        hex::decode(channels).ok()
    };

    match levels.as_deref().and_then(|levels| levels.get(..3)) {
        Some(rgb) => Ok(format!("#{}", hex::encode(rgb)).into()),
        None => Err(PayloadError::NotAColor),
    }
}
