//! Firmware whose messages say more than a JSON path can take from them.

pub mod tasmota;

use serde_json::Value;

use super::json_path::JsonPath;
use super::message::{Payload, PayloadError};
use crate::files::{Key, Node, Shape};
use crate::values::DecodeError;

const NAME: Key<Name> = Key::choice(
    "name",
    &[
        ("shelly", Name::Shelly),
        ("tasmota", Name::Tasmota),
        ("zigbee2mqtt", Name::Zigbee2Mqtt),
    ],
    "Whose messages they are.",
)
.required();

pub const DIALECT: Key = Key::nested(
    "dialect",
    &Shape::Keys(&[&[NAME.spec()], &tasmota::KEYS]),
    "Follow \"json\" as that firmware means it, and refuse a value of the wrong type.",
);

#[derive(Clone, Copy, Debug)]
enum Name {
    Shelly,
    Tasmota,
    Zigbee2Mqtt,
}

#[derive(Debug)]
pub struct Dialect {
    firmware: Firmware,
    wanted: Wanted,
}

#[derive(Debug)]
enum Firmware {
    Shelly,
    Tasmota(Box<tasmota::Reader>),
    Zigbee2Mqtt,
}

/// The type of the property that the value feeds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Wanted {
    Number,
    Boolean,
    Other,
}

impl Dialect {
    pub fn compile(node: &Node, schema: &Value) -> Option<Self> {
        let firmware = match NAME.read(node)? {
            Name::Tasmota => Firmware::Tasmota(Box::new(tasmota::Reader::compile(node, schema))),
            Name::Shelly => Firmware::Shelly,
            Name::Zigbee2Mqtt => Firmware::Zigbee2Mqtt,
        };
        let wanted = match schema["type"].as_str() {
            Some("number" | "integer") => Wanted::Number,
            Some("boolean") => Wanted::Boolean,
            _ => Wanted::Other,
        };

        Some(Self { firmware, wanted })
    }

    /// Whether it has a use only with a JSON path.
    pub fn needs_path(node: &Node) -> bool {
        !matches!(NAME.read(node), Some(Name::Shelly))
    }

    /// `None` if the message tells nothing of the value.
    pub fn find(
        &self,
        payload: &Payload,
        root: &JsonPath,
        path: &JsonPath,
    ) -> Result<Option<Value>, PayloadError> {
        let found = match &self.firmware {
            Firmware::Tasmota(reader) => reader.find(payload, root, path.keys())?,
            Firmware::Zigbee2Mqtt => zigbee_value(payload, root, path)?,
            // A component's own topic holds all its values and no others.
            Firmware::Shelly if root.keys().is_empty() && payload.as_json().is_none() => {
                return Err(PayloadError::StatusNotJson);
            }
            Firmware::Shelly => {
                let status = root.find(payload.json()?);
                status.and_then(|status| path.find(status)).cloned()
            }
        };

        match found {
            Some(value) if self.wanted == Wanted::Number => {
                self.in_own_unit(number(value)?, payload, root).map(Some)
            }
            other => Ok(other),
        }
    }

    fn in_own_unit(
        &self,
        value: Value,
        payload: &Payload,
        root: &JsonPath,
    ) -> Result<Value, PayloadError> {
        match &self.firmware {
            Firmware::Tasmota(reader) => reader.convert(value, payload, root),
            Firmware::Shelly | Firmware::Zigbee2Mqtt => Ok(value),
        }
    }

    /// For what the point's conversion has made of the value.
    pub fn check(&self, value: Value) -> Result<Value, PayloadError> {
        if self.wanted == Wanted::Boolean && !value.is_boolean() && !value.is_null() {
            return Err(PayloadError::NeitherState);
        }

        Ok(value)
    }

    /// Whether it is known that a message which is not JSON was meant to hold the value.
    pub fn is_in_every_message(&self) -> bool {
        matches!(&self.firmware, Firmware::Tasmota(reader) if reader.is_periodic)
    }
}

fn zigbee_value(
    payload: &Payload,
    root: &JsonPath,
    path: &JsonPath,
) -> Result<Option<Value>, PayloadError> {
    // Older versions tell availability by the bare word.
    if matches!(payload.bytes, b"online" | b"offline") && path.keys() == ["state"] {
        return Ok(Some(payload.text().into()));
    }

    let state = root.find(payload.json()?);
    Ok(state.and_then(|state| path.find(state)).cloned())
}

/// Some drivers and converters spell a number as text, and no number as empty text or `nan`.
fn number(value: Value) -> Result<Value, DecodeError> {
    let text = match &value {
        Value::Null | Value::Number(_) => return Ok(value),
        Value::String(text) => text.trim(),
        _ => return Err(DecodeError::NotANumber),
    };

    if text.is_empty() {
        return Ok(Value::Null);
    }
    if let Ok(integer) = text.parse::<i64>() {
        return Ok(integer.into());
    }
    let float: f64 = text.parse().map_err(|_| DecodeError::NotANumber)?;
    Ok(float.into())
}
