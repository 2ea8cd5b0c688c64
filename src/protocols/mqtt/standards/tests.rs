use serde_json::{Value, json};

use super::*;
use crate::devices::Sighting;
use crate::identity::Place;
use crate::protocols::mqtt::device::Payload;

fn directory() -> Directory {
    Directory::new("floor".into(), &Standard::ALL, "homeassistant")
}

/// What comes of the messages: each sighting, or the address of one that is withdrawn.
fn hear(directory: &mut Directory, messages: &[(&str, Value)]) -> Vec<Result<Sighting, String>> {
    for (topic, message) in messages {
        let text = if message.is_null() {
            String::new()
        } else {
            message.to_string()
        };
        let _ = directory
            .hear(topic, &Payload::new(text.as_bytes()), false)
            .unwrap();
    }
    let finding = |finding| match finding {
        Finding::Described(sighting, _) => Ok(*sighting),
        Finding::Withdrawn(place) => Err(place.address.to_string()),
    };
    std::iter::from_fn(|| directory.next_finding())
        .map(finding)
        .collect()
}

fn described(messages: &[(&str, Value)]) -> Sighting {
    hear(&mut directory(), messages).remove(0).unwrap()
}

/// The values that a message gives.
fn values(sighting: &Sighting, topic: &str, payload: &str) -> Value {
    let file = sighting.generated.as_ref().unwrap();
    let read = |(name, point): (
        &std::sync::Arc<str>,
        &crate::protocols::mqtt::device::MqttPoint,
    )| {
        let source = point
            .sources
            .iter()
            .find(|source| source.topic.topic("") == topic)?;
        Some((
            name.to_string(),
            point
                .read(&Payload::new(payload.as_bytes()), &source.root)
                .unwrap()?,
        ))
    };
    file.points
        .keys()
        .zip(
            &file
                .section::<crate::protocols::mqtt::device::MqttDevice>()
                .unwrap()
                .points,
        )
        .filter_map(read)
        .collect()
}

/// The topic and payload that set a point.
fn written(sighting: &Sighting, name: &str, value: Value) -> String {
    let file = sighting.generated.as_ref().unwrap();
    let point = &file
        .section::<crate::protocols::mqtt::device::MqttDevice>()
        .unwrap()
        .points[file.points.get_index_of(name).unwrap()];
    let publication = point
        .write
        .as_ref()
        .unwrap()
        .render("", 0, &point.written(&value).unwrap())
        .unwrap();
    format!(
        "{} {}",
        publication.topic,
        String::from_utf8(publication.payload).unwrap()
    )
}

fn panel() -> Value {
    json!({
        "dev": {"ids": "panel-1", "mf": "Acme", "mdl": "Panel"}, "o": {"name": "test"}, "stat_t": "panel/state", "avty_t": "panel/status",
        "cmps": {
            "heat": {"p": "switch", "cmd_t": "panel/{heat}", "pl_on": "1", "pl_off": "0", "stat_on": true, "stat_off": false, "val_tpl": "{{ value_json.heat }}"},
            "target": {"p": "number", "~": "panel", "cmd_t": "~/set", "cmd_tpl": "{\"target\": {{ value }}}", "val_tpl": "{{ value_json.target }}", "max": 30},
            "mode": {"p": "select", "cmd_t": "panel/mode", "ops": ["eco", "1.10"], "val_tpl": "{{ value_json.mode }}"},
            "reset": {"p": "button", "cmd_t": "panel/reset"},
            "lamp": {"p": "light", "cmd_t": "panel/lamp"},
            "seen": {"p": "sensor", "val_tpl": "{{ now() }}"},
            "gone": {"p": "sensor"},
        },
    })
}

