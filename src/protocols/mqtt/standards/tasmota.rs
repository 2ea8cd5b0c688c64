//! Tasmota's own discovery: a `config` message, and a `sensors` message with a sample of its
//! readings.

use serde_json::{Value, json};

use super::draft::{Draft, Kind, literal};
use crate::identity::Field;

const UNITS: [(&str, &[&str]); 15] = [
    (
        "kWh",
        &[
            "Total",
            "Today",
            "Yesterday",
            "ImportActive",
            "ExportActive",
        ],
    ),
    ("W", &["Power", "ActivePower"]),
    ("VA", &["ApparentPower"]),
    ("var", &["ReactivePower"]),
    ("V", &["Voltage"]),
    ("A", &["Current"]),
    ("Hz", &["Frequency"]),
    ("°C", &["Temperature", "DewPoint"]),
    ("%", &["Humidity", "Moisture", "Battery"]),
    ("hPa", &["Pressure", "SeaPressure"]),
    ("lx", &["Illuminance"]),
    ("ppm", &["CarbonDioxide", "eCO2"]),
    ("µg/m³", &["PM1", "PM2.5", "PM10"]),
    ("cm", &["Distance"]),
    ("kg", &["Weight"]),
];

struct Topics {
    command: String,
    status: String,
    telemetry: String,
}

impl Topics {
    /// The order of the levels is the device's to choose.
    fn of(config: &Value) -> Self {
        let text = |value: &Value, default: &str| {
            value
                .as_str()
                .unwrap_or(default)
                .chars()
                .take(200)
                .collect::<String>()
        };
        let mac = text(&config["mac"], "");
        let full = text(&config["ft"], "%prefix%/%topic%/")
            .replace("%topic%", &text(&config["t"], "tasmota"))
            .replacen("%hostname%", &text(&config["hn"], ""), 4)
            .replace(
                "%id%",
                mac.get(mac.len().saturating_sub(6)..).unwrap_or_default(),
            );
        let [command, status, telemetry] =
            [(0, "cmnd"), (1, "stat"), (2, "tele")].map(|(index, default)| {
                literal(&format!(
                    "{}/",
                    full.replacen("%prefix%", &text(&config["tp"][index], default), 4)
                        .trim_end_matches('/')
                ))
            });
        Self {
            command,
            status,
            telemetry,
        }
    }
}

pub fn describe(parts: &[(&str, Value)]) -> Option<Draft> {
    let part = |name: &str| {
        parts
            .iter()
            .find(|(topic, _)| topic.ends_with(name))
            .map(|(_, part)| part)
    };
    let config = part("/config").filter(|config| config.is_object())?;
    let topics = Topics::of(config);
    let mut draft = Draft::default();
    draft.identity = [
        (Field::Model, "md"),
        (Field::Version, "sw"),
        (Field::Serial, "mac"),
        (Field::Hostname, "hn"),
    ]
    .map(|(field, key)| (field, config[key].clone()))
    .into();
    draft.identity.push((Field::Vendor, "Tasmota".into()));
    let word = |value: &Value, default: &str| value.as_str().unwrap_or(default).to_owned();
    draft.availability.push(json!({"topic": format!("{}LWT", topics.telemetry), "online": word(&config["onln"], "Online"), "offline": word(&config["ofln"], "Offline")}));
    let (off, on) = (
        word(&config["state"][0], "OFF"),
        word(&config["state"][1], "ON"),
    );
    let outputs: Vec<u64> = config["rl"]
        .as_array()
        .into_iter()
        .flatten()
        .take(32)
        .map(|kind| kind.as_u64().unwrap_or(0))
        .collect();
    for (number, kind) in (1..).zip(&outputs) {
        match kind {
            0 => continue,
            1 => {}
            2 => draft.note("a light's brightness and colour are not supported".to_owned()),
            _ => {
                draft.note("shutters are not supported".to_owned());
                continue;
            }
        }
        // A lone relay answers as POWER, unless SetOption26 is on, which discovery does not tell.
        let is_alone = number == 1 && outputs.iter().filter(|kind| **kind != 0).count() == 1;
        let keys = if is_alone {
            vec!["POWER".to_owned(), "POWER1".to_owned()]
        } else {
            vec![format!("POWER{number}")]
        };
        let Topics {
            command,
            status,
            telemetry,
        } = &topics;
        let sources: Vec<String> = [format!("{status}RESULT"), format!("{telemetry}STATE")]
            .into_iter()
            .chain(keys.iter().map(|key| format!("{status}{key}")))
            .collect();
        let in_json = keys
            .iter()
            .map(|key| format!("value_json.{key}"))
            .collect::<Vec<_>>()
            .join(" or ");
        let point = json!({
            "topic": sources,
            "template": format!("{{{{ ({in_json}) if value_json is mapping else value }}}}"),
            "expect": [on, off],
            "enum": {&on: true, &off: false},
            "access": "read_write",
            "write": {"topic": format!("{command}{}", keys[0])},
            "read": {"topic": format!("{command}{}", keys[0])},
        });
        draft.add(
            Kind::Desired,
            &format!("relay{number}"),
            json!({"type": "boolean", "title": config["fn"][number - 1].as_str()}),
            point,
        );
    }
    if let Some(sample) = part("/sensors").map(|sensors| &sensors["sn"]) {
        describe_readings(sample, sample, &mut Vec::new(), &topics, &mut draft);
    }
    Some(draft)
}

