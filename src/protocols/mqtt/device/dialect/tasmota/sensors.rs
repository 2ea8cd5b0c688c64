//! Tasmota's sensor messages. Each sensor is a group of readings under its name.

use serde_json::Value;

/// How the names of common sensors begin that never publish by themselves.
const POLLED_SENSORS: [&str; 22] = [
    "AHT", "AM2301", "ANALOG", "BH1750", "BME", "BMP", "CCS811", "COUNTER", "DHT", "DS18", "ESP32",
    "HTU", "INA", "MAX", "MHZ19", "SCD", "SGP", "SHT", "SI70", "SR04", "Switch", "TSL",
];

/// Of `ENERGY`: the energy since the last periodic message. No other message has it.
pub const PERIOD: &str = "Period";

/// Times and units are no readings.
pub fn is_reading(key: &str) -> bool {
    !key.ends_with("Time") && !key.ends_with("Unit")
}

pub fn groups(message: &Value) -> impl Iterator<Item = (&String, &Value)> {
    let entries = message.as_object().into_iter().flatten();
    entries.filter(|(key, _)| is_reading(key))
}

/// The id of the one-wire probe that a group is. A probe's number is only its place among those
/// that answered.
pub fn probe_id<'a>(group: &'a Value, message: &Value) -> Option<&'a str> {
    group.get("Temperature")?;
    let id = group["Id"].as_str().filter(|id| !id.is_empty())?;

    let mut alike = groups(message).filter(|(_, other)| other["Id"] == id);
    alike.nth(1).is_none().then_some(id)
}

/// Whether a `SENSOR` message has all that the device measures. Between those, a driver may publish
/// its own group alone, or a part of it.
pub fn is_periodic(message: &Value) -> bool {
    let mut groups = groups(message);

    match (groups.next(), groups.next()) {
        (None, _) => message.get("Time").is_some(),
        (Some((name, group)), None) => {
            POLLED_SENSORS.iter().any(|start| name.starts_with(start))
                || probe_id(group, message).is_some()
                || group.get(PERIOD).is_some()
        }
        (Some(_), Some(_)) => true,
    }
}

/// Whether one number under this key is the sum of a meter's channels, and not its only channel.
pub fn is_sum(key: &str, group: &Value) -> bool {
    let has_channels = group["Power"].as_array().is_some_and(|all| all.len() > 1);
    has_channels && matches!(key, "Total" | "Today" | "Yesterday" | "ExportActive")
}

/// `None` if the group lacks the reading, and null if it has it in a shape that gives no value.
pub fn find_in_group<'a>(group: &'a Value, path: &[String]) -> Option<&'a Value> {
    let mut value = group;
    let mut is_a_sum = false;

    for key in path {
        value = match (value, key.parse::<usize>()) {
            (Value::Object(map), _) => map.get(key)?,
            (Value::Array(items), Ok(index)) => items.get(index).unwrap_or(&Value::Null),
            // A list of one channel is written without brackets.
            (Value::Number(_) | Value::String(_), Ok(0)) if !is_a_sum => value,
            _ => return Some(&Value::Null),
        };
        is_a_sum = is_sum(key, group);
    }

    Some(match value {
        Value::Array(items) if items.len() == 1 => &items[0],
        Value::Array(_) | Value::Object(_) => &Value::Null,
        value => value,
    })
}