fn plug() -> [(&'static str, Value); 2] {
    [
        (
            "tasmota/discovery/AABBCC112233/config",
            json!({"mac": "AABBCC112233", "md": "Plug", "t": "hall", "ft": "%topic%-%id%/%prefix%/", "tp": ["c", "s", "t"], "rl": [1, 0], "state": ["AUS", "AN"]}),
        ),
        (
            "tasmota/discovery/AABBCC112233/sensors",
            json!({"sn": {"Time": "x", "ENERGY": {"Total": 0, "ApparentPower": [0, 0]}, "DS18B20": {"Temperature": 0}, "TempUnit": "F"}}),
        ),
    ]
}

fn zigbee_list() -> Value {
    json!([
        {"ieee_address": "0x00", "type": "Coordinator", "friendly_name": "Coordinator"},
        {"ieee_address": "0x01", "friendly_name": "hall/lamp", "definition": {"vendor": "Acme", "model": "L1", "exposes": [
            {"type": "light", "features": [{"type": "binary", "property": "state", "access": 7, "value_on": "ON", "value_off": "OFF"}]},
            {"type": "binary", "property": "contact", "access": 1, "value_on": false, "value_off": true},
            {"type": "enum", "property": "effect", "access": 2, "values": ["blink"]},
            {"type": "enum", "property": "action", "access": 1, "values": ["single"]},
        ]}},
    ])
}

#[test]
fn a_home_assistant_device_is_read_and_written_and_what_is_unsupported_is_named() {
    let sighting = described(&[("homeassistant/device/panel/config", panel())]);
    assert_eq!(sighting.identity.to_string(), "Acme Panel serial panel-1");
    assert_eq!(
        values(
            &sighting,
            "panel/state",
            r#"{"heat": true, "target": 21.5, "mode": "1.10"}"#
        ),
        json!({"heat": true, "target": 21.5, "mode": "1.10"})
    );
    assert_eq!(
        values(&sighting, "panel/state", r#"{"target": null}"#),
        json!({"target": null})
    );
    assert_eq!(
        [
            written(&sighting, "heat", json!(false)),
            written(&sighting, "target", json!(5.0))
        ],
        ["panel/{heat} 0", "panel/set {\"target\": 5}"]
    );
    assert_eq!(sighting.generated.unwrap().actions, ["reset"]);
    assert_eq!(
        sighting.notes,
        [
            "the light \"lamp\" is not supported",
            "seen is not supported: the template calls now(), which is not supported"
        ]
    );
}

#[test]
fn entities_gather_by_device_which_goes_with_its_last() {
    let entity = json!({"stat_t": "a/state", "unit_of_meas": "W", "dev": {"ids": ["a"]}});
    let (first, second) = (
        "homeassistant/sensor/a/one/config",
        "homeassistant/sensor/two/config",
    );
    let mut directory = directory();
    let found = hear(
        &mut directory,
        &[(first, entity.clone()), (second, entity.clone())],
    );
    assert_eq!(
        (
            found.len(),
            values(found[0].as_ref().unwrap(), "a/state", "5")
        ),
        (1, json!({"one": 5, "two": 5}))
    );
    assert!(hear(&mut directory, &[(first, entity)]).is_empty());
    assert!(hear(&mut directory, &[(first, Value::Null)])[0].is_ok());
    assert_eq!(
        hear(&mut directory, &[(second, Value::Null)]),
        [Err("a".to_owned())]
    );
}

#[test]
fn tasmota_s_topics_and_words_are_its_own() {
    let sighting = described(&plug());
    for (topic, payload) in [
        ("s/RESULT", r#"{"POWER": "AN"}"#),
        ("t/STATE", r#"{"POWER1": "AN"}"#),
        ("s/POWER", "AN"),
    ] {
        assert_eq!(
            values(&sighting, &format!("hall-112233/{topic}"), payload),
            json!({"relay1": true})
        );
    }
    assert_eq!(
        written(&sighting, "relay1", json!(false)),
        "hall-112233/c/POWER AUS"
    );
    let readings = r#"{"StatusSNS": {"ENERGY": {"Total": 1.5, "ApparentPower": [7, 8]}, "DS18B20": {"Temperature": 70.7}}}"#;
    assert_eq!(
        values(&sighting, "hall-112233/s/STATUS10", readings),
        json!({"energyTotal": 1.5, "apparentPower1": 7, "apparentPower2": 8, "ds18b20Temperature": 21.5})
    );
}

#[test]
fn a_zigbee_device_is_one_twin_although_it_is_announced_twice() {
    let twice = (
        "homeassistant/sensor/0x01/x/config",
        json!({"stat_t": "z/hall/lamp", "dev": {"ids": ["zigbee2mqtt_0x01"]}}),
    );
    let mut directory = directory();
    assert!(hear(&mut directory, &[twice])[0].is_ok());
    let found = hear(&mut directory, &[("z/bridge/devices", zigbee_list())]);
    let [Ok(lamp), Err(_)] = &found[..] else {
        panic!("{found:?}")
    };
    assert_eq!(
        values(lamp, "z/hall/lamp", r#"{"state": "ON", "contact": false}"#),
        json!({"state": true, "contact": false})
    );
    assert_eq!(
        written(lamp, "state", json!(true)),
        r#"z/hall/lamp/set {"state":"ON"}"#
    );
    let file = lamp.generated.as_ref().unwrap();
    let event = |payload: &str| {
        file.section::<crate::protocols::mqtt::device::MqttDevice>()
            .unwrap()
            .events[0]
            .read(&Payload::new(payload.as_bytes()))
            .unwrap()
            .map(Value::Object)
    };
    assert_eq!(
        [
            r#"{"action": "single"}"#,
            r#"{"action": ""}"#,
            r#"{"action": null}"#
        ]
        .map(event),
        [Some(json!({"action": "single"})), None, None]
    );
    assert_eq!(file.actions, ["effect"]);
}

#[test]
fn mangled_discovery_messages_never_panic() {
    fn mangle(value: &mut Value, random: &mut fastrand::Rng) {
        match value {
            _ if random.u8(..25) == 0 => {
                *value = random
                    .choice([
                        json!(null),
                        json!(""),
                        json!("é#/+{x}\0"),
                        json!(-1e300),
                        json!([]),
                        json!({}),
                        json!([[true]]),
                    ])
                    .unwrap()
            }
            Value::Array(items) => items.iter_mut().for_each(|item| mangle(item, random)),
            Value::Object(map) => map.values_mut().for_each(|item| mangle(item, random)),
            _ => {}
        }
    }
    let mut random = fastrand::Rng::with_seed(13);
    let mut working = 0;
    for _ in 0..150 {
        let mut messages = [
            &plug()[..],
            &[
                ("homeassistant/device/panel/config", panel()),
                ("z/bridge/devices", zigbee_list()),
            ],
        ]
        .concat();
        messages
            .iter_mut()
            .for_each(|(_, message)| mangle(message, &mut random));
        for sighting in hear(&mut directory(), &messages).into_iter().flatten() {
            assert!(sighting.generated.is_some(), "{:?}", sighting.notes);
            working += 1;
        }
    }
    assert!(working > 300);
}
