//! Discovery messages go in, and the generated device files are read and written.

mod entities;

use serde_json::{Map, Value, json};

use super::definition::MEMORY;
use super::{Directory, Finding, Standard};
use crate::devices::{DeviceFile, Sighting};
use crate::protocols::mqtt::device::{Delivery, FORMAT, Message, MqttDevice, Payload};

/// A topic and its JSON. Null stands for an empty message.
type Retained = (&'static str, Value);

#[derive(Debug, Default)]
struct Findings {
    described: Vec<Sighting>,
    /// Their addresses.
    withdrawn: Vec<String>,
}

fn directory() -> Directory {
    Directory::new("floor".into(), &Standard::ALL, "homeassistant")
}

fn receive(directory: &mut Directory, messages: &[Retained]) -> Findings {
    for (topic, json) in messages {
        let text = match json {
            Value::Null => String::new(),
            json => json.to_string(),
        };
        let outcome = directory.receive(Message {
            topic,
            payload: &Payload::new(text.as_bytes()),
            delivery: Delivery::Retained,
        });
        assert!(outcome.is_some(), "{topic} is no discovery topic");
    }

    let mut findings = Findings::default();
    while let Some(finding) = directory.next_finding() {
        match finding {
            Finding::Described { sighting, .. } => findings.described.push(*sighting),
            Finding::Withdrawn(place) => findings.withdrawn.push(place.address.to_string()),
        }
    }
    findings
}

fn described(messages: &[Retained]) -> Sighting {
    receive(&mut directory(), messages).described.remove(0)
}

fn file(sighting: &Sighting) -> &DeviceFile {
    sighting.generated.as_ref().unwrap()
}

fn section(sighting: &Sighting) -> &MqttDevice {
    file(sighting).section().unwrap()
}

/// The values that a message gives.
fn values(sighting: &Sighting, topic: &str, payload: &str) -> Value {
    let payload = Payload::new(payload.as_bytes());
    let mut values = Map::new();

    for (index, name) in file(sighting).points.keys().enumerate() {
        let point = &section(sighting).points[index];
        let source = point.sources.iter().find(|each| each.topic.matches(topic));
        if let Some(source) = source
            && let Some(value) = point.read(&payload, &source.root).unwrap()
        {
            values.insert(name.to_string(), value);
        }
    }

    Value::Object(values)
}

/// The topic and payload that set a point.
fn written(sighting: &Sighting, name: &str, value: Value) -> String {
    let index = file(sighting).points.get_index_of(name).unwrap();
    let point = &section(sighting).points[index];
    let publication = point.trial(&value).unwrap().remove(0);

    let payload = String::from_utf8(publication.payload).unwrap();
    format!("{} {payload}", publication.topic)
}

fn panel() -> Retained {
    let config = json!({
        "dev": {"ids": "panel-1", "mf": "Acme", "mdl": "Panel"},
        "o": {"name": "test"},
        "stat_t": "panel/state",
        "avty_t": "panel/status",
        "cmps": {
            "heat": {
                "p": "switch", "cmd_t": "panel/{heat}", "pl_on": "1", "pl_off": "0",
                "stat_on": true, "stat_off": false, "val_tpl": "{{ value_json.heat }}",
            },
            "target": {
                "p": "number", "~": "panel", "cmd_t": "~/set",
                "cmd_tpl": "{\"target\": {{ value }}}",
                "val_tpl": "{{ value_json.target }}", "max": 30,
            },
            "mode": {
                "p": "select", "cmd_t": "panel/mode", "ops": ["eco", "1.10"],
                "val_tpl": "{{ value_json.mode }}",
            },
            "reset": {"p": "button", "cmd_t": "panel/reset"},
            "robot": {"p": "vacuum", "cmd_t": "panel/robot"},
            "seen": {"p": "sensor", "val_tpl": "{{ lipsum() }}"},
            "gone": {"p": "sensor"},
        },
    });

    ("homeassistant/device/panel/config", config)
}

fn plug() -> [Retained; 2] {
    let config = json!({
        "mac": "AABBCC112233",
        "md": "Plug",
        "t": "hall",
        "ft": "%topic%-%id%/%prefix%/",
        "tp": ["c", "s", "t"],
        "rl": [1, 0],
        "state": ["AUS", "AN"],
    });
    let sensors = json!({"sn": {
        "Time": "x",
        "ENERGY": {"Total": 0, "ApparentPower": [0, 0]},
        "DS18B20": {"Temperature": 0},
        "TempUnit": "F",
    }});

    [
        ("tasmota/discovery/AABBCC112233/config", config),
        ("tasmota/discovery/AABBCC112233/sensors", sensors),
    ]
}

fn zigbee_list() -> Retained {
    let state = json!({
        "type": "binary", "property": "state", "access": 7, "value_on": "ON", "value_off": "OFF",
    });
    let contact = json!({
        "type": "binary", "property": "contact", "access": 1, "value_on": false, "value_off": true,
    });
    let exposes = json!([
        {"type": "light", "features": [state]},
        contact,
        {"type": "enum", "property": "effect", "access": 2, "values": ["blink"]},
        {"type": "enum", "property": "action", "access": 1, "values": ["single"]},
    ]);

    let list = json!([
        {"ieee_address": "0x00", "type": "Coordinator", "friendly_name": "Coordinator"},
        {
            "ieee_address": "0x01",
            "friendly_name": "hall/lamp",
            "definition": {"vendor": "Acme", "model": "L1", "exposes": exposes},
        },
    ]);
    ("z/bridge/devices", list)
}

#[test]
fn a_home_assistant_device_is_read_and_written() {
    let panel = described(&[panel()]);
    assert_eq!(panel.identity.to_string(), "Acme Panel serial panel-1");

    for state in [
        json!({"heat": true, "target": 21.5, "mode": "1.10"}),
        json!({"target": null}),
    ] {
        assert_eq!(values(&panel, "panel/state", &state.to_string()), state);
    }

    assert_eq!(written(&panel, "heat", json!(false)), "panel/{heat} 0");
    assert_eq!(
        written(&panel, "target", json!(5.0)),
        r#"panel/set {"target": 5}"#
    );
    assert_eq!(file(&panel).actions, ["reset"]);
}

#[test]
fn what_is_unsupported_is_named() {
    assert_eq!(
        described(&[panel()]).notes,
        [
            "the vacuum \"robot\" is not supported",
            "seen is not supported: the template calls lipsum(), which is not supported"
        ]
    );
}

#[test]
fn entities_gather_by_device_which_goes_with_its_last() {
    let entity = json!({"stat_t": "a/state", "unit_of_meas": "W", "dev": {"ids": ["a"]}});
    let first = "homeassistant/sensor/a/one/config";
    let second = "homeassistant/sensor/two/config";
    let mut directory = directory();

    let both = [(first, entity.clone()), (second, entity.clone())];
    let found = receive(&mut directory, &both);
    assert_eq!((found.described.len(), found.withdrawn.len()), (1, 0));
    assert_eq!(
        values(&found.described[0], "a/state", "5"),
        json!({"one": 5, "two": 5})
    );

    let repeated = receive(&mut directory, &[(first, entity)]);
    assert!(repeated.described.is_empty() && repeated.withdrawn.is_empty());

    let one_left = receive(&mut directory, &[(first, Value::Null)]);
    assert_eq!(one_left.described.len(), 1);

    let none_left = receive(&mut directory, &[(second, Value::Null)]);
    assert!(none_left.described.is_empty());
    assert_eq!(none_left.withdrawn, ["a"]);
}

#[test]
fn tasmota_s_topics_and_words_are_its_own() {
    let plug = described(&plug());

    for (topic, payload) in [
        ("hall-112233/s/RESULT", r#"{"POWER": "AN"}"#),
        ("hall-112233/t/STATE", r#"{"POWER1": "AN"}"#),
        ("hall-112233/s/POWER", "AN"),
    ] {
        assert_eq!(values(&plug, topic, payload), json!({"relay1": true}));
    }
    assert_eq!(
        written(&plug, "relay1", json!(false)),
        "hall-112233/c/POWER AUS"
    );

    let status = json!({"StatusSNS": {
        "ENERGY": {"Total": 1.5, "ApparentPower": [7, 8]},
        "DS18B20": {"Temperature": 70.7},
    }});
    assert_eq!(
        values(&plug, "hall-112233/s/STATUS10", &status.to_string()),
        json!({
            "energyTotal": 1.5,
            "apparentPower1": 7,
            "apparentPower2": 8,
            "ds18b20Temperature": 21.5,
        })
    );
}

#[test]
fn a_zigbee_device_is_one_twin_although_it_is_announced_twice() {
    let topic = "homeassistant/sensor/0x01/x/config";
    let entity = json!({"stat_t": "z/hall/lamp", "dev": {"ids": ["zigbee2mqtt_0x01"]}});
    let mut directory = directory();

    let found = receive(&mut directory, &[(topic, entity)]);
    assert_eq!(found.described.len(), 1);

    let found = receive(&mut directory, &[zigbee_list()]);
    assert_eq!(found.described.len(), 1);
    assert_eq!(found.withdrawn, ["zigbee2mqtt_0x01"]);
}

#[test]
fn a_zigbee_device_s_exposes_become_points_events_and_actions() {
    let lamp = described(&[zigbee_list()]);

    assert_eq!(
        values(&lamp, "z/hall/lamp", r#"{"state": "ON", "contact": false}"#),
        json!({"state": true, "contact": false})
    );
    assert_eq!(
        written(&lamp, "state", json!(true)),
        r#"z/hall/lamp/set {"state":"ON"}"#
    );
    assert_eq!(file(&lamp).actions, ["effect"]);

    let event = |payload: &str| {
        let fields = section(&lamp).events[0].read(&Payload::new(payload.as_bytes()));
        fields.unwrap().map(Value::Object)
    };
    assert_eq!(
        event(r#"{"action": "single"}"#),
        Some(json!({"action": "single"}))
    );
    assert_eq!(event(r#"{"action": ""}"#), None);
    assert_eq!(event(r#"{"action": null}"#), None);
}

/// Puts something awkward in place of about one value in 25.
fn mangle(value: &mut Value, random: &mut fastrand::Rng) {
    if random.u8(..25) == 0 {
        let awkward = [
            json!(null),
            json!(""),
            json!("é#/+{x}\0"),
            json!(-1e300),
            json!([]),
            json!({}),
            json!([[true]]),
        ];
        *value = random.choice(awkward).unwrap();
        return;
    }

    let children: Vec<&mut Value> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(map) => map.values_mut().collect(),
        _ => return,
    };
    for child in children {
        mangle(child, random);
    }
}

#[test]
fn mangled_discovery_messages_never_panic() {
    let mut random = fastrand::Rng::with_seed(13);
    let mut working = 0;

    for _ in 0..150 {
        let mut messages = [plug(), [panel(), zigbee_list()]].concat();
        for (_, json) in &mut messages {
            mangle(json, &mut random);
        }

        for sighting in receive(&mut directory(), &messages).described {
            assert!(sighting.generated.is_some(), "{:?}", sighting.notes);
            working += 1;
        }
    }

    assert!(working > 300);
}

/// As the store gives it back. The first release stored neither the messages nor `once`.
fn stored(sighting: &Sighting, is_from_first_release: bool) -> Sighting {
    let text = &file(sighting).definition_text().unwrap();
    let mut definition: Value = serde_json::from_str(text).unwrap();

    if is_from_first_release {
        definition.as_object_mut().unwrap().remove(MEMORY);
        let points = definition["device"]["mqtt"]["points"].as_object_mut();
        for point in points.unwrap().values_mut() {
            let point = point.as_object_mut().unwrap();
            point.remove("once");

            // It had one map of words for both directions, with the commands first.
            if point.remove("words").is_some() {
                let topic = point["write"][0]["topic"].clone();
                point["write"] = json!({"topic": topic});
                point.insert("enum".into(), json!({"1": true, "OFF": false, "y": true}));
            }
        }
    }

    let file = DeviceFile::from_definition(&definition, &[&FORMAT]).unwrap();
    Sighting {
        generated: Some(file.into()),
        ..sighting.clone()
    }
}

/// Its descriptor and its device file.
fn features(sighting: &Sighting) -> Value {
    let text = &file(sighting).definition_text().unwrap();
    let definition: Value = serde_json::from_str(text).unwrap();

    json!([definition["descriptor"], definition["device"]])
}

fn entity(topic: &'static str, mut config: Value) -> Retained {
    config["dev"] = json!({"ids": "box", "name": "Box"});
    config["avty_t"] = "box/status".into();
    (topic, config)
}

fn entities() -> [Retained; 5] {
    let words = json!({"stat_t": "box/fan", "cmd_t": "box/fan/set", "pl_on": "1", "stat_on": "y"});
    [
        entity(
            "homeassistant/sensor/box/level/config",
            json!({"stat_t": "box/level", "unit_of_meas": "m", "val_tpl": "{{ value_json.m }}"}),
        ),
        entity("homeassistant/switch/box/fan/config", words),
        entity(
            "homeassistant/number/box/delay/config",
            json!({"stat_t": "box/delay", "cmd_t": "box/delay/set", "max": 9}),
        ),
        entity(
            "homeassistant/select/box/mode/config",
            json!({"cmd_t": "box/mode", "ops": ["eco", "boost"]}),
        ),
        entity(
            "homeassistant/button/box/reset/config",
            json!({"cmd_t": "box/reset"}),
        ),
    ]
}

#[test]
fn after_a_restart_any_one_message_leaves_the_device_whole() {
    for messages in [&entities()[..], &plug()[..]] {
        let before = described(messages);

        for is_from_first_release in [false, true] {
            for message in messages {
                let mut directory = directory();
                directory.restore(&stored(&before, is_from_first_release));
                let findings = receive(&mut directory, std::slice::from_ref(message));

                assert!(findings.withdrawn.is_empty(), "{}", message.0);
                for after in &findings.described {
                    assert_eq!(features(after), features(&before), "{}", message.0);
                    assert_eq!(after.identity, before.identity);
                }
            }
        }
    }
}

#[test]
fn after_a_restart_entities_are_withdrawn_one_by_one() {
    for is_from_first_release in [false, true] {
        let mut directory = directory();
        directory.restore(&stored(&described(&entities()), is_from_first_release));
        let [first, rest @ ..] = entities().map(|(topic, _)| (topic, Value::Null));

        let after = receive(&mut directory, &[first]).described.remove(0);
        assert!(!file(&after).points.contains_key("level"));
        assert_eq!(file(&after).points.len(), 3);
        assert_eq!(receive(&mut directory, &rest).withdrawn, ["box"]);
    }
}

#[test]
fn every_writable_point_is_sent_once_unless_it_is_configuration() {
    let mut messages = entities();
    messages[2].1["ent_cat"] = "config".into();
    let sighting = described(&messages);
    let once = |sighting: &Sighting| {
        let points = &file(sighting).points;
        ["level", "fan", "delay"].map(|name| points[name].once)
    };

    assert_eq!(once(&sighting), [false, true, false]);
    assert_eq!(once(&stored(&sighting, false)), [false, true, false]);
    assert_eq!(once(&stored(&sighting, true)), [false, true, true]);
}
