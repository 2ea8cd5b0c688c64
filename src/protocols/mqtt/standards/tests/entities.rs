//! The names of Home Assistant's entities, and which device each is of.

use serde_json::{Value, json};

use super::{Retained, described, directory, file, receive, stored, values, written};
use crate::devices::{DeviceFile, Sighting};
use crate::protocols::mqtt::device::FORMAT;
use crate::protocols::mqtt::standards::definition::MEMORY;

const LEFT: &str = "homeassistant/number/left/gap/config";
const MIDDLE: &str = "homeassistant/number/middle/gap/config";
const RIGHT: &str = "homeassistant/number/right/gap/config";

fn gap(topic: &'static str) -> Retained {
    let side = topic.split('/').nth(2).unwrap();
    let config = json!({"dev": {"ids": "press"}, "stat_t": side, "cmd_t": format!("{side}/set")});

    (topic, config)
}

/// The command topic of each point, in the order of their names.
fn wiring(sighting: &Sighting) -> Vec<String> {
    let names = file(sighting).points.keys();
    let mut wiring: Vec<String> = names
        .map(|name| format!("{name} {}", written(sighting, name, json!(1))))
        .collect();

    wiring.sort();
    wiring
}

/// As a release stored it that kept the messages, but no names.
fn stored_without_names(sighting: &Sighting) -> Sighting {
    let text = &file(sighting).definition_text().unwrap();
    let mut definition: Value = serde_json::from_str(text).unwrap();
    let memory = definition[MEMORY].as_object_mut().unwrap();
    memory.remove("entities").unwrap();

    let file = DeviceFile::from_definition(&definition, &[&FORMAT]).unwrap();
    Sighting {
        generated: Some(file.into()),
        ..sighting.clone()
    }
}

#[test]
fn a_newcomer_takes_no_name_from_the_store_of_any_release() {
    let before = described(&[gap(MIDDLE), gap(RIGHT)]);
    let all = [gap(LEFT), gap(RIGHT), gap(MIDDLE)];
    let expected = ["gap middle/set 1", "gap_2 right/set 1", "gap_3 left/set 1"];

    for from_store in [
        stored(&before, true),
        stored_without_names(&before),
        stored(&before, false),
    ] {
        for batch in 1..=all.len() {
            let mut directory = directory();
            directory.restore(&from_store);

            for messages in all.chunks(batch) {
                for after in receive(&mut directory, messages).described {
                    assert_eq!(wiring(&after), expected);
                }
            }
        }
    }
}

#[test]
fn a_name_waits_for_its_entity_even_if_the_whole_device_is_withdrawn() {
    let mut directory = directory();
    receive(&mut directory, &[gap(RIGHT)]);
    assert_eq!(
        receive(&mut directory, &[(RIGHT, Value::Null)]).withdrawn,
        ["press"]
    );

    let other = receive(&mut directory, &[gap(LEFT)]).described.remove(0);
    assert_eq!(wiring(&other), ["gap_2 left/set 1"]);

    let both = receive(&mut directory, &[gap(RIGHT)]).described.remove(0);
    assert_eq!(wiring(&both), ["gap right/set 1", "gap_2 left/set 1"]);
}

#[test]
fn a_name_follows_a_unique_id_to_another_announcement() {
    let (_, mut config) = gap(LEFT);
    config["uniq_id"] = "the-gap".into();
    let mut directory = directory();
    receive(&mut directory, &[(LEFT, config.clone())]);

    config["cmd_t"] = "moved".into();
    let moved = [
        (LEFT, Value::Null),
        ("homeassistant/number/width/config", config),
    ];
    let after = receive(&mut directory, &moved).described.remove(0);

    assert_eq!(wiring(&after), ["gap moved 1"]);
}

#[test]
fn a_platform_of_the_first_release_keeps_its_name_beside_a_later_one() {
    let lamp =
        json!({"dev": {"ids": "press"}, "stat_t": "lamp", "cmd_t": "a", "bri_stat_t": "dim"});
    let sighting = described(&[("homeassistant/light/gap/config", lamp), gap(LEFT)]);

    assert_eq!(values(&sighting, "left", "3"), json!({"gap": 3}));
    assert_eq!(values(&sighting, "lamp", "ON"), json!({"gap_2": true}));
    assert_eq!(
        values(&sighting, "dim", "9"),
        json!({"gap_2_brightness": 9})
    );
}

#[test]
fn a_light_that_an_earlier_release_stored_in_part_waits_for_its_announcement() {
    let lamp = json!({"dev": {"ids": "press"}, "cmd_t": "lamp/set"});
    let before = described(&[("homeassistant/light/lamp/config", lamp), gap(LEFT)]);
    let mut directory = directory();
    directory.restore(&stored_without_names(&before));

    let after = receive(&mut directory, &[gap(RIGHT)]).described.remove(0);
    assert!(!file(&after).points.contains_key("lamp"));
}

#[test]
fn entities_that_share_a_connection_or_any_identifier_are_one_device() {
    let sensor =
        |topic: &'static str, device: Value| (topic, json!({"stat_t": topic, "dev": device}));
    let [by_mac, by_both, by_second_id, stranger] = [
        sensor(
            "homeassistant/sensor/a/config",
            json!({"cns": [["mac", "0A-00-00-00-00-01"]]}),
        ),
        sensor(
            "homeassistant/sensor/b/config",
            json!({"ids": ["kiln", "k2"], "cns": [["mac", "0a:00:00:00:00:01"]]}),
        ),
        sensor("homeassistant/sensor/c/config", json!({"ids": "k2"})),
        sensor(
            "homeassistant/sensor/d/config",
            json!({"ids": "oven", "cns": [["mac", "0a:00:00:00:00:02"]]}),
        ),
    ];
    let sizes = |sightings: Vec<Sighting>| -> Vec<(String, usize)> {
        let size = |it: &Sighting| (it.place.address.to_string(), file(it).points.len());
        sightings.iter().map(size).collect()
    };

    let at_once = [
        by_mac.clone(),
        by_both.clone(),
        by_second_id.clone(),
        stranger,
    ];
    let found = receive(&mut directory(), &at_once).described;
    assert_eq!(sizes(found), [("kiln".into(), 3), ("oven".into(), 1)]);

    // A twin has its id by the time the others come, and keeps it after a restart too.
    let first = described(&[by_mac]);
    let mut directory = directory();
    directory.restore(&stored(&first, false));
    let found = receive(&mut directory, &[by_both, by_second_id]).described;
    assert_eq!(found[0].identity, first.identity);
    assert_eq!(sizes(found), [("0A-00-00-00-00-01".into(), 3)]);
}