fn describe_readings(
    sample: &Value,
    value: &Value,
    path: &mut Vec<String>,
    topics: &Topics,
    draft: &mut Draft,
) {
    let below: Vec<(String, &Value)> = match value {
        _ if path.len() > 4 => return,
        Value::Object(map) => map
            .iter()
            .filter(|(key, _)| !key.ends_with("Time") && !key.ends_with("Unit"))
            .map(|(key, value)| (key.clone(), value))
            .collect(),
        Value::Array(items) => items
            .iter()
            .enumerate()
            .map(|(index, item)| (index.to_string(), item))
            .collect(),
        _ if path.is_empty() => return,
        _ => return describe_reading(sample, value, path, topics, draft),
    };
    for (key, value) in below {
        path.push(key);
        describe_readings(sample, value, path, topics, draft);
        path.pop();
    }
}

fn describe_reading(
    sample: &Value,
    value: &Value,
    path: &[String],
    topics: &Topics,
    draft: &mut Draft,
) {
    let key = path
        .iter()
        .rfind(|key| key.parse::<u8>().is_err())
        .map_or("", String::as_str);
    let unit = UNITS
        .iter()
        .find(|(_, keys)| keys.contains(&key))
        .map(|(unit, _)| *unit);
    let mut point = json!({
        "topic": [format!("{}SENSOR", topics.telemetry), {"topic": format!("{}STATUS10", topics.status), "root": "StatusSNS"}],
        "json": path,
        "read": {"topic": format!("{}STATUS", topics.command), "payload": "10"},
    });
    match unit {
        Some("°C") if sample["TempUnit"] == "F" => {
            point["formula"] = "round((raw.value - 32) / 0.018) / 100".into()
        }
        Some("hPa") if sample["PressureUnit"] == "mmHg" => point["scale"] = 1.33322.into(),
        _ => {}
    }
    // ENERGY.Power is power, ENERGY.Total energyTotal, AM2301.Temperature am2301Temperature.
    let words = path
        .iter()
        .filter(|word| *word != "ENERGY" || unit == Some("kWh"));
    let spelt = |(at, word): (usize, &String)| match word.parse::<u8>() {
        Ok(index) => (u16::from(index) + 1).to_string(),
        Err(_) if at > 0 => word.clone(),
        Err(_) if word.contains(char::is_lowercase) => word
            .chars()
            .take(1)
            .flat_map(char::to_lowercase)
            .chain(word.chars().skip(1))
            .collect(),
        Err(_) => word.to_lowercase(),
    };
    let kind = if value.is_string() {
        "string"
    } else if value.is_boolean() {
        "boolean"
    } else {
        "number"
    };
    draft.add(
        Kind::Reported,
        &words.enumerate().map(spelt).collect::<String>(),
        json!({"type": kind, "unit": unit}),
        point,
    );
}
